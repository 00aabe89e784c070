"""How each target moves: not at all, or with how much process noise.

A sample is filtered under each of a ladder of models, and each target's marginal likelihood is taken under
each. Targets tend to be alike, so each one's prior is what the others show.
"""

from typing import NamedTuple

import numpy as np

from crossfix.models.scales import Scales
from crossfix.noise.likelihood import Problem
from crossfix.numerics.arrays import Bools, Floats

# The liveliest rung strays by this share of the area in a scan. Each next one has a tenth of its intensity.
_TOP = 0.05
_STEPS, _HEADROOM = 4, 1e3
# Where the data only bound the intensity from above, the prior q^_TILT keeps it near that bound.
_TILT = 0.3
# Sigmas of a slow drift, in areas a scan. A still target must be surely slower than the first.
_CREEP = (1e-3, 2e-4, 3e-5)
_SURELY = 2.0
# The log likelihood by which motion may lead without being believed: at first, and once a target is still.
_MARGIN, _SETTLED_MARGIN = 1.0, 2.5


class Motions(NamedTuple):
    still: Bools
    process_noise: Floats
    """If it were moving."""


def select_motions(problem: Problem, scales: Scales, motion_model: str) -> Motions:
    """For each of the sample's targets. One without bearings takes after the others."""
    sample, model = problem.sample, problem.model
    rungs = _rungs(problem, scales, motion_model)
    costs = np.array([problem.costs_apart(sample.run(model, still=0, process_noise=each)) for each in rungs])
    resting = problem.costs_apart(sample.run(model, still=1))
    margin = np.where(sample.targets["still"], _SETTLED_MARGIN, _MARGIN)
    still = resting < costs.min(axis=0) + margin
    for share in _CREEP if still.any() else ():
        creeping = model._replace(start_speed=3 * share * scales.size / scales.revisit)
        slow = problem.costs_apart(sample.run(creeping, still=0, process_noise=0))
        still &= resting < slow + (-_SURELY if share == _CREEP[0] else margin)
    return Motions(still, _pooled(np.log(rungs), costs))


def _rungs(problem: Problem, scales: Scales, motion_model: str) -> Floats:
    """Ascending, from an intensity too small to show in the whole sample."""
    bearings, top = problem.sample.bearings, scales.intensity(_TOP * scales.size, motion_model)
    scans, power = max(np.ptp(bearings["time"]) / scales.revisit, 2), 5 if motion_model == "ca" else 3
    variance = np.median(bearings["variance"] * problem.model.levels["white"][bearings["sensor"]])
    least = variance / np.bincount(bearings["slot"]).max() / scans**power
    rungs = top / 10.0 ** np.arange(np.clip(np.ceil(np.log10(_TOP**2 / least)), 3, 20), -1, -1)
    # Targets that have kept to their models need no rungs far above those.
    targets = problem.sample.targets
    if (targets["process_noise"] > 0).all() and (targets["manoeuvred"] == -np.inf).all():
        return np.asarray(rungs[: max(np.searchsorted(rungs, _HEADROOM * targets["process_noise"].max()), 4)])
    return np.asarray(rungs)


def _pooled(logs: Floats, costs: Floats) -> Floats:
    """The geometric mean of each target's posterior."""
    from scipy.interpolate import Akima1DInterpolator

    grid = np.linspace(logs[0], logs[-1], _STEPS * (len(logs) - 1) + 1)
    costs = Akima1DInterpolator(logs, costs, method="makima", extrapolate=True)(grid)
    likelihood = np.exp(costs.min(axis=0) - costs)
    broad = np.exp(_TILT * (grid - grid[-1]))[:, None]
    posterior = _normalised(likelihood * broad)
    # The prior is broad about where the targets lie, not about the top of the ladder.
    broad = _normalised(np.minimum(broad, np.exp(_TILT * (np.max(grid @ posterior) - grid[-1]))))
    alike = _normalised(np.exp(-((grid[:, None] - grid) ** 2) / 2))
    for _ in range(3):
        others = alike @ (posterior.sum(axis=1, keepdims=True) - posterior)
        posterior = _normalised(likelihood * (broad + others))
    return np.asarray(np.exp(grid @ posterior))


def _normalised(weights: Floats) -> Floats:
    return np.asarray(weights / weights.sum(axis=0))
