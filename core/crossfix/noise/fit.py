"""The likeliest noise model, by Fisher scoring on the logarithms of its levels.

Each level is a network-wide term times a sensor's own, so a sensor that is seldom heard borrows from the
others. The prior says that a typed sigma is about right, and that much of it may be slow error.
"""

from dataclasses import dataclass, replace

import numpy as np

from crossfix.noise.levels import Noise
from crossfix.noise.likelihood import Explanation, explain
from crossfix.noise.sample import Sample
from crossfix.noise.suspicion import size_ratios
from crossfix.numerics.arrays import Floats
from crossfix.settings import Motion
from crossfix.tracking.model import Model, motion_modes

_LEVELS = ("white", "correlated", "near", "memory")
_WHITE, _CORRELATED, _NEAR, _MEMORY = range(4)
# Prior medians: shares of the typed variance (at the typical range), and a memory in scans.
_PRIOR_MEDIAN = (0.5, 0.25, 0.01, 20.0)
# Prior sigmas of the logarithms.
_SHARED_SIGMA = (2.0, 1.5, 1.5, 1.0)
_OWN_SIGMA = (1.0, 0.5, 0.3)
_AGILITY_SIGMA = 1.5
_LEAST_MEMORY_SCANS = 2.0
_OWN_MEMORY_SENSORS = 8
_NUDGE = 1e-3
_MAX_STEPS = 8
# Slow error is dropped if the data bound it below this share of the white noise, and do not call for it.
_NEGLIGIBLE = 0.1
_CALLED_FOR = 4.0


@dataclass(frozen=True, eq=False)
class Problem:
    sample: Sample
    model: Model
    prior_sigma: Floats
    """Of the biases."""
    motion: Motion

    def explain(self, noise: Noise, belief: Floats | None = None) -> Explanation:
        sensors = self.model.sensors.copy()
        for name in _LEVELS:
            sensors[name] = noise.sensors[name]
        model = self.model._replace(sensors=sensors, modes=motion_modes(self.motion, noise.agility))
        return explain(self.sample, model, self.prior_sigma, belief)


class _Space:
    """Between noise models and the vector θ of their terms, in which the prior is a unit normal."""

    def __init__(self, sample: Sample, noise: Noise) -> None:
        self.noise, count = (
            replace(noise, learnt=True, reach=float(np.median(sample.ranges))),
            len(noise.sensors),
        )
        bearings = sample.bearings
        order = np.lexsort((bearings["time"], bearings["sensor"], bearings["slot"]))
        revisits = np.diff(bearings["time"][order])
        scan = float(np.median(revisits[revisits > 0])) if (revisits > 0).any() else 1.0
        typed = np.full(count, np.median(bearings["variance"]))
        typed[bearings["sensor"]] = bearings["variance"]
        units = np.column_stack([np.ones((count, 2)), typed * self.noise.reach**2, np.full(count, scan)])
        self.centre = np.append(np.log(units * _PRIOR_MEDIAN), 0)
        self.least_memory, self.units = _LEAST_MEMORY_SCANS * scan, units

        # Each of `directions` takes one more run of the sample. The terms are sums of them.
        own = np.array([[1, 0, 0, 0], [0, 1, 1, 0], [0, 0, 0, 1]])[: 2 + (count <= _OWN_MEMORY_SENSORS)]
        shared = np.eye(4)[[_NEAR] if len(own) == 3 else [_NEAR, _MEMORY]]
        levels = np.vstack([np.kron(np.eye(count), own), np.tile(shared, count)])
        self.directions = np.block([[levels, np.zeros((len(levels), 1))], [np.zeros(4 * count), 1]])
        own_terms = self.directions[: count * len(own)] * np.tile(_OWN_SIGMA[: len(own)], count)[:, None]
        shared_terms = np.pad(np.tile(np.diag(_SHARED_SIGMA), count), ((0, 0), (0, 1)))
        self.terms = np.vstack([own_terms, shared_terms, _AGILITY_SIGMA * self.directions[-1]])
        self.blend = self.terms @ np.linalg.pinv(self.directions)

    def logs(self, terms: Floats) -> Floats:
        return np.asarray(self.centre + terms @ self.terms)

    def terms_of(self, noise: Noise) -> Floats:
        levels = np.column_stack([noise.sensors[name] for name in _LEVELS])
        # Slow error that was dropped comes back small; if it was never fitted, at its prior.
        absent = levels[:, _CORRELATED] == 0
        levels[absent, 1:] = (self.units * _PRIOR_MEDIAN)[absent, 1:]
        levels[absent, 1:3] *= np.minimum(levels[absent, :1] / 10, 1) if noise.learnt else 1
        wanted = np.append(np.log(levels), np.log(noise.agility))
        return np.asarray((wanted - self.centre) @ np.linalg.pinv(self.terms))

    def noise_at(self, logs: Floats) -> Noise:
        sensors, levels = self.noise.sensors.copy(), np.exp(np.clip(logs, self.centre - 14, self.centre + 14))
        for column, name in enumerate(_LEVELS):
            sensors[name] = levels[:-1][column::4]
        sensors["memory"] = np.hypot(sensors["memory"], self.least_memory)
        return replace(self.noise, sensors=sensors, agility=float(levels[-1]))


def fit(problem: Problem, noise: Noise) -> Noise:
    """The noise model to run under. The search starts at `noise`."""
    noise = _rescaled(problem, noise)
    space = _Space(problem.sample, noise)
    terms = space.terms_of(noise)
    present = problem.explain(space.noise_at(space.logs(terms)))
    for _ in range(_MAX_STEPS):
        gradient, information = _score(problem, space, terms, present)
        # Targets may yet manoeuvre, so process noise is never taken below what was typed.
        free = np.arange(len(terms) - (terms[-1] <= 1e-9 and gradient[-1] > 0))
        step = np.zeros(len(terms))
        step[free] = -np.linalg.solve(information[np.ix_(free, free)], gradient[free])
        step /= max(1, np.abs(step @ space.terms).max() / 2)
        gain, before = 0.0, present.cost + terms @ terms / 2
        for length in (1, 0.3):
            trial = np.append(terms[:-1] + length * step[:-1], max(terms[-1] + length * step[-1], 0))
            explained = problem.explain(space.noise_at(space.logs(trial)))
            if (gain := before - explained.cost - trial @ trial / 2) > 0:
                terms, present = trial, explained
                break
        if gain < 1:
            break

    likeliest = space.noise_at(space.logs(terms))
    white = _without_slow_error(likeliest)
    slow = likeliest.sensors["correlated"] + likeliest.sensors["near"] / space.units[:, _NEAR]
    negligible = np.median(slow / likeliest.sensors["white"]) < _NEGLIGIBLE
    if negligible and problem.explain(white).cost < present.cost + _CALLED_FOR:
        return white
    # What a filter needs is the mean of a variance, and that lies above its likeliest value.
    doubt = np.einsum("ti,tu,ui->i", space.terms, np.linalg.inv(information), space.terms)
    doubt[-1] = 0
    return space.noise_at(space.logs(terms) + np.minimum(doubt / 2, 1))


def _rescaled(problem: Problem, noise: Noise) -> Noise:
    """Bring white noise to about the right size, so that ordinary bearings are not taken for wild ones."""
    noise, sensor = replace(noise, sensors=noise.sensors.copy()), problem.sample.bearings["sensor"]
    for _ in range(3):
        found = problem.explain(noise)
        ratios = size_ratios(found.sigmas[found.telling], sensor[found.telling], len(noise.sensors))
        if (np.abs(np.log(ratios)) < np.log(3)).all():
            break
        noise.sensors["white"] *= ratios
    return noise


def _score(problem: Problem, space: _Space, terms: Floats, at: Explanation) -> tuple[Floats, Floats]:
    """The gradient of the cost, and its Fisher information Σ ∂ν∂νᵀ/s + ½ ∂log s ∂log sᵀ, with the prior."""
    logs = space.logs(terms)
    base = problem.explain(space.noise_at(logs), at.belief)
    nudged = [problem.explain(space.noise_at(logs + _NUDGE * way), at.belief) for way in space.directions]
    shifts = np.array([run.residuals - base.residuals for run in nudged]) / np.sqrt(base.variances) / _NUDGE
    stretches = np.log(np.array([run.variances for run in nudged]) / base.variances) / _NUDGE
    gradient = shifts @ (at.belief * base.sigmas) + stretches @ (at.belief * (1 - base.sigmas**2)) / 2
    gradient += np.array([run.occam - base.occam for run in nudged]) / _NUDGE
    information = (shifts * at.belief) @ shifts.T + (stretches * at.belief) @ stretches.T / 2
    return space.blend @ gradient + terms, space.blend @ information @ space.blend.T + np.eye(len(terms))


def _without_slow_error(noise: Noise) -> Noise:
    sensors = noise.sensors.copy()
    sensors["white"] += sensors["correlated"]
    sensors["correlated"] = sensors["near"] = 0
    return replace(noise, sensors=sensors)
