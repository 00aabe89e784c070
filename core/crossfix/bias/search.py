"""The population search that finds the basin of a bias likelihood."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from crossfix.numerics.arrays import Floats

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
    population = bounds * rng.uniform(-1, 1, (members, len(bounds)))
    if start is not None:
        kept = start[: round(members * (1 - FRESH_SHARE))]
        population[: len(kept)] = kept.clip(-bounds, bounds)
    costs, evaluations = np.fmin(cost(population), np.inf), members
    for _ in range(generations):
        trials = _trials(population, population[costs.argmin()], bounds, rng)
        tried, evaluations = cost(trials), evaluations + members
        better = tried <= costs
        population[better], costs[better] = trials[better], tried[better]
        if np.sort(costs)[members // 2] - costs.min() < agreement:
            break
    ranks = np.argsort(costs, kind="stable")
    return SearchResult(population[ranks], float(costs[ranks[0]]), evaluations)


def _trials(population: Floats, best: Floats, bounds: Floats, rng: np.random.Generator) -> Floats:
    """SciPy has this too, but takes longer to set up than a warm search takes in all."""
    order = rng.permutation(len(population))
    mutants = best + rng.uniform(0.5, 1) * (population[order] - population[order[np.arange(len(order)) - 1]])
    crossing, anywhere = rng.random((2, *population.shape))
    crossed = (crossing < _CROSSOVER) | (crossing == crossing.min(axis=1, keepdims=True))
    trials = np.where(crossed, mutants, population)
    return np.where(np.abs(trials) <= bounds, trials, bounds * (2 * anywhere - 1))
