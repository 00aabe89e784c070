"""A recording from one table, which names and places its sensors."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from crossfix.geometry.frames import HEIGHT_FIELDS, POSITION_FIELDS
from crossfix.numerics.arrays import Floats, Labels
from crossfix.recording import Recording
from crossfix.settings import MAX_SENSORS
from crossfix_service.files.bearings import bearing_unit
from crossfix_service.files.heights import elevation_column, read_elevations, read_heights
from crossfix_service.files.labels import likeness, numbered, require_labels, rows_of_each
from crossfix_service.files.lines import line_list, some
from crossfix_service.files.network_file import validated
from crossfix_service.files.options import Notify, ReadOptions
from crossfix_service.files.positions import Positions, read_positions, require_positions
from crossfix_service.files.reports import Columns, finished, read_measurements, read_targets
from crossfix_service.files.sensor_settings import read_settings
from crossfix_service.files.sensors import Sensors, as_known, place_by_name
from crossfix_service.files.table import Table
from crossfix_service.files.timestamps import read_times

# Columns that may give a sensor's setting on each of its rows.
_SETTINGS = (
    "bias_sigma_deg",
    "position_sigma_m",
    "elevation_sigma_deg",
    "tilt_sigma_deg",
    "clock_sigma_s",
    "field_of_view_deg",
)
# With no names, a place that is used this often on average is a sensor's own. Else one sensor moves.
_ROWS_A_PLACE = 3


def read_flat_file(
    path: Path,
    *,
    sensors: Sensors | None = None,
    target: str | None = None,
    dimensions: int | None = None,
    options: ReadOptions,
    notify: Notify,
) -> Recording:
    """Its network sets only what the tables give. `target` is the label of every row.

    With no `dimensions`, it has three if the table has elevations.
    """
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
    elevation = None if dimensions == 2 else elevation_column(table, positions.coordinates)
    if elevation is not None:
        columns["elevation_deg"] = read_elevations(table, elevation)
        if not dimensions and not np.isnan(columns["elevation_deg"][table.kept]).all():
            dimensions, name = 3, table.header[elevation]
            table.notify(
                f"{name} gives elevations, so the tracks have heights; --dimensions 2 leaves them out"
            )
    if dimensions == 3:
        own = read_heights(table, positions.frame, elevation=elevation)
        places[HEIGHT_FIELDS[positions.frame]] = _heights(table, names, own, sensors.heights(names))
    # Where there is no heading, Ambiguous is rather a note on a bearing than the mark of a line array.
    fields = (*_SETTINGS, "ambiguous") if "heading_deg" in columns else _SETTINGS
    stated = read_settings(table, *fields, angle_unit=bearing_unit(table))
    settings = _settings(table, names, stated, places, sensors.in_dimensions(dimensions or 2))
    body = {"frame": positions.frame, "dimensions": dimensions or 2, "sensors": settings}
    network = validated(body, source=path.name)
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


def _heights(table: Table, names: Labels, own: Floats, listed: Floats) -> Floats:
    """A row with no height has that of its sensor's row before, or else after; and failing that, 0."""
    heights, kept, lacking = np.where(np.isnan(listed), own, listed), np.flatnonzero(table.kept), []
    for rows in (kept[each] for each in rows_of_each(numbered(names[kept]))):
        written = rows[~np.isnan(heights[rows])]
        if not len(written):
            lacking.append(names[rows[0]])
            continue
        if len(written) < len(rows) and np.ptp(heights[written]) > 0:
            lines = line_list(table.lines[np.setdiff1d(rows, written)].tolist())
            table.notify(f"{lines}: no height, so it is that of the sensor's row before")
        heights[rows] = heights[written[np.maximum(np.searchsorted(written, rows, side="right") - 1, 0)]]
    if lacking:
        table.notify(
            f"no height is given for {some(lacking, most=12)}, so it is 0; --column z_m=NAME gives one"
        )
    return np.nan_to_num(heights)


def _one_value(table: Table, name: str, field: str, values: list[Any]) -> Any:
    if isinstance(values[0], float):
        return float(np.median(values))
    if any(value != values[0] for value in values):
        raise table.error(
            f"the rows of {name!r} differ in {field}; make them alike, or give --column {field}="
        )
    return values[0]


def _settings(
    table: Table, names: Labels, stated: Columns, places: Columns, sensors: Sensors
) -> dict[str, dict[str, Any]]:
    """A sensor whose rows all have one position gets it as its own, and it is taken off them in `places`."""
    kept, settings = np.flatnonzero(table.kept), {}
    members = [kept[rows] for rows in rows_of_each(numbered(names[kept]))]
    if len(members) > MAX_SENSORS:
        mend = "name another column with --column sensor=NAME, or use `crossfix locate`"
        raise table.error(f"it has {len(members):,} sensors, and the limit is {MAX_SENSORS}; {mend}")
    moving = []
    for rows in members:
        name = names[rows[0]]
        own = {field: [each[row] for row in rows if each[row] is not None] for field, each in stated.items()}
        settings[name] = {
            field: _one_value(table, name, field, values) for field, values in own.items() if values
        }
        settings[name] |= sensors.settings.get(name, {})
        if any(np.ptp(values[rows]) > 0 for values in places.values()):
            moving.append(name)
            continue
        for field, values in places.items():
            settings[name][field], values[rows] = float(values[rows[0]]), np.nan
    kinds = {"still": [name for name in settings if name not in moving], "moving": moving}
    table.notify("; ".join(f"{kind} sensors: {some(own, most=12)}" for kind, own in kinds.items() if own))
    return settings
