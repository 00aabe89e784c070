"""The likelihood of innovations in its linear form: Σ loss((ν − UΔb)²/s), for a change Δb of the bias.

Innovations are independent, so no bearing counts twice.
"""

import numpy as np

from crossfix.bias.evidence import Evidence
from crossfix.bias.search import SearchResult, population_search
from crossfix.models.bias_layout import BiasLayout
from crossfix.numerics import robust
from crossfix.numerics.arrays import Floats, Records
from crossfix.numerics.gauss_newton import Expansion, gauss_newton
from crossfix.numerics.gaussian import Gaussian, quadratic_form
from crossfix.numerics.kernels import kernel
from crossfix.tracking.output import Innovations

_SAMPLE = 256
_MAX_STEPS = 12


def search(
    innovations: Innovations, prior: Gaussian, layout: BiasLayout, start: Floats, rng: np.random.Generator
) -> SearchResult:
    """Find the basin over the searched columns, on a bounded sample.

    The prior's mean gave the innovations.
    """
    free, records = layout.searched.nonzero()[0], innovations.records
    rows = records["counted"].nonzero()[0]
    share = min(1.0, max(_SAMPLE, 16 * len(free)) / max(len(rows), 1))
    rows = rows if share == 1 else rng.choice(rows, round(share * len(rows)), replace=False)
    sigma = np.sqrt(records["variance"][rows])
    gradients = innovations.gradients.take(rows, 0).take(free, 1) / sigma[:, None]
    residuals = records["residual"][rows] / sigma
    mean, precision = prior.mean[free], share * prior.precision.take(free, 0).take(free, 1)

    def cost(population: Floats) -> Floats:
        apart = population - mean
        return _costs(apart @ gradients.T, residuals, apart, precision)

    return population_search(cost, layout.bound[free], rng, start=start)


@kernel
def _costs(explained: Floats, residuals: Floats, apart: Floats, precision: Floats) -> Floats:
    costs = np.empty(len(apart))
    for member in range(len(apart)):
        cost = quadratic_form(precision, apart[member], apart[member]) / 2
        for i in range(len(residuals)):
            squared = (residuals[i] - explained[member, i]) ** 2
            cost += squared / 2 if squared <= robust.KNEE**2 else robust.loss(squared)
        costs[member] = cost
    return costs


def polish(runs: list[Innovations], bias: Floats, prior: Gaussian, start: Floats) -> Floats:
    """Gauss-Newton on every innovation, reweighting outliers at each step. `bias` gave the innovations."""
    precision, free = prior.precision, np.diag(prior.covariance) > 0

    def expand(estimate: Floats) -> Expansion:
        found = Evidence.total([evidence(run, bias, estimate) for run in runs])
        gradient = found.information @ estimate - found.vector + precision @ (estimate - prior.mean)
        return Expansion(gradient, (found.information + precision) * np.outer(free, free))

    # The caller takes one more step, from the evidence at this estimate.
    return gauss_newton(expand, np.where(free, start, prior.mean), steps=_MAX_STEPS, tolerance=0.5)


def evidence(innovations: Innovations, bias: Floats, estimate: Floats) -> Evidence:
    """The quadratic that matches the likelihood about `estimate`."""
    gradients = np.ascontiguousarray(innovations.gradients)
    weighted, score = np.empty(gradients.shape), np.zeros(len(bias))
    _weigh(innovations.records, gradients, estimate - bias, weighted, score)
    information = weighted.T @ gradients
    found = Evidence(information, score + information @ estimate, np.zeros(information.shape))
    return found if found.is_finite else Evidence.none(len(bias))


@kernel
def _weigh(records: Records, gradients: Floats, change: Floats, weighted: Floats, score: Floats) -> None:
    """Fill in WU, and add UᵀW(ν − UΔb) to the score."""
    for i in range(len(records)):
        residual, precision = records[i]["residual"], 1 / records[i]["variance"]
        for k in range(len(change)):
            residual -= gradients[i, k] * change[k]
        weight = robust.weight(residual**2 * precision) * precision * records[i]["counted"]
        for k in range(len(change)):
            weighted[i, k] = weight * gradients[i, k]
            score[k] += weighted[i, k] * residual
