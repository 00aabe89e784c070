"""Which networks and workers there are."""

import time

from crossfix_service.store import layout
from crossfix_service.store.connection import Store

LEASE_S = 4.0


def network_names(store: Store) -> list[str]:
    """Oldest first."""

    def read(key: str) -> list[tuple[bytes, float]]:
        with store.client(key) as client:
            return list(client.zrange(key, 0, -1, withscores=True))

    created: dict[bytes, float] = {}
    for copy in store.on_copies(layout.NETWORKS, read):
        created = dict(copy) | created
    return [name.decode() for name in sorted(created, key=created.__getitem__)]


def count_networks(store: Store) -> int:
    return int(max(store.on_copies(layout.NETWORKS, lambda key: store.send("ZCARD", key))))


def list_network(store: Store, network: str) -> None:
    now = time.time()
    store.on_copies(layout.NETWORKS, lambda key: store.send("ZADD", key, "NX", now, network, replicated=True))


def unlist_network(store: Store, network: str) -> None:
    """The list is in another slot than the network, so look again in case it was made anew meanwhile."""
    store.on_copies(layout.NETWORKS, lambda key: store.send("ZREM", key, network))
    if store.send("EXISTS", layout.keys_of(network).meta):
        list_network(store, network)


def live_workers(store: Store) -> list[str]:
    copies = store.on_copies(layout.WORKERS, lambda key: store.run("workers", [key]))
    return sorted({name.decode() for copy in copies for name in copy})


def renew_lease(store: Store, worker: str) -> None:
    store.on_copies(layout.WORKERS, lambda key: store.run("workers", [key], worker, LEASE_S))


def end_leases(store: Store, *workers: str) -> None:
    """So that the others need not wait for them to run out."""
    if workers:
        store.on_copies(layout.WORKERS, lambda key: store.send("ZREM", key, *workers))
