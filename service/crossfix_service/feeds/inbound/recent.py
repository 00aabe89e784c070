"""Telling a repeated message from a new one."""

from collections import OrderedDict
from collections.abc import Hashable

_REMEMBERED = 100_000


class Recent:
    """The last 100,000 keys."""

    def __init__(self) -> None:
        self._keys: OrderedDict[Hashable, None] = OrderedDict()

    def __contains__(self, key: Hashable) -> bool:
        return key in self._keys

    def add(self, key: Hashable) -> None:
        self._keys[key] = None
        if len(self._keys) > _REMEMBERED:
            self._keys.popitem(last=False)
