"""One position from any number of bearings, on the plane."""

from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, special

from crossfix.errors import GeometryError, InputError
from crossfix.geometry import ellipses
from crossfix.geometry.angles import bearing_of, wrap
from crossfix.numerics.arrays import Floats, Ints
from crossfix.triangulation import estimators
from crossfix.triangulation.estimators import Estimate
from crossfix.triangulation.pair import PARALLEL_SINE
from crossfix.triangulation.rays import Rays

FixMethod = Literal["ml", "robust", "tls", "ls"]

_ONE_MAST_M = 1e-3
# A fix whose standard deviation is this many times its range says nothing of where the target is.
_MAX_RELATIVE_ERROR = 10.0
# Nearer to a sensor than this share of the longest range, a fix has slid down that sensor's ray onto it.
_ON_A_SENSOR = 1e-5
_MIN_SIGMA_RAD = 1e-9
# Sensors this near together, as a share of the baseline and of their range, are at one place.
_ONE_PLACE = 0.01
_WILD_SIGMAS = 5.0
# The 95% quantile of χ²(1). With less, the interval of the range reaches to infinity.
_PARALLAX_CHI2 = 3.841
# A few residuals say little of the noise. It is taken to be no worse than this, unless they show so.
_WORST_NOISE_RAD = np.radians(5)
# With no residual and no sigma, it is taken to be no better than this.
_BEST_NOISE_RAD = np.radians(1)
_PARALLEL = (
    "the rays are parallel, or too nearly so for their noise: the baseline is too short to fix a range; "
    "add a bearing from another direction, or give a smaller sigma if they are finer"
)


@dataclass(frozen=True, eq=False)
class Fix:
    method: FixMethod
    position: Floats
    covariance: Floats
    """NaN if no sigma was given and only two places count, which leaves no residual to learn it from."""
    residuals: Floats
    """Measured less fitted bearing, in radians."""
    weights: Floats
    """How far each bearing was believed, from 0 to 1. Only `robust` gives less than 1."""
    estimated_sigma: float | None
    """The noise that the residuals show, in radians, if no sigma was given."""


@dataclass(frozen=True, eq=False)
class _Places:
    """Bearings from one place share its errors, so they make one ray."""

    given: Rays
    rays: Rays
    index: Ints
    """The place of each given ray."""
    believed: Floats
    """0 for a given ray that is wild among those of its place, and else 1."""


def locate(
    positions: ArrayLike,
    bearings_rad: ArrayLike,
    sigmas_rad: ArrayLike | None = None,
    *,
    position_sigmas: ArrayLike = 0.0,
    method: FixMethod | None = None,
    resolution_rad: float = 0.0,
) -> Fix:
    """Fix a target from sensors at `positions`, shape (n, 2). A sigma is one value, or one for each bearing.

    `ml` is maximum likelihood, `robust` sets wild bearings aside, `tls` is total least squares on the rays'
    lines and `ls` plain least squares on them. With no `sigmas_rad`, one sigma is estimated from the
    residuals, and the covariance is widened so that its 95% ellipse still holds the target 95% of the time.

    The default is `ml` if a sigma of either kind is given, and else `ls`. `ml` leans on the nearest sensor,
    which pays only if the error is all in the angle; on a field sheet, where observer and target are loosely
    placed too, it is not.

    Bearings from one place count as one, except as far as they scatter by their given sigma. Bearings that
    were rounded to `resolution_rad` are never taken to be finer than that, however well they meet.

    Raises `GeometryError`, with the reason, where the rays fix no point.
    """
    method = method or ("ls" if sigmas_rad is None and not np.any(position_sigmas) else "ml")
    if method not in get_args(FixMethod):
        raise InputError(f"method: {method!r} is unknown; use one of {', '.join(get_args(FixMethod))}")
    rays = _checked(positions, bearings_rad, 1.0 if sigmas_rad is None else sigmas_rad, position_sigmas)
    # The estimators square coordinates, which at UTM sizes would cost them their digits.
    centre = rays.origins.mean(axis=0)
    rays = replace(rays, origins=rays.origins - centre)
    places = _places(rays, sigmas_known=sigmas_rad is not None, robust=method == "robust")
    if sigmas_rad is None:
        fix = _fix_with_unknown_noise(places, method, max(resolution_rad / np.sqrt(12), _MIN_SIGMA_RAD))
    else:
        if _misfit_at_infinity(places.rays.bearings, places.rays.sigmas**-2) < _PARALLAX_CHI2:
            raise GeometryError(_PARALLEL)
        estimate = _estimate(places, method, sigmas_known=True)
        fix = _fix(places.rays, estimate, method)
        _refuse_without_parallax(places.rays, estimate, _PARALLAX_CHI2)
    weights = fix.weights[places.index] * places.believed
    return replace(
        fix, position=fix.position + centre, residuals=rays.residuals(fix.position), weights=weights
    )


def _checked(
    positions: ArrayLike, bearings: ArrayLike, sigmas: ArrayLike, position_sigmas: ArrayLike
) -> Rays:
    origins, angles = np.asarray(positions, dtype=np.float64), np.asarray(bearings, dtype=np.float64)
    if angles.size < 2:
        raise GeometryError(f"a fix needs at least two bearings, not {angles.size}")
    if angles.ndim != 1 or origins.shape != (len(angles), 2):
        raise InputError("positions: give one pair of coordinates for each bearing")
    if not (np.isfinite(origins).all() and np.isfinite(angles).all()):
        raise InputError("positions, bearings: give finite numbers")
    try:
        noise, jitter = (np.full(len(angles), given, dtype=np.float64) for given in (sigmas, position_sigmas))
    except ValueError as error:
        raise InputError("sigmas: give one value, or one for each bearing") from error
    if not (np.all(noise > 0) and np.all(jitter >= 0) and np.isfinite(noise + jitter).all()):
        raise InputError("sigmas: give a finite value, above 0 for a bearing and 0 or more for a position")
    if np.ptp(origins, axis=0).max() < max(_ONE_MAST_M, 2 * jitter.min()):
        raise GeometryError(
            "there is no baseline: all the bearings are taken from one place; add one from somewhere else"
        )
    if np.abs(np.sin(angles - angles[0])).max() < PARALLEL_SINE:
        raise GeometryError(_PARALLEL)
    return Rays(origins, angles, noise, jitter)


def _places(rays: Rays, *, sigmas_known: bool, robust: bool) -> _Places:
    index, believed = _place_index(rays), np.ones(len(rays))
    counts = np.bincount(index)
    if len(counts) == len(rays):
        return _Places(rays, rays, np.arange(len(rays)), believed)
    order = np.argsort(index, kind="stable")
    ends = np.cumsum(counts)
    first = order[ends - counts]
    origins, bearings, sigmas = rays.origins[first], rays.bearings[first], rays.sigmas[first]
    for place in np.flatnonzero(counts > 1):
        own = order[ends[place] - counts[place] : ends[place]]
        if robust:
            middle = _mean_direction(rays.bearings[own], np.ones(len(own)))
            turns = wrap(rays.bearings[own] - middle)
            misses = np.abs(turns - np.median(turns))
            scale = max(
                1.4826 * np.median(misses), rays.sigmas[own].min() if sigmas_known else _WORST_NOISE_RAD
            )
            believed[own] = misses <= _WILD_SIGMAS * scale
            own = own[believed[own] > 0]
        precision = rays.sigmas[own] ** -2
        origins[place] = np.average(rays.origins[own], axis=0, weights=precision)
        bearings[place] = _mean_direction(rays.bearings[own], precision)
        if sigmas_known:
            # The part of the noise that shows as scatter averages out. The rest is the same in each.
            scatter = min(_misfit_at_infinity(rays.bearings[own], precision) / max(len(own) - 1, 1), 1)
            sigmas[place] = np.sqrt((1 - scatter) / precision.max() + scatter / precision.sum())
    return _Places(rays, Rays(origins, bearings, sigmas, rays.position_sigmas[first]), index, believed)


def _place_index(rays: Rays) -> Ints:
    """A GPS receiver that stands still wanders a little, so a small, lone cluster is one place too."""
    origins = rays.origins - rays.origins.min(axis=0)
    baseline = origins.max()
    cells = tuple((origins // (_ONE_PLACE * baseline)).astype(np.int64).T)
    occupied = np.zeros((cells[0].max() + 1, cells[1].max() + 1), dtype=bool)
    occupied[cells] = True
    labels, count = ndimage.label(occupied, np.ones((3, 3), dtype=bool))
    if count == len(rays):
        return np.arange(len(rays))
    cluster = labels[cells] - 1
    low, high = np.full((count, 2), np.inf), np.zeros((count, 2))
    np.minimum.at(low, cluster, origins)
    np.maximum.at(high, cluster, origins)
    ranges = rays.ranges(estimators.least_squares_point(rays).point)
    wide = (high - low).max(axis=1)[cluster] > 2 * _ONE_PLACE * np.minimum(baseline, ranges)
    keys = np.column_stack([cluster, origins * wide[:, None]])
    return np.unique(keys, axis=0, return_inverse=True)[1].ravel()


def _mean_direction(bearings: Floats, weights: Floats) -> float:
    return float(bearing_of(np.array([weights @ np.sin(bearings), weights @ np.cos(bearings)])))


def _misfit_at_infinity(bearings: Floats, weights: Floats) -> float:
    """The sum of squares that a target infinitely far away would leave."""
    return float(weights @ (2 * np.sin((bearings - _mean_direction(bearings, weights)) / 2)) ** 2)


def _refuse_without_parallax(rays: Rays, estimate: Estimate, least: float) -> None:
    """The fix must explain the bearings better, by `least` in χ², than a target infinitely far away."""
    weights = estimate.weights / rays.spreads(estimate.point) ** 2
    to_beat = _misfit_at_infinity(rays.bearings, weights) - least
    # Only the likeliest point is sure to do so if any can.
    if weights @ rays.chords(estimate.point) ** 2 > to_beat and (
        weights @ rays.chords(estimators.likeliest_point(rays).point) ** 2 > to_beat
    ):
        raise GeometryError(_PARALLEL)


def _estimate(places: _Places, method: FixMethod, *, sigmas_known: bool) -> Estimate:
    rays = places.rays
    if method == "robust":
        estimate = estimators.robust_point(rays, sigmas_known=sigmas_known)
    elif method == "ml":
        estimate = estimators.likeliest_point(rays)
    elif method == "tls":
        estimate = estimators.total_least_squares_point(rays)
    else:
        estimate = estimators.least_squares_point(rays)
    weights = estimate.weights[places.index] * places.believed
    _refuse_if_behind(places.given, replace(estimate, weights=weights), method)
    return estimate


def _refuse_if_behind(rays: Rays, estimate: Estimate, method: FixMethod) -> None:
    ahead = np.sum((estimate.point - rays.origins) * rays.directions, axis=1) + 3 * rays.position_sigmas
    behind = (ahead < _ON_A_SENSOR * rays.ranges(estimate.point).max()) & (estimate.weights > 0)
    if behind.any():
        mend = ", or use the method `robust`" if len(rays) > 2 and method != "robust" else ""
        raise GeometryError(
            f"the rays cross at or behind the sensor of bearing {behind.argmax() + 1} of {len(rays)}; "
            f"check for a reversed bearing{mend}"
        )


def _fix(rays: Rays, estimate: Estimate, method: FixMethod) -> Fix:
    """The covariance is the inverse of the Fisher information; `ls`, which falls short of it, has its own."""
    point, weights = estimate.point, estimate.weights
    spreads, ranges = estimate.scale * rays.spreads(point), rays.ranges(point)
    whitened = rays.gradients(point) * (np.sqrt(weights) / spreads)[:, None]
    _, strengths, axes = np.linalg.svd(whitened, full_matrices=False)
    if not strengths[-1] * _MAX_RELATIVE_ERROR * ranges.max() > 1:
        diverge = not len(rays.crossings())
        raise GeometryError("the rays diverge, and cross only behind their sensors" if diverge else _PARALLEL)
    root = estimators.line_gain(rays) * ranges * spreads if method == "ls" else axes.T / strengths
    return Fix(method, point, root @ root.T, rays.residuals(point), weights, None)


def _fix_with_unknown_noise(places: _Places, method: FixMethod, least_sigma: float) -> Fix:
    rays = places.rays
    exact = replace(places, rays=replace(rays, position_sigmas=np.zeros(len(rays))))
    estimate = _estimate(exact, method, sigmas_known=False)
    point, weights = estimate.point, estimate.weights
    freedom = np.count_nonzero(weights) - 2
    total = weights @ rays.chords(point) ** 2 / max(weights.sum() - 2, 1)
    from_positions = np.average((rays.position_sigmas / rays.ranges(point)) ** 2, weights=weights)
    sigma = float(np.sqrt(max(float(total - from_positions), least_sigma**2)))
    rays = replace(rays, sigmas=np.full(len(rays), sigma))
    if rays.position_sigmas.any():
        estimate = _estimate(replace(places, rays=rays), method, sigmas_known=True)
    fix = _fix(rays, replace(estimate, scale=1.0), method)
    if freedom < 1:
        at_best = replace(rays, sigmas=np.full(len(rays), _BEST_NOISE_RAD))
        _refuse_without_parallax(at_best, estimate, _PARALLAX_CHI2)
        return replace(fix, covariance=np.full((2, 2), np.nan))
    at_worst = _PARALLAX_CHI2 * (_WORST_NOISE_RAD / sigma) ** 2
    _refuse_without_parallax(rays, estimate, min(float(special.fdtri(1, freedom, 0.95)), at_worst))
    # With an estimated sigma the squared error follows 2F(2, ν), not χ²(2). This is the former's quantile.
    squared_radius = freedom * np.expm1(ellipses.SQUARED_RADIUS / freedom)
    widened = fix.covariance * squared_radius / ellipses.SQUARED_RADIUS
    return replace(fix, covariance=widened, estimated_sigma=sigma)
