"""Batches that were never stored. The engine cannot know of them, so their findings are made here."""

from dataclasses import dataclass

import orjson

from crossfix_service import schemas
from crossfix_service.store import layout
from crossfix_service.store.connection import Store
from crossfix_service.store.errors import Damaged
from crossfix_service.store.status import read_counts

MAX_SENDERS = 16
_MAX_DETAIL = 400
# A finding lapses once so many times the refused reports have been accepted, or after this long.
_OUTWEIGHING, _LIFE_S = 20, 3600


@dataclass(frozen=True)
class RefusedBatch:
    cause: str
    detail: str
    sensor: str | None
    """The one at fault, if that is known."""
    reports: int
    """How many of its reports are lost."""


def note_refusal(store: Store, network: str, batch: RefusedBatch) -> None:
    # A refusal may quote text that is not valid Unicode.
    texts = (text.encode(errors="replace") for text in (batch.sensor or "", batch.detail[:_MAX_DETAIL]))
    outweighed_by = max(_OUTWEIGHING * batch.reports, 1)
    store.run("refuse", layout.keys_of(network), batch.cause, *texts, outweighed_by, MAX_SENDERS)


def refusal_findings(store: Store, network: str, *, timeout_s: float) -> list[schemas.Finding]:
    """A sensor that reports less often than hourly keeps its finding for the timeout."""
    now, meta = read_counts(store, network)
    try:
        return [
            _finding(each["sensor"] or None, each["batches"], each["detail"])
            for each in orjson.loads(meta.get(b"refusals", b"[]"))
            if int(meta.get(_accepted_field(each["sensor"]), 0)) < each["lapses_at"]
            and now - each["time"] < max(_LIFE_S, timeout_s)
        ]
    except (ValueError, TypeError, LookupError) as error:
        raise Damaged(f"its refusals cannot be read: {type(error).__name__}") from error


def _accepted_field(sensor: str) -> bytes:
    return f"accepted:{sensor}".encode() if sensor else b"accepted"


def _finding(sensor: str | None, batches: int, cause: str) -> schemas.Finding:
    whose = f" with reports of {sensor}" if sensor else ""
    what = (
        f"A batch{whose} was refused"
        if batches == 1
        else f"{batches:,} batches{whose} were refused. The last"
    )
    return {"code": "reports_refused", "target": None, "sensor": sensor, "detail": f"{what}: {cause}."}
