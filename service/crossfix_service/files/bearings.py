"""A table's bearings, as degrees clockwise from true north, and the figures that go with them."""

import math

import numpy as np

from crossfix.errors import InputError
from crossfix.numerics.arrays import Floats
from crossfix.reports import NUMBER_RANGES
from crossfix_service.files.columns import ANGLE_UNITS, simplified
from crossfix_service.files.positions import Crs, Positions
from crossfix_service.files.table import Table


def read_bearings(table: Table, positions: Positions | None) -> dict[str, Floats]:
    """`bearing_deg`, and `heading_deg` and `sigma_deg` if the table has them."""
    options, column = table.options, table.require("bearing_deg")
    unit = options.angle_unit or table.unit(column, "bearing_deg")
    bearing = _angles(table, column, "bearing_deg", unit)
    table.skip_empty(np.isnan(bearing), column)
    if unit is None:
        _confirm_degrees(table, column, bearing)
    if "mag" in simplified(table.header[column]) and not options.declination_deg:
        table.notify(f"{table.header[column]} seems to be from magnetic north; --declination makes it true")
    fields = {"bearing_deg": _clockwise(table, bearing, positions)}

    if (heading_column := _heading_column(table, column)) is not None:
        heading = _angles(
            table, heading_column, "heading_deg", table.unit(heading_column, "heading_deg") or unit
        )
        fields["heading_deg"] = _clockwise(table, heading, positions)
        relative = bearing if options.convention in ("compass", "grid") else -bearing
        fields["bearing_deg"] = np.where(np.isnan(heading), fields["bearing_deg"], relative)
    if (sigma_column := table.find("sigma_deg")) is not None:
        sigma = _angles(table, sigma_column, "sigma_deg", table.unit(sigma_column, "sigma_deg") or unit)
        low, high = NUMBER_RANGES["sigma_deg"]
        table.reject((sigma < low) | (sigma > high), sigma_column, f"is not from {low:g}° to {high:g}°")
        fields["sigma_deg"] = sigma
    return fields


def _angles(table: Table, column: int, field: str, unit: str | None) -> Floats:
    values = table.numbers(column, field) if unit in ("mil", "mrad") else table.degrees(column, field)
    return values * ANGLE_UNITS[unit or "deg"]


def _confirm_degrees(table: Table, column: int, bearing: Floats) -> None:
    name, given = table.header[column], bearing[table.kept]
    if np.abs(given).max() <= math.tau + 0.01 and np.any(given != given.round()):
        raise table.error(
            f"no {name} is above 2π, as with radians; give --angle-unit rad or --angle-unit deg"
        )
    beyond = (np.abs(bearing) > 360) & table.kept
    if len(np.unique(bearing[beyond])) > 1:
        mend = "mend it, or give --angle-unit mil, gon or deg"
        raise table.error(f"{name} is beyond 360 in {beyond.sum()} rows; {mend}", row=int(beyond.argmax()))
    # One value, such as 999, is a slip or stands for "none".
    table.reject(beyond, column, "is beyond 360")


def _heading_column(table: Table, bearing_column: int) -> int | None:
    column, bearing_name = table.find("heading_deg"), simplified(table.header[bearing_column])
    if column is None or "heading_deg" in table.options.columns or "relative" in bearing_name:
        return column
    if "true" in bearing_name:
        return None
    if simplified(table.header[column]) == "headingdeg":
        return column
    name = table.header[column]
    mend = f"give --column heading_deg={name} if so, or --column heading_deg= if they are from north"
    raise table.error(f"the bearings may be relative to {name}; {mend}")


def _clockwise(table: Table, angles: Floats, positions: Positions | None) -> Floats:
    options = table.options
    if options.convention == "math":
        angles = 90 - angles
    elif options.convention == "counterclockwise":
        angles = -angles
    elif options.convention == "grid":
        if not options.crs or positions is None:
            raise InputError("--convention grid needs --crs, and a position on each row")
        table.skip(np.isnan(positions.coordinates[:, 0]), "no position, so no grid north")
        angles = angles + Crs(options.crs).north_deg(positions.coordinates)
    return angles + options.declination_deg
