"""How well a noise model explains a sample, with the biases integrated out and wild bearings allowed for."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from crossfix.models.model import Model
from crossfix.models.motion import livelier
from crossfix.models.noise import Noise
from crossfix.noise.sample import Sample
from crossfix.numerics.arrays import Bools, Floats, Ints
from crossfix.tracking.output import Innovations

# The density of wild bearings: 3% of all, spread over the circle.
_WILD = 0.03 / math.tau


@dataclass(frozen=True, eq=False)
class Explanation:
    residuals: Floats
    """Innovations, once the biases have had their say."""
    variances: Floats
    channels: Ints
    slots: Ints
    belief: Floats
    """The probability that each is not wild."""
    bias: Floats
    occam: float
    """What the biases cost: their prior, and the volume that the data take from it."""

    @property
    def cost(self) -> float:
        """The negative log marginal likelihood."""
        return float(self.occam + surprise(self.residuals, self.variances).sum())

    @property
    def telling(self) -> Bools:
        """All but the first innovations of each track, which only say where it is."""
        return np.asarray(self.variances < 25 * np.median(self.variances))

    @property
    def sigmas(self) -> Floats:
        return np.asarray(self.residuals / np.sqrt(self.variances))


@dataclass(frozen=True, eq=False)
class Problem:
    sample: Sample
    model: Model
    """With a process noise factor of 1."""
    prior_sigma: Floats
    """Of the biases."""

    def explain(self, noise: Noise, belief: Floats | None = None) -> Explanation:
        """Run the sample and solve for the biases. With `belief`, hold the weights as they are."""
        factor = noise.process_noise_factor
        model = self.model._replace(levels=noise.levels, modes=livelier(self.model.modes, factor))
        own = self.sample.targets["process_noise"] * (factor if len(model.modes) == 1 else 1)
        return self.explanation(self.sample.run(model, process_noise=own), belief)

    def explanation(self, innovations: Innovations, belief: Floats | None = None) -> Explanation:
        records, channels = innovations.records, innovations.channels(len(self.model.sensors))
        residuals, variances, belief, biases, occam = self._solved(innovations, [0, len(records)], belief)
        slots = records["slot"].astype(np.int64)
        return Explanation(residuals, variances, channels, slots, belief, biases[0], float(occam[0]))

    def costs_apart(self, innovations: Innovations) -> Floats:
        """Each target has the biases to itself, so that one that the model does not suit spoils no other."""
        slots, count = innovations.records["slot"], len(self.sample.targets)
        ends = np.searchsorted(slots, np.arange(count + 1)).tolist()
        residuals, variances, _, _, occam = self._solved(innovations, ends, None)
        return occam + np.bincount(slots, surprise(residuals, variances), count)

    def _solved(self, innovations: Innovations, ends: list[int], belief: Floats | None) -> tuple[Floats, ...]:
        """The residuals, variances and beliefs; and the biases of each span of rows, with what they cost."""
        records, gradients = innovations.records, innovations.gradients
        residuals, variances = records["residual"], np.maximum(records["variance"], 1e-30)
        sigma, spans = self.prior_sigma, [slice(*each) for each in pairwise(ends)]
        # As if nothing had been corrected, so that the prior is centred on zero.
        uncorrected = residuals + gradients @ self.model.bias
        unknown = (
            np.einsum("ij,ij->i", gradients @ self.model.bias_covariance, gradients) if belief is None else 0
        )
        for turn in range(2 if belief is None else 1):
            weights = _belief(residuals, variances + (0 if turn else unknown)) if belief is None else belief
            roots = np.sqrt(weights / variances)
            weighted, values = gradients * roots[:, None], uncorrected * roots
            # A matrix times itself takes half the time.
            products = np.array([(rows := weighted[own]).T @ rows for own in spans])
            information = np.eye(len(sigma)) + products * np.outer(sigma, sigma)
            scores = sigma * np.array([values[own] @ weighted[own] for own in spans])
            biases = np.linalg.solve(information, scores[..., None])[..., 0]
            explained = [gradients[own] @ each for own, each in zip(spans, sigma * biases, strict=True)]
            residuals = uncorrected - np.concatenate(explained)
        occam = (np.sum(biases**2, axis=1) + np.linalg.slogdet(information)[1]) / 2
        return residuals, variances, weights, biases * sigma, occam


def surprise(residuals: Floats, variances: Floats) -> Floats:
    """Each one's negative log likelihood."""
    return np.asarray(-np.log(_density(residuals, variances) + _WILD))


def _density(residuals: Floats, variances: Floats) -> Floats:
    return np.asarray(np.exp(-np.minimum(residuals**2 / variances, 500) / 2) / np.sqrt(math.tau * variances))


def _belief(residuals: Floats, variances: Floats) -> Floats:
    density = _density(residuals, variances)
    return np.asarray(density / (density + _WILD))
