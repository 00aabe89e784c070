"""The errors that the filter really makes, to show where a linearised analysis holds."""

import numpy as np

from crossfix.error_statistics.system import BiasModel, System
from crossfix.numerics.arrays import Floats


def simulate_errors(system: System, bias: BiasModel, *, runs: int, rng: np.random.Generator) -> Floats:
    """Run the EKF on drawn targets, biases and noise. Returns estimate less truth, (steps, runs, state)."""
    matrix, means, spread, correlation = bias.for_system(system)
    motion, sensor, seconds = system.motion, system.sensor, system.step_s
    process_noise = motion.noise(len(system.start), seconds)

    def draw(covariance: Floats) -> Floats:
        return rng.multivariate_normal(np.zeros(len(covariance)), covariance, runs, method="eigh")

    covariances = np.diag(np.square(system.start_sigmas))
    truths = np.tile(np.asarray(system.start, np.float64), (runs, 1))
    estimates, random_bias = truths + draw(covariances), draw(spread)
    errors = []
    for mean in means:
        truths = motion.step(truths, seconds)[0] + draw(process_noise)
        random_bias = correlation * random_bias + draw((1 - correlation**2) * spread)
        measured = rng.normal(sensor.measure(truths)[0] + (mean + random_bias) @ matrix.T, sensor.sigmas)

        estimates, transitions = motion.step(estimates, seconds)
        covariances = transitions @ covariances @ transitions.mT + process_noise
        predicted, jacobians = sensor.measure(estimates)
        gains, covariances = _update(covariances, jacobians, sensor.sigmas)
        estimates = estimates + (gains @ sensor.difference(measured, predicted)[..., None])[..., 0]
        errors.append(estimates - truths)
    return np.array(errors)


def _update(covariance: Floats, jacobian: Floats, sigmas: Floats) -> tuple[Floats, Floats]:
    """The gain K and the updated P, in the Joseph form, which keeps P positive."""
    noise = np.diag(np.square(sigmas))
    projected = jacobian @ covariance
    gain = np.linalg.solve(projected @ jacobian.mT + noise, projected).mT
    kept = np.eye(covariance.shape[-1]) - gain @ jacobian
    updated = kept @ covariance @ kept.mT + gain @ noise @ gain.mT
    return gain, (updated + updated.mT) / 2
