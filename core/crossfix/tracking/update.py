"""The update step: one scalar extended Kalman update for each angle.

With the row r = [ν | −HP | U], where U = ∂z/∂bias − HS, the whole block moves by K·r:
x += Kν, P −= KHP and S += KU (Chance and Relyea; Friedland's two-stage filter).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from crossfix.models.bias_layout import CLOCK
from crossfix.models.measurement import AZIMUTH, Prediction, axes, measure, residual, true_time
from crossfix.models.model import Model, channel_of, configured_variance
from crossfix.numerics import robust
from crossfix.numerics.arrays import NONE, Floats, Vector
from crossfix.numerics.gaussian import quadratic_form
from crossfix.numerics.kernels import inlined, subroutine
from crossfix.tracking.gauss_markov import fade, realign
from crossfix.tracking.manoeuvres import note_pull
from crossfix.tracking.output import INNOVATIONS, Sink
from crossfix.tracking.predict import process_noise
from crossfix.tracking.table import Tracks, horizontal_variance, mean_vector, slot_of

OWN_ESTIMATE = (np.nan, np.nan, np.nan)

_ALONE_SCANS = 3
# Within this share of its usual range, a track's own error bends its bearings.
_CLOSE_PASS = 0.3
# After r, a row of the work space holds the innovation's variance and the estimated Gauss-Markov error.
_VARIANCE, _ERROR = -2, -1


class Linearised(NamedTuple):
    """An angle as a linear function of a track's state. The target was at position − lag × velocity."""

    point: Vector
    velocity: Vector
    lag: float
    predicted: Prediction
    residual: float
    """At `point`."""
    squared_range: float
    """Horizontal, for an azimuth."""
    noise: float
    """The white variance."""
    slack: float
    """What the linear form adds to that."""
    correlated: float
    """The sigma of the Gauss-Markov error."""


@subroutine()
def update(tracks: Tracks, bearing: Any, model: Model, sink: Sink, about: Vector) -> float:
    """Update the bearing's track, linearised at `about` or at its OWN_ESTIMATE.

    The bearing may be older than the track. Returns its worst z², the squared innovation in sigmas.
    """
    slot, worst = slot_of(bearing), 0.0
    for axis in range(axes(bearing)):
        seen = linearise(tracks, slot, bearing, axis, model, about, sink.work[-1, : len(model.bias)])
        channel = channel_of(bearing, axis, model)
        revisit = bearing["time"] - tracks.heard[slot, channel]
        if seen.correlated > 0:
            _predict_error(tracks, bearing, axis, model, seen, revisit, sink.work[-2, : len(model.bias)])
        tracks.anchors[slot, channel, 0], tracks.anchors[slot, channel, 1] = seen.point[0], seen.point[1]
        tracks.anchors[slot, channel, 2] = seen.point[2]
        for mode in range(len(model.modes)):
            innovate(tracks.blocks[slot, mode], seen, channel, model, sink.work[-1], sink.work[mode])

        innovation = _record(tracks, bearing, axis, model, seen, sink)
        if not _is_usable(tracks, slot, seen, innovation, sink):
            continue
        tracks.heard[slot, channel] = max(bearing["time"], tracks.heard[slot, channel])
        if model.sensors[bearing["sensor"]]["in_use"]:
            worst = max(worst, _correct(tracks.blocks[slot], tracks.weights[slot], model, sink.work))
            _note(tracks.info[slot], axis, seen, revisit)
            if model.adaptive and axis == AZIMUTH and math.isnan(about[0]):
                gradient = seen.predicted.gradient
                note_pull(tracks.info[slot], gradient, innovation["residual"], innovation["variance"])
            if innovation["counted"] and math.isnan(about[0]):
                _add_spurious(tracks, bearing, channel, model, seen, innovation["variance"], revisit, sink)
    return worst


@inlined
def linearise(
    tracks: Tracks, slot: int, bearing: Any, axis: int, model: Model, about: Vector, by_bias: Floats
) -> Linearised:
    """Fills `by_bias` with ∂z/∂bias."""
    track, columns = tracks.info[slot], model.columns[bearing["sensor"]]
    lag = track["time"] - true_time(bearing, columns, model.bias)
    (x, y, z), velocity = (
        mean_vector(tracks, slot, 0, model.dimensions),
        mean_vector(tracks, slot, 1, model.dimensions),
    )
    own = math.isnan(about[0])
    point = (x - lag * velocity[0], y - lag * velocity[1], z - lag * velocity[2]) if own else about
    predicted = measure(bearing, axis, point, velocity, columns, model.bias, by_bias)
    squared_run = predicted.offset[0] ** 2 + predicted.offset[1] ** 2
    squared_range = squared_run + (0.0 if axis == AZIMUTH else predicted.offset[2] ** 2)

    level, configured = model.levels[channel_of(bearing, axis, model)], configured_variance(bearing, axis)
    noise = (
        configured * level["white"] + model.sensors[bearing["sensor"]]["position_variance"] / squared_range
    )
    slack = process_noise(track, model) * abs(lag) ** 3 / 3 / squared_range
    if own and squared_run < (_CLOSE_PASS * track["range"]) ** 2:
        spread = horizontal_variance(tracks.blocks[slot, 0], 0, model.dimensions)
        slack += spread**2 / (2 * squared_run * squared_range)  # the second-order term
    correlated = math.sqrt(configured * level["correlated"] + level["near"] / squared_range)
    missed = residual(bearing, axis, predicted.angle)
    return Linearised(point, velocity, lag, predicted, missed, squared_range, noise, slack, correlated)


@inlined
def innovate(block: Floats, seen: Linearised, channel: int, model: Model, by_bias: Floats, r: Floats) -> None:
    """Fill in r = [ν | −HP | U], and then s = HPHᵀ + R and the channel's Gauss-Markov error."""
    states, width = block.shape
    dimensions, error = model.dimensions, model.order + channel
    for j in range(1 + states):
        r[j] = 0.0
    for j in range(1 + states, width):
        r[j] = by_bias[j - 1 - states]
    r[0], r[_VARIANCE], r[_ERROR] = seen.residual, seen.noise + seen.slack, 0.0
    for axis in range(dimensions):
        h = seen.predicted.gradient[axis]
        r[0] -= h * (block[axis, 0] - seen.lag * block[dimensions + axis, 0] - seen.point[axis])
        for j in range(1, width):
            r[j] -= h * (block[axis, j] - seen.lag * block[dimensions + axis, j])
    if seen.correlated > 0 and channel != NONE:
        for j in range(width):
            r[j] -= seen.correlated * block[error, j]
        r[_VARIANCE] -= seen.correlated * r[1 + error]
        r[_ERROR] = seen.correlated * block[error, 0]
    for axis in range(dimensions):
        r[_VARIANCE] -= seen.predicted.gradient[axis] * (r[1 + axis] - seen.lag * r[1 + dimensions + axis])


@inlined
def forecast(
    tracks: Tracks, slot: int, bearing: Any, axis: int, model: Model, work: Floats
) -> tuple[float, float]:
    """The angle that a bearing like this one would have on a track, and its whole variance about that."""
    seen = linearise(tracks, slot, bearing, axis, model, OWN_ESTIMATE, work[-1, : len(model.bias)])
    block = tracks.blocks[slot, int(tracks.weights[slot, 0] < 0.5)]
    innovate(block, seen, NONE, model, work[-1], work[0])
    return seen.predicted.angle, _total_variance(work[0], len(block), model) + seen.correlated**2


@inlined
def _total_variance(r: Floats, states: int, model: Model) -> float:
    """s + UΣUᵀ: with all that the biases may yet explain."""
    return float(r[_VARIANCE] + quadratic_form(model.bias_covariance, r[1 + states :], r[1 + states :]))


@inlined
def _correct(blocks: Floats, weights: Floats, model: Model, work: Floats) -> float:
    """Move each mode by its gain, less for an outlier, and weigh the modes. Returns the smallest z²."""
    states, width = blocks.shape[1:]
    # What the biases may yet explain is no outlier. That is costly to work out, and rarely matters.
    unknown, least, total = 0.0, np.inf, 0.0
    if len(weights) > 1 or work[0, 0] ** 2 > robust.KNEE**2 * work[0, _VARIANCE]:
        unknown = _total_variance(work[0], states, model) - work[0, _VARIANCE]
    for mode in range(len(weights)):
        least = min(least, work[mode, 0] ** 2 / (work[mode, _VARIANCE] + unknown))
    for mode in range(len(weights)):
        block, r = blocks[mode], work[mode]
        precision = robust.weight(least) / r[_VARIANCE]
        for i in range(states):
            gain = -r[1 + i] * precision
            for j in range(width):
                block[i, j] += gain * r[j]
        if len(weights) > 1:
            variance = r[_VARIANCE] + unknown
            surprise = robust.loss(r[0] ** 2 / variance) - robust.loss(least)
            weights[mode] = max(weights[mode] * math.exp(-surprise), 1e-12) / math.sqrt(variance)
        total += weights[mode]
    for mode in range(len(weights)):
        weights[mode] /= total
    return least


@subroutine()
def _predict_error(
    tracks: Tracks, bearing: Any, axis: int, model: Model, seen: Linearised, revisit: float, scratch: Floats
) -> None:
    """Bring the channel's Gauss-Markov state up to this bearing, and to this point of linearisation."""
    slot, channel, (vx, vy, vz) = bearing["slot"], channel_of(bearing, axis, model), seen.velocity
    blocks, level, anchor = tracks.blocks[slot], model.levels[channel], tracks.anchors[slot, channel]
    # Of the change since the channel was last heard, only what surely was motion is parallax.
    sure = 1 - 4 * horizontal_variance(blocks[0], 1, model.dimensions) / (vx**2 + vy**2 + 1e-300)
    moved = max(sure, 0.0) * revisit
    then = (anchor[0] + moved * vx, anchor[1] + moved * vy, anchor[2] + moved * vz)
    if (then[0] - seen.point[0]) ** 2 + (then[1] - seen.point[1]) ** 2 < seen.squared_range / 4:
        columns = model.columns[bearing["sensor"]]
        old = measure(bearing, axis, then, seen.velocity, columns, model.bias, scratch).gradient
        new, scale = seen.predicted.gradient, seen.correlated
        nearer = old[0] ** 2 + old[1] ** 2 + old[2] ** 2 - new[0] ** 2 - new[1] ** 2 - new[2] ** 2
        keep = math.sqrt(max(1 + level["near"] * nearer / scale**2, 0.0))
        turn = ((old[0] - new[0]) / scale, (old[1] - new[1]) / scale, (old[2] - new[2]) / scale)
        for mode in range(len(blocks)):
            realign(blocks[mode], model.order + channel, model.dimensions, keep, turn)
    for mode in range(len(blocks)):
        fade(blocks[mode], model.order + channel, math.exp(-abs(revisit) / level["correlation_time"]))


@inlined
def _record(tracks: Tracks, bearing: Any, axis: int, model: Model, seen: Linearised, sink: Sink) -> Any:
    """Append the innovation of all modes together."""
    index, slot, work, states = sink.counts[INNOVATIONS], bearing["slot"], sink.work, tracks.blocks.shape[2]
    innovation, track = sink.innovations[index], tracks.info[slot]
    sink.counts[INNOVATIONS] += 1
    mean = variance = error = 0.0
    for k in range(len(model.bias)):
        sink.gradients[index, k] = 0.0
    for mode in range(len(model.modes)):
        weight = tracks.weights[slot, mode]
        mean, error = mean + weight * work[mode, 0], error + weight * work[mode, _ERROR]
        for k in range(len(model.bias)):
            sink.gradients[index, k] += weight * work[mode, 1 + states + k]
    for mode in range(len(model.modes)):
        variance += tracks.weights[slot, mode] * (work[mode, _VARIANCE] + (work[mode, 0] - mean) ** 2)

    (hx, hy, hz), (vx, vy, vz) = seen.predicted.gradient, seen.velocity
    innovation["residual"], innovation["variance"], innovation["noise"] = mean, variance, seen.noise
    innovation["error"], innovation["rate"] = (
        mean + error + seen.predicted.deviation,
        hx * vx + hy * vy + hz * vz,
    )
    innovation["expected"], innovation["reading"] = seen.predicted.reading, bearing["reading"]
    innovation["slot"], innovation["sensor"], innovation["axis"] = slot, bearing["sensor"], axis
    # One sensor alone says nothing of the biases but linearisation error, unless a batch fit has the path.
    alone = bearing["time"] - track["crossed"] > _ALONE_SCANS * track["interval"] > 0
    alone = alone and bearing["sensor"] == track["sensor"] and not track["fixed"]
    alone = alone and track["fit_until"] == -np.inf
    innovation["counted"] = model.sensors[bearing["sensor"]]["in_use"] and not (track["tentative"] or alone)
    return innovation


@inlined
def _is_usable(tracks: Tracks, slot: int, seen: Linearised, innovation: Any, sink: Sink) -> bool:
    """Blank an innovation that is not a number, or of a target right over its sensor."""
    overhead = (
        seen.predicted.offset[0] ** 2 + seen.predicted.offset[1] ** 2
        <= (1e-9 * tracks.info[slot]["range"]) ** 2
    )
    if not overhead and 0 < innovation["variance"] < np.inf and math.isfinite(innovation["residual"]):
        return True
    if not overhead:
        tracks.blocks[slot, 0, 0, 0] = np.nan  # rounding has broken the filter, and its next row will end it
    innovation["residual"] = innovation["error"] = innovation["rate"] = innovation["expected"] = 0.0
    innovation["variance"], innovation["noise"], innovation["counted"] = 1.0, 0.0, False
    for k in range(sink.gradients.shape[1]):
        sink.gradients[sink.counts[INNOVATIONS] - 1, k] = 0.0
    return False


@inlined
def _note(track: Any, axis: int, seen: Linearised, revisit: float) -> None:
    """Keep the track's typical range and revisit time."""
    if axis != AZIMUTH:
        track["has_height"] = True
        return
    track["range"] += 0.1 * (math.sqrt(seen.squared_range + seen.predicted.offset[2] ** 2) - track["range"])
    if 0 < revisit < np.inf:
        typical = track["interval"]
        track["interval"] = revisit if typical == 0 else typical + 0.2 * (min(revisit, 3 * typical) - typical)


@inlined
def _add_spurious(
    tracks: Tracks,
    bearing: Any,
    channel: int,
    model: Model,
    seen: Linearised,
    variance: float,
    revisit: float,
    sink: Sink,
) -> None:
    """U errs with the estimate that it is taken at, and that error looks like information on the biases.

    H errs by δx/range², so U does by S·δx/range²: `follow` adds that up, by this weight. A clock's column,
    −H·v, errs by H·δv as well.
    """
    track, column = tracks.info[bearing["slot"]], model.columns[bearing["sensor"], CLOCK]
    repeats = min(2 * model.levels[channel]["correlation_time"] / max(revisit, 1e-300), track["scans"])
    weight = 1 / ((variance + repeats * seen.correlated**2) * seen.squared_range)
    track["spurious_weight"] += weight / seen.squared_range
    track["updates"] += 1
    if column != NONE:
        block = tracks.blocks[bearing["slot"], 0]
        sink.spurious[column, column] += weight * horizontal_variance(block, 1, model.dimensions) / 2
