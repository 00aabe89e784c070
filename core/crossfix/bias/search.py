"""The population search that finds the basin of a bias likelihood."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from crossfix.numerics.arrays import Floats, Ints
from crossfix.numerics.kernels import kernel

# A warm start replaces this share of its members, so that it cannot collapse on an old answer.
FRESH_SHARE = 0.25
# The share of a trial that comes from the mutant. The valleys of a bias likelihood run across the axes.
_CROSSOVER = 0.9


@dataclass(frozen=True)
class SearchResult:
    population: Floats
    """Shape (members, parameters), best first."""
    cost: float
    evaluations: int

    @property
    def best(self) -> Floats:
        return np.asarray(self.population[0])


def population_search(
    cost: Callable[[Floats], Floats],
    bounds: Floats,
    rng: np.random.Generator,
    *,
    start: Floats | None = None,
    generations: int = 50,
    agreement: float = 1.0,
    members: int | None = None,
) -> SearchResult:
    """Minimise `cost` within ±`bounds` by differential evolution (DE/best/1/bin of Storn and Price).

    `cost` maps candidates, shape (members, parameters), to one value each. `start` holds members to begin
    with, best first. The search ends early once the better half lies within `agreement` of the best cost.
    """
    members = members or min(max(6 * len(bounds), 16), 48)
    population = bounds * (2 * rng.random((members, len(bounds))) - 1)
    if start is not None:
        kept = start[: round(members * (1 - FRESH_SHARE))]
        population[: len(kept)] = np.minimum(np.maximum(kept, -bounds), bounds)
    costs, evaluations = np.fmin(cost(population), np.inf), members
    for _ in range(generations):
        # SciPy has this too, but takes longer to set up than a warm search takes in all.
        order, factor = rng.permutation(members), 0.5 + rng.random() / 2
        trials = _trials(
            population, int(costs.argmin()), bounds, order, factor, rng.random((2, *population.shape))
        )
        tried, evaluations = cost(trials), evaluations + members
        better = tried <= costs
        np.copyto(population, trials, where=better[:, None])
        np.copyto(costs, tried, where=better)
        ranked = sorted(costs.tolist())
        if ranked[members // 2] - ranked[0] < agreement:
            break
    ranks = costs.argsort(kind="stable")
    return SearchResult(population.take(ranks, 0), float(costs[ranks[0]]), evaluations)


@kernel
def _trials(
    population: Floats, best: int, bounds: Floats, order: Ints, factor: float, chance: Floats
) -> Floats:
    """Each member, crossed with a mutant of the best. What falls outside the bounds may go anywhere."""
    trials = np.empty(population.shape)
    for i in range(len(population)):
        surely = 0
        for k in range(len(bounds)):
            surely = k if chance[0, i, k] < chance[0, i, surely] else surely
        for k in range(len(bounds)):
            mutant = population[best, k] + factor * (population[order[i], k] - population[order[i - 1], k])
            trial = mutant if chance[0, i, k] < _CROSSOVER or k == surely else population[i, k]
            trials[i, k] = trial if abs(trial) <= bounds[k] else bounds[k] * (2 * chance[1, i, k] - 1)
    return trials
