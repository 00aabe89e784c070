"""What in a server's settings could lose an accepted report, as far as the server will say."""

import logging
import math
import time
from contextlib import suppress
from typing import Any

import redis

from crossfix.errors import CrossfixError
from crossfix_service.store.connection import Store
from crossfix_service.store.link import Link

_log = logging.getLogger(__name__)

_SAFE = {"appendonly": "yes", "appendfsync": "always", "maxmemory-policy": "noeviction"}
_COVERAGE = "cluster-require-full-coverage"
_AFTER_FAILURE_S = 30.0


class Risks:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._looked_at: Link | None = None
        self._again_at = 0.0
        self._found: list[dict[str, str]] = []

    def look(self) -> None:
        """Once for each new link, since the store may have been down at the start, or have failed over."""
        with suppress(CrossfixError):
            link = self._store.link
            if link is self._looked_at and time.monotonic() < self._again_at:
                return
            self._looked_at, self._again_at = link, time.monotonic() + _AFTER_FAILURE_S
            with link.client():
                found = [_settings(server) for server in link.servers()]
            if found != self._found:
                _warn(found, clustered=link.clustered)
            self._found, self._again_at = found, math.inf


def _warn(found: list[dict[str, str]], *, clustered: bool) -> None:
    def listed(names: list[str]) -> str:
        return ", ".join(f"{name} {_SAFE[name]}" for name in names)

    if wrong := [name for name, safe in _SAFE.items() if any(each.get(name, safe) != safe for each in found)]:
        _log.warning("the store can lose accepted reports", extra={"needs": listed(wrong)})
    if unknown := [name for name in _SAFE if name not in wrong and any(name not in each for each in found)]:
        _log.warning(
            "the store does not show its settings, so whether it is durable is unknown",
            extra={"check": listed(unknown)},
        )
    if clustered and any(each.get(_COVERAGE) == "yes" for each in found):
        _log.warning("one dead shard would stop the whole Cluster", extra={"needs": f"{_COVERAGE} no"})


def _settings(server: Any) -> dict[str, str]:
    """Managed services refuse CONFIG, but INFO has some of the same."""
    try:
        return {key: value for name in (*_SAFE, _COVERAGE) for key, value in server.config_get(name).items()}
    except redis.ResponseError:
        pass
    try:
        info = server.info()
    except redis.ResponseError:
        return {}
    shown = {
        "appendonly": {0: "no", 1: "yes"}.get(info.get("aof_enabled")),
        "maxmemory-policy": info.get("maxmemory_policy"),
    }
    return {name: value for name, value in shown.items() if value}
