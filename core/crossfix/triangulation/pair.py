"""Where two rays cross."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from crossfix.geometry.rays import crossing_ranges
from crossfix.numerics.arrays import Bools, Floats

# Below this sine of the angle between two rays, rounding decides where they cross.
PARALLEL_SINE = 1e-9


@dataclass(frozen=True, eq=False)
class Crossing:
    """All NaN for rays that are parallel, start on one mast, or cross behind a sensor."""

    position: Floats
    """Shape (..., 2)."""
    covariance: Floats
    """Shape (..., 2, 2)."""
    ranges: Floats
    """From each of the two sensors, shape (..., 2)."""

    @property
    def exists(self) -> Bools:
        return np.asarray(np.isfinite(self.ranges[..., 0]))


def cross_rays(positions: ArrayLike, bearings_rad: ArrayLike, sigmas_rad: ArrayLike) -> Crossing:
    """Cross any number of pairs of rays: `positions` (..., 2 sensors, 2), the others (..., 2 sensors).

    With unit directions u and the baseline d = s₂ − s₁, the ranges are r₁ = (d × u₂)/(u₁ × u₂) and
    r₂ = (d × u₁)/(u₁ × u₂). An error in one bearing slides the crossing along the other ray, so

        R = (r₁²σ₁² u₂u₂ᵀ + r₂²σ₂² u₁u₁ᵀ) / (u₁ × u₂)².

    These are (8) to (14) of Taghavi et al., *Multisensor-Multitarget Bearing-Only Sensor Registration*,
    without the tangents, which have poles.
    """
    sensors = np.asarray(positions, dtype=np.float64)
    directions = np.stack([np.sin(bearings_rad), np.cos(bearings_rad)], axis=-1)
    (sin_1, cos_1), (sin_2, cos_2) = np.moveaxis(directions, (-2, -1), (0, 1))
    sine = sin_1 * cos_2 - cos_1 * sin_2
    sin_1 = np.where(np.abs(sine) > PARALLEL_SINE, sin_1, np.nan)
    east, north = np.moveaxis(sensors[..., 1, :] - sensors[..., 0, :], -1, 0)
    ranges = np.stack(crossing_ranges(east, north, sin_1, cos_1, sin_2, cos_2), axis=-1)
    ranges = np.where(np.all(ranges > 0, axis=-1, keepdims=True), ranges, np.nan)
    slides = (ranges * np.asarray(sigmas_rad) / sine[..., None])[..., None] * directions[..., ::-1, :]
    position = sensors[..., 0, :] + ranges[..., :1] * directions[..., 0, :]
    return Crossing(position, np.swapaxes(slides, -1, -2) @ slides, ranges)
