"""A table's positions: metres on a plane, latitude and longitude, or a projected CRS."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from crossfix.geometry.frames import POSITION_FIELDS, FrameName
from crossfix.numerics.arrays import Floats, Ints
from crossfix_service.files.columns import words
from crossfix_service.files.crs import Crs, named_crs, utm_code, utm_crs
from crossfix_service.files.geographic import read_geographic
from crossfix_service.files.labels import rows_of_each
from crossfix_service.files.lines import some
from crossfix_service.files.quantities import in_range
from crossfix_service.files.table import Table
from crossfix_service.files.vocabulary import LENGTH_UNITS
from crossfix_service.files.zones import read_zones, zone_names

_STARTS_A_PAIR = {"lat", "latitude", "x", "easting"}
_PART = {"min", "minutes", "sec", "seconds", "hem", "hemisphere", "dir", "ref", "error"}


@dataclass(frozen=True)
class Positions:
    frame: FrameName
    coordinates: Floats
    """Shape (rows, 2), in the frame's fields. NaN where a row has none."""
    crs: Crs | None = None
    zone: Ints | None = None
    """Each row's UTM zone, negative in the south."""

    def crs_of(self, row: int) -> Crs | None:
        """The projection that a row was written in, if that is known."""
        if self.frame == "local":
            return None
        return self.crs if self.zone is None else utm_crs(int(self.zone[row]), self.crs)

    def by_crs(self) -> Iterator[tuple[Ints, Crs]]:
        """The rows that have a position, parted by their known projection."""
        placed = np.flatnonzero(~np.isnan(self.coordinates[:, 0]))
        for rows in rows_of_each(placed * 0 if self.zone is None else self.zone[placed]):
            if crs := self.crs_of(placed[rows[0]]):
                yield placed[rows], crs

    def mixed_zones(self, rows: Ints) -> str | None:
        """Why these rows do not share a plane, if they do not."""
        if self.frame == "wgs84" or self.zone is None:
            return None
        zones = self.zone[rows[~np.isnan(self.coordinates[rows, 0])]]
        if len(set(zones.tolist())) < 2:
            return None
        mend = (
            f"give --crs {utm_code(abs(zones[0]))} for the north, or {utm_code(-abs(zones[0]))} for the south"
        )
        return f"the positions are in the UTM zones {zone_names(zones)}, of an unknown hemisphere; {mend}"

    def refuse_mixed_zones(self, table: Table) -> None:
        if cause := self.mixed_zones(np.flatnonzero(table.kept)):
            raise table.error(cause)


def read_positions(
    table: Table, *, frame: FrameName | None = None, together: Ints | None = None
) -> Positions | None:
    """None if the table has no such columns. Rows that share a value of `together` lie near each other."""
    choice = _choose_pair(table, "local" if table.options.crs else frame or "wgs84")
    if choice is None:
        return None
    if table.subject == "bearings":
        _mention_other_pairs(table, choice)
    if choice == "local":
        return _planar(table, np.zeros(len(table.kept), np.int64) if together is None else together)
    coordinates = _paired(table, read_geographic(table))
    if np.any(np.abs(coordinates[table.kept]) > 5):
        table.skip(np.all(coordinates == 0, axis=1), "a position of 0, 0 means that there was no GPS fix")
    return Positions("wgs84", coordinates, named_crs(table.options.crs) if table.options.crs else None)


def require_positions(
    table: Table, *, frame: FrameName | None = None, together: Ints | None = None
) -> Positions:
    """As `read_positions`, and a row with none is skipped."""
    positions = read_positions(table, frame=frame, together=together)
    if positions is None:
        mend = "name them with --column x_m=NAME --column y_m=NAME, or lat= and lon="
        elsewhere = ", or give --sensors FILE" * (table.subject == "bearings")
        raise table.error(f"no columns hold a position; {mend}{elsewhere}. {table.listing()}")
    table.skip(np.isnan(positions.coordinates[:, 0]), "no position")
    return positions


def _choose_pair(table: Table, preferred: FrameName) -> FrameName | None:
    """Of two pairs: the one that is named, then one that is whole, then the one that says whose it is."""
    standing: list[tuple[tuple[bool, bool, bool, int, bool], FrameName]] = []
    for frame, fields in POSITION_FIELDS.items():
        named = any(table.chosen.get(field) for field in fields)
        ranks = [min(table.ranks(f).values()) for f in fields if f not in table.chosen and table.ranks(f)]
        doubtful = all(rank[0] for rank in ranks)
        if named or len(ranks) == 2 or not doubtful:
            owner = max((rank[1] for rank in ranks), default=0)
            standing.append(((not named, len(ranks) < 2, doubtful, owner, frame != preferred), frame))
    return min(standing)[1] if standing else None


def _mention_other_pairs(table: Table, choice: FrameName) -> None:
    """A second pair is often the target's position, and only its name tells which is which."""
    first, second = POSITION_FIELDS[choice]
    column = None if first in table.chosen else table.require(first)
    others = [
        name
        for at, name in enumerate(table.header)
        if at != column and _STARTS_A_PAIR.intersection(words(name))
    ]
    if column is not None and (others := [name for name in others if not _PART.intersection(words(name))]):
        mend = f"--column {first}=NAME --column {second}=NAME changes that"
        table.notify(
            f"the sensors' positions are taken from {table.header[column]}, not {some(others)}; {mend}"
        )


def _planar(table: Table, together: Ints) -> Positions:
    crs = named_crs(table.options.crs) if table.options.crs else None
    pair, stated = [], "x_m" in table.chosen
    columns = [table.require(field) for field in POSITION_FIELDS["local"]]
    for field, column in zip(POSITION_FIELDS["local"], columns, strict=True):
        values = table.numbers(column, field)
        if unit := table.said(column, field, "unit"):
            values, stated = values * LENGTH_UNITS[unit] / (crs.metres if crs else 1), True
        pair.append(in_range(table, column, field, values))
    points = _paired(table, pair)
    zones = read_zones(table, points, crs, together)
    used = zones.zone[table.kept & ~np.isnan(points[:, 0])] if zones else np.zeros(0, np.int64)
    several = len(set(used.tolist())) > 1
    if crs or (zones and zones.hemisphere_known and (several or _are_magnetic(table))):
        if several:
            table.notify(f"each row is placed by its own UTM zone: {zone_names(used)}")
        return _projected(table, columns, Positions("wgs84", points, crs, zones.zone if zones else None))
    if zones and len(used):
        code = utm_code(used[0]) + (
            "" if zones.hemisphere_known else f" (in the south, {utm_code(-used[0])})"
        )
        table.notify(f"bearings count from the grid's north; for true north and latitudes, give --crs {code}")
    if not stated and _look_like_degrees(points[table.kept & ~np.isnan(points[:, 0])]):
        mend = f"give --crs EPSG:4326 if so, or --column x_m={table.header[columns[0]]} if they are metres"
        raise table.error(f"the positions look like longitude and latitude; {mend}")
    return Positions("local", points, zone=zones.zone if zones else None)


def _projected(table: Table, columns: list[int], written: Positions) -> Positions:
    """`written` still holds eastings and northings."""
    points, coordinates = written.coordinates, np.full_like(written.coordinates, np.nan)
    inside, inside_if_swapped = np.zeros((2, len(points)), dtype=bool)
    name = "its projection"
    for rows, crs in written.by_crs():
        coordinates[rows], name = crs.to_wgs84(points[rows]), crs.definition.name
        inside[rows] = crs.covers(coordinates[rows])
        inside_if_swapped[rows] = crs.covers(crs.to_wgs84(points[rows, ::-1]))
    given, (x, y) = table.kept & ~np.isnan(points[:, 0]), (table.header[column] for column in columns)
    if inside[given].sum() < given.sum() / 2:
        if inside_if_swapped[given].mean() > 0.5:
            mend = f"give --column x_m={y} --column y_m={x}"
            raise table.error(f"the positions lie outside {name}, unless {x} and {y} are swapped; {mend}")
        table.notify(f"the positions lie well outside the area of {name}; check --crs")
        inside = (np.abs(coordinates[:, 0]) <= 90) & (np.abs(coordinates[:, 1]) <= 180)
    table.reject(given & ~inside, columns, f"is outside {name}")
    return Positions("wgs84", np.where(inside[:, None], coordinates, np.nan), written.crs, written.zone)


def _are_magnetic(table: Table) -> bool:
    """Their declination needs a place on the Earth."""
    column = table.find("bearing_deg") if table.subject == "bearings" else None
    return column is not None and table.said(column, "bearing_deg", "north") == "magnetic"


def _look_like_degrees(points: Floats) -> bool:
    if len(points) < 2 or np.any(np.abs(points) > (180, 90)):
        return False
    return bool(0 < np.ptp(points, axis=0).max() < min(2, np.abs(points).max() / 10))


def _paired(table: Table, pair: list[Floats]) -> Floats:
    half = np.isnan(pair[0]) != np.isnan(pair[1])
    table.skip(half, "half a position")
    return np.where(half[:, None], np.nan, np.column_stack(pair))
