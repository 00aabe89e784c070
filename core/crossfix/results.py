"""What the engine says: columns on the plane, turned into the API's rows only when they are read."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from crossfix.codec import stored
from crossfix.data_frames import data_frame
from crossfix.error_statistics import significance
from crossfix.geometry.ellipses import ellipses
from crossfix.geometry.frames import Plane
from crossfix.numerics.arrays import Bools, Floats, Ints, Json, Labels, Records, join
from crossfix.tracking.rows import DETAIL, ROW, STATUSES, TENTATIVE

__all__ = ["TENTATIVE", "Json", "Output", "Snapshot", "TrackRows"]

_DETAILS = DETAIL.names or ()


@stored("TrackRows")
@dataclass(frozen=True, eq=False)
class TrackRows:
    """Track estimates. History is in time order, with one row for each track and time."""

    plane: Plane = field(default_factory=Plane)
    rows: Records = field(default_factory=lambda: np.zeros(0, ROW))
    target: Labels = field(default_factory=lambda: np.zeros(0, object))
    details: Records = field(default_factory=lambda: np.zeros(0, DETAIL))
    """Heights and mirror positions, for each row; empty where the network can have neither."""

    @classmethod
    def concatenate(cls, parts: Sequence["TrackRows"]) -> "TrackRows":
        filled = [part for part in parts if len(part)]
        if len(filled) < 2:
            return filled[0] if filled else cls()
        rows = join([np.ascontiguousarray(part.rows) for part in filled], ROW)
        details = [part.details for part in filled]
        if any(map(len, details)):
            details = [
                part.details if len(part.details) else np.full(len(part), np.nan, DETAIL) for part in filled
            ]
        return cls(
            filled[0].plane,
            rows,
            np.concatenate([part.target for part in filled]),
            join([np.ascontiguousarray(each) for each in details], DETAIL),
        )

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, rows: slice | Ints | Bools) -> "TrackRows":
        details = self.details[rows] if len(self.details) else self.details
        return TrackRows(self.plane, self.rows[rows], self.target[rows], details)

    @property
    def time(self) -> Floats:
        return np.asarray(self.rows["time"])

    @property
    def id(self) -> Ints:
        return np.asarray(self.rows["id"])

    def stack(self, *names: str) -> Floats:
        return np.column_stack([(self.details if name in _DETAILS else self.rows)[name] for name in names])

    @property
    def points(self) -> Floats:
        """In the network's axes, as are the next two."""
        return self.stack(*"xyz"[: self.plane.dimensions])

    @property
    def velocities(self) -> Floats:
        return self.stack(*("vx", "vy", "vz")[: self.plane.dimensions])

    @property
    def covariances(self) -> Floats:
        axes = "xyz"[: self.plane.dimensions]
        names = [f"p{min(i, j)}{max(i, j)}" for i in axes for j in axes]
        return self.stack(*names).reshape(-1, len(axes), len(axes))

    def to_records(self, *, ellipse: bool = True) -> list[Json]:
        """The rows as the API gives them, along true east and north."""
        columns = self._columns(ellipse=ellipse)
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def to_pandas(self) -> Any:
        """A DataFrame with one flat column for each field of a row, and times in UTC. It needs pandas."""
        return data_frame(self._columns(ellipse=True))

    def _columns(self, *, ellipse: bool) -> dict[str, list[Any]]:
        plane = self.plane
        coordinates, axes = plane.unproject(self.points)
        velocity, covariance = np.einsum("nij,nj->ni", axes, self.velocities), _turned(axes, self.covariances)
        columns = {
            "id": list(map(str, self.id.tolist())),
            "target": self.target.tolist(),
            "status": [STATUSES[status] for status in self.rows["status"].tolist()],
            "time": self.time.tolist(),
            **dict(zip(plane.all_fields, coordinates.T.tolist(), strict=True)),
            **dict(zip(("vx_mps", "vy_mps", "vz_mps"), velocity.T.tolist(), strict=False)),
            "position_covariance_m2": covariance.tolist(),
            **({"ellipse": ellipses(covariance)} if ellipse else {}),
        }
        if plane.dimensions == 3:
            for name in (plane.all_fields[2], "vz_mps"):
                columns[name] = np.where(
                    self.details["has_height"] > 0, columns[name], np.array(None)
                ).tolist()
        if len(self.details) and (plane.dimensions == 2 or not np.isnan(self.details["mirror_x"]).all()):
            columns["alternative"] = self._alternatives()
        return columns

    def _alternatives(self) -> list[Json | None]:
        found: list[Json | None] = [None] * len(self)
        rows = np.flatnonzero(~np.isnan(self.details["mirror_x"]))
        mirrors = self[rows]
        coordinates, axes = self.plane.unproject(
            mirrors.stack("mirror_x", "mirror_y", "z")[:, : self.plane.dimensions]
        )
        spread = mirrors.stack("mirror_xx", "mirror_xy", "mirror_xy", "mirror_yy").reshape(-1, 2, 2)
        spread = _turned(axes[:, :2, :2], spread)
        for row, place, covariance, shape in zip(
            rows, coordinates.tolist(), spread.tolist(), ellipses(spread), strict=True
        ):
            position = dict(zip(self.plane.fields, place, strict=False))
            found[row] = position | {"position_covariance_m2": covariance, "ellipse": shape}
        return found


@stored("Output")
@dataclass(frozen=True, eq=False)
class Output:
    """What one step of the engine adds to the record."""

    history: TrackRows = field(default_factory=TrackRows)
    biases: list[Json] = field(default_factory=list)
    """One `/biases` entry for each window that closed."""

    @classmethod
    def concatenate(cls, parts: Sequence["Output"]) -> "Output":
        history = TrackRows.concatenate([part.history for part in parts])
        return cls(history, [entry for part in parts for entry in part.biases])


@stored("Snapshot")
@dataclass(frozen=True, eq=False)
class Snapshot:
    """A network at one moment. Each method gives the body of the route of its name."""

    time: float | None
    live: TrackRows
    mean_error: Floats
    """m = Sb, shape (tracks, 4); or 6, in three dimensions."""
    filter_covariance: Floats
    """P, shape (tracks, 4, 4)."""
    bias_covariance: Floats
    """B = SΣSᵀ, shape (tracks, 4, 4)."""
    sensor_names: list[str]
    contributes: Bools
    """Which sensors feed which tracks, shape (tracks, sensors)."""
    local_tracks: dict[int, list[list[str]]]
    """For a track id, the [sensor, label] of its local tracks."""
    rays: Floats
    """The latest bearings, a row each: sensor, time, x, y, raw and corrected bearing on the plane.

    In three dimensions also z, and the raw and corrected elevation or NaN.
    """
    bias_entry: Json
    health_entry: Json
    counts: Json
    diagnosis_entry: Json = field(default_factory=dict)

    def tracks(self) -> Json:
        rows = self.live.to_records()
        patterns, pattern = np.unique(self.contributes, axis=0, return_inverse=True)
        # Tracks that the same sensors feed share one list.
        shared = [
            [{"sensor": self.sensor_names[s], "track": None} for s in np.flatnonzero(fed)] for fed in patterns
        ]
        for row, number, kind in zip(rows, self.live.id.tolist(), pattern.ravel().tolist(), strict=True):
            row["sources"] = shared[kind]
            if local := self.local_tracks.get(number):
                others = [
                    each for each in shared[kind] if each["sensor"] not in {sensor for sensor, _ in local}
                ]
                row["sources"] = [{"sensor": sensor, "track": label} for sensor, label in local] + others
        return {"time": self.time, "tracks": rows}

    def biases(self) -> Json:
        return self.bias_entry

    def sensor_health(self) -> Json:
        return self.health_entry

    def status(self) -> Json:
        return self.counts

    def diagnosis(self) -> Json:
        return self.diagnosis_entry

    def error_statistics(self) -> Json:
        size, axes = self.live.plane.dimensions, np.zeros_like(self.filter_covariance)
        axes[:, :size, :size] = axes[:, size:, size:] = self.live.plane.unproject(self.live.points)[1]
        noise, bias = _turned(axes, self.filter_covariance), _turned(axes, self.bias_covariance)
        return self._per_track(
            mean_error=np.einsum("nij,nj->ni", axes, self.mean_error).tolist(),
            filter_covariance=noise.tolist(),
            bias_covariance=bias.tolist(),
            total_covariance=(noise + bias).tolist(),
        )

    def bias_significance(self) -> Json:
        """λ = ½√(mᵀP⁻¹m). For what remains unknown, its root mean square, ½√tr(P⁻¹B)."""
        outer = self.mean_error[:, :, None] * self.mean_error[:, None, :]
        return self._per_track(
            uncorrected=self._significance(outer), residual=self._significance(self.bias_covariance)
        )

    def uncorrected(self) -> list[list[float]]:
        """Where each track would be without bias correction, in the network's coordinates."""
        points = self.live.points + self.mean_error[:, : self.live.plane.dimensions]
        return list(self.live.plane.unproject(points)[0][:, :2].tolist())

    def bearings(self) -> Json:
        """Each sensor's latest bearings, raw and corrected, from true north."""
        plane = self.live.plane
        coordinates = plane.unproject(self.rays[:, [2, 3, 6][: plane.dimensions]])[0]
        angles = np.degrees(self.rays[:, 4:6] - plane.project(coordinates)[1][:, None]) % 360
        elevations = np.where(np.isnan(self.rays[:, 7:]), np.array(None), np.degrees(self.rays[:, 7:]))
        fields = ("time", *plane.all_fields, "raw_deg", "corrected_deg")
        fields += ("raw_elevation_deg", "corrected_elevation_deg") if plane.dimensions == 3 else ()
        values = np.column_stack([self.rays[:, 1], coordinates, angles, elevations]).tolist()
        rows = [
            {"sensor": self.sensor_names[int(sensor)], **dict(zip(fields, row, strict=True))}
            for sensor, row in zip(self.rays[:, 0], values, strict=True)
        ]
        return {"time": self.time, "bearings": rows}

    def _significance(self, second_moment: Floats) -> list[Json]:
        values = {
            name: each.tolist() for name, each in significance(second_moment, self.filter_covariance).items()
        }
        return [dict(zip(values, row, strict=True)) for row in zip(*values.values(), strict=True)]

    def _per_track(self, **fields: Any) -> Json:
        columns = {"id": map(str, self.live.id.tolist()), "target": self.live.target.tolist(), **fields}
        rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        return {"time": self.time, "tracks": rows}


def _turned(axes: Floats, covariance: Floats) -> Floats:
    turned = axes @ covariance @ axes.transpose(0, 2, 1)
    return (turned + turned.transpose(0, 2, 1)) / 2
