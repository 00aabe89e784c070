"""Total least squares: y = Hx when H is as noisy as y.

After Crassidis, *Optimal Estimation Methods*, lecture 9. A row of the data is dᵢ = [hᵢ, yᵢ], its noise has
covariance Rᵢ, and z = [x, −1].
"""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from crossfix.errors import GeometryError, InputError
from crossfix.numerics.arrays import Floats

_RANK_TOLERANCE = 1e-12


@dataclass(frozen=True, eq=False)
class TlsSolution:
    estimate: Floats
    """x, shape (n,)."""
    covariance: Floats
    """Of the estimate's error, shape (n, n)."""
    corrected: Floats
    """The likeliest [H, y] that the estimate fits exactly, shape (m, n + 1)."""
    corrected_covariance: Floats
    """Of each corrected row's error, shape (m, n + 1, n + 1)."""

    @property
    def corrected_bounds(self) -> Floats:
        """Three standard deviations of each entry of `corrected`."""
        return 3 * np.sqrt(np.maximum(np.diagonal(self.corrected_covariance, axis1=1, axis2=2), 0))


def total_least_squares(design: ArrayLike, observations: ArrayLike, *, noise: ArrayLike = 1.0) -> TlsSolution:
    """Minimise ½ Σ (dᵢᵀz)² / zᵀRᵢz for `design` H, shape (m, n), and `observations` y, shape (m,).

    The shape of `noise` picks the case: one variance (R = σ²I), one (n + 1, n + 1) covariance for all rows,
    or one for each row. The first two have a closed form and need R positive definite.
    """
    data, noise = _checked(design, observations, noise)
    if noise.ndim == 2:
        estimate, covariance = _stationary(data, noise)
    else:
        estimate, covariance = _row_by_row(data, noise)
    return _with_corrected_data(data, noise, estimate, covariance)


def _checked(design: ArrayLike, observations: ArrayLike, noise: ArrayLike) -> tuple[Floats, Floats]:
    design, observations, noise = (np.asarray(a, dtype=np.float64) for a in (design, observations, noise))
    if design.ndim != 2 or observations.shape != design.shape[:1]:
        raise InputError("design: give a matrix with one row for each observation")
    data = np.column_stack([design, observations])
    rows, width = data.shape
    if noise.shape not in ((), (width, width), (rows, width, width)):
        raise InputError(f"noise: give one variance, one {width} × {width} covariance, or one for each row")
    if not (np.isfinite(data).all() and np.isfinite(noise).all()):
        raise InputError("design, observations, noise: give finite numbers")
    if np.linalg.matrix_rank(design) < width - 1:
        raise GeometryError(f"the design's rows do not determine {width - 1} unknowns")
    return data, noise if noise.ndim else noise * np.eye(width)


def _stationary(data: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """With R = CᵀC and DC⁻¹ = USVᵀ, z is C⁻¹ times the last column of V, which has covariance VₙSₙ⁻²Vₙᵀ."""
    try:
        whiten = np.linalg.inv(np.linalg.cholesky(noise, upper=True))
    except np.linalg.LinAlgError as error:
        raise InputError("noise: give a positive definite covariance") from error
    # The row of zeros keeps V square when there are only as many rows as unknowns.
    padded = np.vstack([data @ whiten, np.zeros(len(noise))])
    _, singular, right = np.linalg.svd(padded, full_matrices=False)
    if abs(right[-1, -1]) < _RANK_TOLERANCE or singular[-2] - singular[-1] < _RANK_TOLERANCE * singular[-2]:
        raise GeometryError("the data fit no single finite solution")
    null = whiten @ right[-1]
    estimate = -null[:-1] / null[-1]
    gradient = np.column_stack([np.eye(len(estimate)), estimate]) / null[-1]
    root = gradient @ whiten @ right[:-1].T / singular[:-1]
    return estimate, root @ root.T


def _row_by_row(data: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """Descend from plain least squares. The covariance is F⁻¹, with F = Σ ĥᵢĥᵢᵀ / zᵀRᵢz."""

    def residuals(estimate: Floats) -> Floats:
        misfit, variance, _ = _misfits(data, noise, estimate)
        return misfit / np.sqrt(variance)

    def jacobian(estimate: Floats) -> Floats:
        misfit, variance, gain = _misfits(data, noise, estimate)
        return np.asarray((data - gain * misfit[:, None])[:, :-1] / np.sqrt(variance)[:, None])

    start = np.linalg.lstsq(data[:, :-1], data[:, -1])[0].astype(np.float64)
    found = scipy.optimize.least_squares(residuals, start, jacobian, method="lm", xtol=1e-12, ftol=1e-12)
    if not found.success or np.linalg.matrix_rank(jacobian(found.x)) < len(start):
        raise GeometryError("the data fit no single finite solution")
    root = np.linalg.pinv(jacobian(found.x))
    return found.x, root @ root.T


def _misfits(data: Floats, noise: Floats, estimate: Floats) -> tuple[Floats, Floats, Floats]:
    """eᵢ = dᵢᵀz, its variance γᵢ = zᵀRᵢz, and the gain kᵢ = Rᵢz/γᵢ that corrects a row: d̂ᵢ = dᵢ − kᵢeᵢ."""
    null = np.append(estimate, -1)
    spread = np.broadcast_to(noise @ null, data.shape)
    variance = spread @ null
    if not np.all(variance > 0):
        raise GeometryError(f"row {np.argmin(variance)} has no noise along the solution, so no finite weight")
    return data @ null, variance, spread / variance[:, None]


def _with_corrected_data(data: Floats, noise: Floats, estimate: Floats, covariance: Floats) -> TlsSolution:
    """A corrected row's error has covariance Rᵢ − (γᵢ − ĥᵢᵀPĥᵢ) kᵢkᵢᵀ."""
    misfit, variance, gain = _misfits(data, noise, estimate)
    corrected = data - gain * misfit[:, None]
    removed = variance - np.einsum("mi,ij,mj->m", corrected[:, :-1], covariance, corrected[:, :-1])
    remaining = noise - np.einsum("m,mi,mj->mij", removed, gain, gain)
    return TlsSolution(estimate, covariance, corrected, remaining)
