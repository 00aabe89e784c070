"""The likeliest noise model, by Fisher scoring on the logarithms of its levels.

Each level is a network-wide term times a sensor's own, so a sensor that is seldom heard borrows from the
others. The prior says that a configured sigma is about right, and that much of it may be Gauss-Markov error.
"""

from dataclasses import replace

import numpy as np

from crossfix.models.noise import Noise
from crossfix.noise.likelihood import Explanation, Problem
from crossfix.noise.residual_tests import size_ratios
from crossfix.numerics.arrays import NONE, Floats
from crossfix.numerics.gauss_newton import Expansion, gauss_newton

_LEVELS = ("white", "correlated", "near", "correlation_time")
_WHITE, _CORRELATED, _NEAR, _TIME = range(4)
# Prior medians: shares of the configured variance (at the typical range), and a correlation time in scans.
_PRIOR_MEDIAN = (0.5, 0.25, 0.01, 20.0)
# Prior sigmas of the logarithms.
_SHARED_SIGMA = (2.0, 1.5, 1.5, 1.0)
_OWN_SIGMA = (1.0, 0.5, 0.3)
_PROCESS_NOISE_SIGMA = 1.5
_SHORTEST_SCANS = 2.0
# With more channels, all share one correlation time, and one run of the sample serves for all their levels.
_FEW_CHANNELS = 8
_NUDGE = 1e-3
_MAX_STEPS, _MAX_STEPS_OF_MANY = 8, 3
# Gauss-Markov error is dropped if the data bound it below this share of the white noise, and do not call for
# it.
_NEGLIGIBLE = 0.1
_CALLED_FOR = 4.0
# From this many bearings on, it is also dropped if white noise explains them better.
_AMPLE = 500


class _Space:
    """Between noise models and the vector θ of their terms, in which the prior is a unit normal."""

    def __init__(self, problem: Problem, noise: Noise) -> None:
        sample, count, scan = problem.sample, len(noise.levels), problem.model.revisit
        self.noise = replace(noise, learnt=True, range=float(np.median(sample.ranges)))
        nominal = noise.levels["nominal"]
        near = nominal * sample.configured(count, len(problem.model.sensors)) * self.noise.range**2
        units = np.column_stack([nominal, nominal, near, np.full(count, scan)])
        self.centre = np.append(np.log(units * _PRIOR_MEDIAN), 0)
        self.shortest_time, self.units = _SHORTEST_SCANS * scan, units

        # The cost is differentiated along `directions`. The terms are sums of them.
        self.few = count <= _FEW_CHANNELS
        own = np.array([[1, 0, 0, 0], [0, 1, 1, 0], [0, 0, 0, 1]])[: 2 + self.few]
        shared = np.eye(4)[[_NEAR] if self.few else [_NEAR, _TIME]]
        levels = np.vstack([np.kron(np.eye(count), own), np.tile(shared, count)])
        self.directions = np.block([[levels, np.zeros((len(levels), 1))], [np.zeros(4 * count), 1]])
        own_terms = self.directions[: count * len(own)] * np.tile(_OWN_SIGMA[: len(own)], count)[:, None]
        shared_terms = np.pad(np.tile(np.diag(_SHARED_SIGMA), count), ((0, 0), (0, 1)))
        self.terms = np.vstack([own_terms, shared_terms, _PROCESS_NOISE_SIGMA * self.directions[-1]])
        self.blend = self.terms @ np.linalg.pinv(self.directions)

        # Each of `nudges` takes a run. Among many channels, a level shows almost only in its own innovations.
        run, owner = np.arange(len(self.directions)), np.full(len(self.directions), NONE)
        if not self.few:
            apart = count * len(own)
            owner[:apart] = run[:apart] // len(own)
            run = np.where(run < apart, run % len(own), run - apart + len(own))
        self.nudges = (np.arange(run.max() + 1)[:, None] == run) @ self.directions
        self.run, self.owner = run, owner

    def logs(self, terms: Floats) -> Floats:
        return np.asarray(self.centre + terms @ self.terms)

    def terms_of(self, noise: Noise) -> Floats:
        levels = np.column_stack([noise.levels[name] for name in _LEVELS])
        # Gauss-Markov error that was dropped comes back small; if it was never fitted, at its prior.
        absent = levels[:, _CORRELATED] == 0
        levels[absent, 1:] = (self.units * _PRIOR_MEDIAN)[absent, 1:]
        levels[absent, 1:3] *= np.minimum((levels / self.units)[absent, :1] / 10, 1) if noise.learnt else 1
        wanted = np.append(np.log(levels), np.log(noise.process_noise_factor))
        return np.asarray((wanted - self.centre) @ np.linalg.pinv(self.terms))

    def noise_at(self, logs: Floats) -> Noise:
        levels, values = self.noise.levels.copy(), np.exp(np.clip(logs, self.centre - 14, self.centre + 14))
        for column, name in enumerate(_LEVELS):
            levels[name] = values[:-1][column::4]
        levels["correlation_time"] = np.hypot(levels["correlation_time"], self.shortest_time)
        return replace(self.noise, levels=levels, process_noise_factor=float(values[-1]))


class _Objective:
    """The cost of θ, with its prior."""

    def __init__(self, problem: Problem, space: _Space) -> None:
        self._problem, self._space = problem, space
        self._least = -np.inf if problem.model.adaptive else 0.0
        self._explained: dict[bytes, Explanation] = {}
        self.information = np.eye(len(space.terms))
        """Of the last expansion."""

    def explain(self, terms: Floats) -> Explanation:
        if terms.tobytes() not in self._explained:
            self._explained[terms.tobytes()] = self._problem.explain(
                self._space.noise_at(self._space.logs(terms))
            )
        return self._explained[terms.tobytes()]

    def cost(self, terms: Floats) -> float:
        return float(self.explain(terms).cost + terms @ terms / 2)

    def expand(self, terms: Floats) -> Expansion:
        gradient, self.information = _score(self._problem, self._space, terms, self.explain(terms))
        free = np.ones(len(terms))
        free[-1] = terms[-1] > self._least + 1e-9 or gradient[-1] < 0
        return Expansion(gradient, self.information * np.outer(free, free))

    def take(self, terms: Floats, step: Floats) -> Floats:
        """Targets may yet manoeuvre, so process noise is never taken below what was given."""
        moved = terms + step / max(1, np.abs(step @ self._space.terms).max() / 2)
        return np.append(moved[:-1], max(moved[-1], self._least))


def fit(problem: Problem, noise: Noise) -> Noise:
    """The noise model to run under. The search starts at `noise`."""
    noise = _rescaled(problem, noise)
    space = _Space(problem, noise)
    objective = _Objective(problem, space)
    terms = gauss_newton(
        objective.expand,
        space.terms_of(noise),
        steps=_MAX_STEPS if space.few else _MAX_STEPS_OF_MANY,
        tolerance=1,
        cost=objective.cost,
        take=objective.take,
    )
    present, information = objective.explain(terms), objective.information

    logs = space.logs(terms)
    variance = np.einsum("ti,tu,ui->i", space.terms, np.linalg.inv(information), space.terms)
    variance[-1] = 0
    most, white = space.noise_at(logs + np.sqrt(variance)).levels, _without_gauss_markov(space.noise_at(logs))
    correlated = most["correlated"] + most["near"] * space.units[:, _WHITE] / space.units[:, _NEAR]
    negligible = np.median(correlated / white.levels["white"]) < _NEGLIGIBLE
    margin = _CALLED_FOR if negligible else 0.0 if len(problem.sample) >= _AMPLE else -np.inf
    if problem.explain(white).cost < present.cost + margin:
        return white
    # What a filter needs is the mean of a variance, and that lies above its likeliest value.
    return space.noise_at(logs + np.minimum(variance / 2, 1))


def _rescaled(problem: Problem, noise: Noise) -> Noise:
    """Bring white noise to about the right size, so that ordinary bearings are not taken for wild ones."""
    noise = replace(noise, levels=noise.levels.copy())
    for _ in range(3):
        found = problem.explain(noise)
        ratios = size_ratios(found.sigmas[found.telling], found.channels[found.telling], len(noise.levels))
        if (np.abs(np.log(ratios)) < np.log(3)).all():
            break
        noise.levels["white"] *= ratios
    return noise


def _score(problem: Problem, space: _Space, terms: Floats, at: Explanation) -> tuple[Floats, Floats]:
    """The gradient of the cost, and its Fisher information Σ ∂ν∂νᵀ/s + ½ ∂log s ∂log sᵀ, with the prior."""
    logs = space.logs(terms)
    nudged = [problem.explain(space.noise_at(logs + _NUDGE * way), at.belief) for way in space.nudges]
    shifts = np.array([run.residuals - at.residuals for run in nudged]) / np.sqrt(at.variances) / _NUDGE
    widenings = np.log(np.array([run.variances for run in nudged]) / at.variances) / _NUDGE
    own = (space.owner[:, None] == NONE) | (space.owner[:, None] == at.channels)
    shifts, widenings = shifts[space.run] * own, widenings[space.run] * own
    gradient = shifts @ (at.belief * at.sigmas) + widenings @ (at.belief * (1 - at.sigmas**2)) / 2
    gradient += np.array([run.occam - at.occam for run in nudged])[space.run] * own.mean(axis=1) / _NUDGE
    information = (shifts * at.belief) @ shifts.T + (widenings * at.belief) @ widenings.T / 2
    return space.blend @ gradient + terms, space.blend @ information @ space.blend.T + np.eye(len(terms))


def _without_gauss_markov(noise: Noise) -> Noise:
    levels = noise.levels.copy()
    levels["white"] += levels["correlated"]
    levels["correlated"] = levels["near"] = 0
    return replace(noise, levels=levels)
