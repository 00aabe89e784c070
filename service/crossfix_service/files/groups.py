"""A field sheet: bearings in groups, each of which gives one fix."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from crossfix.geometry.frames import FrameName
from crossfix.numerics.arrays import Floats
from crossfix_service.files.bearings import read_bearings
from crossfix_service.files.columns import LENGTH_UNITS, recognise
from crossfix_service.files.labels import read_labels
from crossfix_service.files.options import Notify, ReadOptions
from crossfix_service.files.positions import require_positions
from crossfix_service.files.table import Table


@dataclass(frozen=True)
class BearingGroup:
    """It is empty if all its rows were skipped."""

    key: dict[str, str]
    frame: FrameName
    coordinates: Floats
    bearing_deg: Floats
    sigma_deg: Floats
    """NaN where none is given."""
    position_sigma_m: Floats

    @property
    def title(self) -> str:
        return " ".join(self.key.values()) or "the table"


def read_groups(
    path: Path, *, group_by: Sequence[str], options: ReadOptions, notify: Notify
) -> list[BearingGroup]:
    """In the order of their first rows. With no `group_by`, the table is one group."""
    table = Table(path, options, notify)
    keys = {}
    for name in group_by:
        column = table.named(name, option="--group-by")
        keys[name] = read_labels(table, column, table.header[column])
        table.skip_empty(np.equal(keys[name], np.array(None)), column)
    members: dict[tuple[str, ...], list[int]] = {}
    for row in np.flatnonzero(table.kept).tolist():
        members.setdefault(tuple(labels[row] for labels in keys.values()), []).append(row)

    positions = require_positions(table)
    angles = read_bearings(table, positions)
    nothing = np.full(len(table.kept), np.nan)
    bearing = angles["bearing_deg"] + np.nan_to_num(angles.get("heading_deg", nothing))
    sigma, position_sigma = angles.get("sigma_deg", nothing), _position_sigma(table)
    if positions.frame == "local" or options.crs:
        _refuse_mixed_zones(
            table, [list(np.flatnonzero(table.kept))] if options.crs else list(members.values())
        )
    if not group_by:
        _warn_of_several_targets(table)

    kept, groups = table.finish(), []
    for key, listed in members.items():
        rows = [row for row in listed if kept[row]]
        columns = (column[rows] for column in (positions.coordinates, bearing, sigma, position_sigma))
        groups.append(BearingGroup(dict(zip(keys, key, strict=True)), positions.frame, *columns))
    return groups


def _position_sigma(table: Table) -> Floats:
    column = table.find("position_sigma_m")
    if column is None:
        return np.zeros(len(table.kept))
    sigma = table.numbers(column, "position_sigma_m")
    table.reject(sigma < 0, column, "is negative")
    return np.nan_to_num(sigma) * LENGTH_UNITS[table.unit(column, "position_sigma_m") or "m"]


def _refuse_mixed_zones(table: Table, groups: list[list[int]]) -> None:
    column = table.find("utm_zone")
    if column is None:
        return
    zones = [re.sub(r"^0|\.0$|\D+$", "", text) for text in table.peek(column)]
    for rows in groups:
        known = [row for row in rows if table.kept[row] and zones[row]]
        for row in known:
            if zones[row] != zones[known[0]]:
                cause = f"UTM zone {zones[row]} follows zone {zones[known[0]]}"
                raise table.error(f"{cause}; put the positions in one zone, or give lat and lon", row=row)


def _warn_of_several_targets(table: Table) -> None:
    for column, name in enumerate(table.header):
        known = recognise(name)
        values = {text for text, kept in zip(table.peek(column), table.kept, strict=True) if kept}
        if known and known[0] in ("target", "date", "frequency_hz") and len(values) > 1:
            table.notify(f"{name} varies, yet all rows make one fix; --group-by gives one for each value")
