"""The four ways to turn rays into a point. `fixes.locate` checks what goes in and what comes out."""

from dataclasses import dataclass

import numpy as np

from crossfix.errors import GeometryError
from crossfix.numerics.arrays import Floats
from crossfix.numerics.gauss_newton import Expansion, gauss_newton
from crossfix.triangulation.rays import Rays
from crossfix.triangulation.tls import total_least_squares

# Andrews' sine with Lenth's constant, 1.5: a bearing this many sigmas out has no weight.
_REJECTION_SIGMAS = 1.5 * np.pi
_MIN_SCALE = 1e-9
_MAX_REWEIGHTINGS = 50
_MAX_STEPS = 200


@dataclass(frozen=True, eq=False)
class Estimate:
    point: Floats
    weights: Floats
    """How far each ray is believed, from 0 to 1."""
    scale: float = 1.0
    """The rays' real spread, as a multiple of their stated one."""


def least_squares_point(rays: Rays) -> Estimate:
    """The point nearest to the lines of the rays: minimise Σ (nᵢᵀ(p − sᵢ))² / σᵢ²."""
    return Estimate(line_gain(rays) @ np.sum(rays.normals * rays.origins, axis=1), np.ones(len(rays)))


def line_gain(rays: Rays) -> Floats:
    """How the least-squares point moves as each line shifts sideways, shape (dimensions, rays)."""
    return np.asarray(np.linalg.pinv(rays.normals / rays.sigmas[:, None]) / rays.sigmas)


def total_least_squares_point(rays: Rays) -> Estimate:
    """Solve nᵢᵀp = nᵢᵀsᵢ with noise on both sides (Crassidis, *Optimal Estimation Methods*, lecture 9).

    A bearing error moves the row [nᵢ, nᵢᵀsᵢ] along [uᵢ, uᵢᵀsᵢ], and a position error moves its last entry.
    """
    along = np.column_stack([rays.directions, np.sum(rays.directions * rays.origins, axis=1)])
    noise = np.einsum("n,ni,nj->nij", rays.sigmas**2, along, along)
    noise[:, -1, -1] += rays.position_sigmas**2 * (1 + rays.sigmas**2)
    try:
        solution = total_least_squares(rays.normals, np.sum(rays.normals * rays.origins, axis=1), noise=noise)
    except GeometryError as error:
        raise GeometryError("the rays meet only at a sensor, or nowhere; try the method `robust`") from error
    return Estimate(solution.estimate, np.ones(len(rays)))


def likeliest_point(rays: Rays) -> Estimate:
    """Minimise Σ (1 − cos(θᵢ − θᵢ(p))) / σᵢ²: maximum likelihood under von Mises noise (Lenth, 1981)."""
    starts = np.vstack([rays.crossings(), least_squares_point(rays).point])
    point = starts[np.argmin(np.sum((rays.chords(starts) / rays.sigmas) ** 2, axis=1))]
    # The spreads depend on the point only through position errors, and then weakly.
    for _ in range(3 if rays.position_sigmas.any() else 1):
        point = _descend(rays, point, 1 / rays.spreads(point))
    return Estimate(point, np.ones(len(rays)))


def robust_point(rays: Rays, *, sigmas_known: bool) -> Estimate:
    """Lenth's M-estimate with Andrews' weights, sin(t/c)/(t/c), and a scale that follows the residuals.

    A weight that falls to zero makes local minima, so it starts from the crossing that suits a majority
    best. Known sigmas are a floor under the scale.
    """
    point, scale = _majority_start(rays, sigmas_known)
    floor = 1.0 if sigmas_known else _MIN_SCALE
    for _ in range(_MAX_REWEIGHTINGS):
        spreads = rays.spreads(point)
        misses = np.abs(rays.chords(point) / spreads)
        believed = (misses < _REJECTION_SIGMAS * scale) & (np.abs(rays.residuals(point)) < np.pi / 2)
        weights = np.where(believed, np.sinc(misses / (_REJECTION_SIGMAS * scale)), 0)
        previous, point = point, _descend(rays, point, np.sqrt(weights) / spreads)
        squares = weights @ (rays.chords(point) / spreads) ** 2
        scale = max(float(np.sqrt(squares / max(weights.sum() - rays.dimensions, 1))), floor)
        if np.linalg.norm(point - previous) < 1e-7 * rays.ranges(point).max():
            break
    return Estimate(point, weights, scale)


def _majority_start(rays: Rays, sigmas_known: bool) -> tuple[Floats, float]:
    """The crossing with the least median miss (Rousseeuw's LMedS), and a first scale from that miss."""
    starts = rays.crossings()
    if not len(starts):
        raise GeometryError("no two rays cross in front of their sensors; check for reversed bearings")
    misses, count = np.abs(rays.chords(starts) / rays.spreads(starts)), rays.azimuths
    # Two azimuths and one elevation meet at a crossing by construction, so a majority is counted among the
    # others. It takes one of each kind, since the azimuths would vote for any height.
    median = np.sort(misses[:, :count], axis=1)[:, (count + 1) // 2]
    if len(rays.raised):
        median = np.maximum(median, np.sort(misses[:, count:], axis=1)[:, len(rays.raised) // 2])
    facing = np.sum(np.abs(rays.residuals(starts)[:, :count]) < np.pi / 2, axis=1)
    best = np.lexsort((median, facing <= (count + 1) // 2))[0]
    if sigmas_known and median[best] < _REJECTION_SIGMAS:
        return starts[best], max(float(median[best]), 1.0)
    small_sample = 1 + 5 / max(len(rays) - rays.dimensions, 1)
    return starts[best], max(1.4826 * small_sample * float(median[best]), _MIN_SCALE)


def _descend(rays: Rays, start: Floats, precisions: Floats) -> Floats:
    def cost(point: Floats) -> float:
        return float(np.sum((precisions * rays.chords(point)) ** 2)) / 2

    def expand(point: Floats) -> Expansion:
        halves = rays.residuals(point) / 2
        jacobian = -(precisions * np.cos(halves))[:, None] * rays.gradients(point)
        return Expansion(jacobian.T @ (precisions * 2 * np.sin(halves)), jacobian.T @ jacobian)

    def take(point: Floats, step: Floats) -> Floats:
        # Over a longer step, the nearest sensor's angle is far from linear.
        longest = rays.ranges(point)[precisions > 0].min(initial=np.inf)
        return point + step * min(1.0, longest / max(float(np.linalg.norm(step)), 1e-300))

    return gauss_newton(
        expand, start, steps=_MAX_STEPS, tolerance=1e-13 * cost(start) + 1e-300, cost=cost, take=take
    )
