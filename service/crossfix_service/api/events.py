"""A network's state as server-sent events."""

import asyncio
import time
from collections.abc import AsyncIterator

import orjson
from fastapi import APIRouter, Request
from fastapi.responses import StreamingResponse
from starlette.concurrency import run_in_threadpool

from crossfix.errors import CrossfixError
from crossfix.results import Json, Snapshot
from crossfix_service.api.backend import Backend
from crossfix_service.api.dependencies import NetworkName, Node, still_admitted
from crossfix_service.api.diagnosis import whole_diagnosis
from crossfix_service.api.silence import health_by_the_clock
from crossfix_service.store.status import read_status

router = APIRouter(prefix="/v1/networks/{network}", tags=["feeds"])

_MIN_PAUSE_S = 0.2
_HEARTBEAT_S = 4.0
# Watching a large network must not starve ingestion, so a stream rests this many times as long as it worked.
_REST_FACTOR = 4


class EventStream(StreamingResponse):
    media_type = "text/event-stream"


@router.get("/events", response_class=EventStream)
def events(request: Request, node: Node, network: NetworkName) -> EventStream:
    """The events `network`, `tracks`, `bearings`, `biases`, `sensor-health`, `status` and `diagnosis`.

    Each comes when it changes, with the body of the route of its name. A track also has `uncorrected`: its
    position without bias correction. The stream ends when the network is deleted, the key is revoked or the
    node stops.
    """
    headers = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
    return EventStream(_changes(request, node, network, _bodies(node, network)), headers=headers)


async def _changes(
    request: Request, node: Backend, network: str, bodies: dict[str, bytes]
) -> AsyncIterator[bytes]:
    sent: dict[str, bytes] = {}
    last_word, worked_s = time.monotonic(), 0.0
    while True:
        changed = [name for name, body in bodies.items() if body != sent.get(name)]
        if changed or time.monotonic() - last_word > _HEARTBEAT_S:
            frames = (b"event: %b\ndata: %b\n\n" % (name.encode(), bodies[name]) for name in changed)
            yield b"".join(frames) or b": still here\n\n"
            sent, last_word = bodies, time.monotonic()
        await asyncio.sleep(min(max(_MIN_PAUSE_S, _REST_FACTOR * worked_s), 1.0))
        if not await still_admitted(request):
            return
        started = time.monotonic()
        try:
            bodies = await run_in_threadpool(_bodies, node, network)
        except CrossfixError:
            return  # The client's next request is refused with the cause.
        worked_s = time.monotonic() - started


def _bodies(node: Backend, network: str) -> dict[str, bytes]:
    latest, status = node.results.latest(network), read_status(node.store, network)
    return {
        "network": node.networks.settings(network).model_dump_json().encode(),
        "tracks": latest.json(_tracks),
        "bearings": latest.json(Snapshot.bearings),
        "biases": latest.json(Snapshot.biases),
        "sensor-health": health_by_the_clock(latest.snapshot, status),
        "status": orjson.dumps(status),
        "diagnosis": whole_diagnosis(node, network, latest.snapshot),
    }


def _tracks(snapshot: Snapshot) -> Json:
    body = snapshot.tracks()
    for row, coordinates in zip(body["tracks"], snapshot.uncorrected(), strict=True):
        row["uncorrected"] = dict(zip(snapshot.live.plane.fields, coordinates, strict=True))
    return body
