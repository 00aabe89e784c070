"""Before a store is used: refuse a newer format, and bring an older one up to date."""

from crossfix.codec import FORMAT_VERSION
from crossfix.errors import FormatError
from crossfix_service.store import layout, scripts
from crossfix_service.store.link import Link


def check_format(link: Link) -> None:
    def read(key: str) -> int:
        with link.client(key) as client:
            return int(client.get(key) or 0)

    def raise_version(key: str) -> int:
        with link.client(key) as client:
            return int(client.eval(scripts.load("format")[0], 1, key, FORMAT_VERSION))

    versions = link.on_copies(layout.FORMAT, read)
    if min(versions) < FORMAT_VERSION >= max(versions):
        if link.clustered and not min(versions):
            _make_copies(link)
        versions = link.on_copies(layout.FORMAT, raise_version)
    if max(versions) > FORMAT_VERSION:
        raise FormatError(
            f"the store is in format version {max(versions)}, but this crossfix reads up to version "
            f"{FORMAT_VERSION}; upgrade crossfix"
        )


def _make_copies(link: Link) -> None:
    """The first release kept one of each. Empty copies of its API keys would leave the node open."""
    with link.client(layout.API_KEYS) as client:
        grants = client.hgetall(layout.API_KEYS)
    with link.client(layout.NETWORKS) as client:
        networks = dict(client.zrange(layout.NETWORKS, 0, -1, withscores=True))
    for copy in layout.copies_of(layout.API_KEYS)[1:] if grants else ():
        with link.client(copy) as client:
            for key_hash, record in grants.items():
                client.hsetnx(copy, key_hash, record)
    for copy in layout.copies_of(layout.NETWORKS)[1:] if networks else ():
        with link.client(copy) as client:
            client.zadd(copy, networks, nx=True)
