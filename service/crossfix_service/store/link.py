"""The open connections to a store, and what becomes of them when a server fails."""

import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import redis
from redis import exceptions

from crossfix_service.store import layout
from crossfix_service.store.address import Address
from crossfix_service.store.errors import Damaged, StoreError

_log = logging.getLogger(__name__)

Command = Sequence[bytes | str | float]

_FAILURES = (redis.RedisError, exceptions.RedisClusterException, OSError)
_OF_A_SHARD = (
    redis.ConnectionError,
    redis.TimeoutError,
    exceptions.ClusterDownError,
    exceptions.SlotNotCoveredError,
)
_OF_A_SOUND_PRIMARY = (exceptions.NoScriptError, exceptions.OutOfMemoryError)
_WATCH_S = 0.5
_T = TypeVar("_T")


class Link:
    """Safe to share between threads.

    A lone server that fails may no longer be the primary, so the link is then `spent`, and a new one finds
    out afresh where the address leads. In a Cluster only that shard is set aside, until it or a successor
    answers: no caller waits for it meanwhile.
    """

    def __init__(self, address: Address) -> None:
        try:
            self._client = address.open()
        except _FAILURES as error:
            raise _explained(error) from error
        self.clustered = isinstance(self._client, redis.RedisCluster)
        self.spent = False
        self._down: dict[str, str] = {}
        self._lock, self._closed = threading.Lock(), threading.Event()

    @contextmanager
    def client(self, key: str | None = None) -> Iterator[Any]:
        """For commands on `key`, or on keys in its slot."""
        shard = self.shard_of(key) if key else ""
        if cause := self._down.get(shard):
            raise StoreError(cause)
        try:
            yield self._client
        except _FAILURES as error:
            explained = _explained(error)
            if key and self.clustered and isinstance(error, _OF_A_SHARD):
                self._set_aside(shard, key, str(explained))
            elif not isinstance(explained, Damaged) and not isinstance(error, _OF_A_SOUND_PRIMARY):
                self.doubt()
            raise explained from error

    def doubt(self) -> None:
        """The server may have been replaced. A Cluster says so itself."""
        self.spent = not self.clustered

    def shard_of(self, key: str) -> str:
        if not self.clustered:
            return ""
        try:
            return str(self._client.get_node_from_key(key).name)
        except exceptions.SlotNotCoveredError:
            return "no shard"

    def server_of(self, key: str) -> Any:
        """A client of the one server that has `key`. Use it within `client(key)`."""
        client = self._client
        return client.get_redis_connection(client.get_node_from_key(key)) if self.clustered else client

    def servers(self) -> list[Any]:
        client = self._client
        return list(map(client.get_redis_connection, client.get_primaries())) if self.clustered else [client]

    def exchange(self, key: str, commands: Sequence[Command]) -> list[Any]:
        """Over one connection to the server of `key`. A refusal of any but the first is among the answers."""
        with self.client(key):
            answers = self._pipe(key, commands)
            if self.clustered and isinstance(answers[0], exceptions.MovedError):
                self._client.nodes_manager.initialize(disconnect_startup_nodes_pools=False)
                answers = self._pipe(key, commands)
            if isinstance(answers[0], Exception):
                raise answers[0]
        return answers

    def copies_of(self, key: str) -> tuple[str, ...]:
        return layout.copies_of(key) if self.clustered else (key,)

    def on_copies(self, key: str, step: Callable[[str], _T], *, every: bool = False) -> list[_T]:
        """`step(copy)` for each copy that answers. Most must, so that a read meets every earlier write."""
        answers, failures = [], []
        for copy in self.copies_of(key):
            try:
                answers.append(step(copy))
            except StoreError as error:
                failures.append(error)
        if failures and (every or len(failures) >= len(answers)):
            raise failures[0]
        return answers

    def retire(self) -> None:
        """Close what no other thread is using. The rest goes with the last of them."""
        self._client.connection_pool.disconnect(inuse_connections=False)

    def close(self) -> None:
        self._closed.set()
        self._client.close()

    def _pipe(self, key: str, commands: Sequence[Command]) -> list[Any]:
        with self.server_of(key).pipeline(transaction=False) as pipeline:
            for command in commands:
                pipeline.execute_command(*command)
            return list(pipeline.execute(raise_on_error=False))

    def _set_aside(self, shard: str, key: str, cause: str) -> None:
        with self._lock:
            if shard in self._down:
                return
            self._down[shard] = cause
        _log.warning("a shard of the store is down", extra={"shard": shard, "cause": cause})
        threading.Thread(target=self._watch, args=(shard, key), daemon=True).start()

    def _watch(self, shard: str, key: str) -> None:
        while not self._closed.wait(_WATCH_S):
            with suppress(*_FAILURES):
                self._client.nodes_manager.initialize(
                    disconnect_startup_nodes_pools=False, last_failed_node_name=shard
                )
                self.server_of(key).exists(key)
                _log.info("a shard of the store is back", extra={"shard": self.shard_of(key)})
                break
        del self._down[shard]


def _explained(error: Exception) -> StoreError:
    text = str(error)
    if isinstance(error, redis.ResponseError) and text.startswith(("WRONGTYPE", "DAMAGED")):
        return Damaged(text.removeprefix("DAMAGED ").partition(" script: ")[0])
    return StoreError(f"the store is not available: {text}")
