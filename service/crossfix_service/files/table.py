"""A file's header and rows, with a record of every row that is skipped."""

import itertools
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from crossfix.errors import InputError
from crossfix.numerics.arrays import Bools, Floats, Labels
from crossfix_service.files import columns, numbers
from crossfix_service.files.cells import Cell, cell_text, filled, is_missing, label
from crossfix_service.files.grids import SPACES, Row, read_grids
from crossfix_service.files.header import find_header
from crossfix_service.files.options import DecimalMark, Notify, ReadOptions

_SUMMARY = re.compile(r"(grand )?totals?:?|sum:?|mean:?|average:?", re.IGNORECASE)
_DATE_AND_CLOCK = re.compile(r"\d+[-/.]\d+[-/.]\d+ \d+:\d\d\S*")


class Table:
    """Columns come out whole. Rows are marked as skipped along the way, and `finish` says which are left."""

    def __init__(self, path: Path, options: ReadOptions, notify: Notify) -> None:
        self.name, self.options, self._notify = path.name, options, notify
        for field in options.columns:
            if field not in columns.FIELDS:
                raise InputError(
                    f"--column: {field!r} is not a field; give one of {', '.join(columns.FIELDS)}"
                )
        grid, start = find_header(read_grids(path, options, notify), options, file=self.name)
        self._separator = grid.separator
        (header_line, header), *rest = grid.rows()[start:]
        self.header = [re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", cell_text(cell)) for cell in header]
        if any(filled(cells) for _, cells in grid.head[:start]):
            self.notify(f"the header is on line {header_line}; what is above it is not read")
        body = [(line, cells) for line, cells in rest if filled(cells)]
        if not body:
            raise self.error("there are no rows below the header")
        self.lines = np.array([line for line, _ in body])
        self.kept: Bools = np.ones(len(body), dtype=bool)
        self._skips: list[str] = []
        self._used: dict[int, str] = {}
        self._rows = self._lined_up(body)
        self._units = self._units_row()
        if _SUMMARY.fullmatch(next(filter(None, map(cell_text, body[-1][1])))):
            self.skip(self.lines == self.lines[-1], "a row of totals")

    def error(self, cause: str, *, row: int | None = None) -> InputError:
        return InputError(f"{self.name}{'' if row is None else f', line {self.lines[row]}'}: {cause}")

    def notify(self, message: str) -> None:
        self._notify(f"{self.name}: {message}")

    def find(self, field: str) -> int | None:
        """The column that holds a field."""
        if field in self.options.columns:
            name = self.options.columns[field]
            return self.named(name, option="--column") if name else None
        claimed = {columns.simplified(name) for name in self.options.columns.values()}
        ranks = {
            index: known[2]
            for index, name in enumerate(self.header)
            if (known := columns.recognise(name))
            and known[0] == field
            and columns.simplified(name) not in claimed
        }
        best = [index for index, rank in ranks.items() if rank == min(ranks.values())]
        if len(best) > 1:
            rivals = " and ".join(repr(self.header[index]) for index in best)
            raise self.error(f"{rivals} could each be {field}; choose with --column {field}=NAME")
        return best[0] if best else None

    def require(self, field: str) -> int:
        column = self.find(field)
        if column is None:
            raise self.error(f"no column holds {field}; name it with --column {field}=NAME. {self.listing()}")
        return column

    def named(self, name: str, *, option: str) -> int:
        """The column of this name, in any letter case."""
        for spell in (str.strip, columns.simplified):
            found = [index for index, own in enumerate(self.header) if spell(own) == spell(name)]
            if len(found) > 1:
                raise self.error(f"{option}: {len(found)} columns are named {name!r}; rename one")
            if found:
                return found[0]
        raise self.error(f"{option}: no column is named {name!r}. {self.listing()}")

    def listing(self) -> str:
        return f"The columns are: {', '.join(name[:40] for name in self.header[:60] if name)}"

    def unit(self, column: int, field: str) -> str | None:
        """The unit that the column's name, or a row of units below it, gives."""
        return columns.unit_in(self.header[column], field) or columns.unit_named(self._units[column], field)

    def cells(self, column: int, field: str) -> list[Cell]:
        self._used[column] = field
        return [row[column] for row in self._rows]

    def peek(self, column: int) -> list[str]:
        """A column's text, for a check that does not count as using it."""
        return [cell_text(row[column]) for row in self._rows]

    def labels(self, column: int, field: str) -> Labels:
        cells = self.cells(column, field)
        names = {cell: label(cell) for cell in set(cells)}
        return np.array([names[cell] for cell in cells], dtype=object)

    def numbers(self, column: int, field: str) -> Floats:
        """NaN where a cell is empty. A row with anything else that is no number is skipped."""
        cells = self.cells(column, field)
        mark = self._decimal_mark(column, cells)
        return self.checked(column, [numbers.parse_number(cell, mark) for cell in cells], "a number")

    def degrees(self, column: int, field: str, *, hemispheres: str = "") -> Floats:
        """As `numbers`, for angles: they have no thousands, and may have minutes and seconds."""
        values = [numbers.parse_degrees(cell, hemispheres) for cell in self.cells(column, field)]
        return self.checked(column, values, "an angle")

    def checked(self, column: int, values: Sequence[float] | Floats, kind: str) -> Floats:
        """Skip the rows whose cells were not empty, yet gave no value."""
        result = np.array(values, dtype=np.float64)
        wrong = ~np.isfinite(result)
        result[wrong] = np.nan
        wrong[wrong] = [not is_missing(self._rows[row][column]) for row in np.flatnonzero(wrong)]
        self.reject(wrong, column, f"is not {kind}")
        return result

    def reject(self, wrong: Bools, column: int, cause: str) -> None:
        """Skip rows for a cell's sake. If that is most of them, the column is not what it was taken for."""
        wrong = wrong & self.kept
        if not wrong.any():
            return
        first = int(wrong.argmax())
        cause = f"{self.header[column]} {cause} ({cell_text(self._rows[first][column])[:40]!r})"
        if wrong.sum() > self.kept.sum() / 2:
            mend = f"mend it, or name another column with --column {self._used[column]}=NAME"
            raise self.error(f"{cause}, as in most rows; {mend}", row=first)
        self.skip(wrong, cause)

    def skip_empty(self, empty: Bools, column: int) -> None:
        self.skip(empty, f"{self.header[column]} is empty")

    def skip(self, rows: Bools, cause: str) -> None:
        rows = rows & self.kept
        if rows.any():
            self.kept = self.kept & ~rows
            self._skips.append(f"skipped {line_list(self.lines[rows].tolist())}: {cause}")
        if not self.kept.any():
            raise self.error(f"no row can be used: {'; '.join(self._skips)}")

    def finish(self) -> Bools:
        """Say how the columns were taken and which rows were skipped. Returns the rows to keep."""
        renamed = [
            f"{self.header[i]} as {field}" for i, field in self._used.items() if self.header[i] != field
        ]
        unused = [name for index, name in enumerate(self.header) if name and index not in self._used]
        if renamed:
            self.notify(f"read {', '.join(renamed)}")
        if unused:
            self.notify(f"columns not used: {', '.join(unused)}")
        for message in self._skips:
            self.notify(message)
        return self.kept

    def _lined_up(self, body: list[Row]) -> list[list[Cell]]:
        """Rows as wide as the header. One that cannot be matched to it is skipped."""
        rows, spaced = [cells for _, cells in body], self._separator == SPACES
        if spaced:
            rows = [_rejoined(cells) if len(cells) > len(self.header) else cells for cells in rows]
        if self._separator and _have_row_names(rows, len(self.header), any_names=self._separator in " \t"):
            self.header.insert(0, "")
        width = len(self.header)
        mend = "; put quotes round a value that holds the separator"
        self.skip(np.array([bool(filled(cells[width:])) for cells in rows]), f"more cells than columns{mend}")
        if spaced:
            self.skip(np.array([len(cells) < width for cells in rows]), "fewer cells than columns")
        return [cells + [""] * (width - len(cells)) for cells in rows]

    def _units_row(self) -> list[str]:
        texts = [cell_text(cell) for cell in self._rows[0]]
        if re.search(r"\d", "".join(texts)):
            return [""] * len(self.header)
        self.skip(self.lines == self.lines[0], "no figures, so taken as a row of units")
        return texts

    def _decimal_mark(self, column: int, cells: list[Cell]) -> DecimalMark:
        doubtful = next((row for row, cell in enumerate(cells) if numbers.could_be_either(cell)), None)
        if self.options.decimal or doubtful is None:
            return self.options.decimal or "point"
        text = cell_text(cells[doubtful])
        mark = numbers.decimal_mark(cells) or numbers.decimal_mark(itertools.chain(*self._rows))
        if mark is None and ("," in text or self._separator == ";"):
            cause = f"the mark in {self.header[column]} {text!r} could set off decimals or thousands"
            raise self.error(f"{cause}; give --decimal point or --decimal comma", row=doubtful)
        return mark or "point"


def _rejoined(cells: list[Cell]) -> list[Cell]:
    """With a date and a clock time, which a space has split, as one cell again."""
    for index in range(len(cells) - 1):
        if _DATE_AND_CLOCK.fullmatch(joined := f"{cells[index]} {cells[index + 1]}"):
            return [*cells[:index], joined, *cells[index + 2 :]]
    return cells


def _have_row_names(rows: list[list[Cell]], width: int, *, any_names: bool) -> bool:
    """R writes a name before each row, and none for that column in the header."""
    longer = [cells for cells in rows if len(cells) == width + 1 and filled(cells[-1:])]
    if len(longer) <= len(rows) / 2:
        return False
    names = [cell_text(cells[0]) for cells in rows]
    if any_names and all(name.isdecimal() for name in names):
        return all(int(first) < int(second) for first, second in itertools.pairwise(names))
    return names == [str(number) for number in range(1, len(rows) + 1)]


def line_list(lines: list[int]) -> str:
    """Such as "lines 3, 7-9"."""
    runs = [
        [line for _, line in run] for _, run in itertools.groupby(enumerate(lines), lambda p: p[1] - p[0])
    ]
    spans = (f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"line{'s' * (len(lines) > 1)} {', '.join(spans)}"
