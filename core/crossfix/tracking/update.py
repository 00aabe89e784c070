"""The update step: one scalar extended Kalman update a bearing.

With the row r = [ν | −HP | U], where U = ∂z/∂bias − HS, the whole block moves by K·r:
x += Kν, P −= KHP and S += KU (Chance and Relyea; Friedland's two-stage filter).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from crossfix.bearings import NONE
from crossfix.geometry.angles import wrap_scalar
from crossfix.numerics import robust
from crossfix.numerics.arrays import Floats, Ints, Records, lean_kernel
from crossfix.tracking.model import Model
from crossfix.tracking.slow_error import fade, realign
from crossfix.tracking.table import Arrays

INNOVATION = np.dtype(
    [
        ("residual", "<f8"),
        ("variance", "<f8"),  # given the bias
        ("noise", "<f4"),  # the sensor's own part of it
        ("error", "<f4"),  # the residual, with the sensor's estimated correlated error left in
        ("rate", "<f4"),  # of the predicted azimuth
        ("reading", "<f4"),
        ("expected", "<f4"),  # the reading that a true sensor would have given
        ("sensor", "<i2"),
        ("counted", "<i2"),  # it is evidence on the biases
    ]
)

_ALONE_SCANS = 3


class Sink(NamedTuple):
    """Where the kernels write."""

    innovations: Records
    gradients: Floats
    """U of each innovation."""
    floor: Floats
    """Bias information that the wobble of the linearisation point would make from nothing."""
    rows: Records
    owners: Ints
    """For each row, its slot and whether its filter has just started."""
    counts: Ints
    """Innovations, rows and numerical failures so far."""
    work: Floats
    """For each mode, r and then the innovation variance and the sensor's estimated correlated error."""


@lean_kernel
def known_bias(bearing: Any, model: Model) -> tuple[float, float, float]:
    """The angle and the sensor's position, corrected by their constant offsets."""
    sensor, bias = model.sensors[bearing["sensor"]], model.bias
    angle, x, y = bearing["angle"] - bias[bearing["sensor"]], bearing["x"], bearing["y"]
    if sensor["offset_column"] != NONE:
        x, y = x + bias[sensor["offset_column"]], y + bias[sensor["offset_column"] + 1]
    return angle, x, y


@lean_kernel
def deviation(bearing: Any, model: Model, reading: float) -> float:
    """The direction-dependent error of the bearing's sensor, where it should read `reading`."""
    column, error = model.sensors[bearing["sensor"]]["shape_column"], 0.0
    if column != NONE:
        for k, term in enumerate(harmonics(reading)):
            error += term * model.bias[column + k]
    return error


@lean_kernel
def harmonics(angle: float) -> tuple[float, float, float, float]:
    """The semicircular and quadrantal terms of a direction finder's deviation curve."""
    cos, sin = math.cos(angle), math.sin(angle)
    return cos, sin, cos * cos - sin * sin, 2 * sin * cos


@lean_kernel
def update(table: Arrays, bearing: Any, model: Model, sink: Sink, about: tuple[float, float]) -> float:
    """Update the bearing's track, linearised at `about` or, if that is NaN, at its own estimate.

    The bearing may be older than the track. Returns z², its squared innovation in sigmas.
    """
    slot, source = bearing["slot"], bearing["sensor"]
    track, blocks, weights = table.info[slot], table.blocks[slot], table.weights[slot]
    sensor, work, states = model.sensors[source], sink.work, blocks.shape[1]
    lag = track["time"] - bearing["time"]
    angle, sensor_x, sensor_y = known_bias(bearing, model)

    x = y = vx = vy = spread = 0.0
    for mode in range(len(weights)):
        x += weights[mode] * blocks[mode, 0, 0]
        y += weights[mode] * blocks[mode, 1, 0]
        vx += weights[mode] * blocks[mode, 2, 0]
        vy += weights[mode] * blocks[mode, 3, 0]
        spread += weights[mode] * (blocks[mode, 0, 1] + blocks[mode, 1, 2])
    x, y = (x - lag * vx, y - lag * vy) if math.isnan(about[0]) else about
    east, north = x - sensor_x, y - sensor_y
    squared_range = east**2 + north**2
    if squared_range < 1e-12:
        return 0.0  # right over the sensor, a bearing says nothing
    azimuth, hx, hy = math.atan2(east, north), north / squared_range, -east / squared_range
    # Taken at the real reading, a deviation curve could bend so as to cancel the noise.
    expected = azimuth - (bearing["angle"] - bearing["reading"])
    angle -= deviation(bearing, model, expected)

    noise = bearing["variance"] * sensor["white"] + sensor["position_variance"] / squared_range
    slack = model.modes[0]["intensity"] * abs(lag) ** 3 / 3 / squared_range
    if math.isnan(about[0]) and squared_range < (0.3 * track["reach"]) ** 2:
        slack += (spread / squared_range) ** 2 / 2  # the second-order term of a close pass
    slow = bearing["variance"] * sensor["correlated"]
    correlated = math.sqrt(slow + sensor["near"] / squared_range)
    error_row = model.order + source if correlated > 0 else 0
    revisit = bearing["time"] - table.heard[slot, source]
    anchor = table.anchors[slot, source]
    if correlated > 0 and revisit < np.inf:
        then = (anchor[0] - sensor_x, anchor[1] - sensor_y)
        realign(blocks, error_row, then, (east, north), revisit, slow, sensor["near"])
    anchor[0], anchor[1] = x, y

    for mode in range(len(weights)):
        block, r = blocks[mode], work[mode]
        if correlated > 0:
            fade(block, error_row, math.exp(-abs(revisit) / sensor["memory"]))
        for j in range(block.shape[1]):
            r[j] = -hx * (block[0, j] - lag * block[2, j]) - hy * (block[1, j] - lag * block[3, j])
            r[j] -= correlated * block[error_row, j]
        r[0] = wrap_scalar(angle - azimuth) - correlated * block[error_row, 0]
        r[0] -= hx * (block[0, 0] - lag * block[2, 0] - x) + hy * (block[1, 0] - lag * block[3, 0] - y)
        _add_bias_gradient(r[1 + states :], bearing, sensor, hx, hy, expected)
        r[-2] = noise + slack - hx * (r[1] - lag * r[3]) - hy * (r[2] - lag * r[4])
        r[-2] -= correlated * r[1 + error_row]
        r[-1] = correlated * block[error_row, 0]

    innovation = _record(weights, states, sink)
    innovation["sensor"] = source
    innovation["expected"], innovation["reading"] = expected, bearing["reading"]
    innovation["rate"], innovation["noise"] = hx * vx + hy * vy, noise
    # One sensor alone says nothing of the biases: all that it seems to say is wobble.
    alone = (
        source == track["sensor"]
        and bearing["time"] - track["crossed"] > _ALONE_SCANS * track["interval"] > 0
    )
    innovation["counted"] = sensor["in_use"] and not track["doubtful"] and (track["fixed"] or not alone)
    if not (0 < innovation["variance"] < np.inf and math.isfinite(innovation["residual"])):
        # Rounding has broken this filter. Its next history row will show that, and end it.
        blocks[0, 0, 0] = np.nan
        blank_out(innovation, sink.gradients[sink.counts[0] - 1])
        return 0.0
    if not sensor["in_use"]:
        table.heard[slot, source] = bearing["time"]
        return 0.0

    squared = _apply(blocks, weights, model, sink)
    table.heard[slot, source] = max(bearing["time"], table.heard[slot, source])
    track["updates"] += 1
    track["reach"] += 0.1 * (math.sqrt(squared_range) - track["reach"])
    if 0 < revisit < np.inf:
        typical = track["interval"]
        track["interval"] = revisit if typical == 0 else typical + 0.2 * (min(revisit, 3 * typical) - typical)
    if innovation["counted"] and math.isnan(about[0]):
        repeats = min(2 * sensor["memory"] / max(revisit, 1e-9), track["scans"])
        track["jitter"] += 1 / ((innovation["variance"] + repeats * correlated**2) * squared_range**2)
    return squared


@lean_kernel
def blank_out(innovation: Any, gradient: Floats) -> None:
    innovation["residual"] = innovation["error"] = innovation["rate"] = innovation["expected"] = 0.0
    innovation["variance"], innovation["noise"], innovation["counted"] = 1.0, 0.0, False
    for k in range(len(gradient)):
        gradient[k] = 0.0


@lean_kernel
def _add_bias_gradient(u: Floats, bearing: Any, sensor: Any, hx: float, hy: float, expected: float) -> None:
    u[bearing["sensor"]] += 1
    if sensor["offset_column"] != NONE:
        u[sensor["offset_column"]] -= hx
        u[sensor["offset_column"] + 1] -= hy
    if sensor["shape_column"] != NONE:
        for k, term in enumerate(harmonics(expected)):
            u[sensor["shape_column"] + k] += term


@lean_kernel
def _record(weights: Floats, states: int, sink: Sink) -> Any:
    """Append the innovation of all modes together."""
    innovation, gradient, work = sink.innovations[sink.counts[0]], sink.gradients[sink.counts[0]], sink.work
    sink.counts[0] += 1
    residual = variance = error = 0.0
    for k in range(len(gradient)):
        gradient[k] = 0.0
    for mode in range(len(weights)):
        residual += weights[mode] * work[mode, 0]
        error += weights[mode] * work[mode, -1]
        for k in range(len(gradient)):
            gradient[k] += weights[mode] * work[mode, 1 + states + k]
    for mode in range(len(weights)):
        variance += weights[mode] * (work[mode, -2] + (work[mode, 0] - residual) ** 2)
    innovation["residual"], innovation["variance"], innovation["error"] = residual, variance, residual + error
    return innovation


@lean_kernel
def _apply(blocks: Floats, weights: Floats, model: Model, sink: Sink) -> float:
    """Move each mode by its gain, less for an outlier, and weigh the modes. Returns the smallest z²."""
    work, states = sink.work, blocks.shape[1]
    # What the biases may yet explain is no outlier. That is costly to work out, and rarely matters.
    doubt = 0.0
    if len(weights) > 1 or work[0, 0] ** 2 > robust.KNEE**2 * work[0, -2]:
        doubt = quadratic_form(model.bias_covariance, work[0, 1 + states :], work[0, 1 + states :])

    least = np.inf
    for mode in range(len(weights)):
        least = min(least, work[mode, 0] ** 2 / (work[mode, -2] + doubt))
    total = 0.0
    for mode in range(len(weights)):
        block, r = blocks[mode], work[mode]
        precision = robust.weight(least) / r[-2]
        for i in range(states):
            gain = -r[1 + i] * precision
            for j in range(block.shape[1]):
                block[i, j] += gain * r[j]
        if len(weights) > 1:
            surprise = robust.loss(r[0] ** 2 / (r[-2] + doubt)) - robust.loss(least)
            weights[mode] = max(weights[mode] * math.exp(-surprise), 1e-12) / math.sqrt(r[-2] + doubt)
        total += weights[mode]
    for mode in range(len(weights)):
        weights[mode] /= total
    return least


@lean_kernel
def quadratic_form(matrix: Floats, left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            total += left[i] * matrix[i, j] * right[j]
    return total
