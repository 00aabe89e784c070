"""The likelihood of innovations in its linear form: Σ loss((ν − UΔb)²/s), for a change Δb of the bias.

Innovations are independent, so no bearing counts twice, and a whole population is one matrix product.
"""

import numpy as np

from crossfix.bias.evidence import Evidence
from crossfix.bias.search import SearchResult, population_search
from crossfix.models.bias_layout import BiasLayout
from crossfix.numerics import robust
from crossfix.numerics.arrays import Floats
from crossfix.numerics.gauss_newton import Expansion, gauss_newton
from crossfix.numerics.gaussian import Gaussian
from crossfix.tracking.output import Innovations

_SAMPLE = 256
_MAX_STEPS = 12


def search(
    innovations: Innovations, prior: Gaussian, layout: BiasLayout, start: Floats, rng: np.random.Generator
) -> SearchResult:
    """Find the basin over the searched columns, on a bounded sample.

    The prior's mean gave the innovations.
    """
    free, records = layout.searched, innovations.records
    rows = np.flatnonzero(records["counted"])
    share = min(1.0, max(_SAMPLE, 16 * int(free.sum())) / max(len(rows), 1))
    rows = rows if share == 1 else rng.choice(rows, round(share * len(rows)), replace=False)
    sigma = np.sqrt(records["variance"][rows])
    gradients, residuals = innovations.gradients[rows][:, free].T / sigma, records["residual"][rows] / sigma
    mean, precision = prior.mean[free], share * prior.precision[free][:, free]

    def cost(population: Floats) -> Floats:
        apart = population - mean
        losses = robust.loss((residuals - apart @ gradients) ** 2).sum(axis=1)
        return np.asarray(losses + (apart @ precision * apart).sum(axis=1) / 2)

    return population_search(cost, layout.bound[free], rng, start=start)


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
    records = innovations.records
    residuals, precisions = (
        records["residual"] - innovations.gradients @ (estimate - bias),
        1 / records["variance"],
    )
    weighted = innovations.gradients.T * (
        robust.weight(residuals**2 * precisions) * precisions * records["counted"]
    )
    information, score = weighted @ innovations.gradients, weighted @ residuals
    found = Evidence(information, score + information @ estimate, 0 * information)
    return found if found.is_finite else Evidence.none(len(bias))
