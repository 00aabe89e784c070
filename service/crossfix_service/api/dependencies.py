"""What routes ask for. None of them checks a key: `access.py` has done that before any route runs."""

import hashlib
import re
from collections.abc import Callable
from typing import Annotated, Any

import orjson
from fastapi import Depends, Path, Query, Request, Response
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from crossfix.errors import CrossfixError
from crossfix.results import Snapshot, TrackRows
from crossfix_service.api.access import Access
from crossfix_service.api.backend import Backend
from crossfix_service.limits import MAX_PAGE_ROWS, NETWORK_NAME
from crossfix_service.store import archive
from crossfix_service.store.results import Published
from crossfix_service.times import Timestamp

NetworkName = Annotated[str, Path(pattern=NETWORK_NAME, examples=["harbour"])]


async def _backend(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


Node = Annotated[Backend, Depends(_backend)]


def _latest(node: Node, network: NetworkName) -> Published:
    return node.results.latest(network)


Latest = Annotated[Published, Depends(_latest)]
"""The network's latest `snapshot`, with its `version`."""


async def still_admitted(request: Request) -> bool:
    """For a response that never ends: false once the node is stopping, or the caller's key is revoked."""
    access: Access = request.app.state.access
    try:
        await access.admit(request.scope)
    except CrossfixError:
        return False
    return not request.app.state.backend.stopping.is_set()


def _from_query(text: Any) -> Any:
    try:
        return float(text)
    except (TypeError, ValueError):
        # In a query, the plus of an offset arrives as a space unless it was escaped.
        return re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:?\d\d)$", r"\1+\2", str(text))


QueryTime = Annotated[Timestamp, BeforeValidator(_from_query)]


class PageQuery(BaseModel):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    since: QueryTime | None = None
    """Inclusive."""
    until: QueryTime | None = None
    """Inclusive."""
    limit: int = Field(default=1000, ge=1, le=MAX_PAGE_ROWS)
    cursor: str | None = Field(default=None, pattern=archive.CURSOR)
    """The `next` of the page before. A page may be short or empty: only a null `next` is the end."""

    @property
    def span(self) -> archive.Span:
        return archive.Span(self.limit, self.cursor, self.since, self.until)


class HistoryQuery(PageQuery):
    track: str | None = Field(default=None, max_length=128)
    """A track's `id`."""


def _history(
    node: Node, network: NetworkName, query: Annotated[HistoryQuery, Query()]
) -> archive.Page[TrackRows]:
    return archive.read_history(node.store, network, query.span, track=query.track)


History = Annotated[archive.Page[TrackRows], Depends(_history)]
"""One page. For all of them, call `archive.read_history` until `next` is None."""


def json_response(document: object, status: int = 200) -> Response:
    """Past FastAPI's encoder, which is many times slower. NaN becomes null."""
    body = orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY)
    return Response(body, status, media_type="application/json")


def view_response(
    request: Request, latest: Published, view: Callable[[Snapshot], Any], media_type: str = "application/json"
) -> Response:
    """`view(snapshot)` with an ETag, or 304. The body is kept by `view`, so that must not be a new lambda."""
    return _tagged_response(request, latest.version, lambda: latest.json(view), media_type)


def hashed_response(request: Request, body: bytes) -> Response:
    """With an ETag, for a body that can change while the snapshot does not."""
    return _tagged_response(request, hashlib.sha256(body).hexdigest()[:16], lambda: body)


def _tagged_response(
    request: Request, tag: str, body: Callable[[], bytes], media_type: str = "application/json"
) -> Response:
    headers = {"ETag": f'"{tag}"', "Cache-Control": "no-cache, private"}
    held = {each.strip().removeprefix("W/") for each in request.headers.get("if-none-match", "").split(",")}
    if held & {headers["ETag"], "*"}:
        return Response(status_code=304, headers=headers)
    return Response(body(), media_type=media_type, headers=headers)
