"""Word that a network's log has grown. It is only a hint: a worker also looks for itself."""

import logging
import time
from contextlib import suppress
from typing import Any

from redis.exceptions import NoPermissionError

from crossfix_service.store import layout
from crossfix_service.store.connection import Store
from crossfix_service.store.errors import StoreError

_log = logging.getLogger(__name__)

_MAX_AT_ONCE = 10_000


class Wakeups:
    def __init__(self, store: Store, worker: str) -> None:
        self._store, self._worker = store, worker
        self._server: Any = None
        self._subscription: Any = None
        self.refused = False
        """The store's user has no channels, so no word will come."""

    def wait(self, timeout_s: float) -> set[str]:
        """The networks that were named. With the store down, none, after the whole wait."""
        if not self.refused:
            with suppress(StoreError):
                link = self._store.link
                for key in link.copies_of(layout.WAKE):  # any shard hears all
                    with suppress(StoreError), link.client(key):
                        return self._listen(link.server_of(key), timeout_s)
        self.close()
        time.sleep(timeout_s)
        return set()

    def close(self) -> None:
        subscription, self._subscription, self._server = self._subscription, None, None
        if subscription is not None:
            subscription.close()

    def _listen(self, server: Any, timeout_s: float) -> set[str]:
        names: set[str] = set()
        try:
            if server is not self._server:
                self.close()
                self._subscription = server.pubsub()
                self._subscription.subscribe(layout.WAKE, layout.WAKE + self._worker)
                self._server = server
            for count in range(_MAX_AT_ONCE):
                message = self._subscription.get_message(timeout=0 if count else timeout_s)
                if message is None:
                    break
                if message["type"] == "message":
                    names.add(message["data"].decode())
        except NoPermissionError:
            self.refused = True
            _log.warning("the store's user has no channels, so the worker polls; allow it &crossfix:*")
        except Exception:
            self.close()
            raise
        return names
