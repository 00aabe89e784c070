"""What a column's name says: its field, and perhaps a unit, a north, a hemisphere or whose it is."""

import itertools
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from crossfix_service.files.vocabulary import FIELDS, Aspect

WEAK = 3
"""The rank of a word that often means something else."""

_MAX_NAME_LENGTH = 60


@dataclass(frozen=True)
class Meaning:
    field: str
    stem: str
    rank: int
    """Among rivals for the field, the lowest is best."""
    says: dict[Aspect, str]


def words(name: str) -> list[str]:
    """In lower case and without accents: "RelèvementVrai2 (°)" is relevement, vrai, 2, deg."""
    parts = unicodedata.normalize("NFKD", re.sub("[°º]", " deg ", name))
    bare = "".join(char for char in parts if not unicodedata.combining(char))
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare).casefold())


def simplified(name: str) -> str:
    """Letters and digits alone: "Bearing (°)" is "bearingdeg"."""
    return "".join(words(name))


_STEMS = sorted(
    (
        (simplified(stem), field, rank)
        for field, entry in FIELDS.items()
        for rank, group in enumerate(entry.names.split("|"), 1)
        for stem in group.split()
    ),
    key=lambda entry: -len(entry[0]),
)


def recognise(name: str) -> Meaning | None:
    """A name is one of a field's own, with nothing round it but words that qualify that field."""
    return _recognise(name) if len(name) <= _MAX_NAME_LENGTH else None


def said_of(field: str, name: str) -> dict[Aspect, str]:
    """What a column's name says, once it is known to hold `field`: "Pejl [rad]" gives its unit."""
    if (known := recognise(name)) and known.field == field:
        return known.says | ({"unit": "utc"} if known.stem == "utc" and not known.says else {})
    qualifiers, parts = FIELDS[field].qualifiers, words(name)
    said = dict(qualifiers[word] for word in parts if len(word) > 1 and word in qualifiers)
    said.pop("unit", None)
    return said | dict(qualifiers[word] for word in parts[1:][-1:] if word in qualifiers)


def said_below(field: str, cell: str) -> dict[Aspect, str]:
    """What a cell in a row of units says, such as "°M"."""
    qualifiers, parts = FIELDS[field].qualifiers, words(cell)
    return dict(qualifiers[word] for word in parts) if all(word in qualifiers for word in parts) else {}


@lru_cache(maxsize=4096)
def _recognise(name: str) -> Meaning | None:
    parts = words(name)
    plain, starts = "".join(parts), {0, *itertools.accumulate(map(len, parts))}
    for stem, field, rank in _STEMS:
        if stem not in plain:
            continue
        for start in {plain.find(stem), plain.rfind(stem)}:
            before = _qualifiers(field, plain, 0, start, starts)
            after = _qualifiers(field, plain, start + len(stem), len(plain), starts)
            if before is not None and after is not None and "unit" not in before:
                return Meaning(field, stem, 0 if plain == simplified(field) else rank, before | after)
    return None


def _qualifiers(field: str, plain: str, start: int, end: int, starts: set[int]) -> dict[Aspect, str] | None:
    """What `plain[start:end]` says. None if it is not made of the field's qualifiers."""
    reached: dict[int, dict[Aspect, str]] = {start: {}}
    for first in range(start, end):
        for last in range(first + 1, end + 1) if first in reached else ():
            if said := FIELDS[field].qualifiers.get(plain[first:last]):
                # The E of "Lon (E)" says east; that of "lone" says nothing.
                alone = last - first > 1 or said[0] == "unit" or {first, last} <= starts
                if alone and (last not in reached or first in starts):
                    reached[last] = reached[first] | {said[0]: said[1]}
    return reached.get(end)
