"""Sensors that are placed apart from their bearings: by a second table, or by a `network.json`."""

import dataclasses
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from crossfix.geometry.frames import HEIGHT_FIELDS, POSITION_FIELDS, FrameName
from crossfix.numerics.arrays import Floats, Labels
from crossfix.settings import Network
from crossfix_service.files import columns
from crossfix_service.files.crs import named_crs
from crossfix_service.files.heights import read_heights
from crossfix_service.files.labels import likeness, numbered, require_labels
from crossfix_service.files.lines import some
from crossfix_service.files.network_file import read_network
from crossfix_service.files.options import Notify, ReadOptions
from crossfix_service.files.packing import read_unpacked
from crossfix_service.files.positions import Positions, read_positions, require_positions
from crossfix_service.files.sensor_settings import read_settings
from crossfix_service.files.table import Table

# What a table of sensors may say of each, beside its position.
_SETTINGS = (
    "sigma_deg",
    "bias_sigma_deg",
    "position_sigma_m",
    "declination_deg",
    "elevation_sigma_deg",
    "tilt_sigma_deg",
    "clock_sigma_s",
    "ambiguous",
    "field_of_view_deg",
)
_OF_PLACES = {
    "x_m",
    "y_m",
    "lat",
    "lon",
    "utm_zone",
    "lat_hemisphere",
    "lon_hemisphere",
    *HEIGHT_FIELDS.values(),
    *_SETTINGS,
}
_NAME_WORDS = {"name", "id", "nom", "nombre", "nome", "naam", "navn", "namn", "label", "code"}
_NETWORK = re.compile(rb'"sensors"\s*+:\s*+\{')


@dataclass(frozen=True)
class Sensors:
    source: str
    frame: FrameName | None
    settings: dict[str, dict[str, Any]]
    """By name, the fields of a `Sensor` that were given."""

    @classmethod
    def of(cls, network: Network, *, source: str) -> "Sensors":
        # Unlike `given`, this keeps a default that was written out: it may overrule another file.
        written = {
            name: own.model_dump(exclude_unset=True, exclude_none=True)
            for name, own in network.sensors.items()
        }
        return cls(source, network.frame, written)

    def column(self, field: str, names: Labels) -> Floats:
        """For each name its sensor's setting, or NaN."""
        values = {name: own[field] for name, own in self.settings.items() if field in own}
        return np.array([values.get(name, np.nan) for name in names.tolist()], dtype=np.float64)

    def heights(self, names: Labels) -> Floats:
        return self.column(HEIGHT_FIELDS[self.frame or "local"], names)

    def in_dimensions(self, dimensions: int) -> "Sensors":
        """In two, a sensor has no height."""
        unused = HEIGHT_FIELDS.values() if dimensions == 2 else ()
        settings = {
            name: {k: v for k, v in own.items() if k not in unused} for name, own in self.settings.items()
        }
        return dataclasses.replace(self, settings=settings)

    def positions(self, table: Table, names: Labels, own: Positions | None) -> Positions | None:
        """For each row its `own` position, or else that of its sensor."""
        if self.frame is None or (own and own.frame != self.frame):
            return own
        fixed = np.column_stack([self.column(field, names) for field in POSITION_FIELDS[self.frame]])
        if own is None:
            return Positions(self.frame, fixed, named_crs(table.options.crs) if table.options.crs else None)
        return dataclasses.replace(
            own, coordinates=np.where(np.isnan(own.coordinates), fixed, own.coordinates)
        )


def read_sensors(path: Path, *, options: ReadOptions, notify: Notify) -> Sensors:
    """Of `--column`, it takes what names a column of its own."""
    if path.suffix.lower() == ".json" and _NETWORK.search(read_unpacked(path).replace(b"\0", b"")):
        return Sensors.of(read_network(path, options=options, notify=notify), source=path.name)
    table = Table(path, dataclasses.replace(options, sheet=None), notify, "sensors")
    table.forget_absent(table.chosen)
    names = _own_names(table)
    positions = require_positions(table)
    positions.refuse_mixed_zones(table)
    places = dict(zip(POSITION_FIELDS[positions.frame], positions.coordinates.T, strict=True))
    places[HEIGHT_FIELDS[positions.frame]] = read_heights(table, positions.frame)
    stated = read_settings(table, *_SETTINGS)
    rows = [
        {field: float(values[row]) for field, values in places.items() if not np.isnan(values[row])}
        | {field: values[row] for field, values in stated.items() if values[row] is not None}
        for row in range(len(names))
    ]
    first: dict[str, dict[str, Any]] = {}
    doubled = {names[i] for i in np.flatnonzero(table.kept) if first.setdefault(names[i], rows[i]) != rows[i]}
    table.skip(np.array([name in doubled for name in names]), f"{some(sorted(doubled))} is given in two ways")
    return Sensors(
        path.name, positions.frame, {names[row]: rows[row] for row in np.flatnonzero(table.finish())}
    )


def place_by_name(table: Table, sensors: Sensors) -> tuple[Labels, Positions]:
    """Each row's sensor and position. A sensor that the second table lacks may give its own."""
    table.forget_absent(_OF_PLACES)
    column = _column_of_names(table, sensors)
    names = as_known(table, require_labels(table, column, "sensor"), sensors.settings)
    listed = sensors.positions(table, names, None)
    unplaced = np.ones(len(names), dtype=bool) if listed is None else np.isnan(listed.coordinates[:, 0])
    own = (
        read_positions(table, frame=sensors.frame, together=numbered(names))
        if unplaced[table.kept].any()
        else None
    )
    if own:
        own.coordinates[~unplaced] = np.nan
    positions = sensors.positions(table, names, own if own and sensors.frame in (None, own.frame) else None)
    missing = unplaced if positions is None else np.isnan(positions.coordinates[:, 0])
    mend = f"add it there (it has {some([*sensors.settings])}), or give --column sensor=NAME"
    table.reject(missing, column, f"has no position in {sensors.source}", mend=mend)
    assert positions is not None  # or every row was rejected
    return names, positions


def as_known(table: Table, names: Labels, known: Iterable[str]) -> Labels:
    """A name that differs from one known name only as typing does is taken for it."""
    alike: dict[str, list[str]] = {}
    for name in known:
        alike.setdefault(likeness(name), []).append(name)
    renamed = {}
    for name in dict.fromkeys(names[table.kept].tolist()):
        if len(matches := alike.get(likeness(name), [])) == 1 and matches != [name]:
            table.notify(f"sensor {name!r} is taken to be {matches[0]!r}")
            renamed[name] = matches[0]
    return np.array([renamed.get(name, name) for name in names.tolist()], dtype=object) if renamed else names


def _own_names(table: Table) -> Labels:
    column = table.find("sensor")
    if column is None:
        free = [at for at, name in enumerate(table.header) if not columns.recognise(name)]
        free = [at for at in free if table.header[at] not in table.chosen.values()]
        named = [at for at in free if _NAME_WORDS.intersection(columns.words(table.header[at]))]
        ordered = named or sorted(free, key=lambda at: not table.header[at])
        column = next((at for at in ordered if named or _could_be_names(table, at)), None)
    if column is None:
        table.notify("no column names the sensors, so they are numbered from 1")
        return np.array([str(number) for number in table.kept.cumsum()], dtype=object)
    return require_labels(table, column, "sensor")


def _could_be_names(table: Table, column: int) -> bool:
    texts = [text for text, kept in zip(table.peek(column), table.kept, strict=True) if kept]
    return all(texts) and len(set(texts)) > len(texts) / 2


def _column_of_names(table: Table, sensors: Sensors) -> int:
    """Whatever it is called, it is the one that holds the second table's names."""
    if "sensor" in table.chosen:
        return table.require("sensor")
    known = set(map(likeness, sensors.settings))
    sample = np.flatnonzero(table.kept)[:: max(1, len(table.kept) // 200)].tolist()

    def share(column: int) -> float:
        texts = table.peek(column)
        return sum(likeness(texts[row][:200]) in known for row in sample) / len(sample)

    named = {column: share(column) for column in table.ranks("sensor")}
    if named and max(named.values()) > 0:
        return max(named, key=named.__getitem__)
    fitting = [at for at, name in enumerate(table.header) if not columns.recognise(name) and share(at) > 0.5]
    return fitting[0] if len(fitting) == 1 else table.require("sensor")
