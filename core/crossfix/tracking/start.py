"""Track starts: a few recent bearings are triangulated, and then run through the new filter.

The fix only chooses where to linearise. The state comes from ordinary updates of a diffuse prior, so P
and S are right from the first moment and no bearing counts twice.
"""

import math
from typing import Any

import numpy as np

from crossfix.geometry.rays import Intersection, intersect, major_variance, misses, offsets
from crossfix.models.model import Model, fill_ray
from crossfix.models.motion import STRAIGHT
from crossfix.numerics import robust
from crossfix.numerics.arrays import Records, Vector
from crossfix.numerics.kernels import inlined, subroutine
from crossfix.tracking.manoeuvres import forget_pull
from crossfix.tracking.output import Sink
from crossfix.tracking.predict import advance
from crossfix.tracking.table import PENDING, Tracks, horizontal_variance, is_still, mean_vector
from crossfix.tracking.update import update

# Why bearings give no track.
ACCEPTED, ONE_SENSOR, NO_BASELINE, RAYS_PARALLEL, RAYS_DIVERGE, RAYS_DISAGREE, NO_SIDE = range(7)

# A fix must know its position to this share of its range; from one moving sensor, to half of it.
MAX_BLUR = 0.4
# However fast the target may be, the latest bearings of this many scans err by no more than this angle.
_RECENT_SCANS, _RECENT_BLUR = 5.0, 0.15
_DIFFUSE = 1e4
_MAX_ATTEMPTS = 3


@inlined
def remember(tracks: Tracks, bearing: Any, timeout: float) -> None:
    """Keep a bearing of a target that has no position, in place of one that it makes useless."""
    slot = bearing["slot"]
    kept, count, same, second = tracks.pending[slot * PENDING : (slot + 1) * PENDING], 0, 0, 0
    for k in range(tracks.info[slot]["pending"]):
        old = kept[k]
        mine = old["sensor"] == bearing["sensor"]
        repeated = mine and old["x"] == bearing["x"] and old["y"] == bearing["y"]
        if not repeated and abs(bearing["time"] - old["time"]) <= timeout:
            same += mine
            second = count if mine and same == 2 else second
            kept[count] = old
            count += 1
    if count == PENDING:
        # A moving sensor keeps its oldest bearing, the far end of its baseline.
        count -= 1
        for k in range(second, count):
            kept[k] = kept[k + 1]
    kept[count] = bearing
    tracks.info[slot]["pending"] = count + 1


@subroutine()
def try_start(tracks: Tracks, slot: int, now: float, model: Model, sink: Sink, scratch: Records) -> None:
    """Start the filter if the pending bearings give a sound fix. Else note the refusal."""
    track = tracks.info[slot]
    bearings, rays = tracks.pending[slot * PENDING :][: track["pending"]], scratch[: track["pending"]]
    fix, track["refusal"] = _triangulate(bearings, rays, now, model, track["attempts"] < _MAX_ATTEMPTS)
    track["attempts"] += track["refusal"] == RAYS_DISAGREE
    if track["refusal"] != ACCEPTED:
        track["refused"] += 1
        return
    if not (track["resumable"] and _resume(tracks, slot, now, fix, model)):
        variance = _DIFFUSE * major_variance(fix.xx, fix.xy, fix.yy)
        begin(tracks, slot, now, fix.point, variance, fix.range, model)
    track["located"], track["resumable"], track["crossed"], track["range"] = True, False, now, fix.range
    track["pending"] = track["attempts"] = track["refused"] = 0
    # Outliers come last, when the filter can tell them.
    for turn in range(2 * len(bearings)):
        bearing, agrees = bearings[turn % len(bearings)], rays[turn % len(bearings)]["used"]
        if agrees == (turn < len(bearings)) and not model.sensors[bearing["sensor"]]["ambiguous"]:
            update(tracks, bearing, model, sink, fix.point)


@inlined
def _resume(tracks: Tracks, slot: int, now: float, fix: Intersection, model: Model) -> bool:
    """Carry a filter over a gap, and with it what it knows of the velocity, if the fix bears it out."""
    advance(tracks, slot, now, model)
    tracks.info[slot]["scans"] += 1
    x, y, _ = mean_vector(tracks, slot, 0, model.dimensions)
    variance = horizontal_variance(tracks.blocks[slot, 0], 0, model.dimensions) + fix.xx + fix.yy
    squared = (x - fix.point[0]) ** 2 + (y - fix.point[1]) ** 2
    return bool(squared < 4 * variance and variance < _DIFFUSE * fix.range**2)


@subroutine()
def begin(
    tracks: Tracks, slot: int, now: float, point: Vector, variance: float, distance: float, model: Model
) -> None:
    """Set a filter to its prior. `distance` is its typical range, which also bounds an unknown height."""
    track, blocks, dimensions = tracks.info[slot], tracks.blocks[slot], model.dimensions
    moves = not (track["fixed"] or is_still(track))
    for mode in range(len(blocks)):
        block = blocks[mode]
        for i in range(block.shape[0]):
            for j in range(block.shape[1]):
                block[i, j] = 0.0
        for axis in range(dimensions):
            block[axis, 0], block[axis, 1 + axis] = point[axis], variance
            if axis == 2 and variance > 0:
                block[axis, 1 + axis] = distance**2
            row = dimensions + axis
            block[row, 1 + row] = moves * (model.start_speed / 3) ** 2
            if model.modes[mode]["kind"] != STRAIGHT:
                row += dimensions
                block[row, 1 + row] = moves * model.modes[mode]["acceleration_variance"]
        for row in range(model.order, block.shape[0]):
            block[row, 1 + row] = 1.0
        tracks.weights[slot, mode] = 1 / len(blocks)
    for channel in range(tracks.heard.shape[1]):
        tracks.heard[slot, channel] = -np.inf
    track["located"], track["time"], track["crossed"], track["range"] = True, now, now, distance
    track["fresh"], track["has_height"], track["refusal"] = True, False, ACCEPTED
    track["pending"] = track["attempts"] = track["refused"] = track["resumable"] = 0
    track["outlier_share"], track["spurious_weight"] = 0.0, 0.0
    track["scans"] += 1
    forget_pull(track)


@inlined
def _triangulate(
    bearings: Records, rays: Records, now: float, model: Model, patient: bool
) -> tuple[Intersection, int]:
    """The fix of the rays that agree, which are left `used`, and ACCEPTED or the reason why it is none."""
    usable, first, alone, sideless = 0, -1, True, False
    for k in range(len(bearings)):
        fill_ray(bearings[k], model, rays[k])
        sideless = sideless or model.sensors[bearings[k]["sensor"]]["ambiguous"] > 0
        if _gives_ray(bearings[k], model):
            usable, first = usable + 1, bearings[k]["sensor"] if first < 0 else first
            alone = alone and bearings[k]["sensor"] == first
    fix, refusal = _best_crossing(bearings, rays, now, model)
    if usable < (4 if alone else 2):
        return fix, NO_SIDE if sideless else ONE_SENSOR
    if refusal != ACCEPTED:
        return fix, refusal
    if alone and model.adaptive:
        return fix, RAYS_PARALLEL  # with the motion unknown, only a batch fit can tell

    inliers = 0
    for k in range(len(bearings)):
        _allow_for_motion(bearings, k, rays[k], fix.point, now, model)
        # Twice the variance, since the crossing has an error of its own.
        agrees = _misfit(bearings[k], rays[k], fix.point, model) < 2 * robust.OUTLIER**2
        rays[k]["used"] = agrees and _gives_ray(bearings[k], model)
        inliers += rays[k]["used"]
    if inliers < min(usable, 3) and patient:
        return fix, RAYS_DISAGREE
    fix = _intersect(rays, 4)
    if fix.nearest <= 0:
        return fix, RAYS_DIVERGE
    sharp = major_variance(fix.xx, fix.xy, fix.yy) < (MAX_BLUR * fix.range / (2 if alone else 1)) ** 2
    return fix, ACCEPTED if sharp else RAYS_PARALLEL


@inlined
def _best_crossing(bearings: Records, rays: Records, now: float, model: Model) -> tuple[Intersection, int]:
    """Of all points where two rays cross ahead of both sensors, the one that the others like best."""
    best, least, refusal = _intersect(rays[:0], 0), np.inf, NO_BASELINE
    for i in range(len(rays)):
        for j in range(i):
            a, b = model.sensors[bearings[i]["sensor"]], model.sensors[bearings[j]["sensor"]]
            baseline = (rays[i]["x"] - rays[j]["x"]) ** 2 + (rays[i]["y"] - rays[j]["y"]) ** 2
            baseline += (rays[i]["z"] - rays[j]["z"]) ** 2
            usable = _gives_ray(bearings[i], model) and _gives_ray(bearings[j], model)
            if not (usable and baseline > a["position_variance"] + b["position_variance"]):
                continue
            for k in range(len(rays)):
                rays[k]["used"] = k in (i, j)
            crossing = _intersect(rays, 1)
            if not crossing.nearest > 1e-6 * math.sqrt(baseline):
                refusal = max(refusal, RAYS_PARALLEL if math.isnan(crossing.nearest) else RAYS_DIVERGE)
                continue
            cost = 0.0
            for k in range(len(rays)):
                _allow_for_motion(bearings, k, rays[k], crossing.point, now, model)
                if _gives_ray(bearings[k], model):
                    cost += min(_misfit(bearings[k], rays[k], crossing.point, model), robust.OUTLIER**2)
            crossing = _intersect(rays, 2)
            cost += (crossing.xx + crossing.yy) / crossing.range**2
            if cost < least:
                best, least = crossing, cost
    return best, ACCEPTED if least < np.inf else refusal


@inlined
def _gives_ray(bearing: Any, model: Model) -> bool:
    sensor = model.sensors[bearing["sensor"]]
    return bool(sensor["in_use"] and not sensor["ambiguous"])


@subroutine()
def _intersect(rays: Records, passes: int) -> Intersection:
    return intersect(rays, passes)


@inlined
def _allow_for_motion(bearings: Records, k: int, ray: Any, point: Vector, now: float, model: Model) -> None:
    """Widen ray k by how far the target may have moved since it was taken."""
    age, later = abs(now - bearings[k]["time"]), 0
    for other in range(k + 1, len(bearings)):
        later += bearings[other]["sensor"] == bearings[k]["sensor"]
    drift = age * model.max_speed / 2
    if age <= _RECENT_SCANS * model.revisit and not later:
        drift = min(drift, _RECENT_BLUR * abs(offsets(ray, point)[0]))
    ray["position_variance"] = model.sensors[bearings[k]["sensor"]]["position_variance"] + drift**2


@subroutine()
def _misfit(bearing: Any, ray: Any, point: Vector, model: Model) -> float:
    """The squared miss in sigmas, of the noise and the unknown bias together."""
    along, right, above = offsets(ray, point)
    azimuth, elevation = misses(ray, point)
    variance = ray["position_variance"] / (along**2 + right**2 + above**2)
    variance += model.bias_covariance[bearing["sensor"], bearing["sensor"]]
    squared = (azimuth * ray["run"]) ** 2 / min(variance + ray["variance"], MAX_BLUR**2)
    if elevation:
        squared += elevation**2 / min(variance + ray["elevation_variance"], MAX_BLUR**2)
    return float(squared)
