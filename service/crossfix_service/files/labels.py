"""A table's names for sensors, targets and groups."""

import unicodedata

import numpy as np

from crossfix.numerics.arrays import Labels
from crossfix.settings import MAX_NAME_LENGTH
from crossfix_service.files.numbers import parse_number
from crossfix_service.files.table import Table


def read_labels(table: Table, column: int, field: str) -> Labels:
    """None where a cell is empty. Names that are nearly alike stay apart, with a warning."""
    labels = table.labels(column, field)
    too_long = np.array([len(name or "") > MAX_NAME_LENGTH for name in labels])
    table.reject(too_long, column, f"is longer than {MAX_NAME_LENGTH} characters")
    seen: dict[str, str] = {}
    for name in filter(None, dict.fromkeys(labels[table.kept].tolist())):
        other = seen.setdefault(likeness(name), name)
        if other != name and field != "sensor":
            line = table.lines[int((labels == name).argmax())]
            table.notify(f"{table.header[column]} {name!r} (line {line}) is kept apart from {other!r}")
    return labels


def likeness(name: str) -> str:
    """The same for names that differ only as one person's typing does."""
    number = parse_number(name, "point")
    if np.isfinite(number) and len(name) < 16:
        return repr(number)
    return " ".join(unicodedata.normalize("NFKC", name).casefold().rstrip(".").split())
