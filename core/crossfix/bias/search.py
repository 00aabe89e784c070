"""The population search that finds the basin of a bias likelihood."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from crossfix.numerics.arrays import Floats

# A warm start replaces this share of its members, so that it cannot collapse on an old answer.
FRESH_SHARE = 0.25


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
    """Minimise `cost` within ±`bounds` by differential evolution.

    `cost` maps candidates, shape (members, parameters), to one value each. `start` holds members to begin
    with, best first. The search ends early once the better half lies within `agreement` of the best cost.
    """
    members = members or int(np.clip(6 * len(bounds), 16, 48))
    population = rng.uniform(-bounds, bounds, (members, len(bounds)))
    if start is not None:
        kept = start[: round(members * (1 - FRESH_SHARE))]
        population[: len(kept)] = np.clip(kept, -bounds, bounds)
    evaluations = 0

    def costs(columns: Floats) -> Floats:
        nonlocal evaluations
        evaluations += columns.shape[1]
        return cost(np.ascontiguousarray(columns.T))

    def agreed(intermediate_result: scipy.optimize.OptimizeResult) -> bool:
        ranked = np.sort(intermediate_result["population_energies"])
        return bool(ranked[members // 2] - ranked[0] < agreement)

    evolve: Callable[..., Any] = (
        scipy.optimize.differential_evolution
    )  # its stubs do not know the vectorised form
    found = evolve(
        costs,
        np.column_stack([-bounds, bounds]),
        maxiter=generations,
        init=population,
        recombination=0.9,  # the valleys of a bias likelihood run across the axes
        tol=0,
        callback=agreed,
        polish=False,
        updating="deferred",
        vectorized=True,
        rng=rng,
    )
    ranks = np.argsort(found.population_energies, kind="stable")
    return SearchResult(found.population[ranks], float(found.fun), evaluations)
