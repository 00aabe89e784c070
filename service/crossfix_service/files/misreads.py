"""Signs that a table was read in the wrong way: another reading of its bearings fits far better."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from crossfix.geometry.angles import bearing_of, wrap
from crossfix.geometry.frames import POSITION_FIELDS, FrameName, Plane
from crossfix.numerics.arrays import Floats, Ints
from crossfix.recording import Recording
from crossfix_service.files.groups import BearingGroup
from crossfix_service.files.labels import numbered, rows_of_each

_MAX_GROUPS, _MAX_RAYS = 300, 100
# Bearings are seldom written more finely than this, so a closer fit is luck.
_LEAST_MISS_DEG = 0.3
_FAR_BETTER, _ODDS, _GOOD_FIT_DEG = 3.0, 30.0, 12.0
_OFFSETS_DEG = [offset for offset in range(-179, 180) if abs(offset) > 2]
# Two rays leave no residual. That they cross in front of both sensors counts for this much of one.
_OF_A_PAIR = 0.25
# Rays that fan out less may cross behind their sensors for no other cause than a bias.
_LEAST_FAN_DEG = 20.0
# The best of so many turns fits some groups by chance, so it is not credited with them.
_TURN_FREEDOM = 4

_T = TypeVar("_T")


@dataclass(frozen=True)
class _Sample:
    frame: FrameName
    group: Ints
    coordinates: Floats
    bearing_deg: Floats

    def plane(self, *, swapped: bool = False) -> tuple[Floats, Floats]:
        coordinates = self.coordinates[:, ::-1] if swapped else self.coordinates
        return Plane.around(self.frame, coordinates).project(coordinates)


def misread_groups(groups: Sequence[BearingGroup]) -> str | None:
    """A remark, if there is a better reading."""
    usable = [group for group in groups if not group.obstacle]
    sample = _sample(groups[0].frame, [(group.coordinates, group.bearing_deg) for group in usable])
    return _better_reading(sample, offsets=True) if sample else None


def misread_recording(recording: Recording) -> str | None:
    """The same, from bearings that follow each other on one target. An offset is left to the engine."""
    reports, network = recording.reports, recording.network
    frame = reports.check(network) or "local"
    # A line array's bearing may be of either side, so it shows no misread.
    arrays = np.array([name for name, sensor in network.sensors.items() if sensor.ambiguous], dtype=object)
    if not len(reports := reports[reports.has("target") & ~np.isin(reports.sensor, arrays)]):
        return None
    coordinates = np.column_stack([reports.column(field) for field in POSITION_FIELDS[frame]])
    bearing = reports.column("bearing_deg") + np.nan_to_num(reports.column("heading_deg"))
    for name, sensor in network.sensors.items():
        own = reports.sensor == name
        bearing[own] += sensor.declination_deg
        coordinates[own & np.isnan(coordinates[:, 0])] = sensor.coordinates or np.nan
    sensors, scans = numbered(reports.sensor.tolist()), []
    targets = rows_of_each(numbered(reports.column("target").tolist()))
    for rows in _thinned(targets, _MAX_GROUPS):
        heard_by = len(set(sensors[rows].tolist()))
        if heard_by == 1:  # One sensor can place only a target that holds still.
            scans.append(rows)
            continue
        for start in _thinned(range(0, len(rows), 2 * heard_by), max(1, _MAX_GROUPS // len(targets))):
            near = rows[start : start + 2 * heard_by]
            scans.append(near[np.unique(sensors[near], return_index=True)[1]])
    sample = _sample(frame, [(coordinates[rows], bearing[rows]) for rows in scans])
    return _better_reading(sample, offsets=False) if sample else None


def _thinned(items: Sequence[_T], most: int) -> Sequence[_T]:
    return items[:: math.ceil(len(items) / most) or 1]


def _sample(frame: FrameName, groups: list[tuple[Floats, Floats]]) -> _Sample | None:
    """One bearing from each place, of some of the groups whose rays fan out."""
    parts: list[tuple[Ints, Floats, Floats]] = []
    for coordinates, bearings in _thinned([group for group in groups if len(group[1]) > 1], _MAX_GROUPS):
        rows = np.unique(coordinates, axis=0, return_index=True)[1]
        rows = rows[:: math.ceil(len(rows) / _MAX_RAYS)]
        if np.ptp((bearings[rows] - bearings[rows[0]] + 180) % 360) > _LEAST_FAN_DEG:
            parts.append((np.full(len(rows), len(parts)), coordinates[rows], bearings[rows] % 360))
    return _Sample(frame, *map(np.concatenate, zip(*parts, strict=True))) if parts else None


def _better_reading(sample: _Sample, *, offsets: bool) -> str | None:
    written, bearing, on_earth = sample.plane(), sample.bearing_deg, sample.frame == "wgs84"
    counts = np.bincount(sample.group)
    freedom = np.where(counts > 2, counts - 2, _OF_A_PAIR)
    math_angles = "the angles count counterclockwise from east (--convention math)"
    readings = {
        f"x and y are swapped (--column x_m=NAME --column y_m=NAME), or {math_angles}": 90 - bearing,
        "east and west are confused, or the angles turn left (--convention counterclockwise)": -bearing,
        "north and south are confused, or y counts downwards": 180 - bearing,
        "the bearings are reversed, and point from the target to the sensor (--declination 180)": bearing
        + 180,
        "the angles are in gon (--angle-unit gon)": 0.9 * bearing,
    }
    misses = {cause: _misses(sample.group, *written, angles) for cause, angles in readings.items()}
    if on_earth and np.abs(sample.coordinates[:, 1]).max() < 90:
        cause = "latitude and longitude are swapped (--column lat=NAME --column lon=NAME)"
        misses[cause] = _misses(sample.group, *sample.plane(swapped=True), bearing)

    def typical(each: Floats) -> float:
        return math.exp(np.average(np.log(each), weights=freedom))

    fits = {cause: (typical(each), freedom.sum()) for cause, each in misses.items()}
    if offsets and np.sum(counts - 2) > _TURN_FREEDOM:
        turned = {turn: typical(_misses(sample.group, *written, bearing + turn)) for turn in _OFFSETS_DEG}
        turn = min(turned, key=turned.__getitem__)
        cause = f"the bearings are turned by about {turn:+}°, as magnetic ones may be (--declination {turn})"
        # Half a turn is a reversal, which should keep its own name.
        fits[cause] = 1.2 * turned[turn], freedom.sum() - _TURN_FREEDOM
    now = typical(_misses(sample.group, *written, bearing))
    cause, (miss, evidence) = min(fits.items(), key=lambda fit: fit[1][0])
    # With the noise unknown, the ratio of the two likelihoods is (now / miss) to the degrees of freedom.
    if miss < min(_GOOD_FIT_DEG, now / _FAR_BETTER) and evidence * math.log(now / miss) > math.log(_ODDS):
        return f"The bearings fit far better if {cause}: they would miss by about {miss:.1f}°, not {now:.0f}°"
    return None


def _misses(group: Ints, points: Floats, north: Floats, bearing_deg: Floats) -> Floats:
    """For each group, the mean angle in degrees by which its rays miss their least-squares crossing."""

    def total(values: Floats) -> Floats:
        return np.asarray(np.bincount(group, values), dtype=np.float64)

    angle, counts = np.radians(bearing_deg) + north, np.bincount(group)
    with np.errstate(all="ignore"):
        x, y = (values - (total(values) / counts)[group] for values in points.T)
        nx, ny = np.cos(angle), -np.sin(angle)
        xx, xy, yy, along = total(nx * nx), total(nx * ny), total(ny * ny), nx * x + ny * y
        east, up, determinant = total(nx * along), total(ny * along), xx * yy - xy**2
        crossing = np.column_stack([yy * east - xy * up, xx * up - xy * east]) / determinant[:, None]
        residuals = np.abs(wrap(angle - bearing_of(crossing[group] - np.column_stack([x, y]))))
    misses = np.degrees(
        total(np.nan_to_num(residuals, nan=np.pi / 2)) / np.sqrt(counts * np.maximum(counts - 2, 1))
    )
    return np.asarray(np.clip(misses, _LEAST_MISS_DEG, 180))
