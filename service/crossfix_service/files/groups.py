"""A field sheet: bearings in groups, each of which gives one fix."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from crossfix.geometry.frames import HEIGHT_FIELDS, FrameName
from crossfix.numerics.arrays import Floats, Ints, Labels
from crossfix_service.files.bearings import bearing_unit, read_bearings
from crossfix_service.files.crs import Crs
from crossfix_service.files.heights import elevation_column, read_elevations, read_heights
from crossfix_service.files.labels import numbered, read_labels, require_labels, rows_of_each
from crossfix_service.files.lines import line_list
from crossfix_service.files.options import Notify, ReadOptions
from crossfix_service.files.positions import Positions, require_positions
from crossfix_service.files.quantities import read_quantities
from crossfix_service.files.sensors import Sensors, place_by_name
from crossfix_service.files.table import Table

_OF_SENSORS = ("sigma_deg", "position_sigma_m", "declination_deg", "elevation_sigma_deg", "z_m", "alt_m")


@dataclass(frozen=True)
class Vertical:
    """What a sheet with elevations adds to its rows. A height that is not given is 0, and the others NaN."""

    height_m: Floats
    elevation_deg: Floats
    sigma_deg: Floats

    def __getitem__(self, rows: Ints) -> "Vertical":
        return Vertical(self.height_m[rows], self.elevation_deg[rows], self.sigma_deg[rows])


@dataclass(frozen=True)
class BearingGroup:
    """It is empty if all its rows were skipped."""

    key: dict[str, str]
    frame: FrameName
    lines: Ints
    coordinates: Floats
    bearing_deg: Floats
    sigma_deg: Floats
    """NaN where none is given, as in `position_sigma_m`."""
    position_sigma_m: Floats
    crs: Crs | None = None
    """The projection that its positions were written in."""
    obstacle: str | None = None
    """Why it can have no fix, if reading it showed that."""
    vertical: Vertical | None = None

    @property
    def title(self) -> str:
        return " ".join(f"line {v}" if k == "line" else v for k, v in self.key.items() if v) or "the table"

    def with_noise(
        self,
        sigma_deg: float | None,
        position_sigma_m: float | None,
        elevation_sigma_deg: float | None = None,
    ) -> "BearingGroup":
        """With these for the rows that have none."""

        def filled(values: Floats, default: float | None) -> Floats:
            return values if default is None else np.where(np.isnan(values), default, values)

        sigmas = filled(self.sigma_deg, sigma_deg), filled(self.position_sigma_m, position_sigma_m)
        vertical = self.vertical
        if vertical:
            vertical = replace(vertical, sigma_deg=filled(vertical.sigma_deg, elevation_sigma_deg))
        return replace(self, sigma_deg=sigmas[0], position_sigma_m=sigmas[1], vertical=vertical)


def read_groups(
    path: Path,
    *,
    group_by: Sequence[str],
    sensors: Sensors | None = None,
    options: ReadOptions,
    notify: Notify,
) -> list[BearingGroup]:
    """In the order of their first rows. With no `group_by`, one group; or of a wide table, one a line."""
    table = Table(path, options, notify, "bearings")
    keys = _keys(table, group_by)
    listed = np.flatnonzero(table.kept)
    together = numbered(zip(*keys.values(), strict=True)) if keys else np.zeros(len(table.kept), np.int64)

    nothing = np.full(len(table.kept), np.nan)
    of_sensors = dict.fromkeys(_OF_SENSORS, nothing)
    if sensors:
        names, positions = place_by_name(table, sensors)
        of_sensors = {field: sensors.column(field, names) for field in of_sensors}
        table.skip(
            sensors.column("ambiguous", names) == 1, "a line array's bearing has two sides; use `fuse`"
        )
    else:
        positions = require_positions(table, together=together)
    declination = np.nan_to_num(of_sensors["declination_deg"])
    own = read_bearings(table, positions, corrected=declination != 0) | read_quantities(
        table, "position_sigma_m"
    )
    bearing = own["bearing_deg"] + np.nan_to_num(own.get("heading_deg", nothing)) + declination
    sigmas = [
        np.where(np.isnan(own.get(field, nothing)), of_sensors[field], own.get(field, nothing))
        for field in ("sigma_deg", "position_sigma_m")
    ]
    vertical = _vertical(table, positions, of_sensors)
    if not keys:
        _warn_of_several_targets(table)

    kept, groups = table.finish(), []
    joined: list[int] = []
    for members in rows_of_each(together[listed]):
        first, rows = listed[members[0]], listed[members][kept[listed[members]]]
        groups.append(
            BearingGroup(
                {name: labels[first] or "" for name, labels in keys.items()},
                positions.frame,
                table.lines[rows],
                positions.coordinates[rows],
                bearing[rows],
                sigmas[0][rows],
                sigmas[1][rows],
                crs=positions.crs_of(rows[0]) if len(rows) and not positions.crs else positions.crs,
                obstacle=positions.mixed_zones(rows),
                vertical=vertical and vertical[rows],
            )
        )
        if table.is_wide and len(lines := set(table.lines[rows].tolist())) > 1:
            joined += lines
    if joined:
        table.notify(
            f"{line_list(joined)} share their group with another; with no --group-by, each gives a fix"
        )
    return groups


def _vertical(table: Table, positions: Positions, of_sensors: dict[str, Floats]) -> Vertical | None:
    column = elevation_column(table, positions.coordinates)
    if column is None:
        return None
    elevations, listed = read_elevations(table, column), of_sensors[HEIGHT_FIELDS[positions.frame]]
    heights = np.where(np.isnan(listed), read_heights(table, positions.frame, elevation=column), listed)
    own = read_quantities(table, "elevation_sigma_deg", angle_unit=bearing_unit(table))
    sigmas = own.get("elevation_sigma_deg", of_sensors["elevation_sigma_deg"])
    if (lacking := table.kept & np.isnan(heights) & ~np.isnan(elevations)).any():
        where = "any sensor" if np.isnan(heights).all() else line_list(table.lines[lacking].tolist())
        table.notify(f"no height is given for {where}, so it is 0; --column z_m=NAME gives one")
    sigmas = np.where(np.isnan(sigmas), of_sensors["elevation_sigma_deg"], sigmas)
    return Vertical(np.nan_to_num(heights), elevations, sigmas)


def _keys(table: Table, group_by: Sequence[str]) -> dict[str, Labels]:
    keys = {}
    for name in group_by:
        column = table.named(name, option="--group-by")
        keys[name] = require_labels(table, column, table.header[column])
    if table.is_wide and not keys:
        keys["line"] = table.lines.astype(str).astype(object)
        for column in list(table.ranks("target"))[:1]:
            keys[table.header[column]] = read_labels(table, column, table.header[column])
    return keys


def _warn_of_several_targets(table: Table) -> None:
    columns = [column for field in ("target", "date", "frequency_hz") for column in table.ranks(field)]
    columns += [table.require("target")] if table.chosen.get("target") else []
    columns += [
        at for at, name in enumerate(table.header) if name.lower() in ("group", "fix", "fix id", "fix_id")
    ]
    for column in columns:
        if len({text for text, kept in zip(table.peek(column), table.kept, strict=True) if kept}) > 1:
            name = table.header[column]
            table.notify(f"{name} varies, yet all rows make one fix; --group-by gives one for each value")
