"""The mean and covariance of the filter's error, step by step, with no simulation."""

from dataclasses import dataclass

import numpy as np
import scipy

from crossfix.error_statistics.system import BiasModel, System
from crossfix.errors import GeometryError
from crossfix.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class ErrorStatistics:
    """After each step's update. The error is the estimate less the truth."""

    times: Floats
    states: Floats
    """The target's path, without process noise."""
    mean_error: Floats
    """m."""
    sensitivity: Floats
    """S, shape (steps, state, bias): a constant bias b makes m = Sb."""
    filter_covariance: Floats
    """P, which the filter believes."""
    bias_covariance: Floats
    """B, which the random part of the bias adds."""

    @property
    def total_covariance(self) -> Floats:
        """C = P + B."""
        return self.filter_covariance + self.bias_covariance

    @property
    def significance(self) -> dict[str, Floats]:
        """λ of the mean error, for `position`, `velocity` and the whole `state`."""
        return significance(self.mean_error[:, :, None] * self.mean_error[:, None, :], self.filter_covariance)

    @property
    def random_significance(self) -> dict[str, Floats]:
        """The root mean square of λ over the random part of the bias."""
        return significance(self.bias_covariance, self.filter_covariance)


def significance(second_moment: Floats, filter_covariance: Floats) -> dict[str, Floats]:
    """½√tr(P⁻¹M), for stacks of matrices. With M = mmᵀ this is the published λ = ½√(mᵀP⁻¹m)."""
    # In sigmas, so that a precise entry is not lost beside a vague one.
    sigmas = np.sqrt(np.maximum(np.diagonal(filter_covariance, axis1=-2, axis2=-1), 1e-100))
    scales = sigmas[..., :, None] * sigmas[..., None, :]
    second_moment, filter_covariance = second_moment / scales, filter_covariance / scales
    half = filter_covariance.shape[-1] // 2
    values = {}
    for name, part in {"position": slice(half), "velocity": slice(half, None), "state": slice(None)}.items():
        precision = np.linalg.pinv(filter_covariance[..., part, part], hermitian=True)
        squared = np.einsum("...ij,...ji->...", precision, second_moment[..., part, part])
        values[name] = np.sqrt(np.maximum(squared, 0)) / 2
    return values


def analyse_errors(system: System, bias: BiasModel) -> ErrorStatistics:
    """Predict the errors of a Kalman filter, or an EKF, that takes the bias for zero.

    With A = (I − KH)Φ and L = KG, the published sums over past steps fold into m ← Am + Lb and S ← AS + L.
    The random part of the bias, β ← ρβ + noise, makes the error e ← Ae + Lβ, whose covariance is B.

    Nonlinear models are linearised where the filter is expected to be: at the truth plus m. For m itself the
    innovation is not linearised, which matters where a precise range meets a large error across it.
    Covariances are carried as square roots, so that a vague start and a precise sensor keep their digits.
    """
    matrix, means, spread, correlation = bias.for_system(system)
    size = len(system.start)
    noise_root = _root(system.motion.noise(size, system.step_s))
    state, root = np.asarray(system.start, np.float64), np.diag(system.start_sigmas)
    mean_error, sensitivity = np.zeros(size), np.zeros((size, len(spread)))
    error_root, bias_root = np.zeros_like(sensitivity), _root(spread)
    renewal = np.sqrt(1 - correlation**2) * bias_root
    rows = []
    for step, mean in enumerate(means, 1):
        with np.errstate(divide="ignore", invalid="ignore"):
            expected, transition = system.motion.step(state + mean_error, system.step_s)
            state = system.motion.step(state, system.step_s)[0]
            foreseen, jacobian = system.sensor.measure(expected)
            measured = system.sensor.measure(state)[0] + matrix @ mean
        if not (np.isfinite(jacobian).all() and np.isfinite(measured).all()):
            raise GeometryError(
                f"at step {step} the target is on a sensor, where it has no direction; move it"
            )
        gain, root = _update(np.hstack([transition @ root, noise_root]), jacobian, system.sensor.sigmas)

        carry, inject = transition - gain @ jacobian @ transition, gain @ matrix
        mean_error = expected - state + gain @ system.sensor.difference(measured, foreseen)
        sensitivity = carry @ sensitivity + inject
        bias_root = np.hstack([correlation * bias_root, renewal])
        error_root = np.hstack([carry @ error_root, np.zeros_like(inject)]) + inject @ bias_root
        error_root, bias_root = np.vsplit(_triangle(np.vstack([error_root, bias_root])), [size])
        covariances = root @ root.T, error_root @ error_root.T
        rows.append((step * system.step_s, state, mean_error, sensitivity, *covariances))
    return ErrorStatistics(*map(np.array, zip(*rows, strict=True)))


def _update(root: Floats, jacobian: Floats, sigmas: Floats) -> tuple[Floats, Floats]:
    """The gain K and the root of the updated P: the array form of the Kalman update."""
    count = len(sigmas)
    after = _triangle(np.block([[np.diag(sigmas), jacobian @ root], [np.zeros((len(root), count)), root]]))
    gain = scipy.linalg.solve_triangular(after[:count, :count].T, after[count:, :count].T).T
    return np.asarray(gain, np.float64), after[count:, count:]


def _triangle(wide: Floats) -> Floats:
    """The lower triangular T with TTᵀ = `wide` `wide`ᵀ."""
    return np.asarray(np.linalg.qr(wide.T, mode="r"), np.float64).T


def _root(covariance: Floats) -> Floats:
    """Of a matrix that may be singular, and whose entries may be in very different units."""
    sigmas = np.sqrt(np.diag(covariance))
    scales = np.where(sigmas > 0, sigmas, 1)
    values, vectors = np.linalg.eigh(covariance / scales / scales[:, None])
    return np.asarray(sigmas[:, None] * vectors * np.sqrt(np.maximum(values, 0)))
