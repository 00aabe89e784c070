"""The error that a set of sensors would give a fix, from one bearing of each."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from crossfix.errors import InputError
from crossfix.geometry.angles import bearing_of
from crossfix.geometry.ellipses import ellipses
from crossfix.geometry.frames import POSITION_FIELDS, FrameName
from crossfix.numerics.arrays import Bools, Floats
from crossfix.settings import Sensor, wrong_frame

_EARTH_RADIUS_M = 6.371e6
# A fix whose standard deviation is this many times its range says nothing of where the target is.
_MAX_RELATIVE_ERROR = 10.0
# Nearer to a sensor than this share of the longest range, a point has no bearing from it.
_ON_A_SENSOR = 1e-6


@dataclass(frozen=True, eq=False)
class Coverage:
    """Covariances along true east and north, shape (points, 2, 2). NaN where there is no fix."""

    frame: FrameName
    points: Floats
    calibrated: Floats
    """From the noise of each sensor's bearing and position."""
    uncalibrated: Floats
    """With the biases of both unknown too."""

    def to_records(self) -> list[dict[str, Any]]:
        """As `POST /v1/coverage` gives them."""
        names = (*POSITION_FIELDS[self.frame], "calibrated", "uncalibrated")
        columns = (*self.points.T.tolist(), _errors(self.calibrated), _errors(self.uncalibrated))
        return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def coverage(sensors: Mapping[str, Sensor], frame: FrameName, points: Floats) -> Coverage:
    """The Cramér-Rao bound at each of `points`, which are (x_m, y_m) or (lat, lon).

    A bearing from range r places the target across its ray with the variance v = r²σ² + σₚ². With n the
    unit vector across the ray, the covariance is (Σ nnᵀ / v)⁻¹. In one bearing, an unknown bias is as noise.
    The fix is horizontal, from azimuths alone, and of the sensors that have the point in their field of view.
    """
    for name, sensor in sensors.items():
        if sensor.frame != frame:
            cause = (
                wrong_frame(frame) if sensor.frame else "coverage needs the position of each sensor; give it"
            )
            raise InputError(f"sensors.{name}: {cause}")
    places = np.array([sensor.coordinates for sensor in sensors.values()]).reshape(-1, 2)
    azimuth, seen_at, ranges = _sight_lines(frame, points, places)

    def of_each(field: str) -> Floats:
        return np.array([getattr(sensor, field) for sensor in sensors.values()], dtype=np.float64)

    noise = (ranges * np.radians(of_each("sigma_deg"))) ** 2 + of_each("position_sigma_m") ** 2
    bias = (ranges * np.radians(of_each("bias_sigma_deg"))) ** 2 + of_each("position_bias_sigma_m") ** 2
    noise[~_in_view(sensors.values(), seen_at)] = np.inf
    return Coverage(frame, points, _bound(azimuth, ranges, noise), _bound(azimuth, ranges, noise + bias))


def _sight_lines(frame: FrameName, points: Floats, places: Floats) -> tuple[Floats, Floats, Floats]:
    """By point and sensor: the ray's direction there, its bearing, and how far a radian moves it."""
    here, there = np.broadcast_arrays(points[:, None], places[None])
    if frame == "local":
        azimuth = bearing_of(here - there)
        return azimuth, np.degrees(azimuth), np.linalg.norm(here - there, axis=-1)
    import pyproj

    (lat, lon), (their_lat, their_lon) = here.reshape(-1, 2).T.tolist(), there.reshape(-1, 2).T.tolist()
    geodesics = pyproj.Geod(ellps="WGS84").inv(lon, lat, their_lon, their_lat)
    azimuth, bearing, distance = (np.reshape(each, here.shape[:2]) for each in geodesics)
    return np.radians(azimuth), bearing, _EARTH_RADIUS_M * np.abs(np.sin(distance / _EARTH_RADIUS_M))


def _in_view(sensors: Iterable[Sensor], bearing_deg: Floats) -> Bools:
    start, end = np.array([sensor.field_of_view_deg or (0, 360) for sensor in sensors]).reshape(-1, 2).T
    width = (end - start) % 360
    return np.asarray((width == 0) | ((bearing_deg - start) % 360 <= width))


def _bound(azimuth: Floats, ranges: Floats, variance: Floats) -> Floats:
    reach = ranges.max(axis=1, initial=0)
    seen = (ranges > _ON_A_SENSOR * reach[:, None]) & (variance > 0)
    weight = np.divide(1, variance, out=np.zeros_like(variance), where=seen)
    east, north = np.cos(azimuth), -np.sin(azimuth)
    ee, en, nn = (np.sum(weight * a * b, axis=1) for a, b in ((east, east), (east, north), (north, north)))
    determinant, trace = ee * nn - en**2, ee + nn
    # determinant / trace is about the smaller eigenvalue. Far below the larger one, rounding decides it.
    fixed = (determinant * (_MAX_RELATIVE_ERROR * reach) ** 2 > trace) & (determinant > 1e-13 * trace**2)
    adjugate = np.stack([nn, -en, -en, ee], axis=-1).reshape(-1, 2, 2)
    return np.asarray(adjugate / np.where(fixed, determinant, np.nan)[:, None, None])


def _errors(covariances: Floats) -> list[dict[str, Any] | None]:
    fixed = np.isfinite(covariances[:, 0, 0])
    return [
        {"position_covariance_m2": covariance, "ellipse": ellipse} if known else None
        for known, covariance, ellipse in zip(fixed, covariances.tolist(), ellipses(covariances), strict=True)
    ]
