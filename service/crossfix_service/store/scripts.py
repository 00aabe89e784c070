"""The Lua scripts. `lua/prelude.lua` says how one is kept from failing half way."""

import hashlib
from functools import cache
from importlib.resources import files


@cache
def load(name: str) -> tuple[bytes, str]:
    """Its source, and the digest by which a server knows it."""
    folder = files("crossfix_service.store") / "lua"
    prelude, body = ((folder / f"{part}.lua").read_bytes() for part in ("prelude", name))
    source = b"%b\nreturn whole(function()\n%b\nend)" % (prelude, body)
    return source, hashlib.sha1(source, usedforsecurity=False).hexdigest()
