"""A file's header and rows, with a record of every row that is skipped."""

import itertools
import re
from collections.abc import Container, Iterable, Sequence
from pathlib import Path

import numpy as np

from crossfix.errors import InputError
from crossfix.numerics.arrays import Bools, Floats, Labels
from crossfix_service.files import columns, numbers, pamguard, wide
from crossfix_service.files.cells import SPACES, Cell, Row, cell_text, filled, is_missing, label
from crossfix_service.files.grids import read_grids
from crossfix_service.files.header import Subject, find_header
from crossfix_service.files.limits import check_size
from crossfix_service.files.lines import line_list, some
from crossfix_service.files.options import DecimalMark, Notify, ReadOptions
from crossfix_service.files.vocabulary import FIELDS, Aspect

__all__ = ["Table", "line_list"]

_SUMMARY = re.compile(r"(grand )?totals?:?|sum:?|mean:?|average:?", re.IGNORECASE)
_DATE_AND_CLOCK = re.compile(r"\d++[-/.]\d++[-/.]\d++ \d++:\d\d\S*")
_MAX_QUOTED_CELLS = 50


class Table:
    """Columns come out whole. Rows are marked as skipped along the way, and `finish` says which are left."""

    def __init__(self, path: Path, options: ReadOptions, notify: Notify, subject: Subject) -> None:
        self.name, self.options, self.subject, self._notify = path.name, options, subject, notify
        self._owner = "target" if subject == "targets" else "sensor"
        for field in options.columns:
            if field not in FIELDS:
                raise InputError(f"--column: {field!r} is not a field; give one of {', '.join(FIELDS)}")
        grid, start = find_header(read_grids(path, options, notify), options, subject, file=self.name)
        self._separator = grid.separator
        rows = grid.rows()
        header_line, header = rows[min(start, len(rows) - 1)]
        self.header = [re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", cell_text(cell)[:200]) for cell in header]
        if grid.sheet:
            self.notify(f"read the table {grid.sheet!r}")
        if any(filled(cells) for _, cells in grid.head[:start]):
            self.notify(f"the header is on line {header_line}; what is above it is not read")
        body = [(line, cells) for line, cells in rows[start + 1 :] if filled(cells)]
        if not body:
            raise self.error("there are no rows below the header")
        check_size(self.name, rows=len(body), columns=len(header))
        self.lines = np.array([line for line, _ in body])
        self.kept: Bools = np.ones(len(body), dtype=bool)
        self._skips: list[str] = []
        self._used: dict[int, str] = {}
        self.skip(np.array([cells == header for _, cells in body]), "the header again")
        self._rows = self._lined_up(body)
        self._units = self._units_row()
        if _SUMMARY.fullmatch(next(filter(None, map(cell_text, body[-1][1])))):
            self.skip(self.lines == self.lines[-1], "a row of totals")

        self.chosen = pamguard.known_columns(self.header, self._rows) | dict(options.columns)
        """From a field to its column's name, where that is settled. An empty name means that it has none."""
        self._wide_names: list[list[str]] = []
        self._made: int | None = None  # A column that the file does not have.
        if subject == "bearings":
            self._unfold()
        self._meanings: dict[str, dict[int, columns.Meaning]] = {}
        for index, name in enumerate(self.header):
            if known := columns.recognise(name):
                self._meanings.setdefault(known.field, {})[index] = known

    @property
    def is_wide(self) -> bool:
        """Whether each line of the file holds several bearings, and so makes several rows."""
        return bool(self._wide_names)

    def error(self, cause: str, *, row: int | None = None) -> InputError:
        return InputError(f"{self.name}{'' if row is None else f', line {self.lines[row]}'}: {cause}")

    def notify(self, message: str) -> None:
        self._notify(f"{self.name}: {message}")

    def find(self, field: str) -> int | None:
        """The column that holds a field."""
        if field in self.chosen:
            name = self.chosen[field]
            return self.named(name, option="--column") if name else None
        return self.best(field, self.ranks(field))

    def best(self, field: str, among: Container[int]) -> int | None:
        """Of some of the columns whose names could mean a field, the likeliest."""
        ranks = {index: rank for index, rank in self.ranks(field).items() if index in among}
        best = [index for index, rank in ranks.items() if rank == min(ranks.values())]
        if len(best) > 1 and not self._tell_the_same(best, field):
            rivals = " and ".join(repr(self.header[index]) for index in best[:5])
            raise self.error(f"{rivals} could each be {field}; choose with --column {field}=NAME")
        return best[0] if best else None

    def ranks(self, field: str) -> dict[int, tuple[bool, int, int, int]]:
        """The columns whose names could mean a field. The lowest rank is the likeliest."""
        claimed = {columns.simplified(name) for name in self.chosen.values()}
        found = {
            index: known
            for index, known in self._meanings.get(field, {}).items()
            if columns.simplified(self.header[index]) not in claimed
            and (known.says.get("owner") != "target" or self._owner == "target")
        }
        # Beside a ship's position, a plain one may be the ship's own or its target's, whatever its spelling.
        disputed = any(known.says.get("owner") == "either" for known in found.values())
        bare = {known.stem for known in found.values() if not known.says}
        return {
            index: (
                known.rank == columns.WEAK,
                {self._owner: 0, None: 1, "either": 1}.get(known.says.get("owner"), 2)
                * (field != "bearing_deg"),
                {"true": 0, None: 1}.get(known.says.get("north"), 2) * (known.rank > 0 or disputed),
                2 * max(known.rank, disputed)
                + (known.stem in bare and bool(known.says) and "owner" not in known.says),
            )
            for index, known in found.items()
        }

    def forget_absent(self, fields: Iterable[str]) -> None:
        """With two tables, a `--column` for one of these fields may be meant for the other."""
        present = {"", *map(columns.simplified, self.header)}
        absent = {field for field in fields if columns.simplified(self.chosen.get(field, "")) not in present}
        self.chosen = {field: name for field, name in self.chosen.items() if field not in absent}

    def is_doubtful(self, column: int, field: str) -> bool:
        """Whether its name often means something else, as "Zone" and "N" do."""
        return field not in self.chosen and self.ranks(field)[column][0]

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
        return f"The columns are: {some([name for name in self.header if name], most=60)}"

    def said(self, column: int, field: str, aspect: Aspect) -> str | None:
        """What the column's name, or a row of units below it, says of its unit, north or hemisphere."""
        in_name = columns.said_of(field, self.header[column]).get(aspect)
        return in_name or columns.said_below(field, self._units[column][:60]).get(aspect)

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
        wrong = ~(np.abs(result) < 1e100)  # No field has a use for more, and a change of unit could overflow.
        result[wrong] = np.nan
        wrong[wrong] = [not is_missing(self._rows[row][column]) for row in np.flatnonzero(wrong)]
        self.reject(wrong, column, f"is not {kind}")
        return result

    def reject(self, wrong: Bools, column: int | Sequence[int], cause: str, *, mend: str = "") -> None:
        """Skip rows for the sake of a cell, or of several together.

        If that is most of them, the column is not what it was taken for, and `mend` says what to do.
        """
        rows, blamed = np.flatnonzero(wrong & self.kept), [column] if isinstance(column, int) else column

        def quoted(row: int) -> str:
            names = self._wide_names[row] if self.is_wide else self.header
            cells = " ".join(cell_text(self._rows[row][each])[:40] for each in blamed)
            return f"{' with '.join(names[each] for each in blamed)} {cause} ({cells!r})"

        if len(rows) > self.kept.sum() / 2:
            mend = mend or f"mend it, or name another column with --column {self._used[blamed[0]]}=NAME"
            raise self.error(f"{quoted(rows[0])}, as in most rows; {mend}", row=rows[0])
        by_cell: dict[str, list[int]] = {}
        for row in rows.tolist():
            message = quoted(row)
            if message not in by_cell and len(by_cell) >= _MAX_QUOTED_CELLS:
                message = f"{self.header[blamed[0]]} {cause}"
            by_cell.setdefault(message, []).append(self.lines[row])
        self._skips += [f"skipped {line_list(lines)}: {message}" for message, lines in by_cell.items()]
        self.kept = self.kept & ~wrong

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
        unused = [
            name for index, name in enumerate(self.header) if name and index not in (*self._used, self._made)
        ]
        if renamed:
            self.notify(f"read {', '.join(renamed)}")
        if unused:
            self.notify(f"columns not used: {some(unused, most=60)}")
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
        first, *others = ([cell_text(cell) for cell in row] for row in self._rows[:2])
        if re.search(r"\d", "".join(first)) or not re.search(r"\d", "".join(itertools.chain(*others))):
            return [""] * len(self.header)
        self.skip(self.lines == self.lines[0], "no figures, so taken as a row of units")
        return first

    def _unfold(self) -> None:
        chosen = {columns.simplified(name): field for field, name in self.chosen.items() if name}
        try:
            layout = wide.find_layout(self.header, chosen)
        except ValueError as error:
            raise self.error(f"its rows hold several bearings each, but {error}") from error
        if layout is None:
            return
        check_size(self.name, rows=len(self._rows) * len(layout.sets), columns=len(layout.header))
        unfolded = [layout.unfold(cells) for cells in self._rows]
        self.skip(np.array([not parts for parts in unfolded]), "no bearing")
        self.notify(f"each line holds up to {len(layout.sets)} bearings, in the sets {some([*layout.sets])}")
        names = {
            label: ["sensor" if source is None else self.header[source] for source in sources]
            for label, sources in layout.sets.items()
        }
        self._wide_names = [names[label] for parts in unfolded for label, _ in parts]
        self._made = len(layout.header) - 1 if None in next(iter(layout.sets.values())) else None
        self._rows = [cells for parts in unfolded for _, cells in parts]
        self._units = ["" if at is None else self._units[at] for at in next(iter(layout.sets.values()))]
        counts = [len(parts) for parts in unfolded]
        self.header, self.lines, self.kept = (
            layout.header,
            self.lines.repeat(counts),
            self.kept.repeat(counts),
        )

    def _tell_the_same(self, rivals: list[int], field: str) -> bool:
        """Columns that are equal do, and so do names that go one to one, as a collar and its animal."""
        texts = [self.peek(column) for column in rivals]
        if field in ("sensor", "target"):
            return {len(set(each)) for each in texts} == {len(set(zip(*texts, strict=True)))}
        return all(each == texts[0] for each in texts)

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
