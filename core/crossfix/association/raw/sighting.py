"""How likely a path is to have made a detection."""

import math
from typing import Any

import numpy as np

from crossfix.association.raw.detections import Detections
from crossfix.association.scene import frequencies_differ
from crossfix.numerics.arrays import Bools, Floats, Records
from crossfix.numerics.kernels import inlined, kernel

# The columns of a path's knot: its position, and the variances of that.
X, Y, Z, XX, XY, YY, ZZ, COLUMNS = range(8)
# The columns of a straight path: a position at a time, a velocity, and a variance along every axis, which
# grows away from that time at the speed DRIFT.
TIME, VX, VY, VZ, VARIANCE, DRIFT, FREQUENCY, LINE_COLUMNS = range(3, 11)

_GATE = 4.0**2
_MOST_PAIRS = 32
# EM creeps, so it is worth overshooting.
_OVERSHOOT = 1.6
# A path that is known no better than this, in angle, explains nothing.
_MAX_VARIANCE = 0.3**2

# "own" is the path's share in the variance of the miss.
PAIR = np.dtype(
    [("detection", "<i8"), ("target", "<i8")]
    + [(name, "<f8") for name in ("density", "sigmas", "elevation_sigmas", "own", "x", "y", "z")]
)


def sight(
    found: Detections, rays: Records, paths: Floats, tones: Floats, doppler: float, near: Bools
) -> tuple[Records, Floats]:
    """The pairs of a detection and a target in whose gate it lies, by detection.

    Also the scans in which each target was in view, by sensor and interval. A target is tried only in the
    intervals that are `near`.
    """
    pairs = np.empty(min(len(paths), _MOST_PAIRS) * len(found), PAIR)
    exposure = np.zeros((len(found.knots) - 1, found.sensors, len(paths)))
    by_knot, near = np.ascontiguousarray(paths.swapaxes(0, 1)), np.ascontiguousarray(near.T)
    count = _sight(found.looks, rays, by_knot, tones, doppler, near, pairs, exposure)
    return pairs[:count], exposure.T


def promise(
    looks: Records, rays: Records, odds: Floats, lines: Floats, rates: Floats, doppler: float
) -> Floats:
    """The log likelihood that each straight path would add, by sensor. Each is then moved uphill, in place.

    `odds` holds, for each detection, a target's detections a scan over the density of all else.
    """
    gains = np.zeros((len(lines), len(rates)))
    _promise(looks, rays, odds, lines, rates, doppler, gains)
    return gains


@inlined
def in_view(look: Any, east: float, north: float) -> bool:
    return bool(
        look["edge"] == -1
        or east * look["sin"] + north * look["cos"] > look["edge"] * math.hypot(east, north)
    )


@inlined
def _density(
    look: Any, ray: Any, ahead: float, right: float, up: float, across: float, vertical: float
) -> tuple[float, float, float]:
    """Per radian of azimuth, and the two misses in sigmas. The last arguments are the path's variances."""
    squared_run = ahead**2 + right**2
    variance = ray["variance"] + (across + ray["position_variance"]) / squared_run
    sigmas, elevation_sigmas, factor = -right / math.sqrt(variance * squared_run), 0.0, 1.0
    if not math.isnan(ray["rise"]):
        squared_range = squared_run + up**2
        spread = ray["elevation_variance"] + (vertical + ray["position_variance"]) / squared_range
        elevation_sigmas = (ahead * ray["rise"] - up * ray["run"]) / math.sqrt(spread * squared_range)
        factor = max(look["height"] / math.sqrt(math.tau * spread), 1.0)
    squared = sigmas**2 + elevation_sigmas**2
    if not (squared < _GATE and variance < max(_MAX_VARIANCE, 2 * ray["variance"])):
        return 0.0, 0.0, 0.0
    return factor * math.exp(-squared / 2) / math.sqrt(math.tau * variance), sigmas, elevation_sigmas


@inlined
def _is_off(ray: Any, ahead: float, right: float, across: float) -> bool:
    """The coarse gate."""
    return bool(
        ahead <= 0 or right**2 > _GATE * (ray["variance"] * ahead**2 + across + ray["position_variance"])
    )


@inlined
def _between(paths: Floats, look: Any, target: int, column: int) -> float:
    before = paths[look["interval"], target, column]
    return float(before + look["share"] * (paths[look["interval"] + 1, target, column] - before))


@kernel
def _sight(
    looks: Records,
    rays: Records,
    paths: Floats,
    tones: Floats,
    doppler: float,
    near: Bools,
    pairs: Records,
    exposure: Floats,
) -> int:
    count = 0
    for i in range(len(looks)):
        look, ray = looks[i], rays[i]
        sin, cos = ray["sin"], ray["cos"]
        for t in range(len(tones)):
            east, north = _between(paths, look, t, X) - ray["x"], _between(paths, look, t, Y) - ray["y"]
            if in_view(look, east, north):
                exposure[look["interval"], look["sensor"], t] += look["exposure"]
            ahead, right = east * sin + north * cos, east * cos - north * sin
            xx, yy = _between(paths, look, t, XX), _between(paths, look, t, YY)
            if _is_off(ray, ahead, right, xx + yy) or not near[look["interval"], t]:
                continue
            across = cos**2 * xx - 2 * sin * cos * _between(paths, look, t, XY) + sin**2 * yy
            z = _between(paths, look, t, Z)
            vertical = _between(paths, look, t, ZZ) * ray["run"] ** 2 + (xx + yy - across) * ray["rise"] ** 2
            seen = _density(look, ray, ahead, right, z - ray["z"], across, vertical)
            if (
                seen[0] > 0
                and count < len(pairs)
                and not frequencies_differ(tones[t], look["frequency"], doppler)
            ):
                pair, count = pairs[count], count + 1
                pair["detection"], pair["target"] = i, t
                pair["density"], pair["sigmas"], pair["elevation_sigmas"] = seen
                pair["own"] = across / (
                    across + ray["variance"] * (ahead**2 + right**2) + ray["position_variance"]
                )
                pair["x"], pair["y"], pair["z"] = east + ray["x"], north + ray["y"], z
    return count


@kernel
def _promise(
    looks: Records, rays: Records, odds: Floats, lines: Floats, rates: Floats, doppler: float, gains: Floats
) -> None:
    for t in range(len(lines)):
        x, y, z, time, vx, vy, vz, variance, drift, tone = lines[t]
        # The information on the position, the pull on it, that on the velocity, and the mean squared time.
        xx = xy = yy = gx = gy = hx = hy = leverage = 0.0
        for i in range(len(looks)):
            look, ray = looks[i], rays[i]
            since, sin, cos = look["time"] - time, ray["sin"], ray["cos"]
            east, north = x + since * vx - ray["x"], y + since * vy - ray["y"]
            if in_view(look, east, north):
                gains[t, look["sensor"]] -= look["exposure"] * rates[look["sensor"]]
            ahead, right, spread = (
                east * sin + north * cos,
                east * cos - north * sin,
                variance + (drift * since) ** 2,
            )
            if _is_off(ray, ahead, right, spread) or frequencies_differ(tone, look["frequency"], doppler):
                continue
            ratio = odds[i] * _density(look, ray, ahead, right, z + since * vz - ray["z"], spread, spread)[0]
            gains[t, look["sensor"]] += math.log(1 + ratio)
            weight = ratio / (1 + ratio) / (ray["variance"] * ahead**2 + spread)
            xx, xy, yy = xx + weight * cos**2, xy - weight * sin * cos, yy + weight * sin**2
            gx, gy = gx - weight * right * cos, gy + weight * right * sin
            hx, hy = hx - weight * right * cos * since, hy + weight * right * sin * since
            leverage += weight * since**2
        if xx * yy - xy**2 > 1e-4 * (xx + yy) ** 2:
            step = _OVERSHOOT / (xx * yy - xy**2)
            lines[t, X], lines[t, Y] = x + step * (yy * gx - xy * gy), y + step * (xx * gy - xy * gx)
            step *= (xx + yy) / leverage if vx or vy else 0.0
            lines[t, VX], lines[t, VY] = vx + step * (yy * hx - xy * hy), vy + step * (xx * hy - xy * hx)
