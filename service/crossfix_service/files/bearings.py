"""A table's bearings, as degrees clockwise from true north, and the figures that go with them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from crossfix.errors import InputError
from crossfix.numerics.arrays import Bools, Floats, Labels
from crossfix_service.files import magnetic, numbers
from crossfix_service.files.cells import Cell, is_missing
from crossfix_service.files.columns import simplified, words
from crossfix_service.files.lines import line_list
from crossfix_service.files.positions import Positions
from crossfix_service.files.quantities import read_quantities
from crossfix_service.files.table import Table
from crossfix_service.files.vocabulary import ANGLE_UNITS, NORTHS

# A bearing with a declination added, and not brought back into the circle, stays below this.
_LARGEST_SUM = 390
# Other angles that a row may have. Where they name no unit, they have that of its bearing.
_OTHER_ANGLES = ("sigma_deg",)
_OF_A_NORTH_COLUMN = {"ref", "reference", "north", "bearing", "azimuth", "az", "type", "or", *NORTHS}


@dataclass(frozen=True)
class _Directions:
    column: int
    degrees: Floats
    """As written: not yet turned clockwise, or to true north."""
    north: Labels
    """What each says that it counts from: true, magnetic, grid, relative or None."""
    by_compass: Bools
    """Written as N45E or NE, which no option can turn."""


def read_bearings(
    table: Table, positions: Positions | None, *, corrected: Bools | None = None
) -> dict[str, Floats]:
    """`bearing_deg`, and `heading_deg` and the other angles if the table has them.

    The sensors of the `corrected` rows have a declination of their own, which is added later.
    """
    options, column = table.options, table.require("bearing_deg")
    unit = bearing_unit(table)
    bearing = _directions(table, column, "bearing_deg", unit)
    bearing = _with_north_column(table, bearing)
    table.skip_empty(np.isnan(bearing.degrees), column)
    if unit is None:
        _confirm_degrees(table, bearing)
    unstated = options.declination_deg is None and not any(bearing.north)
    if unstated and {"compass", "kompass"}.intersection(words(table.header[column])):
        table.notify(
            f"{table.header[column]} is taken to be from true north; if it is magnetic, give --declination"
        )
    fields, relative = {}, np.zeros(len(table.kept), dtype=bool)
    corrected = relative if corrected is None else corrected

    if (at := _heading_column(table, bearing)) is not None:
        heading = _directions(table, at, "heading_deg", table.said(at, "heading_deg", "unit") or unit)
        relative = ~np.isnan(heading.degrees)
        table.skip(~relative & (bearing.north == "relative"), "a relative bearing, and no heading")
        fields["heading_deg"] = _from_true_north(table, heading, relative, positions, corrected)
    clockwise = bearing.degrees if options.convention in ("compass", "grid") else -bearing.degrees
    fields["bearing_deg"] = np.where(
        relative, clockwise, _from_true_north(table, bearing, ~relative, positions, corrected)
    )
    return fields | read_quantities(table, *_OTHER_ANGLES, angle_unit=unit)


def bearing_unit(table: Table) -> str | None:
    return table.options.angle_unit or table.said(table.require("bearing_deg"), "bearing_deg", "unit")


def _directions(table: Table, column: int, field: str, unit: str | None) -> _Directions:
    north = table.said(column, field, "north")
    if unit in ("mil", "mrad"):
        values = table.numbers(column, field) * ANGLE_UNITS[unit]
        return _Directions(column, values, np.full(len(values), north, object), np.zeros(len(values), bool))

    def parse(cell: Cell) -> tuple[float, str | None, bool]:
        if not math.isnan(plain := numbers.parse_degrees(cell, "")):
            return plain * ANGLE_UNITS[unit or "deg"], north, False
        angle, own_north = numbers.split_north(cell)
        if not math.isnan(by_compass := numbers.parse_compass(angle)):
            return by_compass, own_north or north, True
        return numbers.parse_degrees(angle, "") * ANGLE_UNITS[unit or "deg"], own_north or north, False

    degrees, norths, by_compass = zip(*map(parse, table.cells(column, field)), strict=True)
    values = table.checked(column, degrees, "an angle")
    return _Directions(column, values, np.array(norths, dtype=object), np.array(by_compass))


def _with_north_column(table: Table, bearing: _Directions) -> _Directions:
    """A column of T and M, or of true and magnetic, says for each row which north it counts from."""
    for column, name in enumerate(table.header):
        parts = set(words(name))
        # M and G are also a sex and a quality, so the name must be of these words alone.
        hinted = parts <= _OF_A_NORTH_COLUMN and parts != {"type"} if parts else column == bearing.column + 1
        if hinted and column != bearing.column:
            texts = table.peek(column)
            said = {text: NORTHS.get(simplified(text[:20]), ("", None))[1] for text in set(texts)}
            north = np.array([said[text] for text in texts], dtype=object)
            if np.mean(given := north.astype(bool)) > 0.5:
                table.cells(column, "north")
                unread = ~given & np.array([not is_missing(text) for text in texts])
                table.reject(unread, column, "is not true, magnetic or grid", mend="mend it")
                return replace(bearing, north=np.where(given, north, bearing.north))
    return bearing


def _confirm_degrees(table: Table, bearing: _Directions) -> None:
    column, size = bearing.column, np.abs(bearing.degrees)
    name, given = table.header[column], size[table.kept]
    # One slip, such as 999, should not hide that the rest are radians.
    small = given[given <= math.tau + 0.01]
    if len(small) >= (given <= 360).sum() and np.any(small != small.round()) and not bearing.by_compass.any():
        raise table.error(
            f"no {name} is above 2π, as with radians; give --angle-unit rad or --angle-unit deg"
        )
    # Where a heading has been added, as in PAMGuard's TrueBearing, the sum can reach two turns.
    summed = bool(table.ranks("heading_deg")) and table.said(column, "bearing_deg", "north") == "true"
    mend = "mend it, or give --angle-unit mil, gon or deg"
    over = (size > 360) & (size <= 400) & table.kept
    if not summed and len(np.unique(size[over])) > 1 and size[over].max() > _LARGEST_SUM:
        raise table.error(
            f"{name} goes up to {size[over].max():g}, as gon do; {mend}", row=int(over.argmax())
        )
    table.reject(size > (720 if summed else _LARGEST_SUM), column, "is far beyond 360", mend=mend)
    if (sums := (size > 360) & table.kept).any():
        lines = line_list(table.lines[sums].tolist())
        table.notify(f"{name} is over 360 on {lines}, so 360 is taken off; for gon, give --angle-unit gon")


def _heading_column(table: Table, bearing: _Directions) -> int | None:
    if "heading_deg" in table.chosen:
        return table.find("heading_deg")
    norths = set(bearing.north[table.kept].tolist())
    if not norths & {None, "relative"}:
        return None
    column = table.find("heading_deg")
    if "relative" in norths:
        if column is None:
            mend = "give --column heading_deg=NAME, or --column heading_deg= to take them as from north"
            raise table.error(f"the bearings are relative, and no column holds a heading; {mend}")
        return column
    if column is None or table.is_doubtful(column, "heading_deg"):
        return None
    name = table.header[column]
    if simplified(name) == "headingdeg":
        return column
    mend = f"give --column heading_deg={name} if so, or --column heading_deg= if they are from north"
    raise table.error(f"the bearings may be relative to {name}; {mend}")


def _from_true_north(
    table: Table, directions: _Directions, rows: Bools, positions: Positions | None, corrected: Bools
) -> Floats:
    """Only `rows` count, and only they get remarks."""
    options, angles, north = table.options, directions.degrees, directions.north
    turned = {"math": 90 - angles, "counterclockwise": -angles}.get(options.convention, angles)
    angles = np.where(directions.by_compass, angles, turned)
    on_grid = rows & table.kept & ((north == "grid") | (options.convention == "grid"))
    if on_grid.any():
        angles = angles + _grid_north(table, on_grid, positions)
    is_magnetic = rows & table.kept & (north == "magnetic")
    if options.declination_deg is not None:
        # Beside magnetic ones, a bearing that is marked as true is so already.
        exempt = (north == "true") & is_magnetic.any()
        return np.asarray(angles + np.where(exempt, 0, options.declination_deg))
    if (is_magnetic := is_magnetic & ~corrected).any():
        angles = angles + magnetic.declination_deg(table, directions.column, is_magnetic, positions)
    return angles


def _grid_north(table: Table, rows: Bools, positions: Positions | None) -> Floats:
    north = np.zeros(len(rows))
    if positions and positions.frame == "local" and table.options.convention != "grid":
        return north
    if positions is None or positions.crs_of(int(rows.argmax())) is None:
        raise InputError(
            f"{table.name}: bearings from grid north (--convention grid) need --crs, and positions"
        )
    for placed, crs in positions.by_crs():
        north[placed] = crs.north_deg(positions.coordinates[placed])
    table.skip(rows & np.isnan(positions.coordinates[:, 0] + north), "no position, so no grid north")
    return np.where(rows, north, 0)
