"""A table's names for sensors, targets and groups."""

import unicodedata
from collections.abc import Hashable, Iterable

import numpy as np

from crossfix.numerics.arrays import Ints, Labels
from crossfix.settings import MAX_NAME_LENGTH
from crossfix_service.files.numbers import parse_number
from crossfix_service.files.table import Table


def read_labels(table: Table, column: int, field: str) -> Labels:
    """None where a cell is empty. Names that are nearly alike stay apart, with a warning."""
    labels = table.labels(column, field)
    too_long = np.array([len(name or "") > MAX_NAME_LENGTH for name in labels])
    table.reject(too_long, column, f"is longer than {MAX_NAME_LENGTH} characters")
    if field != "sensor":
        rows = np.flatnonzero(table.kept)[::-1]
        first_lines = dict(zip(labels[rows].tolist(), table.lines[rows].tolist(), strict=True))
        seen: dict[str, str] = {}
        for name in filter(None, dict.fromkeys(labels[table.kept].tolist())):
            if (other := seen.setdefault(likeness(name), name)) != name:
                table.notify(
                    f"{table.header[column]} {name!r} (line {first_lines[name]}) is kept apart from {other!r}"
                )
    return labels


def require_labels(table: Table, column: int, field: str) -> Labels:
    """As `read_labels`, and a row with none is skipped."""
    labels = read_labels(table, column, field)
    table.skip_empty(np.equal(labels, np.array(None)), column)
    return labels


def numbered(keys: Iterable[Hashable]) -> Ints:
    """For each key, its place among the distinct ones."""
    places: dict[Hashable, int] = {}
    return np.array([places.setdefault(key, len(places)) for key in keys], dtype=np.int64)


def rows_of_each(keys: Ints) -> list[Ints]:
    """The rows that share a key, in the order of the keys."""
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(keys) else []


def likeness(name: str) -> str:
    """The same for names that differ only as one person's typing does."""
    number = parse_number(name, "point")
    if np.isfinite(number) and len(name) < 16:
        return repr(number)
    return " ".join(unicodedata.normalize("NFKC", name).casefold().rstrip(".").split())
