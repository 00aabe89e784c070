"""A batch of reports, held as columns."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Protocol, cast

import numpy as np

from crossfix.codec import stored
from crossfix.data_frames import columns_of
from crossfix.errors import InputError, ReportError
from crossfix.geometry.frames import HEIGHT_FIELDS, POSITION_FIELDS, FrameName
from crossfix.numerics.arrays import Bools, Floats, Ints, Labels
from crossfix.settings import (
    MAX_COORDINATE_M,
    MAX_NAME_LENGTH,
    MIN_ALTITUDE_M,
    MIN_SIGMA_DEG,
    NEEDS_THREE_DIMENSIONS,
    Network,
    wrong_frame,
)

# As seconds this is the year 5138; as milliseconds, 1973.
MAX_TIME = 1e11

REQUIRED_FIELDS = ("time", "sensor", "bearing_deg")
LABEL_FIELDS = ("sensor", "target", "track")
NUMBER_RANGES = {
    "time": (-MAX_TIME / 10, MAX_TIME),
    "bearing_deg": (-np.inf, np.inf),
    "sigma_deg": (MIN_SIGMA_DEG, 180),
    "x_m": (-MAX_COORDINATE_M, MAX_COORDINATE_M),
    "y_m": (-MAX_COORDINATE_M, MAX_COORDINATE_M),
    "lat": (-90, 90),
    "lon": (-180, 360),
    "heading_deg": (-np.inf, np.inf),
    "frequency_hz": (1e-9, 1e15),
    "elevation_deg": (-90, 90),
    "z_m": (-MAX_COORDINATE_M, MAX_COORDINATE_M),
    "alt_m": (MIN_ALTITUDE_M, MAX_COORDINATE_M),
}
_LABEL_LENGTHS = set(range(1, MAX_NAME_LENGTH + 1))
FIELDS = ("time", *LABEL_FIELDS, *list(NUMBER_RANGES)[1:])


@stored("Reports")
@dataclass(init=False, eq=False)
class Reports:
    """Columns named as a report's fields: `Reports(time=[...], sensor=[...], bearing_deg=[...])`.

    Times are Unix seconds, RFC 3339 text or datetimes with a zone. In an optional column,
    None or NaN means that a report lacks the field.
    """

    columns: dict[str, Any]

    def __init__(self, **columns: Any) -> None:
        for name in columns:
            if name not in FIELDS:
                raise InputError(f"{name}: {_unknown_field()}")
        for name in REQUIRED_FIELDS:
            if name not in columns:
                raise InputError(f"{name}: every report needs this field")
        self.columns = {name: _column(name, values) for name, values in columns.items()}
        for name, column in self.columns.items():
            if column.shape != (self.columns["time"].size,):
                raise InputError(f"{name}: every column needs one value for each report")

    @classmethod
    def of(cls, reports: "ReportsLike") -> "Reports":
        """From `Reports`, a DataFrame, or one mapping a report."""
        if isinstance(reports, Reports):
            return reports
        columns = columns_of(reports)
        if columns is None:
            return cls.from_records(cast(Iterable[Mapping[str, Any]], reports))
        return cls(
            **{
                str(name): _as_labels(each) if name in LABEL_FIELDS else each
                for name, each in columns.items()
            }
        )

    @classmethod
    def from_records(cls, records: Iterable[Mapping[str, Any]]) -> "Reports":
        """From one mapping a report."""
        rows = list(records)
        names = set(REQUIRED_FIELDS).union(*rows)
        for name in names.difference(FIELDS):
            raise ReportError(next(i for i, row in enumerate(rows) if name in row), name, _unknown_field())
        return cls(**{name: [row.get(name) for row in rows] for name in FIELDS if name in names})

    @classmethod
    def concatenate(cls, batches: Sequence["Reports"]) -> "Reports":
        if not batches:
            return cls.from_records([])
        names = [name for name in FIELDS if any(name in batch.columns for batch in batches)]
        return cls._checked({name: np.concatenate([each.column(name) for each in batches]) for name in names})

    @classmethod
    def _checked(cls, columns: dict[str, Any]) -> "Reports":
        """Of columns that have been through `__init__`."""
        reports = cls.__new__(cls)
        reports.columns = columns
        return reports

    def __len__(self) -> int:
        return len(self.columns["time"])

    def __getitem__(self, rows: slice | Ints | Bools) -> "Reports":
        return self._checked({name: column[rows] for name, column in self.columns.items()})

    @property
    def time(self) -> Floats:
        return np.asarray(self.columns["time"])

    @property
    def sensor(self) -> Labels:
        return np.asarray(self.columns["sensor"])

    def column(self, name: str) -> Any:
        """A column, all None or NaN if no report has the field."""
        if name in self.columns:
            return self.columns[name]
        return np.full(len(self), None if name in LABEL_FIELDS else np.nan)

    def has(self, name: str) -> Bools:
        """Which reports have the field."""
        if name not in self.columns:
            return np.zeros(len(self), dtype=bool)
        column = self.columns[name]
        return np.asarray(column != None if name in LABEL_FIELDS else ~np.isnan(column))  # noqa: E711

    def to_records(self) -> list[dict[str, Any]]:
        """One dict a report, as the API takes it."""
        rows = zip(*(column.tolist() for column in self.columns.values()), strict=True)
        return [
            {name: v for name, v in zip(self.columns, row, strict=True) if v is not None and v == v}
            for row in rows
        ]

    def check(self, network: Network) -> FrameName | None:
        """Raise `ReportError` for a report that `network` cannot take. Returns the frame from here on."""
        labels = {}
        for name, column in self.columns.items():
            if name in LABEL_FIELDS:
                labels[name] = _checked_labels(name, column)
            else:
                _check_numbers(name, column)
        sensors = [name for name in network.sensors if name in labels["sensor"]]
        if len(sensors) < len(labels["sensor"]):
            sensors = list(dict.fromkeys(self.sensor.tolist()))
        for name in sensors:
            if name not in network.sensors:
                known = ", ".join(map(repr, network.sensors)) or "none"
                cause = f"unknown sensor {name!r}; add it to the network first (it has {known})"
                _refuse(self.sensor == name, "sensor", cause)
        if "target" in self.columns and "track" in self.columns:
            cause = "give `target` (a label that all sensors share) or `track` (this sensor's own), not both"
            _refuse(self.has("target") & self.has("track"), "track", cause)
        for name in ("elevation_deg", *HEIGHT_FIELDS.values()):
            if name in self.columns and network.dimensions == 2:
                _refuse(self.has(name), name, NEEDS_THREE_DIMENSIONS)
        frame = self._check_frame(network.frame)
        for name in sensors:
            if network.sensors[name].frame is None:
                first, second = POSITION_FIELDS[frame or "local"]
                cause = f"sensor {name!r} has no fixed position; give {first} and {second} on each report"
                _refuse((self.sensor == name) & ~self.has(first), first, cause)
            if network.sensors[name].ambiguous:
                cause = f"sensor {name!r} is a line array; give the direction of its axis on each report"
                _refuse((self.sensor == name) & ~self.has("heading_deg"), "heading_deg", cause)
        return frame

    def _check_frame(self, frame: FrameName | None) -> FrameName | None:
        placed: dict[FrameName, Bools] = {}
        for name, (first, second) in POSITION_FIELDS.items():
            if (height := HEIGHT_FIELDS[name]) in self.columns:
                _refuse(self.has(height) & ~self.has(first), height, f"it goes with {first} and {second}")
            if first in self.columns or second in self.columns:
                for given, missing in ((first, second), (second, first)):
                    _refuse(self.has(given) & ~self.has(missing), missing, f"it goes with {given}; give both")
                if self.has(first).any():
                    placed[name] = self.has(first)
        frame = frame or min(placed, key=lambda name: int(placed[name].argmax()), default=None)
        for name, rows in placed.items():
            if frame and name != frame:
                _refuse(rows, POSITION_FIELDS[name][0], wrong_frame(frame))
        return frame


class _DataFrame(Protocol):
    @property
    def columns(self) -> Any: ...


ReportsLike = Reports | _DataFrame | Iterable[Mapping[str, Any]]


def _unknown_field() -> str:
    return f"unknown field; a report takes {', '.join(FIELDS)}"


def _column(name: str, values: Any) -> Any:
    if name == "time" and getattr(values, "dtype", np.dtype(float)).kind == "M":
        raise InputError("time: these times have no zone; give Unix seconds, or datetimes with a zone")
    try:
        return np.asarray(values, dtype=object if name in LABEL_FIELDS else np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        if name == "time" and isinstance(values, Iterable) and not isinstance(values, str):
            return np.array([_seconds(index, time) for index, time in enumerate(values)])
        raise InputError(f"{name}: give numbers ({error})") from error


def _seconds(index: int, time: Any) -> float:
    try:
        moment = datetime.fromisoformat(time.upper()) if isinstance(time, str) else time
        if not isinstance(moment, datetime):
            return np.nan if time is None else float(time)
    except (TypeError, ValueError, OverflowError) as error:
        cause = "give Unix seconds, a datetime, or RFC 3339 text such as 2026-01-31T12:00:00Z"
        raise ReportError(index, "time", cause) from error
    if moment.tzinfo is None:
        raise ReportError(index, "time", "it has no zone; add one, such as Z for UTC")
    return moment.timestamp()


def _as_labels(column: Any) -> list[Any]:
    """A table's reader makes numbers of labels such as 7 or 150.25."""
    return [
        (None if each != each else f"{each:.15g}")
        if type(each) is float
        else str(each)
        if type(each) is int
        else each
        for each in column.tolist()
    ]


def _refuse(wrong: Bools, field: str, cause: str) -> None:
    if wrong.any():
        raise ReportError(int(wrong.argmax()), field, cause)


def _checked_labels(name: str, column: Labels) -> set[str]:
    """The distinct ones."""
    labels = column.tolist()
    with suppress(TypeError):
        distinct = set(labels)
        if name != "sensor":
            distinct.discard(None)
        if set(map(type, distinct)) <= {str} and set(map(len, distinct)) <= _LABEL_LENGTHS:
            return distinct
    for index, label in enumerate(labels):
        if label is None and name != "sensor":
            continue
        if not isinstance(label, str) or not 0 < len(label) <= MAX_NAME_LENGTH:
            raise ReportError(index, name, f"give text of 1 to {MAX_NAME_LENGTH} characters")
    return set(labels) - {None}


def _check_numbers(name: str, column: Floats) -> None:
    low, high = NUMBER_RANGES[name]
    if not len(column) or (low < column.min() and column.max() < high):
        return
    unusable = ~np.isfinite(column) if name in REQUIRED_FIELDS else np.isinf(column)
    _refuse(unusable, name, "give a finite number")
    if name == "time":
        _refuse(column > high, name, "this looks like Unix milliseconds; give seconds (divide by 1000)")
    if name == "elevation_deg":
        cause = "give degrees up from the horizontal, from -90 to 90; for a zenith angle, take it from 90"
        _refuse(np.abs(column) > high, name, cause)
    _refuse((column < low) | (column > high), name, f"give a value from {low:g} to {high:g}")
