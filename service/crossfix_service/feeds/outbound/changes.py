"""Which tracks a peer is told of, and what it has yet to be told."""

from collections.abc import Callable, Mapping
from typing import Any, Generic, TypeVar

_T = TypeVar("_T")


def is_for_operators(track: Mapping[str, Any]) -> bool:
    """A tentative track may be a ghost, and neither TAK nor SAPIENT can say so."""
    return bool(track["status"] != "tentative")


class Changes(Generic[_T]):
    """Only the latest of each item is held, so nothing piles up for a peer that is slow or away."""

    def __init__(self) -> None:
        self._told: dict[str, _T] = {}
        self._in_doubt: set[str] = set()

    def start_over(self) -> None:
        """On a new connection: all is told again, and so is the end of whatever ended meanwhile."""
        self._in_doubt = set(self._told)

    def tell(
        self,
        items: Mapping[str, _T],
        *,
        changed: Callable[[str, _T], object],
        ended: Callable[[str, _T], object],
    ) -> None:
        """Each is called with a key and its item. If one raises, the next call goes on from there."""
        for key in [key for key in self._told if key not in items]:
            ended(key, self._told[key])
            del self._told[key]
            self._in_doubt.discard(key)
        for key, item in items.items():
            if key in self._in_doubt or self._told.get(key) != item:
                changed(key, item)
                self._told[key] = item
                self._in_doubt.discard(key)
