"""How the store says no."""

from crossfix.errors import CrossfixError


class StoreError(CrossfixError):
    """The store is down, full or still loading. A write may or may not have happened."""


class Damaged(StoreError):
    """The store answers, but what it holds of a network is not what crossfix wrote."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"the stored network is damaged ({cause}); restore it from a backup, or delete it")


class NotFound(CrossfixError):
    """No such network, sensor, track or key."""


class Backlogged(CrossfixError):
    """The network has too much that is not yet fused."""


class Fenced(CrossfixError):
    """The network has gone to another worker, or has been deleted."""


def no_network(name: str) -> NotFound:
    return NotFound(f"no network is named {name!r}; create it with PUT /v1/networks/{name}")
