"""The robust loss: Gaussian up to `KNEE` sigmas, a power law beyond.

It keeps 99% of the Gaussian efficiency, and unlike Huber's its pull fades as an outlier grows.
The functions take z², the squared residual in sigmas: one in a kernel, or an array outside.
"""

import numpy as np

from crossfix.numerics.arrays import Floats, Number
from crossfix.numerics.kernels import inlined

KNEE = 2.5
# Beyond this many sigmas a bearing counts as an outlier.
OUTLIER = 3.5
# The median of χ²₁, and n times the variance of the logarithm of a sample's.
MEDIAN_SQUARE, MEDIAN_SQUARE_VARIANCE = 0.454936, 5.4


def median(values: Floats) -> float:
    """`np.median`, in a tenth of its time on a short array."""
    ordered = np.sort(values)
    return float(ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2


@inlined
def loss(squared: Number) -> Number:
    beyond: Number = np.log(np.maximum(squared * KNEE**-2, 1.0))
    return 0.5 * np.minimum(squared, KNEE**2) + KNEE**2 / 2 * beyond  # type: ignore[no-any-return]


@inlined
def weight(squared: Number) -> Number:
    return KNEE**2 / np.maximum(squared, KNEE**2)  # type: ignore[no-any-return]
