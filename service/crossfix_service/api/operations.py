"""Routes for whoever runs the node."""

from fastapi import APIRouter, Response
from prometheus_client import CONTENT_TYPE_LATEST

from crossfix_service import schemas
from crossfix_service.api.dependencies import Node
from crossfix_service.api.problems import Refusal
from crossfix_service.store.registry import live_workers

router = APIRouter(tags=["operations"])


@router.get("/healthz", summary="Is the process alive?")
async def healthz() -> schemas.Health:
    return {"status": "ok"}


@router.get("/readyz", summary="Can the node take reports?")
def readyz(node: Node) -> schemas.Health:
    """The store must take a write. Under `--role all`, the node's worker must also be running."""
    node.store.check_writable()
    workers = live_workers(node.store)
    if node.stopping.is_set():
        raise Refusal(503, "the node is stopping")
    if node.own_worker and node.own_worker not in workers:
        raise Refusal(503, "the worker is not running yet; a first start compiles its kernels, so wait")
    return {"status": "ok"}


@router.get(
    "/metrics",
    summary="Prometheus metrics",
    response_class=Response,
    responses={200: {"content": {"text/plain": {}}}},
)
def metrics(node: Node) -> Response:
    return Response(node.metrics.text(), media_type=CONTENT_TYPE_LATEST)
