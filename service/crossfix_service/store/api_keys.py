"""API keys. A key is 256 random bits, so a plain SHA-256 of it is safe to store."""

import hashlib
import secrets
import time
from dataclasses import asdict, dataclass
from typing import Literal

from crossfix import codec
from crossfix.errors import InputError
from crossfix_service.store import layout
from crossfix_service.store.connection import Store
from crossfix_service.store.errors import NotFound

Scope = Literal["admin", "read", "ingest"]

KEY_CACHE_S = 0.5
"""How long an API process trusts what it last read of the keys."""
_REVOKED = b""


@dataclass(frozen=True)
class Grant:
    """What a key allows. No `network` means all of them."""

    scope: Scope
    network: str | None = None
    sensor: str | None = None
    id: str = ""
    name: str = ""
    created: float = 0.0


def create_key(
    store: Store, scope: Scope, *, network: str | None = None, sensor: str | None = None, name: str = ""
) -> tuple[str, Grant]:
    """The key itself, which is kept nowhere, and its record."""
    grant = Grant(scope, network, sensor, secrets.token_hex(6), name, time.time())
    key = f"cfx_{grant.id}_{secrets.token_hex(32)}"
    _record(store, hash_key(key), codec.encode(asdict(grant)))
    return key, grant


def hash_key(key: str) -> str:
    return hashlib.sha256(key.encode()).hexdigest()


def find_grant(store: Store, key_hash: str) -> Grant | None:
    return _agreed(store.on_copies(layout.API_KEYS, lambda key: store.send("HGET", key, key_hash)))


def is_closed(store: Store) -> bool:
    """Whether there has been a key since the node was last opened. A revoked one counts."""
    return any(store.on_copies(layout.API_KEYS, lambda key: store.send("EXISTS", key)))


def open_to_loopback(store: Store) -> None:
    if grants := list_grants(store):
        raise InputError(f"revoke every key first; still valid: {', '.join(grant.id for grant in grants)}")
    store.on_copies(layout.API_KEYS, lambda key: store.run("open", [key], replicated=True), every=True)


def list_grants(store: Store) -> list[Grant]:
    copies = _copies(store)
    found = (_agreed([copy.get(key_hash) for copy in copies]) for key_hash in set().union(*copies))
    return sorted(filter(None, found), key=lambda grant: grant.created)


def revoke_key(store: Store, key_id: str) -> None:
    # In any copy, so that a revocation that reached only one can be made again.
    records = (pair for copy in _copies(store) for pair in copy.items())
    hashes = {key_hash for key_hash, record in records if (grant := _agreed([record])) and grant.id == key_id}
    if not hashes:
        raise NotFound(f"no key has the id {key_id!r}; `crossfix keys list` shows them")
    for key_hash in hashes:
        _record(store, key_hash, _REVOKED)


def _record(store: Store, key_hash: str | bytes, record: bytes) -> None:
    store.on_copies(layout.API_KEYS, lambda key: store.run("grant", [key], key_hash, record, replicated=True))


def _copies(store: Store) -> list[dict[bytes, bytes]]:
    return store.on_copies(layout.API_KEYS, lambda key: store.send("HGETALL", key))


def _agreed(records: list[bytes | None]) -> Grant | None:
    """A copy may have missed the key's making, or its revocation."""
    record = next(filter(None, records), None)
    return Grant(**codec.decode(record, dict)) if record and _REVOKED not in records else None
