"""The names of keys and channels. They are part of the stored format."""

from functools import cache
from itertools import count
from typing import NamedTuple

from redis.crc import REDIS_CLUSTER_HASH_SLOTS, key_slot

FORMAT = "crossfix:format"
NETWORKS = "crossfix:networks"
"""Sorted by time of creation."""
WORKERS = "crossfix:workers"
"""Sorted by the end of each one's lease."""
API_KEYS = "crossfix:api-keys"
"""By the hash of each key. A revoked one stays, with an empty value."""
PROBE = "crossfix:probe"
WAKE = "crossfix:wake:"
"""A channel for all workers; followed by a worker's name, that worker's own."""

ARCHIVE_EPOCH_S = 10**10
"""Added to a time in the id of an archive's chunk, since an id cannot be negative."""


class NetworkKeys(NamedTuple):
    """In the order of `lua/prelude.lua`."""

    meta: str
    log: str
    results: str
    checkpoint: str
    draft: str
    history: str
    biases: str
    seen: str
    seen_order: str


def keys_of(network: str) -> NetworkKeys:
    """They share a hash tag, so one script may touch them all in a Cluster."""
    return NetworkKeys(*(f"crossfix:{{{network}}}:{part}" for part in NetworkKeys._fields))


@cache
def copies_of(key: str) -> tuple[str, ...]:
    """In a Cluster, what all networks share is kept three times, a third of the slots apart."""

    def copy(third: int) -> str:
        wanted = key_slot(key.encode()) + third * REDIS_CLUSTER_HASH_SLOTS // 3
        names = (f"{key}:{number}" for number in count())
        return next(n for n in names if (key_slot(n.encode()) - wanted) % REDIS_CLUSTER_HASH_SLOTS < 16)

    return key, copy(1), copy(2)


def touched_beside(key: str) -> str:
    """A key of no meaning in the slot of `key`."""
    return f"crossfix:{{{key.partition('{')[2].partition('}')[0] or key}}}:touched"
