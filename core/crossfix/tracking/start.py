"""Track starts: a few recent bearings are triangulated, and then run through the new filter.

The fix only chooses where to linearise. The state comes from ordinary updates of a diffuse prior, so P
and S are right from the first moment and no bearing counts twice.
"""

import math
from typing import Any

import numpy as np

from crossfix.geometry.angles import wrap_scalar
from crossfix.numerics import robust
from crossfix.numerics.arrays import Floats, Records, lean_kernel
from crossfix.tracking.model import STRAIGHT, Model
from crossfix.tracking.table import PENDING, Arrays
from crossfix.tracking.update import Sink, deviation, known_bias, update

# A fix must know its position to this share of its range; from one moving sensor, to half of it.
MAX_BLUR = 0.4
# Different sensors heard within this time count as one scan, however fast the target may be.
_ONE_SCAN_S = 5.0
_SCAN_BLUR = 0.15
_DIFFUSE = 1e4
_MAX_ATTEMPTS = 3
_NO_FIX = (np.nan, np.nan)

# The columns of `rays`.
X, Y, ANGLE, VARIANCE, DOUBT, PLACE_VARIANCE, DRIFT_VARIANCE, DRIFT_CAP, INLIER = range(9)
RAY_COLUMNS = 9


@lean_kernel
def remember(table: Arrays, bearing: Any, timeout: float) -> None:
    """Keep a bearing of a target that has no position, in place of one that it makes useless."""
    slot = bearing["slot"]
    kept, count, same, second = table.pending[slot * PENDING : (slot + 1) * PENDING], 0, 0, 0
    for k in range(table.info[slot]["pending"]):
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
    table.info[slot]["pending"] = count + 1


@lean_kernel
def try_start(table: Arrays, slot: int, now: float, model: Model, sink: Sink, scratch: Floats) -> bool:
    """Start the filter if the pending bearings give a sound fix."""
    track = table.info[slot]
    bearings, rays = (
        table.pending[slot * PENDING : slot * PENDING + track["pending"]],
        scratch[: track["pending"]],
    )
    usable, alone = _fill_rays(bearings, rays, now, model)
    if usable < (4 if alone else 2):
        return False
    point = _best_crossing(rays)
    if math.isnan(point[0]):
        return False
    inliers = _mark_inliers(rays, point)
    if inliers < min(usable, 3) and track["attempts"] < _MAX_ATTEMPTS:
        track["attempts"] += 1
        return False
    point, variance, reach = total_least_squares(rays, point)
    if not variance < (MAX_BLUR * reach / (2 if alone else 1)) ** 2:
        return False

    begin(table, slot, now, point, _DIFFUSE * variance, model)
    track["reach"] = reach
    for inlier in (1.0, 0.0):
        for k in range(len(bearings)):
            if rays[k, INLIER] == inlier:
                update(table, bearings[k], model, sink, point)
    return True


@lean_kernel
def begin(
    table: Arrays, slot: int, now: float, point: tuple[float, float], variance: float, model: Model
) -> None:
    """Set a filter to its prior."""
    track, blocks = table.info[slot], table.blocks[slot]
    for mode in range(len(blocks)):
        block = blocks[mode]
        for i in range(block.shape[0]):
            for j in range(block.shape[1]):
                block[i, j] = 0.0
        for axis in range(2):
            block[axis, 0], block[axis, 1 + axis] = point[axis], variance
            block[2 + axis, 3 + axis] = 0.0 if track["fixed"] else (model.max_speed / 3) ** 2
            if model.modes[mode]["kind"] != STRAIGHT and not track["fixed"]:
                block[4 + axis, 5 + axis] = model.modes[mode]["acceleration_variance"]
        for row in range(model.order, block.shape[0]):
            block[row, 1 + row] = 1.0
        table.weights[slot, mode] = 1 / len(blocks)
    for sensor in range(table.heard.shape[1]):
        table.heard[slot, sensor] = -np.inf
    track["located"], track["time"], track["crossed"] = True, now, now
    track["fresh"], track["pending"], track["attempts"] = True, 0, 0
    track["strain"] = track["jitter"] = 0.0
    track["scans"] += 1


@lean_kernel
def _fill_rays(bearings: Records, rays: Floats, now: float, model: Model) -> tuple[int, bool]:
    """Returns how many rays are usable, and whether one sensor gave them all."""
    usable, first, alone = 0, -1, True
    for k in range(len(bearings)):
        source = bearings[k]["sensor"]
        if model.sensors[source]["in_use"]:
            usable, first = usable + 1, source if first < 0 else first
            alone = alone and source == first
    for k in range(len(bearings)):
        bearing, ray = bearings[k], rays[k]
        sensor, age = model.sensors[bearing["sensor"]], abs(now - bearing["time"])
        ray[ANGLE], ray[X], ray[Y] = known_bias(bearing, model)
        ray[ANGLE] -= deviation(bearing, model, np.float64(bearing["reading"]))
        ray[VARIANCE] = bearing["variance"] * (sensor["white"] + sensor["correlated"])
        ray[DOUBT] = model.bias_covariance[bearing["sensor"], bearing["sensor"]]
        ray[PLACE_VARIANCE] = sensor["position_variance"]
        ray[DRIFT_VARIANCE] = (age * model.max_speed / 2) ** 2
        ray[DRIFT_CAP] = _SCAN_BLUR**2 if age <= _ONE_SCAN_S and _is_latest(bearings, k) else np.inf
        ray[INLIER] = 1.0 if sensor["in_use"] else -1.0
    return usable, alone


@lean_kernel
def _is_latest(bearings: Records, k: int) -> bool:
    later = 0
    for other in range(k + 1, len(bearings)):
        later += bearings[other]["sensor"] == bearings[k]["sensor"]
    return later == 0


@lean_kernel
def _spread(ray: Floats, squared_range: float) -> float:
    """The angular variance of a ray at a range."""
    drift = min(ray[DRIFT_VARIANCE] / squared_range, ray[DRIFT_CAP])
    return float(ray[VARIANCE] + ray[PLACE_VARIANCE] / squared_range + drift)


@lean_kernel
def _misfit(ray: Floats, point: tuple[float, float]) -> float:
    east, north = point[0] - ray[X], point[1] - ray[Y]
    variance = min(_spread(ray, east**2 + north**2) + ray[DOUBT], MAX_BLUR**2)
    return float(wrap_scalar(ray[ANGLE] - math.atan2(east, north)) ** 2 / variance)


@lean_kernel
def _best_crossing(rays: Floats) -> tuple[float, float]:
    """Of all points where two rays cross ahead of both sensors, the one that the others like best."""
    best, least = _NO_FIX, np.inf
    for i in range(len(rays)):
        for j in range(i):
            a, b = rays[i], rays[j]
            east, north = b[X] - a[X], b[Y] - a[Y]
            one_mast = east**2 + north**2 <= max(a[PLACE_VARIANCE] + b[PLACE_VARIANCE], 1e-6)
            sine = math.sin(a[ANGLE] - b[ANGLE])
            if one_mast or min(a[INLIER], b[INLIER]) < 0 or abs(sine) < 1e-9:
                continue
            along_a = (east * math.cos(b[ANGLE]) - north * math.sin(b[ANGLE])) / sine
            along_b = (east * math.cos(a[ANGLE]) - north * math.sin(a[ANGLE])) / sine
            if min(along_a, along_b) <= 1e-3:
                continue
            point = (a[X] + along_a * math.sin(a[ANGLE]), a[Y] + along_a * math.cos(a[ANGLE]))
            cost = (_spread(a, along_a**2) + _spread(b, along_b**2)) / sine**2
            for k in range(len(rays)):
                if rays[k, INLIER] >= 0:
                    cost += min(_misfit(rays[k], point), robust.OUTLIER**2)
            if cost < least:
                best, least = point, cost
    return best


@lean_kernel
def _mark_inliers(rays: Floats, point: tuple[float, float]) -> int:
    count = 0
    for k in range(len(rays)):
        # Twice the variance, since the crossing has an error of its own.
        inlier = rays[k, INLIER] >= 0 and _misfit(rays[k], point) < 2 * robust.OUTLIER**2
        rays[k, INLIER] = 1.0 if inlier else 0.0
        count += inlier
    return count


@lean_kernel
def total_least_squares(rays: Floats, point: tuple[float, float]) -> tuple[tuple[float, float], float, float]:
    """Minimise Σ miss²/γ over the inliers, where γ = (range·σ)² + σ_position² (Crassidis).

    Returns the point, its larger principal variance (NaN if there is no fix), and the mean range.
    """
    x, y = point
    variance = reach = np.nan
    for _ in range(6):
        jxx = jxy = jyy = gx = gy = reach = count = 0.0
        for k in range(len(rays)):
            ray = rays[k]
            if ray[INLIER] > 0:
                sin, cos = math.sin(ray[ANGLE]), math.cos(ray[ANGLE])
                along, miss = (x - ray[X]) * sin + (y - ray[Y]) * cos, (x - ray[X]) * cos - (y - ray[Y]) * sin
                if along <= 0:
                    return point, np.nan, np.nan
                gamma = along**2 * _spread(ray, along**2)
                lean = miss * along * ray[VARIANCE] / gamma
                hx, hy = cos - lean * sin, -sin - lean * cos
                jxx, jxy, jyy = jxx + hx * hx / gamma, jxy + hx * hy / gamma, jyy + hy * hy / gamma
                gx, gy = gx + hx * miss / gamma, gy + hy * miss / gamma
                reach, count = reach + along, count + 1
        determinant = jxx * jyy - jxy**2
        if not determinant > 0:
            return point, np.nan, np.nan
        x, y = x - (jyy * gx - jxy * gy) / determinant, y - (jxx * gy - jxy * gx) / determinant
        variance, reach = ((jxx + jyy) / 2 + math.hypot((jxx - jyy) / 2, jxy)) / determinant, reach / count
    return (x, y), variance, reach
