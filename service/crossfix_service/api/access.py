"""Who may do what. It is decided by method and path before any route runs, so a new route starts closed."""

import time
from collections.abc import Collection
from functools import lru_cache
from urllib.parse import urlsplit

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import Headers
from starlette.types import Scope

from crossfix_service.api.problems import Refusal
from crossfix_service.loopback import is_loopback
from crossfix_service.store import api_keys
from crossfix_service.store.api_keys import Grant
from crossfix_service.store.connection import Store

PROBES = ("/healthz", "/readyz")

_MAKE_A_KEY = (
    "this node has no API keys, so it serves its own machine only; make one with `crossfix keys create`"
)
_OWNER, _READER = Grant("admin"), Grant("read")
_OF_PROXIES = frozenset((b"forwarded", b"via", b"x-real-ip"))


class Access:
    def __init__(self, store: Store, allowed_origins: Collection[str] = ()) -> None:
        self._store, self._allowed_origins = store, allowed_origins
        self._known: dict[str, Grant] = {}
        self._closed = True
        self._expiry = 0.0

    async def admit(self, scope: Scope) -> Grant | None:
        """The caller's grant, None for what anyone may see, or a `Refusal`."""
        path, headers = scope["path"], Headers(scope=scope)
        if path in PROBES:
            return None
        if time.monotonic() >= self._expiry:
            expiry = time.monotonic() + api_keys.KEY_CACHE_S
            self._closed = await run_in_threadpool(api_keys.is_closed, self._store)
            self._known, self._expiry = {}, expiry
        if not self._closed:
            _check_local(scope, headers)
            return self._keyless_grant(scope, headers)
        # The console and the API's page hold no data, and a browser cannot send a key to load them.
        if scope["method"] in ("GET", "HEAD") and not path.startswith(("/v1", "/metrics")):
            return None
        grant = await self._grant(headers)
        _check_scope(grant, scope["method"], path)
        return grant

    def _keyless_grant(self, scope: Scope, headers: Headers) -> Grant:
        own = f"http://{headers['host']}"
        if (origin := headers.get("origin", own)) == own:
            return _OWNER
        if origin not in self._allowed_origins and "*" not in self._allowed_origins:
            raise Refusal(
                403, f"Origin: another site's page must be among CROSSFIX_ALLOWED_ORIGINS; {_MAKE_A_KEY}"
            )
        try:
            _check_scope(_READER, scope["method"], scope["path"])
        except Refusal:
            raise Refusal(403, f"Origin: another site's page may only read; {_MAKE_A_KEY}") from None
        return _READER

    async def _grant(self, headers: Headers) -> Grant:
        scheme, _, key = headers.get("authorization", "").partition(" ")
        key = key.strip() if scheme.lower() == "bearer" else headers.get("x-api-key", "")
        if not key:
            raise Refusal(401, "Authorization: this node needs an API key; send `Authorization: Bearer KEY`")
        key_hash, known = api_keys.hash_key(key), self._known
        grant = known.get(key_hash) or await run_in_threadpool(api_keys.find_grant, self._store, key_hash)
        if grant is None:
            raise Refusal(401, "Authorization: this key is unknown or revoked; ask for a new one")
        known[key_hash] = grant
        return grant


def _check_local(scope: Scope, headers: Headers) -> None:
    peer = scope.get("client")
    proxied = any(name in _OF_PROXIES or name.startswith(b"x-forwarded-") for name, _ in headers.raw)
    if not peer or not is_loopback(peer[0]) or proxied:
        raise Refusal(403, _MAKE_A_KEY)
    # A web page can reach loopback through the browser, by a name that it rebinds.
    if not _names_loopback(headers.get("host", "")):
        raise Refusal(403, f"Host: use localhost or 127.0.0.1; {_MAKE_A_KEY}")


@lru_cache(maxsize=64)
def _names_loopback(host: str) -> bool:
    try:
        return "@" not in host and is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        return False


def _check_scope(grant: Grant, method: str, path: str) -> None:
    if grant.scope == "admin":
        return
    if grant.scope == "ingest":
        route = f"/v1/networks/{grant.network}/reports"
        if (method, path) != ("POST", route):
            raise Refusal(403, f"this key may only POST {route}; use a read or admin key")
        return
    if method not in ("GET", "HEAD") and path.startswith("/v1/networks"):
        raise Refusal(403, "this key may only read; use an admin key, or an ingest key for reports")
    about_networks = path.startswith(("/v1/networks/", "/metrics"))
    if grant.network and about_networks and not f"{path}/".startswith(f"/v1/networks/{grant.network}/"):
        raise Refusal(403, f"this key may only read network {grant.network!r}; use another key")
