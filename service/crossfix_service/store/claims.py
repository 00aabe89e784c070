"""What a worker reads and writes. Every write is fenced by the token of its claim."""

import secrets
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

import orjson

from crossfix import codec
from crossfix.results import Output, Snapshot
from crossfix_service.process.config import Config
from crossfix_service.store import layout
from crossfix_service.store.connection import Store
from crossfix_service.store.errors import Fenced, no_network

_READ_ENTRIES = 500
_CHUNK_ROWS = 2000
_PART_BYTES = 2**21
_THIS_PROCESS = secrets.token_hex(8).encode()


@dataclass(frozen=True)
class Entry:
    number: int
    kind: Literal["settings", "reports", "tick", "flush"]
    count: int
    data: bytes


@dataclass
class Progress:
    """What has happened since the last commit."""

    outputs: list[Output] = field(default_factory=list)
    consumed: int = 0
    skipped: Counter[str] = field(default_factory=Counter)
    """By sensor, the reports that the engine failed on."""
    failure: str | None = None


@dataclass(frozen=True)
class Terms:
    """What a claim found. With them another process can read along."""

    token: str
    cursor: int
    checkpoint: int
    parts: int
    head: int
    fatal: bool
    """Another process ended in the middle of recovering this network."""


class Claim:
    """Making one, with no `terms`, takes the network from whichever worker had it."""

    def __init__(
        self, store: Store, config: Config, network: str, worker: str, terms: Terms | None = None
    ) -> None:
        self.network = network
        self._store, self._config, self._keys = store, config, layout.keys_of(network)
        self.terms = terms or self._take(worker)
        self._token, self._parts = self.terms.token, self.terms.parts
        self.cursor = self.terms.cursor
        """The last entry whose results are published."""
        self.checkpoint = self.terms.checkpoint
        self._last_read: tuple[int, bytes] | None = None
        """An entry's number and stamp. After a failover, another entry may have come to bear that number."""

    def _take(self, worker: str) -> Terms:
        token = secrets.token_hex(16)
        answer = self._store.run("claim", self._keys, worker, token)
        if answer is None:
            raise no_network(self.network)
        cursor, checkpoint, parts, head, recovering = answer
        return Terms(token, cursor, checkpoint, parts, head, recovering not in (None, _THIS_PROCESS))

    def mark_recovering(self, recovering: bool) -> None:
        """A mark that is left behind tells the next worker where this one died."""
        self._store.run("mark", self._keys, self._token, _THIS_PROCESS if recovering else "")

    def read_state(self) -> bytes:
        """The engine as it was after entry `checkpoint`; empty before the first."""
        with self._store.client(self._keys.meta) as client:
            parts = [client.lindex(self._keys.checkpoint, part) for part in range(self._parts)]
            if client.hget(self._keys.meta, "token") != self._token.encode():
                raise Fenced(self.network)
        return b"".join(parts)

    def entries_after(self, number: int) -> list[Entry]:
        with self._store.client(self._keys.meta) as client:
            token, head = client.hmget(self._keys.meta, "token", "head")
            if token != self._token.encode() or int(head) < number:
                raise Fenced(self.network)
            if int(head) == number:
                return []
            found = client.xrange(self._keys.log, f"{number + 1}-0", "+", count=_READ_ENTRIES)
        if not found or found[0][0] != f"{number + 1}-0".encode():
            raise Fenced(self.network)
        if self._last_read not in (None, (number, found[0][1].get(b"after", b""))):
            raise Fenced(self.network)
        self._last_read = number + len(found), found[-1][1].get(b"stamp", b"")
        return [
            Entry(place, entry[b"kind"].decode(), int(entry[b"count"]), entry[b"data"])
            for place, (_, entry) in enumerate(found, number + 1)
        ]

    def has_rival(self) -> bool:
        """Whether another claim holds the network. If not, a fence means that it was deleted."""
        with self._store.client(self._keys.meta) as client:
            return client.hget(self._keys.meta, "token") not in (None, self._token.encode())

    def tick(self, head: int) -> None:
        self._store.run("tick", self._keys, self.network, self._token, head)

    def halt(self, detail: str) -> None:
        self._store.run("halt", self._keys, self._token, _failure(detail))

    def commit(self, cursor: int, progress: Progress, snapshot: Snapshot, state: bytes | None) -> None:
        """Results, history, cursor and perhaps a checkpoint: all or, raising `Fenced`, none."""
        config, counts = self._config, snapshot.status()
        chunks = list(_chunks(Output.concatenate(progress.outputs)))
        fields = {"counts": orjson.dumps(counts, option=orjson.OPT_SERIALIZE_NUMPY).decode()}
        fields["tracks"] = str(len(snapshot.live))
        in_force = snapshot.diagnosis()["in_force"]
        fields["in_force"] = orjson.dumps(in_force, option=orjson.OPT_SERIALIZE_NUMPY).decode()
        if progress.failure:
            fields["failure"] = _failure(progress.failure)
        keep_mb = {
            "reports": config.keep_reports_mb,
            "history": config.keep_history_mb,
            "biases": config.keep_biases_mb,
        }
        last_read, stamp = self._last_read or (0, b"")
        plan = {
            "read": {"entry": last_read, "stamp": stamp.decode()},
            "staged": (len(state) - 1) // _PART_BYTES if state else 0,
            "from": self.cursor,
            "to": cursor,
            "version": secrets.token_hex(8),
            "epoch": layout.ARCHIVE_EPOCH_S,
            "set": fields,
            "add": {"consumed": progress.consumed} | {f"skipped:{s}": n for s, n in progress.skipped.items()},
            "keep": {name: size * 2**20 for name, size in keep_mb.items()},
            "chunks": [description for description, _ in chunks],
        }
        published = codec.encode(snapshot) if cursor > self.cursor else b""
        payloads = (published, self._stage(state) if state else b"", *(data for _, data in chunks))
        if not self._store.run("commit", self._keys, self._token, orjson.dumps(plan), *payloads):
            raise Fenced(self.network)
        self.cursor = cursor
        if state:
            self.checkpoint = cursor

    def _stage(self, state: bytes) -> bytes:
        """Send all parts of a checkpoint but the last, which is returned to go with the commit."""
        *earlier, last = range(0, len(state), _PART_BYTES)
        for start in earlier:
            if not self._store.run("stage", self._keys, self._token, state[start : start + _PART_BYTES]):
                raise Fenced(self.network)
        return state[last:]


def _failure(detail: str) -> str:
    return orjson.dumps({"time": time.time(), "detail": detail}).decode()


def _chunks(output: Output) -> Iterator[tuple[dict[str, Any], bytes]]:
    def describe(archive: str, first: float, last: float, count: int) -> dict[str, Any]:
        # As text, since Lua would print a number with too few digits.
        return {"archive": archive, "first": repr(float(first)), "last": repr(float(last)), "count": count}

    for start in range(0, len(output.history), _CHUNK_ROWS):
        rows = output.history[start : start + _CHUNK_ROWS]
        yield describe("history", rows.time.min(), rows.time.max(), len(rows)), codec.encode(rows)
    for entry in output.biases:
        yield describe("biases", entry["time"], entry["time"], 1), codec.encode(entry)
