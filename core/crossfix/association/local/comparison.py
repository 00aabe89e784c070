"""How well one more local track fits the local tracks that are already together.

In each bin the members give a fix, and so a bearing that the newcomer should have. The differences have an
offset and a slope. Both are small if the newcomer belongs, but for what the biases explain, and wide if it
does not. So each newcomer adds two rows [y | U] of unit variance, with y = U·Δb + noise. No motion model
enters, so a manoeuvre changes nothing.
"""

import math

import numpy as np

from crossfix.association.local.tracks import LocalTracks
from crossfix.geometry.angles import azimuth_gradient, wrap_scalar
from crossfix.geometry.rays import intersect
from crossfix.numerics.arrays import Floats, Ints, Records
from crossfix.numerics.kernels import inlined, subroutine

# The columns of a fix: the point, its covariance, and then ∂x/∂bias and ∂y/∂bias.
X, Y, PXX, PXY, PYY, FIX_COLUMNS = range(6)
# The columns of a forecast: the bearing, its variance, the squared range, |U|², what the belief in the biases
# adds to the bearing and to its variance, the variance that it adds since the latest bin, and then U.
ANGLE, VARIANCE, SQUARED_RANGE, GAIN, SHIFT, BIAS_VARIANCE, CHANGE_VARIANCE, FORECAST_COLUMNS = range(8)
_GATE = 4.0**2
_MAX_BLUR = 0.3


@subroutine()
def fix_bins(tracks: LocalTracks, members: Ints, bias: Floats, rays: Records, fixes: Floats) -> bool:
    """Triangulate each bin; X is NaN where that fails. Returns whether a target could take the path."""
    first = last = -1
    behind = 0
    for k in range(len(tracks.times)):
        outcome = _fix(tracks, members, bias, k, rays, fixes[k])
        behind += outcome < 0
        if outcome > 0:
            first, last = k if first < 0 else first, k
        else:
            fixes[k, X] = np.nan
    if first < 0 or behind > 1:
        return False
    a, b = fixes[first], fixes[last]
    blur = math.sqrt(a[PXX] + a[PYY] + b[PXX] + b[PYY])
    farthest = 1.3 * tracks.max_speed * (tracks.times[last] - tracks.times[first])
    return bool(math.hypot(b[X] - a[X], b[Y] - a[Y]) <= farthest + 3 * blur)


@inlined
def _fix(tracks: LocalTracks, members: Ints, bias: Floats, k: int, rays: Records, fix: Floats) -> int:
    """1 for a fix, 0 if there are too few rays or they run too close, −1 if they cross behind a sensor."""
    sensors, count = len(members), 0
    for s in range(sensors):
        ray, angle = rays[s], tracks.angle[members[s], k] - bias[s] if members[s] >= 0 else np.nan
        ray["used"] = not math.isnan(angle)
        if ray["used"]:
            ray["x"], ray["y"], ray["z"] = tracks.places[s, k, 0], tracks.places[s, k, 1], 0.0
            ray["sin"], ray["cos"], ray["rise"], ray["run"] = math.sin(angle), math.cos(angle), np.nan, 1.0
            ray["variance"], ray["position_variance"], count = tracks.variance[members[s], k], 0.0, count + 1
    if count < 2:
        return 0
    found = intersect(rays, min(count, 3))
    if not found.nearest > 0:
        return -1 if found.nearest <= 0 else 0

    fix[X], fix[Y], fix[PXX], fix[PXY], fix[PYY] = (
        found.point[0],
        found.point[1],
        found.xx,
        found.xy,
        found.yy,
    )
    for s in range(sensors):
        # The gain P·Hᵀ/σ² is how far a turn of this ray moves the fix.
        hx, hy = azimuth_gradient(fix[X] - rays[s]["x"], fix[Y] - rays[s]["y"])
        hx, hy = (hx / rays[s]["variance"], hy / rays[s]["variance"]) if rays[s]["used"] else (0.0, 0.0)
        fix[FIX_COLUMNS + s] = found.xx * hx + found.xy * hy
        fix[FIX_COLUMNS + sensors + s] = found.xy * hx + found.yy * hy
    return int(found.xx + found.yy < (_MAX_BLUR * found.nearest) ** 2)


@inlined
def forecast(
    tracks: LocalTracks, fixes: Floats, sensor: int, bias: Floats, belief: Floats, forecasts: Floats
) -> None:
    """What `sensor` should measure in each bin. `belief` is [mean | covariance] about `bias`."""
    sensors, latest = len(bias), -1
    for k in range(len(fixes) - 1, -1, -1):
        fix, row = fixes[k], forecasts[k]
        row[ANGLE] = np.nan
        if math.isnan(fix[X]):
            continue
        latest = k if latest < 0 else latest
        east, north = fix[X] - tracks.places[sensor, k, 0], fix[Y] - tracks.places[sensor, k, 1]
        row[ANGLE], row[SQUARED_RANGE] = math.atan2(east, north) + bias[sensor], east**2 + north**2
        hx, hy = azimuth_gradient(east, north)
        row[VARIANCE] = hx * hx * fix[PXX] + 2 * hx * hy * fix[PXY] + hy * hy * fix[PYY]
        u, last = row[FORECAST_COLUMNS:], forecasts[latest, FORECAST_COLUMNS:]
        for s in range(sensors):
            u[s] = (s == sensor) - hx * fix[FIX_COLUMNS + s] - hy * fix[FIX_COLUMNS + sensors + s]
        row[GAIN] = row[SHIFT] = row[BIAS_VARIANCE] = row[CHANGE_VARIANCE] = 0.0
        for i in range(sensors):
            if u[i] or last[i]:
                row[GAIN] += u[i] ** 2
                row[SHIFT] += u[i] * belief[i, 0]
                for j in range(sensors):
                    row[BIAS_VARIANCE] += u[i] * belief[i, 1 + j] * u[j]
                    row[CHANGE_VARIANCE] += (u[i] - last[i]) * belief[i, 1 + j] * (u[j] - last[j])


@inlined
def _private(
    tracks: LocalTracks, sensor: int, gain: float, squared_range: float, bias_variance: float
) -> float:
    """The variance of a candidate's own offset: Gauss-Markov error, and the square of the biases."""
    return float(
        gain
        * (
            tracks.slack[sensor, 0]
            + tracks.slack[sensor, 1] / squared_range
            + (bias_variance * gain / 4) ** 2
        )
    )


@inlined
def is_near(tracks: LocalTracks, local: int, forecasts: Floats, bias_variance: float) -> bool:
    """The coarse gate: on the latest bin that both have, and on the change since each earlier one."""
    latest = base = np.nan
    for k in range(len(forecasts) - 1, -1, -1):
        row = forecasts[k]
        miss = tracks.angle[local, k] - row[ANGLE] - row[SHIFT]
        if math.isnan(miss):
            continue
        miss, variance = wrap_scalar(miss), tracks.variance[local, k] + row[VARIANCE]
        if math.isnan(latest):
            private = _private(tracks, tracks.sensor[local], row[GAIN], row[SQUARED_RANGE], bias_variance)
            if miss**2 > _GATE * (variance + row[BIAS_VARIANCE] + private):
                return False
            latest, base = miss, variance + row[CHANGE_VARIANCE] + private
        elif (miss - latest) ** 2 > 1.5 * _GATE * (variance + base + row[CHANGE_VARIANCE]):
            return False
    return not math.isnan(latest)


@inlined
def compare(tracks: LocalTracks, local: int, forecasts: Floats, bias_variance: float, rows: Floats) -> float:
    """Fill the newcomer's two rows. Returns its log likelihood ratio if both were zero.

    `bias_variance` is the variance of the biases, whose square the linear form leaves out.
    """
    sensor, times, sensors = tracks.sensor[local], tracks.times, rows.shape[1] - 1
    mass = centre = leverage = offset = slope = squares = squared_range = 0.0
    bins = 0
    for k in range(len(times)):
        miss = wrap_scalar(tracks.angle[local, k] - forecasts[k, ANGLE])
        if not math.isnan(miss):
            weight, bins = 1 / (tracks.variance[local, k] + forecasts[k, VARIANCE]), bins + 1
            mass, centre, leverage = (
                mass + weight,
                centre + weight * times[k],
                leverage + weight * times[k] ** 2,
            )
            offset, slope, squares = (
                offset + weight * miss,
                slope + weight * times[k] * miss,
                squares + weight * miss**2,
            )
            squared_range += weight * forecasts[k, SQUARED_RANGE]
    centre, offset = centre / mass, offset / mass
    leverage = leverage - mass * centre**2 if bins > 1 else 1e-12
    slope = (slope - mass * centre * offset) / leverage if bins > 1 else 0.0

    gain = bend = 0.0
    for s in range(sensors):
        mean = trend = square = 0.0
        for k in range(len(times)):
            if not math.isnan(tracks.angle[local, k] - forecasts[k, ANGLE]):
                u = forecasts[k, FORECAST_COLUMNS + s]
                weight = u / (tracks.variance[local, k] + forecasts[k, VARIANCE])
                mean, trend, square = mean + weight, trend + weight * (times[k] - centre), square + weight * u
        rows[0, 1 + s], rows[1, 1 + s] = mean / mass, trend / leverage if bins > 1 else 0.0
        gain += rows[0, 1 + s] ** 2
        bend += square - mass * rows[0, 1 + s] ** 2 - leverage * rows[1, 1 + s] ** 2

    # What neither offset nor slope explains counts against it, once that is more than chance.
    freedom = max(bins - 2, 0)
    misfit = (squares - mass * offset**2 - leverage * slope**2) / (
        1 + 2 * bias_variance * max(bend, 0) / max(freedom, 1)
    )
    ratio = -max(misfit - freedom - 2 * math.sqrt(2 * freedom), 0) / 4
    private = _private(tracks, sensor, gain, squared_range / mass, bias_variance)
    rows[0, 0], rows[1, 0] = offset, slope
    for row, variance in enumerate((1 / mass + private, (1 + private * mass / 4) / leverage)):
        ratio += math.log(1 + tracks.spread[sensor, row] / variance) / 2
        for column in range(rows.shape[1]):
            rows[row, column] /= math.sqrt(variance)
    return ratio


@inlined
def height_cost(tracks: LocalTracks, members: Ints, local: int, fixes: Floats, bias_variance: float) -> float:
    """The log odds against a newcomer whose elevation gives another height than a member's does."""
    for k in range(len(fixes) - 1, -1, -1):
        if not math.isnan(fixes[k, X] + tracks.elevation[local, k]):
            blur = fixes[k, PXX] + fixes[k, PYY]
            for column in range(FIX_COLUMNS, fixes.shape[1]):
                blur += 2 * bias_variance * fixes[k, column] ** 2
            own, variance = _height(tracks, local, k, fixes[k], blur)
            worst = 0.0
            for member in members:
                if member >= 0 and not math.isnan(tracks.elevation[member, k]):
                    height, spread = _height(tracks, member, k, fixes[k], blur)
                    worst = max(worst, (height - own) ** 2 / (variance + spread))
            return max(worst - 2, 0.0) / 2
    return 0.0


@inlined
def _height(tracks: LocalTracks, local: int, k: int, fix: Floats, blur: float) -> tuple[float, float]:
    """Where a local track's ray passes over a fix of the variance `blur`, and the variance of that."""
    place, slope = tracks.places[tracks.sensor[local], k], math.tan(tracks.elevation[local, k])
    run = math.hypot(fix[X] - place[0], fix[Y] - place[1])
    variance = (run * (1 + slope**2)) ** 2 * tracks.elevation_variance[local, k] + slope**2 * blur
    return place[2] + run * slope, variance


@inlined
def absorb(rows: Floats, belief: Floats, work: Floats) -> float:
    """Update the belief [mean | covariance] of Δb by these rows. Returns the log of their likelihood."""
    sensors, total = len(belief), 0.0
    for r in range(len(rows)):
        row = rows[r]
        residual, variance = row[0], 1.0
        for i in range(sensors):
            work[i] = 0.0
            for j in range(sensors):
                work[i] += belief[i, 1 + j] * row[1 + j]
            residual -= row[1 + i] * belief[i, 0]
            variance += row[1 + i] * work[i]
        total -= (residual**2 / variance + math.log(variance)) / 2
        for i in range(sensors):
            belief[i, 0] += work[i] * residual / variance
            for j in range(sensors):
                belief[i, 1 + j] -= work[i] * work[j] / variance
    return total


@inlined
def weigh(rows: Floats, belief: Floats, trial: Floats, work: Floats) -> float:
    """As `absorb`, but into `trial`."""
    for i in range(belief.shape[0]):
        for j in range(belief.shape[1]):
            trial[i, j] = belief[i, j]
    return absorb(rows, trial, work)
