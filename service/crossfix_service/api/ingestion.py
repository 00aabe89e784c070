"""Routes that take reports in."""

import time
from typing import Annotated

import anyio
from fastapi import APIRouter, Header, Request, Response
from starlette.concurrency import run_in_threadpool

from crossfix.errors import InputError
from crossfix_service import schemas
from crossfix_service.api.dependencies import NetworkName, Node, json_response
from crossfix_service.api.openapi import BATCH_BODY
from crossfix_service.api.problems import Refusal
from crossfix_service.limits import MAX_IDEMPOTENCY_KEY_LENGTH
from crossfix_service.store.status import read_status

router = APIRouter(prefix="/v1/networks/{network}", tags=["ingestion"])

_FLUSH_PATIENCE_S = 15.0


# The gate answers this itself when the name and the header are sound.
@router.post("/reports", status_code=202, response_model=schemas.Accepted, openapi_extra=BATCH_BODY)
async def post_reports(
    node: Node,
    network: NetworkName,
    request: Request,
    idempotency_key: Annotated[
        str | None, Header(min_length=1, max_length=MAX_IDEMPOTENCY_KEY_LENGTH)
    ] = None,
) -> Response:
    """A batch is taken whole or not at all, and 202 means that it is durable.

    Sent again with the same `Idempotency-Key`, it counts once.
    """
    count = await node.intake.accept(network, await request.body(), request.state.grant, idempotency_key)
    return json_response({"accepted": count}, 202)


@router.post("/flush", response_model=schemas.Status)
async def flush(node: Node, network: NetworkName, request: Request) -> Response:
    """Answers with the status, once all that was accepted is fused and the open bias window is closed."""
    if (await request.body()).strip() not in (b"", b"{}", b"null"):
        raise InputError("body: a flush takes none; send reports to /reports")
    asked = await run_in_threadpool(node.networks.request_flush, network)
    fewest, deadline, pause_s = None, 0.0, 0.002
    while True:
        left, halted = await run_in_threadpool(node.networks.entries_before, network, asked)
        if not left:
            return json_response(await run_in_threadpool(read_status, node.store, network))
        if left != fewest:
            fewest, deadline = left, time.monotonic() + _FLUSH_PATIENCE_S
        if halted:
            raise Refusal(503, f"fusion of network {network!r} has halted; /status gives the failure")
        if node.stopping.is_set():
            raise Refusal(503, "the node is stopping; the flush is stored, so ask again to wait for it")
        if time.monotonic() > deadline:
            if not (await run_in_threadpool(read_status, node.store, network))["worker"]:
                raise Refusal(503, f"no worker has network {network!r}; see that one is running")
            deadline += _FLUSH_PATIENCE_S  # a worker that is stuck gives up its lease
        await anyio.sleep(pause_s)
        pause_s = min(1.3 * pause_s, 0.025)
