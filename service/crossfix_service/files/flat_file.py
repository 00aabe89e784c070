"""A recording from one table, which names and places its sensors."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from crossfix.geometry.frames import POSITION_FIELDS
from crossfix.numerics.arrays import Labels
from crossfix.recording import Recording
from crossfix.settings import MAX_SENSORS
from crossfix_service.files.labels import likeness, numbered, require_labels, rows_of_each
from crossfix_service.files.lines import some
from crossfix_service.files.network_file import validated
from crossfix_service.files.options import Notify, ReadOptions
from crossfix_service.files.positions import Positions, read_positions, require_positions
from crossfix_service.files.quantities import read_quantities
from crossfix_service.files.reports import Columns, finished, read_measurements, read_targets
from crossfix_service.files.sensors import Sensors, as_known, place_by_name
from crossfix_service.files.table import Table
from crossfix_service.files.timestamps import read_times

# Columns that may give a sensor's setting on each of its rows.
_SETTINGS = ("bias_sigma_deg", "position_sigma_m")
# With no names, a place that is used this often on average is a sensor's own. Else one sensor moves.
_ROWS_A_PLACE = 3


def read_flat_file(
    path: Path,
    *,
    sensors: Sensors | None = None,
    target: str | None = None,
    options: ReadOptions,
    notify: Notify,
) -> Recording:
    """Its network sets only what the tables give. `target` is the label of every row."""
    table = Table(path, options, notify, "bearings")
    if table.find("time") is None and table.find("date") is None:
        mend = "name it with --column time=NAME, or use `crossfix locate`, which needs none"
        raise table.error(f"no column holds time; {mend}. {table.listing()}")
    time = read_times(table, zone_matters=False)
    names, positions = place_by_name(table, sensors) if sensors else _placed_by_their_rows(table)
    positions.refuse_mixed_zones(table)
    sensors = sensors or Sensors(path.name, positions.frame, {})
    if target is None:
        _label_by_frequency(table)
    columns = {"time": time, "sensor": names, **read_measurements(table, names, positions, sensors)}
    if target is None:
        columns |= read_targets(table, mend="; if all are of one target, give --target NAME")
    else:
        columns["target"] = np.full(len(names), target, dtype=object)
    places = dict(zip(POSITION_FIELDS[positions.frame], positions.coordinates.T.copy(), strict=True))
    settings = _settings(table, names, places, sensors)
    network = validated({"frame": positions.frame, "sensors": settings}, source=path.name)
    columns |= {field: values for field, values in places.items() if not np.isnan(values[table.kept]).all()}
    return Recording(network, finished(table, columns, network))


def _placed_by_their_rows(table: Table) -> tuple[Labels, Positions]:
    column = table.find("sensor")
    if column is None:
        positions = require_positions(table)
        return _named_by_place(table, positions), positions
    names = require_labels(table, column, "sensor")
    commonest = {likeness(name): name for name, _ in Counter(names[table.kept].tolist()).most_common()[::-1]}
    names = as_known(table, names, commonest.values())
    together = numbered(names)
    positions = read_positions(table, together=together) or require_positions(table)
    # The position of a sensor that stands still is often written only once.
    for rows in rows_of_each(together):
        written = positions.coordinates[rows[table.kept[rows]]]
        written = written[~np.isnan(written[:, 0])]
        if len(written) and np.all(written == written[0]):
            positions.coordinates[rows] = written[0]
    table.skip(np.isnan(positions.coordinates[:, 0]), "no position")
    return names, positions


def _named_by_place(table: Table, positions: Positions) -> Labels:
    rows, names = np.flatnonzero(table.kept), np.full(len(table.kept), "sensor", dtype=object)
    place = numbered(map(tuple, positions.coordinates[rows].tolist()))
    count = place.max() + 1
    if count <= MAX_SENSORS and len(rows) >= _ROWS_A_PLACE * count:
        names[rows] = [f"place {number + 1}" for number in place.tolist()]
        reading = f"each of the {count} places is taken for one"
    else:
        reading = "the rows are taken as those of one that moves"
    table.notify(f"no column names the sensors, so {reading}; --column sensor=NAME changes that")
    return names


def _label_by_frequency(table: Table) -> None:
    """In radio telemetry, a transmitter is known by its frequency."""
    if (
        {"target", "track", "frequency_hz"} & table.chosen.keys()
        or table.ranks("target")
        or table.ranks("track")
    ):
        return
    column = table.find("frequency_hz")
    if column is not None and table.said(column, "frequency_hz", "unit") in (None, "mhz", "ghz"):
        texts = table.peek(column)
        if len(set(texts)) <= len(texts) / 2:
            table.chosen["target"] = table.header[column]


def _settings(table: Table, names: Labels, places: Columns, sensors: Sensors) -> dict[str, dict[str, Any]]:
    """A sensor whose rows all have one position gets it as its own, and it is taken off them in `places`."""
    stated, kept, settings = read_quantities(table, *_SETTINGS), np.flatnonzero(table.kept), {}
    members = [kept[rows] for rows in rows_of_each(numbered(names[kept]))]
    if len(members) > MAX_SENSORS:
        mend = "name another column with --column sensor=NAME, or use `crossfix locate`"
        raise table.error(f"it has {len(members):,} sensors, and the limit is {MAX_SENSORS}; {mend}")
    moving = []
    for rows in members:
        name = names[rows[0]]
        own = {field: values[rows][~np.isnan(values[rows])] for field, values in stated.items()}
        settings[name] = {field: float(np.median(values)) for field, values in own.items() if len(values)}
        settings[name] |= sensors.settings.get(name, {})
        if any(np.ptp(values[rows]) > 0 for values in places.values()):
            moving.append(name)
            continue
        for field, values in places.items():
            settings[name][field], values[rows] = float(values[rows[0]]), np.nan
    kinds = {"still": [name for name in settings if name not in moving], "moving": moving}
    table.notify("; ".join(f"{kind} sensors: {some(own, most=12)}" for kind, own in kinds.items() if own))
    return settings
