"""From `--redis-url` to a client of one server, of the primary that Sentinels name, or of a Cluster."""

from dataclasses import dataclass, field
from typing import Any
from urllib.parse import unquote, urlsplit

import redis
from redis.backoff import NoBackoff
from redis.cluster import ClusterNode
from redis.connection import SSLConnection, parse_url
from redis.retry import Retry
from redis.sentinel import Sentinel

from crossfix.errors import InputError
from crossfix_service.store.errors import StoreError

TIMEOUT_S = 5.0

_FORMS = (
    "--redis-url: give redis://HOST:PORT, with commas between the seeds of a Cluster; "
    "redis+sentinel://HOST:PORT,HOST:PORT/NAME; either with rediss for TLS; or unix://PATH"
)
_SENTINEL_TIMEOUT_S = 1.0
# No retry: a script whose answer was lost may have run.
_OPTIONS: dict[str, Any] = {
    "retry": Retry(NoBackoff(), 0),
    "socket_timeout": TIMEOUT_S,
    "socket_connect_timeout": TIMEOUT_S,
    "protocol": 2,
}


@dataclass(frozen=True)
class Address:
    urls: list[str] = field(repr=False)
    """One for each host, in the form that redis-py reads."""
    hosts: list[tuple[str, int]]
    primary_name: str | None = None
    """If given, the hosts are Sentinels."""

    @classmethod
    def parse(cls, url: str) -> "Address":
        try:
            return cls._parse(url)
        except ValueError:
            raise InputError(_FORMS) from None  # the cause may quote a password

    @classmethod
    def _parse(cls, url: str) -> "Address":
        if url.startswith("unix://"):
            _options_in(url)
            return cls([url], [])
        scheme, _, rest = url.partition("://")
        scheme, plus, kind = scheme.lower().partition("+")
        rest, mark, query = rest.partition("?")
        authority, _, path = rest.partition("/")
        user, at, hosts = authority.rpartition("@")
        name = None
        if plus:
            name, _, path = path.partition("/")
            if kind != "sentinel" or not name:
                raise ValueError
        urls = [f"{scheme}://{user}{at}{host}/{path}{mark}{query}" for host in hosts.split(",")]
        _options_in(urls[0])
        places = [(each.hostname, each.port or (26379 if name else 6379)) for each in map(urlsplit, urls)]
        return cls(urls, [(host or "localhost", port) for host, port in places], name and unquote(name))

    def open(self) -> Any:
        if self.primary_name:
            return self._through_sentinels(self.primary_name)
        url, mode = self._first_to_answer()
        if mode == b"cluster":
            return redis.RedisCluster.from_url(
                url,
                startup_nodes=[ClusterNode(*host) for host in self.hosts],  # type: ignore[no-untyped-call]
                dynamic_startup_nodes=False,
                require_full_coverage=False,
                **_OPTIONS,
            )
        if mode == b"sentinel":
            raise StoreError("--redis-url: this is a Sentinel; give redis+sentinel://HOST:PORT/NAME")
        if len(self.urls) > 1:
            raise StoreError("--redis-url: these servers are no Cluster; give one, or their Sentinels")
        return redis.Redis.from_url(url, **_OPTIONS)

    def _first_to_answer(self) -> tuple[str, bytes]:
        *others, last = self.urls
        for url in others:
            try:
                return url, _mode(url)
            except (redis.ConnectionError, redis.TimeoutError):
                continue
        return last, _mode(last)

    def _through_sentinels(self, name: str) -> Any:
        options = _OPTIONS | _options_in(self.urls[0])
        for key in ("host", "port"):
            options.pop(key, None)
        if options.pop("connection_class", None) is SSLConnection:
            options["ssl"] = True
        own = {key: options.pop(f"sentinel_{key}", None) for key in ("username", "password")}
        own |= {key: value for key, value in options.items() if key.startswith("ssl")}
        own |= dict.fromkeys(("socket_timeout", "socket_connect_timeout"), _SENTINEL_TIMEOUT_S)
        return Sentinel(self.hosts, sentinel_kwargs=_OPTIONS | own).master_for(name, **options)


def _options_in(url: str) -> dict[str, Any]:
    return dict(parse_url(url))  # type: ignore[no-untyped-call]


def _mode(url: str) -> bytes:
    """By HELLO, which no ACL can refuse."""
    with redis.Redis.from_url(url, **_OPTIONS) as server:
        words = server.execute_command("HELLO")
    return bytes(dict(zip(words[::2], words[1::2], strict=True)).get(b"mode", b""))
