"""Which sheet of a file, which way of splitting it, and which of its rows, gives the header."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from crossfix.errors import InputError
from crossfix_service.files import columns, wide
from crossfix_service.files.cells import SPACES, Cell, Grid, filled
from crossfix_service.files.lines import some
from crossfix_service.files.options import ReadOptions

Subject = Literal["bearings", "sensors", "targets"]
"""What each row of a table tells of."""

_MAX_NAMES = 500


@dataclass(frozen=True)
class _Candidate:
    grid: Grid
    start: int
    fields: set[str]
    score: tuple[bool, float, int]


def find_header(grids: list[Grid], options: ReadOptions, subject: Subject, *, file: str) -> tuple[Grid, int]:
    """The first row, of any grid, that names the most fields."""
    sheets = [grid.sheet for grid in grids if grid.sheet]
    if sheets and options.sheet is not None:
        if options.sheet not in sheets:
            raise InputError(
                f"--sheet: {file} has no sheet {options.sheet!r}; it has {some(sheets, most=60)}"
            )
        grids = [grid for grid in grids if grid.sheet == options.sheet]
    found = [_candidate(grid, options, subject) for grid in grids if any(filled(row) for _, row in grid.head)]
    if not found:
        raise InputError(f"{file}: the file is empty")
    found.sort(key=lambda each: each.score, reverse=True)
    rivals = [repr(each.grid.sheet) for each in found if each.score[0] and len(each.fields) >= 3]
    if len(rivals) > 1:
        mend = "save the one that you mean by itself" if subject == "sensors" else "choose with --sheet"
        raise InputError(f"{file}: sheets {some(rivals, most=20)} each hold a table; {mend}")
    return found[0].grid, found[0].start


def _candidate(grid: Grid, options: ReadOptions, subject: Subject) -> _Candidate:
    chosen = {columns.simplified(name): field for field, name in options.columns.items() if name}

    def fields_named(cells: list[Cell]) -> set[str]:
        names = [
            cell for cell in cells[:_MAX_NAMES] if isinstance(cell, str) and cell[:60].strip("0123456789.-")
        ]
        return {
            field for name in names if (field := wide.field_of(name, chosen) or wide.numbered(name, chosen))
        }

    named: list[set[str]] = []
    looked_at = 0
    for _, cells in grid.head:
        named.append(fields_named(cells))
        looked_at += min(len(cells), _MAX_NAMES)
        if looked_at > 10 * _MAX_NAMES or ("bearing_deg" in named[-1] and len(named[-1]) > 3):
            break
    widths = [len(filled(cells)) for _, cells in grid.head]
    # Data can spell a field's name too, as NE and "Post 1" do, but a header has few cells that are numbers.
    counts = [
        len(fields) - _mostly_numbers(cells) for fields, (_, cells) in zip(named, grid.head, strict=False)
    ]
    start = int(np.argmax(counts if max(counts) > 0 else widths))
    fields = named[start]
    has_rows = any(widths[start + 1 :])
    suits = bool(grid.sheet) and has_rows and ("bearing_deg" in fields) == (subject == "bearings")
    # Spaces also split "Sensor name, x, y", so they count for less than a separator does.
    weight = 0.5 if grid.separator == SPACES else 1
    return _Candidate(grid, start, fields, (suits, max(counts[start], 0) * weight, min(widths[start], 2)))


def _mostly_numbers(cells: list[Cell]) -> bool:
    given = filled(cells[:_MAX_NAMES])
    return 2 * sum(not isinstance(cell, str) or not cell.strip("0123456789.,- ") for cell in given) > len(
        given
    )
