"""The store as the rest of the service uses it. It connects when first needed, and again after a failure."""

import threading
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any, TypeVar

from redis.exceptions import NoScriptError

from crossfix_service.store import layout, scripts
from crossfix_service.store.address import Address
from crossfix_service.store.errors import StoreError
from crossfix_service.store.link import Command, Link
from crossfix_service.store.versions import check_format

_REPLICA_WAIT_MS = 2000
_T = TypeVar("_T")


class Store:
    """Safe to share between threads. Every failure to reach or write the store is a `StoreError`.

    A step that is `replicated` returns only once that many `replicas` have it, and all that came before it.
    """

    def __init__(self, url: str, *, replicas: int = 0) -> None:
        self.url, self.replicas = url, replicas
        self._address = Address.parse(url)
        self._link: Link | None = None
        self._lock = threading.Lock()

    @property
    def link(self) -> Link:
        link = self._link
        return link if link and not link.spent else self._connect()

    def client(self, key: str | None = None) -> AbstractContextManager[Any]:
        return self.link.client(key)

    def on_copies(self, key: str, step: Callable[[str], _T], *, every: bool = False) -> list[_T]:
        return self.link.on_copies(key, step, every=every)

    def send(self, command: str, key: str, *arguments: bytes | str | float, replicated: bool = False) -> Any:
        return self._send(key, (command, key, *arguments), replicated)

    def run(
        self, script: str, keys: Sequence[str], *arguments: bytes | str | float, replicated: bool = False
    ) -> Any:
        """Run `lua/<script>.lua`, as one atomic step."""
        source, digest = scripts.load(script)
        try:
            return self._send(keys[0], ("EVALSHA", digest, len(keys), *keys, *arguments), replicated)
        except StoreError as error:
            if not isinstance(error.__cause__, NoScriptError):
                raise
        return self._send(keys[0], ("EVAL", source, len(keys), *keys, *arguments), replicated)

    def check(self) -> None:
        """Raise `StoreError` unless the store answers, and `FormatError` if a newer crossfix wrote it."""
        check_format(self.link)

    def check_writable(self) -> None:
        """Anyone may ask this through `/readyz`, so it costs the disk one write a second at most."""
        self.on_copies(layout.PROBE, lambda key: self.send("SET", key, 1, "NX", "EX", 1, replicated=True))

    def close(self) -> None:
        if self._link:
            self._link.close()

    def _send(self, key: str, command: Command, replicated: bool) -> Any:
        link = self.link
        if not (replicated and self.replicas):
            with link.client(key) as client:
                return client.execute_command(*command)
        # WAIT counts only this connection's writes, and a retry that finds its work done makes none.
        touch = ("EVAL", scripts.load("touch")[0], 1, layout.touched_beside(key))
        answer, touched, count = link.exchange(
            key, [command, touch, ("WAIT", self.replicas, _REPLICA_WAIT_MS)]
        )
        refusal = next((each for each in (touched, count) if isinstance(each, Exception)), None)
        if refusal or count < self.replicas:
            link.doubt()
            cause = refusal or f"{count} of the {self.replicas} needed answered in time"
            raise StoreError(f"the store's replicas have not confirmed the write: {cause}")
        return answer

    def _connect(self) -> Link:
        link = Link(self._address)
        try:
            check_format(link)
        except Exception:
            link.close()
            raise
        with self._lock:
            if self._link and not self._link.spent:
                link.close()
                return self._link
            if self._link:
                self._link.retire()
            self._link = link
            return link
