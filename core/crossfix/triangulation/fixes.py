"""One position from any number of bearings, on the plane."""

from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from crossfix.errors import GeometryError, InputError
from crossfix.geometry import ellipses
from crossfix.numerics.arrays import Floats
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
_PARALLEL = "the rays are parallel, or too nearly so for their noise; add a bearing from another direction"


@dataclass(frozen=True, eq=False)
class Fix:
    method: FixMethod
    position: Floats
    covariance: Floats
    """NaN if no sigma was given and only two bearings count, which leaves no residual to learn it from."""
    residuals: Floats
    """Measured less fitted bearing, in radians."""
    weights: Floats
    """How far each bearing was believed, from 0 to 1. Only `robust` gives less than 1."""
    estimated_sigma: float | None
    """The noise that the residuals show, in radians, if no sigma was given."""


def locate(
    positions: ArrayLike,
    bearings_rad: ArrayLike,
    sigmas_rad: ArrayLike | None = None,
    *,
    position_sigmas: ArrayLike = 0.0,
    method: FixMethod | None = None,
) -> Fix:
    """Fix a target from sensors at `positions`, shape (n, 2). A sigma is one value, or one for each bearing.

    `ml` is maximum likelihood, `robust` sets wild bearings aside, `tls` is total least squares on the rays'
    lines and `ls` plain least squares on them. With no `sigmas_rad`, one sigma is estimated from the
    residuals, and the covariance is widened so that its 95% ellipse still holds the target 95% of the time.

    The default is `ml` if a sigma of either kind is given, and else `ls`. `ml` leans on the nearest sensor,
    which pays only if the error is all in the angle; on a field sheet, where observer and target are loosely
    placed too, it is not.

    Raises `GeometryError`, with the reason, where the rays fix no point.
    """
    method = method or ("ls" if sigmas_rad is None and not np.any(position_sigmas) else "ml")
    if method not in get_args(FixMethod):
        raise InputError(f"method: {method!r} is unknown; use one of {', '.join(get_args(FixMethod))}")
    rays = _checked(positions, bearings_rad, 1.0 if sigmas_rad is None else sigmas_rad, position_sigmas)
    # The estimators square coordinates, which at UTM sizes would cost them their digits.
    centre = rays.origins.mean(axis=0)
    rays = replace(rays, origins=rays.origins - centre)
    if sigmas_rad is None:
        fix = _fix_with_unknown_noise(rays, method)
    else:
        fix = _fix(rays, _estimate(rays, method, sigmas_known=True), method)
    return replace(fix, position=fix.position + centre)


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
    if np.ptp(origins, axis=0).max() < _ONE_MAST_M:
        raise GeometryError("all the bearings are taken from one place; add one from somewhere else")
    if np.abs(np.sin(angles - angles[0])).max() < PARALLEL_SINE:
        raise GeometryError(_PARALLEL)
    return Rays(origins, angles, noise, jitter)


def _estimate(rays: Rays, method: FixMethod, *, sigmas_known: bool) -> Estimate:
    if method == "robust":
        estimate = estimators.robust_point(rays, sigmas_known=sigmas_known)
    elif method == "ml":
        estimate = estimators.likeliest_point(rays)
    elif method == "tls":
        estimate = estimators.total_least_squares_point(rays)
    else:
        estimate = estimators.least_squares_point(rays)
    _refuse_if_behind(rays, estimate, method)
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


def _fix_with_unknown_noise(rays: Rays, method: FixMethod) -> Fix:
    estimate = _estimate(replace(rays, position_sigmas=np.zeros(len(rays))), method, sigmas_known=False)
    point, weights = estimate.point, estimate.weights
    freedom = np.count_nonzero(weights) - 2
    total = weights @ rays.chords(point) ** 2 / max(weights.sum() - 2, 1)
    from_positions = np.average((rays.position_sigmas / rays.ranges(point)) ** 2, weights=weights)
    sigma = float(np.sqrt(max(float(total - from_positions), _MIN_SIGMA_RAD**2)))
    rays = replace(rays, sigmas=np.full(len(rays), sigma))
    if rays.position_sigmas.any():
        estimate = _estimate(rays, method, sigmas_known=True)
    fix = _fix(rays, replace(estimate, scale=1.0), method)
    if freedom < 1:
        return replace(fix, covariance=np.full((2, 2), np.nan))
    # With an estimated sigma the squared error follows 2F(2, ν), not χ²(2). This is the former's quantile.
    squared_radius = freedom * np.expm1(ellipses.SQUARED_RADIUS / freedom)
    widened = fix.covariance * squared_radius / ellipses.SQUARED_RADIUS
    return replace(fix, covariance=widened, estimated_sigma=sigma)
