"""A table with several bearings in each row, as X1, Y1, Az1, X2, …, turned into one with a row for each."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from crossfix_service.files import columns
from crossfix_service.files.cells import Cell, is_missing

_NUMBER = re.compile(r"(?<!\d)\d\d?(?!\d)")
_WORD = re.compile(r"[A-Z]?[a-z]+|[^\W\d_]+")
_LAST_CAPITAL = re.compile(r"(?<=[A-Z])[A-D]$")
_PLACING = {"x_m", "y_m", "lat", "lon", "sensor"}
_OF_ONE_BEARING = {*_PLACING, "bearing_deg", "lat_hemisphere", "lon_hemisphere"}
_MAX_COLUMNS = 2000


@dataclass(frozen=True)
class Layout:
    header: list[str]
    """Of the long table."""
    sets: dict[str, list[int | None]]
    """For each set's label, the wide column behind each long one. None for a sensor that the label names."""
    own: int
    """How many of the long columns, from the first, are each set's own."""

    def unfold(self, cells: list[Cell]) -> list[tuple[str, list[Cell]]]:
        """A row for each set that is filled in."""
        return [
            (label, [label if source is None else cells[source] for source in sources])
            for label, sources in self.sets.items()
            if any(source is not None and not is_missing(cells[source]) for source in sources[: self.own])
        ]


def field_of(name: str, chosen: Mapping[str, str]) -> str | None:
    """`chosen` leads from the simplified names of `--column` to their fields."""
    known = columns.recognise(name)
    return (chosen and chosen.get(columns.simplified(name[:200]))) or (known.field if known else None)


def numbered(name: str, chosen: Mapping[str, str]) -> str | None:
    """The field of a name such as Az2 or Lat_B. Not that of "Station 2", which is as likely a value."""
    member = _member(name, chosen) if len(_NUMBER.findall(name[:60])) < 2 else None
    return member[2] if member and member[2] in _OF_ONE_BEARING - {"sensor"} else None


def find_layout(header: list[str], chosen: Mapping[str, str]) -> Layout | None:
    """None unless two or more sets of columns each hold a bearing."""
    picked = any(chosen.get(columns.simplified(name)) == "bearing_deg" for name in header)
    if len(header) > _MAX_COLUMNS or (picked and len(set(header)) == len(header)):
        return None
    sets = _sets(header, chosen)
    # Words set apart much else, such as "Wind direction", so a set counts only with its own place or a
    # name that can be nothing but a bearing.
    placed = {label: own for label, own in sets.items() if "bearing_deg" in own and own.keys() & _PLACING}
    if len(placed) < 2:
        if "bearing_deg" in sets.get("", {}):
            return None
        placed = {
            label: own
            for label, own in sets.items()
            if "bearing_deg" in own and _is_plainly_a_bearing(label, own["bearing_deg"][1])
        }
    return _layout(header, placed, chosen) if len(placed) > 1 else None


def _sets(header: list[str], chosen: Mapping[str, str]) -> dict[str, dict[str, tuple[int, str]]]:
    """By label and field: a column, and its name without the label. A name that repeats starts a new set."""
    sets: dict[str, dict[str, tuple[int, str]]] = {}
    seen: Counter[str] = Counter()
    for index, name in enumerate(header):
        seen[name] += 1
        if field := field_of(name, chosen):
            sets.setdefault(str(seen[name]) if seen[name] > 1 else "", {}).setdefault(field, (index, name))
        elif member := _member(name, chosen):
            sets.setdefault(member[0], {}).setdefault(member[2], (index, member[1]))
    return sets


def _member(name: str, chosen: Mapping[str, str]) -> tuple[str, str, str] | None:
    """Its label, its name without that, and its field."""
    for match in (
        [*_NUMBER.finditer(name), *_WORD.finditer(name), *_LAST_CAPITAL.finditer(name)]
        if len(name) <= 60
        else ()
    ):
        rest = " ".join(
            filter(None, (name[: match.start()].strip(" _.-"), name[match.end() :].strip(" _.-")))
        )
        if rest and (field := field_of(rest, chosen)):
            return match[0], rest, field
    return None


def _is_plainly_a_bearing(label: str, name: str) -> bool:
    known = columns.recognise(name)
    return label.isdecimal() or not known or known.rank <= 1 or known.stem in ("az", "doa", "aoa", "brg")


def _layout(
    header: list[str], sets: dict[str, dict[str, tuple[int, str]]], chosen: Mapping[str, str]
) -> Layout:
    names = {field: name for own in reversed(sets.values()) for field, (_, name) in own.items()}
    common = [field for field in names if all(field in own for own in sets.values())]
    # Sets that differ in a unit or a north cannot share a column.
    for field in common:
        if len({tuple(sorted(columns.said_of(field, own[field][1]).items())) for own in sets.values()}) > 1:
            raise ValueError(f"the columns for {field} differ in their unit or north; make them alike")
    taken = {own[field][0] for own in sets.values() for field in common}
    if incomplete := (names.keys() - common) & (_OF_ONE_BEARING - {"sensor"}):
        raise ValueError(f"only some of the sets of columns have one for {min(incomplete)}; name them alike")
    # A plain X and Y beside X1, Y1, X2 and Y2 are the fix that someone worked out.
    overruled = {*common, "sensor", *(_PLACING if _PLACING.intersection(common) - {"sensor"} else ())}
    shared = [index for index in range(len(header)) if index not in taken]
    long = [names[field] for field in common]
    long += [
        f"{header[i]} of the row" if field_of(header[i], chosen) in overruled else header[i] for i in shared
    ]
    labelled: list[int | None] = [] if "sensor" in common else [None]
    sources = {
        label or "first": [*(own[field][0] for field in common), *shared, *labelled]
        for label, own in sets.items()
    }
    return Layout(long + ["sensor"] * len(labelled), sources, len(common))
