"""What the API writes: settings, batches and flushes, each an entry of its network's log."""

import hashlib
import secrets
from collections import Counter
from collections.abc import Callable, Container, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import orjson

from crossfix import codec
from crossfix.errors import CrossfixError, InputError
from crossfix.geometry.frames import FrameName
from crossfix.reports import Reports
from crossfix.settings import Network
from crossfix_service.limits import MAX_NETWORKS
from crossfix_service.process.config import Config
from crossfix_service.store import layout, registry
from crossfix_service.store.connection import Store
from crossfix_service.store.errors import Backlogged, Damaged, NotFound, no_network

"""A batch's digest leaves out the format's version, so that a retry across an upgrade is the same batch."""


@dataclass(frozen=True)
class Flush:
    entry: int
    birth: bytes
    """Tells the network from a later one of the same name."""


class Batch:
    def __init__(self, reports: Reports, idempotency_key: str | None = None) -> None:
        self.reports, self.data = reports, codec.encode(reports)
        self.key = _digest(idempotency_key.encode()) if idempotency_key else ""
        self.digest = _digest(codec.unversioned(self.data)) if idempotency_key else ""


class Networks:
    def __init__(self, store: Store, config: Config) -> None:
        self._store = store
        self._config = config

    def settings(self, network: str) -> Network:
        return self._read(network)[1]

    def change(
        self, network: str, edit: Callable[[Network | None], Network]
    ) -> tuple[Network | None, Network]:
        """Apply `edit` to the settings, which are None for a new network. Returns the old and the new."""
        while True:
            try:
                revision, old = self._read(network)
            except NotFound:
                revision, old = b"", None
            new = edit(old)
            if old is None:
                self._check_room()
                registry.list_network(self._store, network)
            changed = b"" if old and codec.encode(new) == codec.encode(old) else codec.encode(new)
            arguments = (network, revision, _new_revision(), changed, self._config.max_backlog)
            outcome = self._store.run("configure", layout.keys_of(network), *arguments, replicated=True)
            if outcome == b"backlogged":
                raise self._backlogged(network)
            if outcome == b"done":
                break
        # Again, since a worker unlists a name that it finds no network for.
        registry.list_network(self._store, network)
        return old, new

    def delete(self, network: str) -> None:
        existed = self._store.run("delete", layout.keys_of(network), network, replicated=True)
        registry.unlist_network(self._store, network)
        if not existed:
            raise no_network(network)

    def accept(self, network: str, batches: Sequence[Batch]) -> list[CrossfixError | None]:
        """Store them in one step, which one sync to disk covers. Returns each one's refusal, if any.

        A batch with none is durable, whether by this call or by an earlier one with its key.
        """
        while True:
            revision, settings = self._read(network)
            if settings.frame is None and len(batches) > 1:  # any one may fix the frame for the next
                return [refusal for batch in batches for refusal in self.accept(network, [batch])]
            frame, refusals = _check(batches, settings)
            # One that is refused now may have been taken under earlier settings: the store knows its key.
            asked = [each for each in batches if len(each.reports) and (each.key or each not in refusals)]
            framed = None if frame == settings.frame else settings.model_copy(update={"frame": frame})
            outcomes = self._append(network, revision, framed, asked, refusals) if asked else []
            if outcomes is None:
                continue
            for batch, outcome in zip(asked, outcomes, strict=True):
                if outcome == b"done":
                    refusals.pop(batch, None)
                elif outcome == b"backlogged":
                    refusals[batch] = self._backlogged(network)
                elif batch not in refusals:
                    refusals[batch] = InputError(
                        "Idempotency-Key: it was used for another batch; give each batch its own"
                    )
            return [refusals.get(batch) for batch in batches]

    def _append(
        self,
        network: str,
        revision: bytes,
        framed: Network | None,
        batches: list[Batch],
        unfit: Container[Batch],
    ) -> list[bytes] | None:
        """None if the settings have changed meanwhile."""
        config = self._config
        plan = [
            {"key": batch.key, "digest": batch.digest, "count": len(batch.reports)}
            | ({} if batch in unfit else {"sensors": Counter(batch.reports.sensor.tolist())})
            for batch in batches
        ]
        outcomes: list[bytes] | None = self._store.run(
            "accept",
            layout.keys_of(network),
            *(network, revision, config.max_backlog, config.keep_idempotency_keys, config.keep_idempotency_s),
            *(_new_revision(), codec.encode(framed) if framed else b"", orjson.dumps(plan)),
            *(b"" if batch in unfit else batch.data for batch in batches),
            replicated=True,
        )
        return outcomes

    def request_flush(self, network: str) -> Flush:
        answer = self._store.run("flush", layout.keys_of(network), network)
        if answer is None:
            raise no_network(network)
        return Flush(*answer)

    def entries_before(self, network: str, flush: Flush) -> tuple[int, bool]:
        """How many entries are still to be fused, up to the flush, and whether fusion has halted."""
        meta = layout.keys_of(network).meta
        birth, cursor, halted = self._store.send("HMGET", meta, "birth", "cursor", "halted")
        if birth != flush.birth:
            raise NotFound(f"network {network!r} was deleted during the flush")
        return max(flush.entry - int(cursor or 0), 0), bool(halted)

    def _read(self, network: str) -> tuple[bytes, Network]:
        revision, settings = self._store.send("HMGET", layout.keys_of(network).meta, "revision", "settings")
        if revision is None:
            raise no_network(network)
        return revision, decode_settings(settings)

    def _check_room(self) -> None:
        if registry.count_networks(self._store) >= MAX_NETWORKS:
            raise InputError(f"a store holds at most {MAX_NETWORKS:,} networks; delete one first")

    def _backlogged(self, network: str) -> Backlogged:
        return Backlogged(
            f"network {network!r} has reached its limit of {self._config.max_backlog:,} reports not yet "
            "fused, so nothing was stored; send it again shortly, and see /status if this lasts"
        )


def _check(
    batches: Sequence[Batch], settings: Network
) -> tuple[FrameName | None, dict[Batch, CrossfixError]]:
    """The frame from here on, and the faults. Many small batches are checked sooner as one."""
    if len(batches) > 1:
        with suppress(InputError):
            return Reports.concatenate([batch.reports for batch in batches]).check(settings), {}
    frame = settings.frame
    refusals: dict[Batch, CrossfixError] = {}
    for batch in batches:
        try:
            frame = batch.reports.check(settings)
        except InputError as error:
            refusals[batch] = error
    return frame, refusals


@lru_cache(maxsize=1024)
def decode_settings(data: bytes | None) -> Network:
    if data is None:
        raise Damaged("it has no settings")
    return codec.decode(data, Network)


def _new_revision() -> str:
    return secrets.token_hex(8)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]
