"""What is analysed: xₖ = φ(xₖ₋₁) + vₖ, measured as zₖ = h(xₖ) + Gbₖ + wₖ.

A state is positions, then velocities. Models take states with any leading axes, so that one call serves
every run of a simulation.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from crossfix.errors import InputError
from crossfix.numerics.arrays import Floats


class MotionModel(Protocol):
    @property
    def dimensions(self) -> tuple[int, ...]:
        """The numbers of dimensions that it can move in."""

    def step(self, states: Floats, seconds: float) -> tuple[Floats, Floats]:
        """φ(x), and its Jacobian Φ."""

    def noise(self, size: int, seconds: float) -> Floats:
        """Q, for a state of `size` entries."""


class SensorModel(Protocol):
    @property
    def dimensions(self) -> int:
        """Of the space that it watches."""

    @property
    def sigmas(self) -> Floats:
        """The noise of each entry of a measurement."""

    def measure(self, states: Floats) -> tuple[Floats, Floats]:
        """h(x), and its Jacobian H."""

    def difference(self, measured: Floats, predicted: Floats) -> Floats:
        """The innovation."""


@dataclass(frozen=True, eq=False, kw_only=True)
class System:
    """A target, a sensor, and the filter that joins them, which starts unbiased at time 0."""

    motion: MotionModel
    sensor: SensorModel
    start: Floats
    """The true state at time 0."""
    start_sigmas: Floats
    """The filter's uncertainty of it."""
    steps: int = 100
    step_s: float = 1.0

    def __post_init__(self) -> None:
        if self.steps < 1 or not 0 < self.step_s < math.inf:
            raise InputError("steps, step_s: give values above 0")
        if np.ndim(self.start) != 1 or np.shape(self.start) != np.shape(self.start_sigmas):
            raise InputError("start_sigmas: give one for each entry of the state")
        dimensions = len(self.start) / 2
        for name, needed in (("motion", self.motion.dimensions), ("sensor", (self.sensor.dimensions,))):
            if dimensions not in needed:
                raise InputError(
                    f"{name}: this model works in {' or '.join(map(str, needed))} dimensions, but the target "
                    f"starts in {dimensions:g}; change the model, or give or leave out the height"
                )
        if not np.isfinite([self.start, self.start_sigmas]).all():
            raise InputError("start, start_sigmas: give finite numbers")
        if not (np.all(np.asarray(self.start_sigmas) > 0) and np.all(np.asarray(self.sensor.sigmas) > 0)):
            raise InputError("start_sigmas, sensor.sigmas: give values above 0")


@dataclass(frozen=True, eq=False, kw_only=True)
class BiasModel:
    """A bias with a known mean and a random part, whose autocovariance is V·exp(−|lag| / τ)."""

    mean: ArrayLike = 0.0
    """A constant, or a deterministic trajectory with one row for each step."""
    covariance: Floats | None = None
    """V. Left out, the bias is deterministic."""
    correlation_time_s: float = math.inf
    """τ. Infinite, the random part is drawn once and stays; finite, it is a Gauss-Markov process."""
    matrix: Floats | None = None
    """G. Left out, each entry of a measurement has a bias of its own."""

    def for_system(self, system: System) -> tuple[Floats, Floats, Floats, float]:
        """G, the mean at each step, V, and the correlation from one step to the next."""
        measured = len(system.sensor.sigmas)
        matrix = np.eye(measured) if self.matrix is None else np.asarray(self.matrix)
        size = matrix.shape[-1]
        if matrix.shape != (measured, size):
            raise InputError(f"bias.matrix: give {measured} rows, one for each entry of a measurement")
        if np.shape(self.mean) not in ((), (size,), (system.steps, size)):
            raise InputError(f"bias.mean: give {size} values, or {system.steps} rows of them, one a step")
        covariance = np.zeros((size, size)) if self.covariance is None else np.asarray(self.covariance)
        if covariance.shape != (size, size) or not _is_covariance(covariance):
            raise InputError(
                f"bias.covariance: give a symmetric, positive semidefinite {size} × {size} matrix"
            )
        if not self.correlation_time_s > 0:
            raise InputError("bias.correlation_time_s: give a value above 0")
        means = np.full((system.steps, size), self.mean, dtype=np.float64)
        if not (np.isfinite(means).all() and np.isfinite(matrix).all()):
            raise InputError("bias.mean, bias.matrix: give finite numbers")
        return matrix, means, covariance, math.exp(-system.step_s / self.correlation_time_s)


def _is_covariance(matrix: Floats) -> bool:
    if not np.isfinite(matrix).all():
        return False
    # Judged as correlations, since metres and sines may share one matrix.
    scales = np.sqrt(np.abs(np.diag(matrix)))
    scales[scales == 0] = 1
    correlations = matrix / scales / scales[:, None]
    return bool(np.allclose(correlations, correlations.T) and np.linalg.eigvalsh(correlations)[0] > -1e-9)
