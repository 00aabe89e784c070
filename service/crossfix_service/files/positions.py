"""A table's positions: metres on a plane, latitude and longitude, or a projected CRS."""

from dataclasses import dataclass

import numpy as np
import pyproj

from crossfix.errors import InputError
from crossfix.geometry.frames import POSITION_FIELDS, FrameName
from crossfix.numerics.arrays import Floats
from crossfix.reports import NUMBER_RANGES
from crossfix_service.files.columns import ANGLE_UNITS, LENGTH_UNITS
from crossfix_service.files.table import Table


@dataclass(frozen=True)
class Positions:
    frame: FrameName
    coordinates: Floats
    """Shape (rows, 2), in the frame's fields. NaN where a row has none."""


class Crs:
    """The coordinate reference system that `--crs` names. Points are easting, northing."""

    def __init__(self, name: str) -> None:
        try:
            self.definition = pyproj.CRS(f"EPSG:{name}" if name.isdecimal() else name)
            self._transformer = pyproj.Transformer.from_crs(self.definition, "EPSG:4326", always_xy=True)
        except pyproj.exceptions.ProjError as error:
            raise InputError(f"--crs: {name!r} is unknown; give a code such as EPSG:32622") from error

    def to_wgs84(self, points: Floats) -> Floats:
        return np.column_stack(self._transformer.transform(*points.T.tolist())[::-1])

    def from_wgs84(self, coordinates: Floats) -> Floats:
        lat, lon = coordinates.T.tolist()
        return np.column_stack(self._transformer.transform(lon, lat, direction="INVERSE"))

    def north_deg(self, coordinates: Floats) -> Floats:
        """The true bearing of grid north."""
        lat, lon = coordinates.T.tolist()
        return np.asarray(pyproj.Proj(self.definition).get_factors(lon, lat).meridian_convergence)


def read_positions(table: Table, *, frame: FrameName | None = None) -> Positions | None:
    """None if the table has no such columns. Of two kinds, the options or `frame` choose."""
    options = table.options
    named = [name for name, fields in POSITION_FIELDS.items() if options.columns.get(fields[0])]
    choices: list[FrameName | None] = [*named, "local" if options.crs else frame, "wgs84", "local"]
    for choice in filter(None, choices):
        if any(table.find(field) is not None for field in POSITION_FIELDS[choice]):
            return _geographic(table) if choice == "wgs84" else _planar(table)
    return None


def require_positions(table: Table, *, frame: FrameName | None = None) -> Positions:
    """As `read_positions`, and a row with none is skipped."""
    positions = read_positions(table, frame=frame)
    if positions is None:
        mend = "name them with --column x_m=NAME --column y_m=NAME, or lat= and lon="
        raise table.error(f"no columns hold a position; {mend}. {table.listing()}")
    table.skip(np.isnan(positions.coordinates[:, 0]), "no position")
    return positions


def _geographic(table: Table) -> Positions:
    pair = []
    for field, hemispheres in (("lat", "NS"), ("lon", "EW")):
        column = table.require(field)
        values = table.degrees(column, field, hemispheres=hemispheres)
        pair.append(_in_range(table, column, field, values * ANGLE_UNITS[table.unit(column, field) or "deg"]))
    coordinates = _paired(table, pair)
    if table.kept.any() and np.any(np.abs(coordinates[table.kept]) > 5):
        table.skip(np.all(coordinates == 0, axis=1), "a position of 0, 0 means that there was no GPS fix")
    return Positions("wgs84", coordinates)


def _planar(table: Table) -> Positions:
    crs = Crs(table.options.crs) if table.options.crs else None
    pair, stated = [], "x_m" in table.options.columns
    for field in POSITION_FIELDS["local"]:
        column = table.require(field)
        values = table.numbers(column, field)
        if unit := table.unit(column, field):
            metres = (
                crs.definition.axis_info[0].unit_conversion_factor
                if crs and crs.definition.is_projected
                else 1
            )
            values, stated = values * LENGTH_UNITS[unit] / metres, True
        pair.append(_in_range(table, column, field, values))
    points = _paired(table, pair)
    if crs:
        coordinates, given = crs.to_wgs84(points), ~np.isnan(points[:, 0])
        table.reject(given & ~(np.abs(coordinates[:, 0]) <= 90), column, f"is outside {crs.definition.name}")
        return Positions("wgs84", np.where(given[:, None], coordinates, np.nan))
    if not stated and _look_like_degrees(points[table.kept & ~np.isnan(points[:, 0])]):
        name = table.header[table.require("x_m")]
        mend = f"give --crs EPSG:4326 if so, or --column x_m={name} if they are metres"
        raise table.error(f"the positions look like longitude and latitude; {mend}")
    return Positions("local", points)


def _look_like_degrees(points: Floats) -> bool:
    if len(points) < 2 or np.any(np.abs(points) > (180, 90)):
        return False
    return bool(0 < np.ptp(points, axis=0).max() < min(2, np.abs(points).max() / 10))


def _in_range(table: Table, column: int, field: str, values: Floats) -> Floats:
    low, high = NUMBER_RANGES[field]
    table.reject((values < low) | (values > high), column, f"is not from {low:g} to {high:g}")
    return values


def _paired(table: Table, pair: list[Floats]) -> Floats:
    table.skip(np.isnan(pair[0]) != np.isnan(pair[1]), "half a position")
    return np.column_stack(pair)
