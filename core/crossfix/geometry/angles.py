"""Compass angles in radians: clockwise from north, which is +y."""

import math

import numpy as np
from numpy.typing import ArrayLike

from crossfix.numerics.arrays import Floats, lean_kernel


def wrap(angle: ArrayLike) -> Floats:
    """The same angle in [−π, π)."""
    return (np.asarray(angle, dtype=np.float64) + np.pi) % math.tau - np.pi


@lean_kernel
def wrap_scalar(angle: float) -> float:
    """`wrap`, for kernels."""
    return angle - math.tau * float(np.floor(angle / math.tau + 0.5))


def bearing_of(offset: Floats) -> Floats:
    """The bearing of east-north offsets, shape (..., 2)."""
    return np.asarray(np.arctan2(offset[..., 0], offset[..., 1]))


def bearing_gradient(offset: Floats) -> Floats:
    """∂bearing/∂offset = (north, −east) / range², shape (..., 2)."""
    turned = np.stack([offset[..., 1], -offset[..., 0]], axis=-1)
    return np.asarray(turned / np.sum(offset**2, axis=-1, keepdims=True))
