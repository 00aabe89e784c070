"""A Gaussian belief, and the quadratic forms that go with one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crossfix.codec import stored
from crossfix.numerics.arrays import Bools, Floats
from crossfix.numerics.kernels import inlined


@stored("Posterior")
@dataclass(frozen=True, eq=False)
class Gaussian:
    mean: Floats
    covariance: Floats

    @cached_property
    def precision(self) -> Floats:
        """The inverse covariance, with zeros for what is fixed."""
        sigma = np.sqrt(np.diag(self.covariance))
        scale = np.divide(1, sigma, out=np.zeros(len(sigma)), where=sigma > 0)
        values, vectors = np.linalg.eigh(self.covariance * scale * scale[:, None])
        free = values > 1e-15 * values.max(initial=0)
        vectors = scale[:, None] * vectors[:, free]
        return np.asarray(vectors / values[free] @ vectors.T)

    def marginal(self, kept: Bools) -> "Gaussian":
        return Gaussian(self.mean[kept], self.covariance[np.ix_(kept, kept)])


@inlined
def quadratic_form(matrix: Floats, left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            total += left[i] * matrix[i, j] * right[j]
    return total
