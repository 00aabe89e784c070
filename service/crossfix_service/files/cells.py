"""Cells: on their way in from a file, and on their way out to a spreadsheet."""

import datetime
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

Cell = str | float
"""A float is a number that the format itself marks as one, as xlsx and JSON do."""
Row = tuple[int, list[Cell]]
"""A line number and its cells."""

HEAD_ROWS = 200
SPACES = " "

_MISSING = frozenset(("", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null"))
_FORMULA_STARTS = ("=", "+", "-", "@")


@dataclass(frozen=True)
class Grid:
    """One way to see a file as rows. The reader takes the one in whose `head` it finds a header."""

    head: list[Row]
    rows: Callable[[], list[Row]]
    separator: str | None = None
    sheet: str | None = None

    @classmethod
    def of(cls, rows: list[Row]) -> "Grid":
        return cls(rows[:HEAD_ROWS], lambda: rows)


def as_cell(value: Any) -> Cell:
    if isinstance(value, datetime.datetime):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, bytes):
        return f"{len(value)} binary bytes"
    if isinstance(value, str):  # JSON can hold half of a surrogate pair, which no file can be written with.
        return value if value.isascii() else value.encode(errors="replace").decode()
    return value if isinstance(value, float) else "" if value is None else str(value)


def cell_text(cell: Cell) -> str:
    return cell.strip() if isinstance(cell, str) else repr(cell).removesuffix(".0")


def filled(cells: list[Cell]) -> list[Cell]:
    return [cell for cell in cells if not isinstance(cell, str) or cell.strip()]


def is_missing(cell: Cell) -> bool:
    return cell_text(cell) in _MISSING


def label(cell: Cell) -> str | None:
    """The name in a cell. It undoes `guarded`."""
    if isinstance(cell, str) and cell.startswith("'") and _needs_guard(cell[1:]):
        return cell[1:]
    return None if is_missing(cell) else _tidy(cell_text(cell))


def guarded(name: str) -> str:
    """With an apostrophe first, if a spreadsheet would run it as a formula or `label` would change it."""
    return f"'{name}" if _needs_guard(name) else name


def _needs_guard(name: str) -> bool:
    bare = name.lstrip("'")
    return bool(bare) and (bare.startswith(_FORMULA_STARTS) or bare in _MISSING or bare != _tidy(bare))


def _tidy(text: str) -> str:
    return unicodedata.normalize("NFC", text.strip())
