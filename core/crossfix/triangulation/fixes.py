"""One position from any number of bearings, on the plane or in space."""

from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
import scipy
from numpy.typing import ArrayLike

from crossfix.errors import GeometryError, InputError
from crossfix.geometry import ellipses
from crossfix.numerics.arrays import Floats
from crossfix.triangulation import estimators
from crossfix.triangulation.estimators import Estimate
from crossfix.triangulation.pair import PARALLEL_SINE
from crossfix.triangulation.places import WORST_NOISE_RAD, Places
from crossfix.triangulation.rays import Rays
from crossfix.triangulation.sightings import Sightings

FixMethod = Literal["ml", "robust", "tls", "ls"]

_ONE_MAST_M = 1e-3
# A fix whose standard deviation is this many times its range says nothing of where the target is.
_MAX_RELATIVE_ERROR = 10.0
# Nearer to a sensor than this share of the longest range, a fix has slid down that sensor's ray onto it.
_ON_A_SENSOR = 1e-5
_MIN_SIGMA_RAD = 1e-9
# The 95% quantile of χ²(1). With less, the interval of the range reaches to infinity.
_PARALLAX_CHI2 = 3.841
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
    """It has a third entry, and the covariance a third row, if an elevation measures the height."""
    covariance: Floats
    """NaN if no sigma was given and only two places count, which leaves no residual to learn it from."""
    residuals: Floats
    """Measured less fitted bearing, in radians."""
    weights: Floats
    """How far each bearing was believed, from 0 to 1. Only `robust` gives less than 1."""
    estimated_sigma: float | None
    """The noise that the residuals show, in radians, if no sigma was given."""
    elevation_residuals: Floats | None = None
    """With `elevation_weights`, as for the bearings. NaN where there is no elevation."""
    elevation_weights: Floats | None = None


@dataclass(frozen=True, eq=False)
class _Solution:
    estimate: Estimate
    covariance: Floats
    sigma: float | None = None


def locate(
    positions: ArrayLike,
    bearings_rad: ArrayLike,
    sigmas_rad: ArrayLike | None = None,
    *,
    position_sigmas: ArrayLike = 0.0,
    method: FixMethod | None = None,
    resolution_rad: float = 0.0,
    elevations_rad: ArrayLike | None = None,
    elevation_sigmas_rad: ArrayLike | None = None,
) -> Fix:
    """Fix a target from sensors at `positions`, shape (n, 2). A sigma is one value, or one for each bearing.

    With `elevations_rad`, NaN for a bearing that has none, the fix is in three dimensions, and `positions`
    may have heights as a third column. An elevation with no sigma of its own has that of its bearing.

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
    given = positions, bearings_rad, sigmas_rad, position_sigmas, elevations_rad, elevation_sigmas_rad
    return fix_sightings(Sightings.checked(*given), method, resolution_rad)


def fix_sightings(sightings: Sightings, method: FixMethod | None, resolution_rad: float) -> Fix:
    """`locate`, for sensors that may each have their own horizontal."""
    method = method or ("ml" if sightings.sigmas_known or sightings.position_sigmas.any() else "ls")
    if method not in get_args(FixMethod):
        raise InputError(f"method: {method!r} is unknown; use one of {', '.join(get_args(FixMethod))}")
    used = np.arange(len(sightings))
    if not sightings.measure_height:
        sightings, used = sightings.in_plan(), used[~sightings.raised]
    # The estimators square coordinates, which at UTM sizes would cost them their digits.
    centre = sightings.origins.mean(axis=0)
    sightings = replace(sightings, origins=sightings.origins - centre)
    places = _places(sightings[used], robust=method == "robust")
    if sightings.sigmas_known:
        found = _with_known_noise(places, method)
    else:
        found = _with_unknown_noise(places, method, max(resolution_rad / np.sqrt(12), _MIN_SIGMA_RAD))

    point, by_ray = found.estimate.point, places.spread_out(found.estimate.weights)
    weights, elevation_weights = np.zeros(len(sightings)), np.where(sightings.raised, 0, np.nan)
    weights[used], elevation_weights[places.given.raised] = np.split(by_ray, [len(used)])
    residuals, elevation_residuals = sightings.residuals(point)
    fix = Fix(method, point + centre, found.covariance, residuals, weights, found.sigma)
    if len(point) == 2:
        return fix
    return replace(fix, elevation_residuals=elevation_residuals, elevation_weights=elevation_weights)


def _places(sightings: Sightings, *, robust: bool) -> Places:
    if np.ptp(sightings.origins, axis=0).max() < max(_ONE_MAST_M, 2 * sightings.position_sigmas.min()):
        raise GeometryError(
            "there is no baseline: all the bearings are taken from one place; add one from somewhere else"
        )
    rays = sightings.rays()
    if np.linalg.matrix_rank(rays.normals, tol=PARALLEL_SINE) < rays.dimensions:
        raise GeometryError(_PARALLEL)
    places = Places.of(sightings, rays, robust=robust)
    if len(places.rays) < rays.dimensions or (rays.dimensions == 3 and not len(places.rays.raised)):
        raise GeometryError("no sound bearing has an elevation; check them, or leave the elevations out")
    return places


def _refuse_without_parallax(rays: Rays, estimate: Estimate, least: float) -> None:
    """The fix must explain the bearings better, by `least` in χ², than a target infinitely far away."""
    weights = estimate.weights / rays.spreads(estimate.point) ** 2
    to_beat = rays.misfit_at_infinity(weights) - least
    # Only the likeliest point is sure to do so if any can.
    if weights @ rays.chords(estimate.point) ** 2 > to_beat and (
        weights @ rays.chords(estimators.likeliest_point(rays).point) ** 2 > to_beat
    ):
        raise GeometryError(_PARALLEL)


def _estimate(places: Places, method: FixMethod, *, sigmas_known: bool) -> Estimate:
    rays = places.rays
    if method == "robust":
        estimate = estimators.robust_point(rays, sigmas_known=sigmas_known)
    elif method == "ml":
        estimate = estimators.likeliest_point(rays)
    elif method == "tls":
        estimate = estimators.total_least_squares_point(rays)
    else:
        estimate = estimators.least_squares_point(rays)
    _refuse_if_behind(places.given, replace(estimate, weights=places.spread_out(estimate.weights)), method)
    return estimate


def _refuse_if_behind(rays: Rays, estimate: Estimate, method: FixMethod) -> None:
    ahead = rays.offsets(estimate.point)[:, 1] + 3 * rays.position_sigmas
    behind = (ahead < _ON_A_SENSOR * rays.ranges(estimate.point).max()) & (estimate.weights > 0)
    if behind.any():
        count = rays.azimuths
        bearing = np.concatenate([np.arange(count), rays.raised])[behind.argmax()]
        mend = ", or use the method `robust`" if count > 2 and method != "robust" else ""
        raise GeometryError(
            f"the rays cross at or behind the sensor of bearing {bearing + 1} of {count}; "
            f"check for a reversed bearing{mend}"
        )


def _covariance(rays: Rays, estimate: Estimate, method: FixMethod) -> Floats:
    """The inverse of the Fisher information; `ls`, which falls short of that, has its own."""
    point, weights = estimate.point, estimate.weights
    spreads, ranges = estimate.scale * rays.spreads(point), rays.ranges(point)
    whitened = rays.gradients(point) * (np.sqrt(weights) / spreads)[:, None]
    _, strengths, axes = np.linalg.svd(whitened, full_matrices=False)
    if not strengths[-1] * _MAX_RELATIVE_ERROR * ranges.max() > 1:
        diverge = not len(rays.crossings())
        raise GeometryError("the rays diverge, and cross only behind their sensors" if diverge else _PARALLEL)
    root = estimators.line_gain(rays) * ranges * spreads if method == "ls" else axes.T / strengths
    return np.asarray(root @ root.T)


def _with_known_noise(places: Places, method: FixMethod) -> _Solution:
    rays = places.rays
    if rays.misfit_at_infinity(rays.sigmas**-2) < _PARALLAX_CHI2:
        raise GeometryError(_PARALLEL)
    estimate = _estimate(places, method, sigmas_known=True)
    covariance = _covariance(rays, estimate, method)
    _refuse_without_parallax(rays, estimate, _PARALLAX_CHI2)
    return _Solution(estimate, covariance)


def _with_unknown_noise(places: Places, method: FixMethod, least_sigma: float) -> _Solution:
    """The rays' sigmas say only how they compare."""
    rays, relative = places.rays, places.rays.sigmas
    exact = replace(places, rays=replace(rays, position_sigmas=np.zeros(len(rays))))
    estimate = _estimate(exact, method, sigmas_known=False)
    point, weights = estimate.point, estimate.weights
    freedom = np.count_nonzero(weights) - rays.dimensions
    total = weights @ (rays.chords(point) / relative) ** 2 / max(weights.sum() - rays.dimensions, 1)
    from_positions = np.average((rays.position_sigmas / rays.ranges(point) / relative) ** 2, weights=weights)
    sigma = float(np.sqrt(max(float(total - from_positions), least_sigma**2)))
    rays = replace(rays, sigmas=sigma * relative)
    if rays.position_sigmas.any():
        estimate = _estimate(replace(places, rays=rays), method, sigmas_known=True)
    covariance = _covariance(rays, replace(estimate, scale=1.0), method)
    if freedom < 1:
        _refuse_without_parallax(replace(rays, sigmas=_BEST_NOISE_RAD * relative), estimate, _PARALLAX_CHI2)
        return _Solution(estimate, np.full_like(covariance, np.nan))
    at_worst = _PARALLAX_CHI2 * (WORST_NOISE_RAD / sigma) ** 2
    _refuse_without_parallax(rays, estimate, min(float(scipy.special.fdtri(1, freedom, 0.95)), at_worst))
    # With an estimated sigma the squared error follows 2F(2, ν), not χ²(2). This is the former's quantile.
    squared_radius = freedom * np.expm1(ellipses.SQUARED_RADIUS / freedom)
    return _Solution(estimate, covariance * squared_radius / ellipses.SQUARED_RADIUS, sigma)
