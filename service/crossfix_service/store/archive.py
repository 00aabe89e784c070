"""The retained past of a network, a page at a time. A cursor is a chunk's id and a row in it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from crossfix import codec
from crossfix.numerics.arrays import Bools, Floats
from crossfix.reports import Reports
from crossfix.results import Json, TrackRows
from crossfix_service.store import layout
from crossfix_service.store.connection import Store
from crossfix_service.store.errors import no_network

CURSOR = r"^[0-9]{1,15}-[0-9]{1,15}-[0-9]{1,9}$"

_MAX_CHUNKS_A_PAGE = 20_000
_FETCH_BYTES = 2**20
_Rows = TypeVar("_Rows")


@dataclass(frozen=True)
class Span:
    """Which rows: `since` and `until` are both inclusive."""

    limit: int = 1000
    cursor: str | None = None
    since: float | None = None
    until: float | None = None


@dataclass(frozen=True)
class Page(Generic[_Rows]):
    rows: _Rows
    next: str | None


def read_history(store: Store, network: str, span: Span, *, track: str | None = None) -> Page[TrackRows]:
    def unpack(data: bytes) -> tuple[TrackRows, Floats, Bools | None]:
        rows = codec.decode(data, TrackRows)
        return rows, rows.time, None if track is None else rows.id == wanted

    wanted = int(track) if track and track.isascii() and track.isdecimal() and len(track) < 19 else -1
    page = _read(store, network, "history", span, unpack)
    return Page(TrackRows.concatenate(page.rows), page.next)


def read_biases(store: Store, network: str, span: Span) -> Page[list[Json]]:
    def unpack(data: bytes) -> tuple[Any, Floats, None]:
        entry = codec.decode(data, dict)
        return np.array([entry], dtype=object), np.array([entry["time"]]), None

    page = _read(store, network, "biases", span, unpack)
    return Page([part[0] for part in page.rows], page.next)


def read_reports(store: Store, network: str, span: Span) -> Page[Reports]:
    """In the order of their arrival."""

    def unpack(data: bytes) -> tuple[Reports, Floats, None]:
        reports = codec.decode(data, Reports)
        return reports, reports.time, None

    page = _read(store, network, "log", span, unpack)
    return Page(Reports.concatenate(page.rows), page.next)


def _read(
    store: Store, network: str, stream: str, span: Span, unpack: Callable[[bytes], tuple[Any, Floats, Any]]
) -> Page[list[Any]]:
    keys, by_time = layout.keys_of(network), stream != "log"
    with store.client(keys.meta) as client:
        revision, disorder = client.hmget(keys.meta, "revision", f"{stream}:disorder")
    if revision is None:
        raise no_network(network)
    ordered_from = _numbers(disorder.decode()) if disorder else (0, 0)
    since = -math.inf if span.since is None else span.since
    until = math.inf if span.until is None else span.until
    start: tuple[int, ...] = (0, 0, 0)
    if span.cursor:
        start = _numbers(span.cursor)
    elif by_time and span.since is not None:
        start = (math.floor(since) + layout.ARCHIVE_EPOCH_S, 0, 0)

    parts: list[Any] = []
    room = span.limit
    for seen, (place, data) in enumerate(_chunks(store, getattr(keys, stream), start[:2])):
        if seen == _MAX_CHUNKS_A_PAGE:
            return Page(parts, _cursor(*place, 0))
        rows, times, chosen = unpack(data)
        if by_time and place >= ordered_from and times.min() > until:
            break
        found = np.flatnonzero((since <= times) & (times <= until) & (True if chosen is None else chosen))
        if place == start[:2]:
            found = found[found >= start[2]]
        if room and len(found):
            parts.append(rows[found[:room]])
        if len(found) > room:
            return Page(parts, _cursor(*place, int(found[room])))
        room -= len(found)
    return Page(parts, None)


def _chunks(store: Store, key: str, start: tuple[int, ...]) -> Iterator[tuple[tuple[int, ...], bytes]]:
    count = 4
    while True:
        with store.client(key) as client:
            found = client.xrange(key, _cursor(*start), "+", count=count)
        for name, entry in found:
            if entry.get(b"kind", b"reports") == b"reports":
                yield _numbers(name.decode()), entry[b"data"]
        if len(found) < count:
            return
        first, second = _numbers(found[-1][0].decode())
        start = (first, second + 1)
        largest = max(len(entry[b"data"]) for _, entry in found)
        count = min(2 * count, 256, _FETCH_BYTES // (largest + 1) + 1)


def _numbers(text: str) -> tuple[int, ...]:
    return tuple(map(int, text.split("-")))


def _cursor(*numbers: int) -> str:
    return "-".join(map(str, numbers))
