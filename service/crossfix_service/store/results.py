"""The latest results of a network, as the API reads them."""

import threading
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import orjson

from crossfix import codec
from crossfix.results import Snapshot
from crossfix.settings import Network
from crossfix_service.store import layout
from crossfix_service.store.connection import Store
from crossfix_service.store.errors import no_network

_CACHED_NETWORKS = 256
_CACHED_TRACKS = 100_000


@dataclass(frozen=True, eq=False)
class Published:
    version: str
    """It changes whenever the snapshot does."""
    snapshot: Snapshot
    _bodies: dict[object, bytes] = field(default_factory=dict)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def json(self, view: Callable[[Snapshot], Any]) -> bytes:
        """`view(snapshot)` as JSON, worked out once however many clients ask."""
        with self._lock:
            if view not in self._bodies:
                self._bodies[view] = orjson.dumps(view(self.snapshot), option=orjson.OPT_SERIALIZE_NUMPY)
            return self._bodies[view]


class Results:
    """A read asks the store for the version, and fetches the snapshot only if that is new."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._cache: OrderedDict[str, Published] = OrderedDict()
        self._lock = threading.Lock()

    def latest(self, network: str) -> Published:
        keys, cached = layout.keys_of(network), self._cache.get(network)
        with self._store.client(keys.meta) as client:
            if cached and client.hget(keys.results, "version") == cached.version.encode():
                return cached
            version, data = client.hmget(keys.results, "version", "snapshot")
            if version is None:
                revision, settings = client.hmget(keys.meta, "revision", "settings")
                if revision is None:
                    raise no_network(network)
                return Published(revision.decode(), _before_any_report(codec.decode(settings, Network)))
        published = Published(version.decode(), codec.decode(data, Snapshot))
        self._remember(network, published)
        return published

    def _remember(self, network: str, published: Published) -> None:
        with self._lock:
            self._cache.pop(network, None)
            self._cache[network] = published
            tracks = sum(len(held.snapshot.live) for held in self._cache.values())
            while len(self._cache) > _CACHED_NETWORKS or tracks > _CACHED_TRACKS:
                tracks -= len(self._cache.popitem(last=False)[1].snapshot.live)


def _before_any_report(settings: Network) -> Snapshot:
    from crossfix.engine import Engine  # the API needs it for nothing else

    return Engine(settings).snapshot()
