"""Whether one sensor's clock is off, though none was said to be: its errors follow the targets' motion."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crossfix.models.bias_layout import CLOCK, BiasLayout
from crossfix.models.noise import Noise
from crossfix.noise.likelihood import Problem
from crossfix.settings import Network

_PRIOR_SCANS = 10.0
# Log likelihood: by which a wrong clock must beat the noise model, and any other sensor's wrong clock.
_DECISIVE, _CLEAR = 12.0, 4.0
# Nothing else is fitted again beside the clock. That is worth about this share of its lead over the others.
_UNFITTED_SHARE = 0.1
_SUSPECTS = 4


class WrongClock(NamedTuple):
    sensor: int
    offset: float


def wrong_clock(problem: Problem, noise: Noise, network: Network) -> WrongClock | None:
    """`noise` is the best that was found without one. Correlated noise may only be standing in for it."""
    heard, sigma = np.unique(problem.sample.bearings["sensor"]), _PRIOR_SCANS * problem.model.revisit
    doubted = {
        name: sensor.model_copy(update={"clock_sigma_s": sensor.clock_sigma_s or sigma})
        for name, sensor in network.sensors.items()
    }
    trusted = np.array([not sensor.clock_sigma_s for sensor in network.sensors.values()])
    if len(heard) < 3 or trusted[heard].sum() < 2 or problem.sample.targets["still"].all():
        return None
    layout = BiasLayout.of(
        network.model_copy(update={"sensors": doubted}), noise.deviation_sigma, noise.bias_sigma
    )
    model, added = problem.model.laid_out(layout), (layout.part == CLOCK) & trusted[layout.sensor]
    plain, suspects, found = problem.explain(noise), heard[trusted[heard]], []
    for levels in (noise.levels, noise.unlearnt().levels)[: 1 + noise.learnt]:
        innovations = problem.sample.run(model._replace(levels=levels))
        by_clock = innovations.gradients[:, layout.columns[suspects, CLOCK]].T / np.sqrt(plain.variances)
        scores = (by_clock @ (plain.belief * plain.sigmas)) ** 2 / (by_clock**2 @ plain.belief + 1e-300)
        for sensor in suspects[np.argsort(-scores, kind="stable")[:_SUSPECTS]].tolist():
            prior = np.where(added & (layout.sensor != sensor), 0, layout.sigma)
            covariance = model.bias_covariance * np.outer(prior > 0, prior > 0)
            trial = replace(problem, model=model._replace(bias_covariance=covariance), prior_sigma=prior)
            explained = trial.explanation(innovations)
            found.append((explained.cost, sensor, float(explained.bias[layout.columns[sensor, CLOCK]])))
    # Correlated noise can hide any sensor's clock, so the plain model, which comes last, names the sensor.
    (cost, sensor, offset), (rival, _, _) = sorted(found[-min(len(suspects), _SUSPECTS) :])[:2]
    least = min(each for each, other, _ in found if other == sensor)
    decisive = least < plain.cost - _DECISIVE + _UNFITTED_SHARE * (rival - cost)
    return WrongClock(sensor, offset) if decisive and cost < rival - _CLEAR else None
