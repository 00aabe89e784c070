"""The paper's three closed-form estimates, on X = f₀ × [x, y, vx, vy, 1], in which the model is linear."""

import numpy as np

from crossfix.doppler.model import Measurements, scaled_inverse
from crossfix.numerics.arrays import Floats

PUBLISHED_WEIGHT = np.array([[1e-11, 1e-6], [1e-6, 1.0]])
"""The paper's Ω, for a bearing row and a frequency row. It suits 500 Hz at 10 km."""
PUBLISHED_WEIGHT.flags.writeable = False

# About what the published Ω amounts to in the paper's own scene; see `derived_weights`.
_SHARE_OF_FULL_WEIGHT = 0.1
_SHRINKAGE_ODDS = 0.38


def derived_weights(heard: Measurements, pilot: Floats, pilot_covariance: Floats) -> Floats:
    """An Ω for each measurement that suits this frequency, range and noise.

    Bearing rows are proportional to the range, so their noise pulls it towards zero: with a share k of their
    full weight 1/(f₀rσ)² on each of K rows, by the odds kK(σᵣ/r)². The share is held down to cap those odds.
    """
    offsets = pilot[:2] + np.outer(heard.times, pilot[2:4])
    squared_range = np.mean(np.sum(offsets**2, axis=1))
    to_middle = np.kron([1, heard.times.mean()], np.eye(2))
    range_variance = np.trace(to_middle @ pilot_covariance[:4, :4] @ to_middle.T)
    share = min(_SHARE_OF_FULL_WEIGHT, _SHRINKAGE_ODDS * squared_range / range_variance / len(offsets))
    weights = np.zeros((len(offsets), 2, 2))
    weights[:, 0, 0] = share / squared_range / (pilot[4] * heard.sigmas_rad) ** 2
    weights[:, 1, 1] = 1 / heard.sigmas_hz**2
    return weights


def pseudolinear(heard: Measurements, weights: Floats, *, debias: bool = False) -> Floats:
    """PSLE: X = (Σ MₖᵀΩMₖ)⁻¹ Σ MₖᵀΩyₖ, with yₖ = [0, fₖ]. With `debias`, UPSLE.

    The noise in a bearing enters both Mₖ and the residual, and their product does not average out. With
    M′ = ∂M/∂θ, UPSLE takes off the bias that this makes: −(Σ MₖᵀΩMₖ)⁻¹ Σ σₖ² M′ₖᵀΩM′ₖ X.
    """
    whiten = np.linalg.cholesky(weights, upper=True)
    rows = _rows(heard, heard.bearings, 1.0)
    inverse = scaled_inverse((whiten @ rows).reshape(-1, 5))
    scaled = inverse @ (whiten[..., 1] * heard.frequencies[:, None]).ravel()
    if debias:
        turned = _rows(heard, heard.bearings + np.pi / 2, 0.0) * heard.sigmas_rad[:, None, None]
        noise = (whiten @ turned).reshape(-1, 5)
        scaled = scaled + inverse @ (inverse.T @ (noise.T @ (noise @ scaled)))
    return np.append(scaled[:4] / scaled[4], scaled[4])


def approximate_ml(heard: Measurements, start: Floats) -> Floats:
    """AMLE: one Gauss-Newton step on the exact likelihood, from PSLE."""
    return np.asarray(start + scaled_inverse(heard.jacobian(start)) @ heard.residuals(start))


def _rows(heard: Measurements, bearings: Floats, last: float) -> Floats:
    """Mₖ, shape (K, 2, 5)."""
    sin, cos, times, speed = np.sin(bearings), np.cos(bearings), heard.times, heard.sound_speed
    zero = np.zeros(len(times))
    rows = [
        [cos, -sin, times * cos, -times * sin, zero],
        [zero, zero, -sin / speed, -cos / speed, zero + last],
    ]
    return np.array(rows).transpose(2, 0, 1)
