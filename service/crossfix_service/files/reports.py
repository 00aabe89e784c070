"""A table of reports."""

from pathlib import Path
from typing import Any

import numpy as np

from crossfix.errors import ReportError
from crossfix.geometry.frames import POSITION_FIELDS
from crossfix.numerics.arrays import Labels
from crossfix.reports import FIELDS, Reports
from crossfix.settings import Network
from crossfix_service.files.bearings import read_bearings
from crossfix_service.files.columns import FREQUENCY_UNITS
from crossfix_service.files.labels import likeness, read_labels
from crossfix_service.files.options import Notify, ReadOptions
from crossfix_service.files.positions import Positions, read_positions
from crossfix_service.files.table import Table
from crossfix_service.files.timestamps import read_times


def read_reports(path: Path, network: Network, *, options: ReadOptions, notify: Notify) -> Reports:
    """In time order, and checked against the network."""
    table = Table(path, options, notify)
    columns: dict[str, Any] = {"time": read_times(table), "sensor": _sensors(table, network)}
    positions = read_positions(table, frame=network.frame)
    columns |= read_bearings(table, positions) | _frequency(table)
    if positions:
        columns |= dict(zip(POSITION_FIELDS[positions.frame], positions.coordinates.T, strict=True))
        _skip_unplaced(table, network, columns["sensor"], positions)
    columns |= _labels(table)

    rows = np.flatnonzero(table.finish())
    rows = rows[np.argsort(columns["time"][rows], kind="stable")]
    reports = Reports(**{name: columns[name][rows] for name in FIELDS if name in columns})
    try:
        reports.check(network)
    except ReportError as error:
        raise table.error(f"{error.field}: {error.cause}", row=int(rows[error.index])) from error
    return reports


def _sensors(table: Table, network: Network) -> Labels:
    column = table.require("sensor")
    names = read_labels(table, column, "sensor")
    table.skip_empty(np.equal(names, np.array(None)), column)
    for name in dict.fromkeys(names[table.kept].tolist()):
        alike = [known for known in network.sensors if likeness(known) == likeness(name)]
        if name not in network.sensors and len(alike) == 1:
            table.notify(f"sensor {name!r} is taken to be {alike[0]!r}")
            names[names == name] = alike[0]
    return names


def _frequency(table: Table) -> dict[str, Any]:
    column = table.find("frequency_hz")
    if column is None:
        return {}
    name, unit = table.header[column], table.unit(column, "frequency_hz")
    if unit is None and "frequency_hz" not in table.options.columns:
        mend = f"--column frequency_hz={name} reads it as hertz, --column target={name} as a label"
        table.notify(f"{name} names no unit; {mend}")
        return {}
    frequency = table.numbers(column, "frequency_hz") * FREQUENCY_UNITS[unit or "hz"]
    table.reject(frequency <= 0, column, "is not above 0")
    return {"frequency_hz": frequency}


def _skip_unplaced(table: Table, network: Network, sensors: Labels, positions: Positions) -> None:
    moving = {name for name, sensor in network.sensors.items() if sensor.frame is None}
    unplaced = np.isnan(positions.coordinates[:, 0]) & np.array([name in moving for name in sensors])
    table.skip(unplaced, "no position, and the sensor has no fixed one")


def _labels(table: Table) -> dict[str, Labels]:
    found = {field: column for field in ("target", "track") if (column := table.find(field)) is not None}
    labels = {field: read_labels(table, column, field) for field, column in found.items()}
    bare = table.kept.copy()
    for names in labels.values():
        bare &= np.equal(names, np.array(None))
    if bare.any():
        which = f"{bare.sum()} of {table.kept.sum()} rows, from line {table.lines[bare.argmax()]},"
        table.notify(f"{which} have no target or track, so they are fused as raw detections")
    return labels
