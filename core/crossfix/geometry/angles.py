"""Compass angles in radians: clockwise from north, which is +y."""

import math

import numpy as np
from numpy.typing import ArrayLike

from crossfix.numerics.arrays import Floats, Number
from crossfix.numerics.kernels import inlined


def wrap(angle: ArrayLike) -> Floats:
    """The same angle in [−π, π)."""
    return (np.asarray(angle, dtype=np.float64) + np.pi) % math.tau - np.pi


@inlined
def wrap_scalar(angle: float) -> float:
    """`wrap`, for kernels."""
    return angle - math.tau * float(np.floor(angle / math.tau + 0.5))


def mean_direction(angles: Floats) -> tuple[float, float]:
    """The circular mean, and the mean resultant length: 1 if all agree, near 0 if none do."""
    resultant = np.exp(1j * angles).mean()
    return float(wrap(np.angle(resultant))), float(abs(resultant))


def bearing_of(offset: Floats) -> Floats:
    """The bearing of east-north offsets, shape (..., 2)."""
    return np.asarray(np.arctan2(offset[..., 0], offset[..., 1]))


@inlined
def azimuth_gradient(east: Number, north: Number) -> tuple[Number, Number]:
    """∂bearing/∂(east, north) = (north, −east) / range²."""
    inverse = 1 / (east * east + north * north)
    return north * inverse, -east * inverse


def bearing_gradient(offset: Floats) -> Floats:
    """`azimuth_gradient` of offsets, shape (..., 2)."""
    return np.stack(azimuth_gradient(offset[..., 0], offset[..., 1]), axis=-1)


@inlined
def rotate(first: float, second: float, angle: float) -> tuple[float, float]:
    """Turn a vector from its first axis towards its second."""
    cos, sin = math.cos(angle), math.sin(angle)
    return cos * first - sin * second, sin * first + cos * second
