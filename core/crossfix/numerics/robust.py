"""The robust loss: Gaussian up to `KNEE` sigmas, a power law beyond.

It keeps 99% of the Gaussian efficiency, and unlike Huber's its pull fades as an outlier grows.
Both functions take z², the squared residual in sigmas.
"""

import math

from crossfix.numerics.arrays import lean_kernel

KNEE = 2.5
# Beyond this many sigmas a bearing counts as an outlier.
OUTLIER = 3.5


@lean_kernel
def loss(squared: float) -> float:
    if squared <= KNEE**2:
        return squared / 2
    return KNEE**2 / 2 * (1 + math.log(squared / KNEE**2))


@lean_kernel
def weight(squared: float) -> float:
    return 1.0 if squared <= KNEE**2 else KNEE**2 / squared
