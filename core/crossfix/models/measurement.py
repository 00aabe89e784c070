"""The measurement model: what a sensor reads of a target, given its biases.

With d the target's offset from where the sensor really stands, at the time that the bearing was really taken,

    azimuth   = azimuth of Ry(tilt_north)·Rx(tilt_east)·d + bias + deviation(reading)
    elevation = elevation of the same

`measure` gives these and their Jacobians, and `correct` undoes them. Nothing else knows what a bias term
does: a new one is a part in `bias_layout` and a few lines in these two. Both take `columns`, the sensor's row
of `BiasLayout.columns`, and `bias`, the whole vector.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from crossfix.geometry.angles import azimuth_gradient, rotate, wrap_scalar
from crossfix.models.bias_layout import ANGLE, CLOCK, DEVIATION, OFFSET, TILT
from crossfix.numerics.arrays import NONE, Floats, Ints, Vector
from crossfix.numerics.kernels import inlined

AZIMUTH, ELEVATION = range(2)


class Prediction(NamedTuple):
    angle: float
    gradient: Vector
    """H, by the target's position."""
    offset: Vector
    """From the sensor to the target."""
    reading: float
    """What a sensor with no bias and no deviation would read."""
    deviation: float


@inlined
def measure(
    bearing: Any, axis: int, position: Vector, velocity: Vector, columns: Ints, bias: Floats, by_bias: Floats
) -> Prediction:
    """Predict one angle of a target that is at `position` at the `true_time`.

    Fills `by_bias` with ∂/∂bias.
    """
    for k in range(len(by_bias)):
        by_bias[k] = 0.0
    x, y, z = _sensor_position(bearing, columns, bias)
    offset = (position[0] - x, position[1] - y, position[2] - z)
    if columns[TILT] == NONE:
        angle, (hx, hy), hz = math.atan2(offset[0], offset[1]), azimuth_gradient(offset[0], offset[1]), 0.0
    else:
        angle, (hx, hy, hz) = _tilted_angle(bearing, axis, offset, columns[TILT], bias, by_bias)

    reading, deviation = angle, 0.0
    if axis == AZIMUTH:
        # The curve is taken at the predicted reading. At the real one it could bend so as to cancel the
        # noise.
        reading -= bearing["angle"] - bearing["reading"]
        if columns[DEVIATION] != NONE:
            deviation, slope = _deviation(reading, columns[DEVIATION], bias)
            hx, hy, hz = hx * (1 + slope), hy * (1 + slope), hz * (1 + slope)
            for k in range(2 * (columns[TILT] != NONE)):
                by_bias[columns[TILT] + k] *= 1 + slope
            for k, term in enumerate(_harmonics(reading)):
                by_bias[columns[DEVIATION] + k] = term
        angle, by_bias[columns[ANGLE]] = angle + bias[columns[ANGLE]] + deviation, 1.0
    if columns[OFFSET] != NONE:
        by_bias[columns[OFFSET]], by_bias[columns[OFFSET] + 1] = -hx, -hy
    if columns[CLOCK] != NONE:
        by_bias[columns[CLOCK]] = -(hx * velocity[0] + hy * velocity[1] + hz * velocity[2])
    return Prediction(angle, (hx, hy, hz), offset, reading, deviation)


@inlined
def residual(bearing: Any, axis: int, predicted: float) -> float:
    """Measured less predicted."""
    return wrap_scalar((bearing["angle"] if axis == AZIMUTH else bearing["elevation"]) - predicted)


@inlined
def take_nearer_side(bearing: Any, predicted: float) -> None:
    """Mirror a line array's bearing about its heading, if that brings it nearer the prediction."""
    mirrored = bearing["angle"] - 2 * np.float64(bearing["reading"])
    if abs(wrap_scalar(mirrored - predicted)) < abs(wrap_scalar(bearing["angle"] - predicted)):
        bearing["angle"], bearing["reading"] = mirrored, -bearing["reading"]


@inlined
def axes(bearing: Any) -> int:
    """How many angles it holds."""
    return 1 if math.isnan(bearing["elevation"]) else 2


@inlined
def true_time(bearing: Any, columns: Ints, bias: Floats) -> float:
    return float(bearing["time"] - (0.0 if columns[CLOCK] == NONE else bias[columns[CLOCK]]))


@inlined
def correct(bearing: Any, columns: Ints, bias: Floats, ray: Any) -> None:
    """Fill in the origin and the direction of the `ray` that a perfect sensor would have given."""
    azimuth, elevation = bearing["angle"] - bias[columns[ANGLE]], bearing["elevation"]
    if columns[DEVIATION] != NONE:
        reading, undone = bearing["reading"] - bias[columns[ANGLE]], 0.0
        for _ in range(3):  # Newton's method
            deviation, slope = _deviation(reading - undone, columns[DEVIATION], bias)
            undone += (deviation - undone) / max(1 + slope, 0.5)
        azimuth -= undone
    ray["x"], ray["y"], ray["z"] = _sensor_position(bearing, columns, bias)
    ray["sin"], ray["cos"], ray["rise"], ray["run"] = math.sin(azimuth), math.cos(azimuth), np.nan, 1.0
    if not math.isnan(elevation):
        azimuth, run = azimuth - bearing["north"], math.cos(elevation)
        seen = (run * math.sin(azimuth), run * math.cos(azimuth), math.sin(elevation))
        east, north, up = _from_own_axes(bearing, _untilt(seen, bias[columns[TILT]], bias[columns[TILT] + 1]))
        ray["rise"], ray["run"] = up, math.hypot(east, north)
        ray["sin"], ray["cos"] = east / ray["run"], north / ray["run"]


@inlined
def _sensor_position(bearing: Any, columns: Ints, bias: Floats) -> Vector:
    if columns[OFFSET] == NONE:
        return bearing["x"], bearing["y"], bearing["z"]
    return bearing["x"] + bias[columns[OFFSET]], bearing["y"] + bias[columns[OFFSET] + 1], bearing["z"]


@inlined
def _harmonics(angle: float) -> tuple[float, float, float, float]:
    """The semicircular and quadrantal terms of a direction finder's deviation curve."""
    cos, sin = math.cos(angle), math.sin(angle)
    return cos, sin, cos * cos - sin * sin, 2 * sin * cos


@inlined
def _deviation(reading: float, column: int, bias: Floats) -> tuple[float, float]:
    """The curve and its slope."""
    cos, sin, cos2, sin2 = _harmonics(reading)
    a, b, c, d = bias[column], bias[column + 1], bias[column + 2], bias[column + 3]
    return a * cos + b * sin + c * cos2 + d * sin2, b * cos - a * sin + 2 * (d * cos2 - c * sin2)


@inlined
def _tilted_angle(
    bearing: Any, axis: int, offset: Vector, column: int, bias: Floats, by_bias: Floats
) -> tuple[float, Vector]:
    """An angle as a tilted sensor sees it, and its gradient. Fills in the two tilts' columns."""
    level = _to_own_axes(bearing, offset)
    east, north, up = _tilt(level, bias[column], bias[column + 1])
    angle: float
    if axis == AZIMUTH:
        angle, (gx, gy), gz = (
            math.atan2(east, north) + np.float64(bearing["north"]),
            azimuth_gradient(east, north),
            0.0,
        )
    else:
        run = math.hypot(east, north)
        angle, gz = math.atan2(up, run), run / (run**2 + up**2)
        gx, gy = -east * up * gz / run**2, -north * up * gz / run**2
    # A small turn about an axis e moves a vector by e × itself.
    by_level = _untilt((gx, gy, gz), bias[column], bias[column + 1])
    by_bias[column] = by_level[2] * level[1] - by_level[1] * level[2]
    by_bias[column + 1] = gx * up - gz * east
    return angle, _from_own_axes(bearing, by_level)


@inlined
def _tilt(vector: Vector, about_east: float, about_north: float) -> Vector:
    north, up = rotate(vector[1], vector[2], about_east)
    up, east = rotate(up, vector[0], about_north)
    return east, north, up


@inlined
def _untilt(vector: Vector, about_east: float, about_north: float) -> Vector:
    up, east = rotate(vector[2], vector[0], -about_north)
    north, up = rotate(vector[1], up, -about_east)
    return east, north, up


@inlined
def _to_own_axes(bearing: Any, vector: Vector) -> Vector:
    """To east, north and up at the sensor, which the Earth's curve turns away from the network's."""
    x, y, up = _tilt(vector, np.float64(bearing["lean_east"]), np.float64(bearing["lean_north"]))
    east, north = rotate(x, y, np.float64(bearing["north"]))
    return east, north, up


@inlined
def _from_own_axes(bearing: Any, vector: Vector) -> Vector:
    x, y = rotate(vector[0], vector[1], -np.float64(bearing["north"]))
    return _untilt((x, y, vector[2]), np.float64(bearing["lean_east"]), np.float64(bearing["lean_north"]))
