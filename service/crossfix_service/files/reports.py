"""A table of reports."""

from pathlib import Path
from typing import Any

import numpy as np

from crossfix.errors import ReportError
from crossfix.geometry.frames import HEIGHT_FIELDS, POSITION_FIELDS
from crossfix.numerics.arrays import Floats, Labels
from crossfix.reports import FIELDS, Reports
from crossfix.settings import Network
from crossfix_service.files import pamguard
from crossfix_service.files.bearings import read_bearings
from crossfix_service.files.heights import (
    elevation_column,
    read_elevations,
    read_heights,
    stated_elevation_column,
)
from crossfix_service.files.labels import numbered, read_labels, require_labels
from crossfix_service.files.options import Notify, ReadOptions
from crossfix_service.files.positions import Positions, read_positions
from crossfix_service.files.quantities import read_quantities
from crossfix_service.files.sensors import Sensors, as_known
from crossfix_service.files.table import Table
from crossfix_service.files.timestamps import read_times

Columns = dict[str, Any]
"""From a report's field to a value for each row of the table."""

# A report's plain figures. To read another, name it here and in `vocabulary.FIELDS`.
_QUANTITIES = ("frequency_hz",)
# A name that so few rows have is a slip. One that more have is a sensor that the network lacks.
_SLIP_SHARE = 0.1


def read_reports(path: Path, network: Network, *, options: ReadOptions, notify: Notify) -> Reports:
    """In time order, and checked against the network."""
    table, sensors = Table(path, options, notify, "bearings"), Sensors.of(network, source="the network")
    time, column = read_times(table), table.require("sensor")
    names = as_known(table, require_labels(table, column, "sensor"), network.sensors)
    unknown = np.array([name not in network.sensors for name in names.tolist()])
    if unknown[table.kept].mean() < _SLIP_SHARE:
        table.reject(unknown, column, "is no sensor of the network")
    own = read_positions(table, frame=network.frame, together=numbered(names))
    positions = sensors.positions(table, names, own)
    columns = {"time": time, "sensor": names, **read_measurements(table, names, positions, sensors)}
    if own and positions:
        own.refuse_mixed_zones(table)
        columns |= dict(zip(POSITION_FIELDS[own.frame], own.coordinates.T, strict=True))
        unplaced = np.isnan(sensors.column("x_m", names)) & np.isnan(sensors.column("lat", names)) & ~unknown
        table.skip(unplaced & np.isnan(own.coordinates[:, 0]), "no position, and the sensor has no fixed one")
    if positions and network.dimensions == 3:
        columns |= _in_space(table, positions, own, sensors.heights(names))
    elif positions and (stated := stated_elevation_column(table)) is not None:
        mend = 'give "dimensions": 3 or --dimensions 3; or to leave it out, --column elevation_deg='
        raise table.error(
            f"{table.header[stated]} gives elevations, but the network has two dimensions; {mend}"
        )
    return finished(table, columns | read_targets(table), network)


def read_measurements(table: Table, names: Labels, positions: Positions | None, sensors: Sensors) -> Columns:
    corrected = np.nan_to_num(sensors.column("declination_deg", names)) != 0
    fields = [field for field in _QUANTITIES if field != "frequency_hz" or _is_a_frequency(table)]
    return read_bearings(table, positions, corrected=corrected) | read_quantities(table, *fields)


def read_targets(table: Table, *, mend: str = "") -> Columns:
    """`target` and `track`, if the table has them."""
    found = {field: column for field in ("target", "track") if (column := table.find(field)) is not None}
    labels = {field: read_labels(table, column, field) for field, column in found.items()}
    if table.chosen.get("target") == "TrackedGroup":
        labels["target"][labels["target"] == pamguard.UNGROUPED] = None
    missing = [np.equal(names, np.array(None)) for names in labels.values()]
    if len(labels) == 2 and (both := table.kept & ~missing[0] & ~missing[1]).any():
        table.notify(f"{both.sum()} rows have both a target and a track; the target is used")
        labels["track"][both] = None
    if (bare := np.logical_and.reduce([table.kept, *missing])).any():
        which = f"{bare.sum()} of {table.kept.sum()} rows, from line {table.lines[bare.argmax()]},"
        table.notify(f"{which} have no target or track, so they are fused as raw detections{mend}")
    return labels


def finished(table: Table, columns: Columns, network: Network) -> Reports:
    """The rows that are left, in time order."""
    rows = np.flatnonzero(table.finish())
    rows = rows[np.argsort(columns["time"][rows], kind="stable")]
    reports = Reports(**{name: columns[name][rows] for name in FIELDS if name in columns})
    try:
        reports.check(network)
    except ReportError as error:
        raise table.error(f"{error.field}: {error.cause}", row=int(rows[error.index])) from error
    return reports


def _in_space(table: Table, positions: Positions, own: Positions | None, listed: Floats) -> Columns:
    """A report's height goes with a position, so one that is not its sensor's brings that along."""
    elevation = elevation_column(table, positions.coordinates)
    columns = {} if elevation is None else {"elevation_deg": read_elevations(table, elevation)}
    heights = read_heights(table, positions.frame, elevation=elevation)
    placed = ~np.isnan(heights) & (heights != listed)
    placed |= ~np.isnan(own.coordinates[:, 0]) if own else False
    if np.isnan(heights[placed]).all():
        return columns
    fields = (*POSITION_FIELDS[positions.frame], HEIGHT_FIELDS[positions.frame])
    places = np.where(placed[:, None], np.column_stack([positions.coordinates, heights]), np.nan)
    return columns | dict(zip(fields, places.T, strict=True))


def _is_a_frequency(table: Table) -> bool:
    column = table.find("frequency_hz")
    if column is None or "frequency_hz" in table.chosen or table.said(column, "frequency_hz", "unit"):
        return True
    name = table.header[column]
    mend = f"--column frequency_hz={name} reads it as hertz, --column target={name} as a label"
    table.notify(f"{name} names no unit; {mend}")
    return False
