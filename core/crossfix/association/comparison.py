"""How well one more chain fits the chains that are already together.

In each bin the members give a fix, and so a bearing that the newcomer should have. The differences have an
offset and a slope. Both are small if the newcomer belongs, but for what the biases explain, and wide if it
does not. So each newcomer adds two rows [y | U] of unit variance, with y = U·Δb + noise. No motion model
enters, so a manoeuvre changes nothing.
"""

import math

import numpy as np

from crossfix.association.chains import Chains
from crossfix.geometry.angles import wrap_scalar
from crossfix.numerics.arrays import Floats, Ints, lean_kernel

# The columns of a fix: the point, its covariance, and then ∂x/∂bias and ∂y/∂bias.
X, Y, PXX, PXY, PYY, FIX_COLUMNS = range(6)
# The columns of a forecast: the bearing, its variance, the squared range, |U|², what the belief in the biases
# adds to the bearing and to its variance, the variance that it adds since the latest bin, and then U.
ANGLE, VARIANCE, SQUARED_RANGE, GAIN, SHIFT, DOUBT, SWAY, FORECAST_COLUMNS = range(8)
_GATE = 4.0**2
_MAX_BLUR = 0.3


@lean_kernel
def fix_bins(chains: Chains, members: Ints, bias: Floats, fixes: Floats) -> bool:
    """Triangulate each bin; X is NaN where that fails. Returns whether a target could take the path."""
    first = last = -1
    behind = 0
    for k in range(len(chains.times)):
        outcome = _fix(chains, members, bias, k, fixes[k])
        behind += outcome < 0
        if outcome > 0:
            first, last = k if first < 0 else first, k
        else:
            fixes[k, X] = np.nan
    if first < 0 or behind > 1:
        return False
    a, b = fixes[first], fixes[last]
    blur = math.sqrt(a[PXX] + a[PYY] + b[PXX] + b[PYY])
    reach = 1.3 * chains.max_speed * (chains.times[last] - chains.times[first])
    return bool(math.hypot(b[X] - a[X], b[Y] - a[Y]) <= reach + 3 * blur)


@lean_kernel
def _fix(chains: Chains, members: Ints, bias: Floats, k: int, fix: Floats) -> int:
    """1 for a fix, 0 if there are too few rays or they run too close, −1 if they cross behind a sensor."""
    sensors, x, y, nearest = len(members), 0.0, 0.0, np.inf
    sin, cos = fix[FIX_COLUMNS : FIX_COLUMNS + sensors], fix[FIX_COLUMNS + sensors :]
    rays = 0
    for s in range(sensors):
        angle = chains.angle[members[s], k] - bias[s] if members[s] >= 0 else np.nan
        sin[s], cos[s] = (0.0, 0.0) if math.isnan(angle) else (math.sin(angle), math.cos(angle))
        rays += not math.isnan(angle)
    if rays < 2:
        return 0
    for step in range(2 if rays == 2 else 3):
        jxx = jxy = jyy = gx = gy = 0.0
        for s in range(sensors):
            if sin[s] or cos[s]:
                east, north = x - chains.places[s, k, 0], y - chains.places[s, k, 1]
                weight = 1 / (chains.variance[members[s], k] * (east**2 + north**2 + 1e-9 if step else 1.0))
                miss = east * cos[s] - north * sin[s]
                jxx, jxy, jyy = (
                    jxx + weight * cos[s] ** 2,
                    jxy - weight * cos[s] * sin[s],
                    jyy + weight * sin[s] ** 2,
                )
                gx, gy = gx + weight * cos[s] * miss, gy - weight * sin[s] * miss
        determinant = jxx * jyy - jxy**2
        if not determinant > 1e-12 * jxx * jyy:
            return 0
        fix[PXX], fix[PXY], fix[PYY] = jyy / determinant, -jxy / determinant, jxx / determinant
        x, y = x - fix[PXX] * gx - fix[PXY] * gy, y - fix[PXY] * gx - fix[PYY] * gy

    fix[X], fix[Y] = x, y
    for s in range(sensors):
        if sin[s] or cos[s]:
            along = (x - chains.places[s, k, 0]) * sin[s] + (y - chains.places[s, k, 1]) * cos[s]
            nearest, pull = min(nearest, along), 1 / (chains.variance[members[s], k] * along)
            hx, hy = pull * cos[s], -pull * sin[s]
            sin[s], cos[s] = fix[PXX] * hx + fix[PXY] * hy, fix[PXY] * hx + fix[PYY] * hy
    if nearest <= 0:
        return -1
    return int(fix[PXX] + fix[PYY] < (_MAX_BLUR * nearest) ** 2)


@lean_kernel
def forecast(
    chains: Chains, fixes: Floats, sensor: int, bias: Floats, belief: Floats, forecasts: Floats
) -> None:
    """What `sensor` should measure in each bin. `belief` is [mean | covariance] about `bias`."""
    sensors, latest = len(bias), -1
    for k in range(len(fixes) - 1, -1, -1):
        fix, row = fixes[k], forecasts[k]
        row[ANGLE] = np.nan
        if math.isnan(fix[X]):
            continue
        latest = k if latest < 0 else latest
        east, north = fix[X] - chains.places[sensor, k, 0], fix[Y] - chains.places[sensor, k, 1]
        row[ANGLE], row[SQUARED_RANGE] = math.atan2(east, north) + bias[sensor], east**2 + north**2
        hx, hy = north / row[SQUARED_RANGE], -east / row[SQUARED_RANGE]
        row[VARIANCE] = hx * hx * fix[PXX] + 2 * hx * hy * fix[PXY] + hy * hy * fix[PYY]
        u, last = row[FORECAST_COLUMNS:], forecasts[latest, FORECAST_COLUMNS:]
        for s in range(sensors):
            u[s] = (s == sensor) - hx * fix[FIX_COLUMNS + s] - hy * fix[FIX_COLUMNS + sensors + s]
        row[GAIN] = row[SHIFT] = row[DOUBT] = row[SWAY] = 0.0
        for i in range(sensors):
            if u[i] or last[i]:
                row[GAIN] += u[i] ** 2
                row[SHIFT] += u[i] * belief[i, 0]
                for j in range(sensors):
                    row[DOUBT] += u[i] * belief[i, 1 + j] * u[j]
                    row[SWAY] += (u[i] - last[i]) * belief[i, 1 + j] * (u[j] - last[j])


@lean_kernel
def _private(chains: Chains, sensor: int, gain: float, squared_range: float, doubt: float) -> float:
    """The variance of an offset that is one candidate's own: slow error, and the square of the biases."""
    return float(
        gain * (chains.slack[sensor, 0] + chains.slack[sensor, 1] / squared_range + (doubt * gain / 4) ** 2)
    )


@lean_kernel
def is_near(chains: Chains, chain: int, forecasts: Floats, doubt: float) -> bool:
    """The coarse gate: on the latest bin that both have, and on the change since each earlier one."""
    latest = base = np.nan
    for k in range(len(forecasts) - 1, -1, -1):
        row = forecasts[k]
        miss = chains.angle[chain, k] - row[ANGLE] - row[SHIFT]
        if math.isnan(miss):
            continue
        miss, variance = wrap_scalar(miss), chains.variance[chain, k] + row[VARIANCE]
        if math.isnan(latest):
            private = _private(chains, chains.sensor[chain], row[GAIN], row[SQUARED_RANGE], doubt)
            if miss**2 > _GATE * (variance + row[DOUBT] + private):
                return False
            latest, base = miss, variance + row[SWAY] + private
        elif (miss - latest) ** 2 > 1.5 * _GATE * (variance + base + row[SWAY]):
            return False
    return not math.isnan(latest)


@lean_kernel
def compare(chains: Chains, chain: int, forecasts: Floats, doubt: float, rows: Floats) -> float:
    """Fill the newcomer's two rows. Returns its log likelihood ratio if both were zero.

    `doubt` is the variance of the biases, whose square the linear form leaves out.
    """
    sensor, times, sensors = chains.sensor[chain], chains.times, rows.shape[1] - 1
    mass = centre = leverage = offset = slope = squares = reach = 0.0
    bins = 0
    for k in range(len(times)):
        miss = wrap_scalar(chains.angle[chain, k] - forecasts[k, ANGLE])
        if not math.isnan(miss):
            weight, bins = 1 / (chains.variance[chain, k] + forecasts[k, VARIANCE]), bins + 1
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
            reach += weight * forecasts[k, SQUARED_RANGE]
    centre, offset = centre / mass, offset / mass
    leverage = leverage - mass * centre**2 if bins > 1 else 1e-12
    slope = (slope - mass * centre * offset) / leverage if bins > 1 else 0.0

    gain = bend = 0.0
    for s in range(sensors):
        mean = trend = square = 0.0
        for k in range(len(times)):
            if not math.isnan(chains.angle[chain, k] - forecasts[k, ANGLE]):
                u = forecasts[k, FORECAST_COLUMNS + s]
                weight = u / (chains.variance[chain, k] + forecasts[k, VARIANCE])
                mean, trend, square = mean + weight, trend + weight * (times[k] - centre), square + weight * u
        rows[0, 1 + s], rows[1, 1 + s] = mean / mass, trend / leverage if bins > 1 else 0.0
        gain += rows[0, 1 + s] ** 2
        bend += square - mass * rows[0, 1 + s] ** 2 - leverage * rows[1, 1 + s] ** 2

    # What neither offset nor slope explains counts against it, once that is more than chance.
    freedom = max(bins - 2, 0)
    misfit = (squares - mass * offset**2 - leverage * slope**2) / (
        1 + 2 * doubt * max(bend, 0) / max(freedom, 1)
    )
    ratio = -max(misfit - freedom - 2 * math.sqrt(2 * freedom), 0) / 4
    private = _private(chains, sensor, gain, reach / mass, doubt)
    rows[0, 0], rows[1, 0] = offset, slope
    for row, variance in enumerate((1 / mass + private, (1 + private * mass / 4) / leverage)):
        ratio += math.log(1 + chains.spread[sensor, row] / variance) / 2
        for column in range(rows.shape[1]):
            rows[row, column] /= math.sqrt(variance)
    return ratio


@lean_kernel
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


@lean_kernel
def weigh(rows: Floats, belief: Floats, trial: Floats, work: Floats) -> float:
    """As `absorb`, but into `trial`."""
    for i in range(belief.shape[0]):
        for j in range(belief.shape[1]):
            trial[i, j] = belief[i, j]
    return absorb(rows, trial, work)
