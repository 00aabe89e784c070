"""A connection to one Redis or to a Cluster, made when it is first needed."""

import hashlib
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib.resources import files
from typing import Any

import redis
from redis.backoff import NoBackoff
from redis.connection import parse_url
from redis.exceptions import NoScriptError, RedisClusterException
from redis.retry import Retry

from crossfix.codec import FORMAT_VERSION
from crossfix.errors import FormatError, InputError
from crossfix_service.store import layout
from crossfix_service.store.errors import StoreError

_TIMEOUT_S = 5.0
_SAFE_SETTINGS = {"appendonly": "yes", "appendfsync": "always", "maxmemory-policy": "noeviction"}


class Store:
    """Safe to share between threads. Every failure to reach or write the store is a `StoreError`."""

    def __init__(self, url: str) -> None:
        try:
            parse_url(url)  # type: ignore[no-untyped-call]
        except ValueError as error:
            raise InputError("--redis-url: give redis://HOST:PORT, rediss://… or unix://PATH") from error
        self._url = url
        self._client: Any = None
        self._lock = threading.Lock()

    @contextmanager
    def client(self) -> Iterator[Any]:
        try:
            yield self._client or self._connect()
        except (redis.RedisError, RedisClusterException, OSError) as error:
            raise StoreError(f"the store is not available: {error}") from error

    def run(self, script: str, keys: Sequence[str], *arguments: bytes | str | float) -> Any:
        """Run `lua/<script>.lua`, as one atomic step."""
        source, digest = _script(script)
        with self.client() as client:
            try:
                return client.evalsha(digest, len(keys), *keys, *arguments)
            except NoScriptError:
                return client.eval(source, len(keys), *keys, *arguments)

    def check(self) -> None:
        """Raise `StoreError` unless the store answers, and `FormatError` if a newer crossfix wrote it."""
        with self.client() as client:
            _check_format(client)

    def risks(self) -> list[str]:
        """The server's settings that can lose an accepted report, as far as it lets them be read."""
        with self.client() as client:
            try:
                found = {name: client.config_get(name).get(name) for name in _SAFE_SETTINGS}
            except redis.ResponseError:
                return []
        return [f"{name} {safe}" for name, safe in _SAFE_SETTINGS.items() if found[name] not in (safe, None)]

    def close(self) -> None:
        if self._client:
            self._client.close()

    def _connect(self) -> Any:
        # No retry: a script whose answer was lost may have run.
        options: dict[str, Any] = {
            "retry": Retry(NoBackoff(), 0),
            "socket_timeout": _TIMEOUT_S,
            "socket_connect_timeout": _TIMEOUT_S,
            "protocol": 2,
        }
        with redis.Redis.from_url(self._url, **options) as probe:
            clustered = probe.info("cluster").get("cluster_enabled")
        client: Any = (redis.RedisCluster if clustered else redis.Redis).from_url(self._url, **options)
        try:
            _check_format(client)
        except Exception:
            client.close()
            raise
        with self._lock:
            if self._client:
                client.close()
            else:
                self._client = client
        return self._client


def _check_format(client: Any) -> None:
    version = int(client.get(layout.FORMAT) or 0)
    if version < FORMAT_VERSION:
        version = int(client.eval(_script("format")[0], 1, layout.FORMAT, FORMAT_VERSION))
    if version > FORMAT_VERSION:
        raise FormatError(
            f"the store is in format version {version}, but this crossfix reads up to version "
            f"{FORMAT_VERSION}; upgrade crossfix"
        )


@cache
def _script(name: str) -> tuple[bytes, str]:
    folder = files("crossfix_service.store") / "lua"
    source = (folder / "prelude.lua").read_bytes() + (folder / f"{name}.lua").read_bytes()
    return source, hashlib.sha1(source, usedforsecurity=False).hexdigest()
