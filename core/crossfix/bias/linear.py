"""The likelihood of a window in its linear form: Σ loss((ν − UΔb)²/s), for a change Δb of the bias.

Innovations are independent, so no bearing counts twice, and a whole population is one matrix product.
"""

import numpy as np

from crossfix.bias.evidence import Evidence, Posterior
from crossfix.bias.parameters import Parameters
from crossfix.bias.search import SearchResult, population_search
from crossfix.numerics import robust
from crossfix.numerics.arrays import Floats, Records, kernel
from crossfix.tracking.follow import Innovations

_SAMPLE = 256
_MAX_STEPS = 12


def search(
    innovations: Innovations,
    bias: Floats,
    prior: Posterior,
    parameters: Parameters,
    start: Floats,
    rng: np.random.Generator,
) -> SearchResult:
    """Find the basin over the free angles, on a bounded sample. `bias` gave the innovations."""
    free, records = parameters.free_angles, innovations.records
    rows = np.flatnonzero(records["counted"])
    share = min(1.0, max(_SAMPLE, 16 * int(free.sum())) / max(len(rows), 1))
    rows = rng.choice(rows, round(share * len(rows)), replace=False)
    sigma = np.sqrt(records["variance"][rows])
    gradients = innovations.gradients[rows][:, free] / sigma[:, None]
    residuals = records["residual"][rows] / sigma + gradients @ bias[free]
    precision = share * prior.precision[np.ix_(free, free)]

    def cost(population: Floats) -> Floats:
        apart = population - prior.mean[free]
        penalty: Floats = np.sum(apart @ precision * apart, axis=1) / 2
        return _losses(residuals - population @ gradients.T) + penalty

    return population_search(cost, parameters.bound[free], rng, start=start)


def polish(runs: list[Innovations], bias: Floats, prior: Posterior, start: Floats) -> Floats:
    """Gauss-Newton on every innovation, reweighting outliers at each step."""
    estimate = start
    for _ in range(_MAX_STEPS):
        found = sum((evidence(run, bias, estimate) for run in runs), Evidence.none(len(bias)))
        gain = np.linalg.inv(np.eye(len(bias)) + prior.covariance @ found.information) @ prior.covariance
        step = prior.mean + gain @ (found.vector - found.information @ prior.mean) - estimate
        estimate = estimate + step
        # The caller takes one more step, from the evidence at this estimate.
        if step @ found.information @ step < 1:
            break
    return estimate


def evidence(
    innovations: Innovations, bias: Floats, estimate: Floats, floor: Floats | None = None
) -> Evidence:
    """The quadratic that matches the likelihood about `estimate`."""
    residuals = innovations.records["residual"] - innovations.gradients @ (estimate - bias)
    weighted = innovations.gradients.T * _weights(innovations.records, residuals)
    information, score = weighted @ innovations.gradients, weighted @ residuals
    found = Evidence(information, score + information @ estimate, 0 * information)
    found = (
        found
        if floor is None or not found.is_finite
        else found.with_floor(np.nan_to_num(floor, posinf=0, neginf=0))
    )
    return found if found.is_finite else Evidence.none(len(bias))


@kernel
def _losses(residuals: Floats) -> Floats:
    totals = np.zeros(len(residuals))
    for member in range(residuals.shape[0]):
        for row in range(residuals.shape[1]):
            totals[member] += robust.loss(residuals[member, row] ** 2)
    return totals


@kernel
def _weights(records: Records, residuals: Floats) -> Floats:
    weights = np.zeros(len(records))
    for row in range(len(records)):
        if records[row]["counted"]:
            weights[row] = (
                robust.weight(residuals[row] ** 2 / records[row]["variance"]) / records[row]["variance"]
            )
    return weights
