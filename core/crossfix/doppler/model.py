"""What the observer measures, and how much that tells."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from crossfix.errors import GeometryError
from crossfix.geometry.angles import bearing_gradient, bearing_of, wrap
from crossfix.numerics.arrays import Floats

_RANK_TOLERANCE = 1e-12


@dataclass(frozen=True, eq=False)
class Measurements:
    """In time order, with times counted from the first."""

    times: Floats
    bearings: Floats
    frequencies: Floats
    sigmas_rad: Floats
    sigmas_hz: Floats
    sound_speed: float

    def residuals(self, state: Floats) -> Floats:
        """Measured less predicted, in sigmas: the bearings, then the frequencies."""
        bearings, frequencies = predict_tma(state, self.times, sound_speed=self.sound_speed)
        misses = np.concatenate([wrap(self.bearings - bearings), self.frequencies - frequencies])
        return np.asarray(misses / np.concatenate([self.sigmas_rad, self.sigmas_hz]))

    def jacobian(self, state: Floats) -> Floats:
        """Of the predictions, in sigmas, in the order of `residuals`."""
        return _whitened_jacobian(state, self.times, self.sigmas_rad, self.sigmas_hz, self.sound_speed)


def predict_tma(state: ArrayLike, times: ArrayLike, *, sound_speed: float) -> tuple[Floats, Floats]:
    """The bearings θ, and the frequencies f₀(1 − (vx sin θ + vy cos θ)/c), `times` seconds after `state`."""
    x, y, vx, vy, emitted = np.asarray(state, dtype=np.float64)
    bearings = bearing_of(np.outer(np.asarray(times), [vx, vy]) + np.array([x, y]))
    return bearings, emitted * (1 - (vx * np.sin(bearings) + vy * np.cos(bearings)) / sound_speed)


def tma_crlb(
    state: ArrayLike, times: ArrayLike, *, sigma_rad: ArrayLike, sigma_hz: ArrayLike, sound_speed: float
) -> Floats:
    """The Cramér-Rao bound on the state. Raises `GeometryError` if these times cannot show it."""
    state, times = np.asarray(state, dtype=np.float64), np.asarray(times, dtype=np.float64)
    root = scaled_inverse(_whitened_jacobian(state, times, sigma_rad, sigma_hz, sound_speed))
    return root @ root.T


def scaled_inverse(matrix: Floats) -> Floats:
    """The least-squares inverse of a matrix whose columns differ by many powers of ten."""
    scales = np.linalg.norm(matrix, axis=0)
    if len(matrix) > len(scales) and np.all((scales > 0) & np.isfinite(scales)):
        left, singular, right = np.linalg.svd(matrix / scales, full_matrices=False)
        if singular[-1] > _RANK_TOLERANCE * singular[0]:
            return np.asarray((right.T / singular / scales[:, None]) @ left.T)
    raise GeometryError(
        "the motion is not observable: it takes three times, on a course that misses the observer"
    )


def _whitened_jacobian(
    state: Floats, times: Floats, sigma_rad: ArrayLike, sigma_hz: ArrayLike, sound_speed: float
) -> Floats:
    velocity, emitted = state[2:4], state[4]
    offsets = state[:2] + np.outer(times, velocity)
    outward = offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
    turning = bearing_gradient(offsets)
    of_bearing = np.column_stack([turning, times[:, None] * turning, np.zeros(len(times))])
    crossing_speed = outward[:, 1] * velocity[0] - outward[:, 0] * velocity[1]
    of_frequency = -emitted / sound_speed * crossing_speed[:, None] * of_bearing
    of_frequency[:, 2:4] -= emitted / sound_speed * outward
    of_frequency[:, 4] = 1 - outward @ velocity / sound_speed
    return np.vstack(
        [of_bearing / np.reshape(sigma_rad, (-1, 1)), of_frequency / np.reshape(sigma_hz, (-1, 1))]
    )
