"""What the API writes: settings, batches and flushes, each an entry of its network's log."""

import hashlib
import secrets
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain

from crossfix import codec
from crossfix.errors import InputError
from crossfix.reports import Reports
from crossfix.settings import Network
from crossfix_service.limits import MAX_NETWORKS
from crossfix_service.process.config import Config
from crossfix_service.store import layout, registry
from crossfix_service.store.connection import Store
from crossfix_service.store.errors import Backlogged, NotFound, no_network


@dataclass(frozen=True)
class Flush:
    entry: int
    birth: bytes
    """Tells the network from a later one of the same name."""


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
            elif codec.encode(new) == codec.encode(old):
                break
            arguments = (network, revision, _new_revision(), codec.encode(new), self._config.max_backlog)
            outcome = self._store.run("configure", layout.keys_of(network), *arguments)
            if outcome == b"backlogged":
                raise self._backlogged(network)
            if outcome == b"done":
                break
        # Again, since a worker unlists a name that it finds no network for.
        registry.list_network(self._store, network)
        return old, new

    def delete(self, network: str) -> None:
        existed = self._store.run("delete", layout.keys_of(network), network)
        registry.unlist_network(self._store, network)
        if not existed:
            raise no_network(network)

    def accept(self, network: str, reports: Reports, *, idempotency_key: str | None) -> None:
        """Return once the whole batch is durable, whether by this call or an earlier one with the key."""
        config, keys, data = self._config, layout.keys_of(network), codec.encode(reports)
        key, digest = (
            (_digest(idempotency_key.encode()), _digest(codec.unversioned(data)))
            if idempotency_key
            else ("", "")
        )
        while True:
            revision, settings = self._read(network)
            try:
                frame = reports.check(settings)
            except InputError:
                with self._store.client() as client:  # It may have been taken under earlier settings.
                    if key and client.hget(keys.seen, key) == digest.encode():
                        return
                raise
            if not len(reports):
                return
            framed = (
                b"" if frame == settings.frame else codec.encode(settings.model_copy(update={"frame": frame}))
            )
            outcome = self._store.run(
                "accept",
                keys,
                *(network, revision, len(reports), data, config.max_backlog),
                *(key, digest, config.keep_idempotency_keys, config.keep_idempotency_s),
                *(_new_revision(), framed),
                *chain.from_iterable(Counter(reports.sensor.tolist()).items()),
            )
            if outcome == b"done":
                return
            if outcome == b"backlogged":
                raise self._backlogged(network)
            if outcome == b"conflict":
                raise InputError("Idempotency-Key: it was used for another batch; give each batch its own")

    def count_refusal(self, network: str, cause: str) -> None:
        self._store.run("refuse", layout.keys_of(network), cause)

    def request_flush(self, network: str) -> Flush:
        answer = self._store.run("flush", layout.keys_of(network), network)
        if answer is None:
            raise no_network(network)
        return Flush(*answer)

    def entries_before(self, network: str, flush: Flush) -> tuple[int, bool]:
        """How many entries are still to be fused, up to the flush, and whether fusion has halted."""
        with self._store.client() as client:
            birth, cursor, halted = client.hmget(layout.keys_of(network).meta, "birth", "cursor", "halted")
        if birth != flush.birth:
            raise NotFound(f"network {network!r} was deleted during the flush")
        return max(flush.entry - int(cursor or 0), 0), bool(halted)

    def _read(self, network: str) -> tuple[bytes, Network]:
        with self._store.client() as client:
            revision, settings = client.hmget(layout.keys_of(network).meta, "revision", "settings")
        if revision is None:
            raise no_network(network)
        return revision, _decode_settings(settings)

    def _check_room(self) -> None:
        with self._store.client() as client:
            if client.zcard(layout.NETWORKS) >= MAX_NETWORKS:
                raise InputError(f"a store holds at most {MAX_NETWORKS:,} networks; delete one first")

    def _backlogged(self, network: str) -> Backlogged:
        return Backlogged(
            f"network {network!r} has reached its limit of {self._config.max_backlog:,} reports not yet "
            "fused, so nothing was stored; send it again shortly, and see /status if this lasts"
        )


@lru_cache(maxsize=1024)
def _decode_settings(data: bytes) -> Network:
    return codec.decode(data, Network)


def _new_revision() -> str:
    return secrets.token_hex(8)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]
