"""Addresses as users give them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from urllib.parse import unquote, urlsplit

from crossfix.errors import InputError


@dataclass(frozen=True)
class Address:
    scheme: str
    host: str
    port: int
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://" * bool(self.scheme) + f"{host}:{self.port}"


def parse_address(text: str, *, option: str, schemes: Mapping[str, int | None]) -> Address:
    """`schemes` has the default port of each. The scheme "" stands for a bare HOST:PORT."""
    try:
        parts = urlsplit(text if "://" in text else f"//{text}")
        port = schemes[parts.scheme] if parts.port is None else parts.port
        if (
            parts.scheme in schemes
            and parts.hostname
            and port
            and parts.path in ("", "/")
            and not parts.query
        ):
            parts.hostname.encode("idna")  # as a look-up would
            username, password = (part and unquote(part) for part in (parts.username, parts.password))
            return Address(parts.scheme, parts.hostname, port, username, password)
    except (KeyError, ValueError):
        pass
    forms = " or ".join(f"{scheme}://" * bool(scheme) + "HOST:PORT" for scheme in schemes)
    raise InputError(f"{option}: give {forms}" + f", not {text!r}" * ("@" not in text))
