"""One row of the diagnosis."""

from typing import NamedTuple


class Finding(NamedTuple):
    code: str
    target: str | None
    sensor: str | None
    detail: str


def listed(names: list[str]) -> str:
    """As in a sentence: a, b and c."""
    names = names if len(names) <= 4 else [*names[:3], f"{len(names) - 3} others"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
