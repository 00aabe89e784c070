"""The pair-difference bias estimator of Taghavi et al.: a population search on `pairing`'s likelihood."""

from dataclasses import dataclass

import numpy as np
import scipy

from crossfix.bias.pairing import Pairing
from crossfix.bias.search import population_search
from crossfix.errors import GeometryError, InputError
from crossfix.numerics.arrays import Floats

# The share of sound snapshots whose χ² is large enough to be weighted down.
_TAIL = 0.01
_DERIVATIVE_STEP_RAD = 1e-7
_STEP_FRACTIONS = np.array([0, 2, 1, 1 / 2, 1 / 4, 1 / 16])
_MAX_POLISH_STEPS = 20
_SETTLED_COST = 1e-4


@dataclass(frozen=True, eq=False)
class PairEstimate:
    bias: Floats
    information: Floats
    """J, the Fisher information of these snapshots alone, without the prior."""
    information_vector: Floats
    """h: near `bias`, these snapshots cost ½bᵀJb − hᵀb."""
    population: Floats
    """Shape (members, sensors), best first: the `start` of the next window."""
    evaluations: int


def estimate_pairs(
    positions: Floats,
    bearings: Floats,
    variances: Floats,
    *,
    bounds: Floats,
    rng: np.random.Generator,
    prior_mean: Floats | None = None,
    prior_information: Floats | None = None,
    start: Floats | None = None,
    generations: int = 50,
) -> PairEstimate:
    """Estimate each sensor's bias, within ±`bounds`, from snapshots: one target's bearings at one time.

    `positions` has shape (snapshots, sensors, 2); `bearings` and `variances` (snapshots, sensors), with a NaN
    bearing where a sensor missed the snapshot. A snapshot counts if three or more saw it. A bound of 0 marks
    a calibrated sensor. The paper runs 100 `generations` on a whole recording, or 50 on each window.
    """
    positions, bearings, variances = _checked(positions, bearings, variances)
    sensors = bearings.shape[1]
    if np.shape(bounds) != (sensors,) or not np.all((bounds >= 0) & np.isfinite(bounds)):
        raise InputError("bounds: give a finite value of 0 or more for each sensor")
    mean = np.zeros(sensors) if prior_mean is None else prior_mean
    prior = _Prior(mean, np.zeros((sensors, sensors)) if prior_information is None else prior_information)
    guess = np.clip(mean, -bounds, bounds)
    population = guess[None] if start is None else np.vstack([guess, start])

    cost = _Cost(Pairing.choose(positions, bearings, variances, guess), prior, final=False)
    bias, evaluations = guess, 0
    if len(cost.pairing) and bounds.any():
        population, evaluations = _search(cost, bounds, rng, population, generations)
        # Which rays cross well is only now known.
        cost = _Cost(Pairing.choose(positions, bearings, variances, population[0]), prior, final=True)
        bias = _polish(cost, population[0], bounds)
    gradient, information = cost.data_slopes(bias)
    population = np.vstack([bias, population[1:]])
    return PairEstimate(bias, information, information @ bias - gradient, population, evaluations)


def pairs_crlb(positions: Floats, bearings: Floats, variances: Floats) -> Floats:
    """The Cramér-Rao bound J⁻¹ on the biases, from true `bearings`. Arguments as for `estimate_pairs`."""
    positions, bearings, variances = _checked(positions, bearings, variances)
    unbiased = np.zeros(bearings.shape[1])
    pairing = Pairing.choose(positions, bearings, variances, unbiased)
    information = pairing.information(unbiased, np.ones(len(pairing)))
    if np.linalg.matrix_rank(information, rtol=1e-10) < len(unbiased):
        raise GeometryError("these snapshots cannot show every bias; it takes targets in several places")
    return np.asarray(np.linalg.inv(information), np.float64)


def _checked(positions: Floats, bearings: Floats, variances: Floats) -> tuple[Floats, Floats, Floats]:
    positions, bearings, variances = (
        np.array(a, np.float64, order="C") for a in (positions, bearings, variances)
    )
    if bearings.ndim != 2 or variances.shape != bearings.shape or positions.shape != (*bearings.shape, 2):
        raise InputError("positions, bearings, variances: give one of each for every snapshot and sensor")
    seen = ~np.isnan(bearings)
    if not (np.isfinite(positions[seen]).all() and np.all(variances[seen] > 0)):
        raise InputError("positions, variances: every bearing needs a finite position and a variance above 0")
    return positions, bearings, np.where(seen, variances, 1.0)


@dataclass(frozen=True, eq=False)
class _Prior:
    mean: Floats
    information: Floats


class _Cost:
    """The negative log of (39) times the prior, with a snapshot's ½χ² tamed past its 99% point.

    For the search it goes on growing, as a logarithm, which shows the way from afar. For the `final` answer
    it levels off, so that a wild bearing has no pull.
    """

    def __init__(self, pairing: Pairing, prior: _Prior, *, final: bool) -> None:
        self.pairing, self.prior, self._final = pairing, prior, final
        self._knees = scipy.special.chdtri(np.arange(1, pairing.bearings.shape[1] + 1), _TAIL)[
            pairing.freedom - 1
        ]

    def __call__(self, biases: Floats) -> Floats:
        gaps = biases - self.prior.mean
        return np.asarray(self._of_data(biases) + np.sum(gaps @ self.prior.information * gaps, axis=1) / 2)

    def data_slopes(self, bias: Floats) -> tuple[Floats, Floats]:
        """The gradient and the information of the snapshots alone."""
        nudges = _DERIVATIVE_STEP_RAD * np.eye(len(bias))
        gradient = (self._of_data(bias + nudges) - self._of_data(bias - nudges)) / (2 * _DERIVATIVE_STEP_RAD)
        weights = self._knees / np.maximum(self.pairing.chi_squares(bias[None])[0], self._knees)
        return gradient, self.pairing.information(bias, weights**2 if self._final else weights)

    def _of_data(self, biases: Floats) -> Floats:
        ratios = self.pairing.chi_squares(biases) / self._knees
        excess = np.maximum(ratios, 1)
        tail = 1 - 1 / excess if self._final else np.log(excess)
        return np.asarray((np.minimum(ratios, 1) + tail) @ self._knees / 2)


def _search(
    cost: _Cost, bounds: Floats, rng: np.random.Generator, start: Floats, generations: int
) -> tuple[Floats, int]:
    """Search over the sensors that are not calibrated. Returns the population and the evaluations."""
    free = bounds > 0
    widen = np.eye(len(bounds))[free]
    found = population_search(
        lambda members: cost(members @ widen),
        bounds[free],
        rng,
        start=start[:, free],
        generations=generations,
    )
    return found.population @ widen, found.evaluations


def _polish(cost: _Cost, bias: Floats, bounds: Floats) -> Floats:
    """Fisher scoring within the bounds: the search finds the basin, and this the last digits."""
    free = bounds > 0
    for _ in range(_MAX_POLISH_STEPS):
        gradient, information = cost.data_slopes(bias)
        gradient = gradient + cost.prior.information @ (bias - cost.prior.mean)
        # The ridge holds still whatever neither the data nor the prior can see.
        curvature = (information + cost.prior.information)[np.ix_(free, free)]
        root = np.linalg.cholesky(curvature + np.diag(bounds[free] ** -2 + 1e-12 * np.trace(curvature)))
        step, limits = np.zeros(len(bias)), ((-bounds - bias)[free], (bounds - bias)[free])
        step[free] = scipy.optimize.lsq_linear(
            root.T, -np.linalg.solve(root, gradient[free]), limits, method="bvls"
        ).x
        candidates = np.clip(bias + np.outer(_STEP_FRACTIONS, step), -bounds, bounds)
        costs = cost(candidates)
        bias = candidates[np.argmin(costs)]
        if costs[0] - costs.min() < _SETTLED_COST:
            break
    return bias
