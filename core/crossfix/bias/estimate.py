"""The running bias estimate, and the evidence that a window adds to it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from crossfix.bias import likelihood
from crossfix.bias.evidence import Evidence, Trusted
from crossfix.bias.pairs import estimate_pairs
from crossfix.bias.search import population_search
from crossfix.codec import stored
from crossfix.models.bias_layout import CLOCK, OFFSET, TILT, BiasLayout
from crossfix.models.model import Model
from crossfix.numerics.arrays import NONE, Floats, Ints, Json, Records, pick
from crossfix.numerics.gaussian import Gaussian
from crossfix.tracking.output import Innovations
from crossfix.tracking.scans import Scans

# The linear form drops terms of order Δb². It holds while they stay under this share of the noise.
_LINEAR_TOLERANCE = 0.02
_SEARCH_BEARINGS, _LEAST_SCANS, _PAIR_SCANS = 256, 8, 2000
# A triangulating search overrules the linear estimate only if its cost is lower by this much.
_DECISIVE = 10.0
# A prior this wide says nothing.
_WIDE_RAD = 10.0


@stored("Calibration")
@dataclass(eq=False)
class BiasEstimate:
    layout: BiasLayout
    mean: Floats
    covariance: Floats
    linearised_at: Floats
    """The estimate under which the stored bearings last ran."""
    population: Floats
    """Of the last search, best first."""
    windows: int = 0
    evaluations: int = 0
    """Of the likelihood, by the last window's search."""
    reruns: int = 0
    crlb: Floats | None = None
    """The sigmas that the evidence alone gives, once it has been concluded."""

    @classmethod
    def cold(cls, layout: BiasLayout) -> "BiasEstimate":
        population = np.zeros((0, layout.searched.sum()))
        return cls(layout, np.zeros(len(layout)), np.diag(layout.sigma**2), np.zeros(len(layout)), population)

    @property
    def belief(self) -> Gaussian:
        return Gaussian(self.mean, self.covariance)

    def weigh(self, innovations: Innovations, spurious: Floats, rng: np.random.Generator) -> Evidence:
        """The `ml` evidence of the newest window: search for the basin, then polish."""
        prior, free, start = self.belief, self.layout.searched, self.mean.copy()
        if free.any() and innovations.records["counted"].any():
            warm = np.concatenate([self.mean[None, free], self.population])
            found = likelihood.search(innovations, prior, self.layout, warm, rng)
            self.population, self.evaluations, start[free] = found.population, found.evaluations, found.best
        there = likelihood.evidence(innovations, self.mean, start)
        # Where the window hardly moves the estimate, a polish would leave every weight as it is.
        pull, apart = there.vector - there.information @ start, start - self.mean
        if max(pull @ self.covariance @ pull, apart @ prior.precision @ apart) < 1:
            return there.with_spurious(spurious)
        polished = likelihood.polish([innovations], self.mean, prior, start)
        return likelihood.evidence(innovations, self.mean, polished).with_spurious(spurious)

    def weigh_pairs(self, bearings: Records, model: Model, rng: np.random.Generator) -> Evidence:
        """The `pairs` evidence of the newest window. That method knows of azimuth biases alone."""
        scans, evidence = Scans.of(bearings, model, _PAIR_SCANS), Evidence.none(len(self.mean))
        sensors = len(model.sensors)
        if not len(scans) or not self.layout.searched[:sensors].any():
            return evidence
        angles = scans.table(scans.bearings["angle"])
        found = estimate_pairs(
            np.stack([scans.table(scans.bearings[axis]) for axis in "xy"], axis=-1),
            angles,
            scans.table(scans.rays["variance"]),
            bounds=self.layout.bound[:sensors],
            rng=rng,
            prior_mean=self.mean[:sensors],
            prior_information=self.belief.precision[:sensors, :sensors],
            start=self.population if len(self.population) else None,
        )
        self.population, self.evaluations = found.population, found.evaluations
        evidence.information[:sensors, :sensors] = found.information
        evidence.vector[:sensors] = found.information_vector
        # Each fix errs by about σ in angle, and so feigns about σ²/σ² of information a bearing.
        evidence.spurious[:sensors, :sensors] = np.diag(np.sum(~np.isnan(angles), axis=0))
        return evidence

    def conclude(self, total: Evidence) -> Floats:
        """Take the estimate that all the evidence gives. Returns the change."""
        trusted = total.trusted(self.layout.sigma)
        posterior, self.crlb = trusted.posterior(self.layout.sigma), self._crlb(trusted)
        mean = np.minimum(np.maximum(posterior.mean, -self.layout.bound), self.layout.bound)
        change, self.mean, self.covariance = mean - self.mean, mean, posterior.covariance
        return np.asarray(change)

    def _crlb(self, evidence: Evidence | Trusted) -> Floats:
        unaided = evidence.posterior(np.where(self.layout.searched, _WIDE_RAD, self.layout.sigma))
        return np.sqrt(unaided.covariance.diagonal())

    def is_far(self, bias: Floats, noise_sigma: float, revisit: float) -> bool:
        """Whether the linear form about `bias` fails at the estimate, or the bearings' order has changed."""
        change = self.mean - bias
        turned = np.max(change[self.layout.searched] ** 2, initial=0) > _LINEAR_TOLERANCE * noise_sigma
        return bool(turned or (np.abs(change[self.layout.part == CLOCK]) > revisit / 2).any())

    def search_afresh(
        self, bearings: Records, model: Model, prior: Gaussian, rng: np.random.Generator
    ) -> Floats | None:
        """The bias that best triangulates these bearings, if it clearly beats the present estimate."""
        count = max(_SEARCH_BEARINGS // len(model.sensors), _LEAST_SCANS)
        scans, free = Scans.of(bearings, model, count), self.layout.searched
        if not len(scans) or not free.any():
            return None
        precision = prior.precision[np.ix_(free, free)]

        def whole(population: Floats) -> Floats:
            biases = np.tile(self.mean, (len(population), 1))
            biases[:, free] = population
            return biases

        def cost(population: Floats) -> Floats:
            apart = population - prior.mean[free]
            return np.asarray(scans.costs(whole(population)) + np.sum(apart @ precision * apart, axis=1) / 2)

        present = self.mean[None, free]
        found = population_search(cost, self.layout.bound[free], rng, start=present, generations=100)
        self.evaluations += found.evaluations
        return whole(found.population)[0] if found.cost < cost(present)[0] - _DECISIVE else None

    def rearrange(self, layout: BiasLayout, columns: Ints, total: Evidence) -> None:
        """Move to another bias vector; `columns` holds each one's old index, or NONE."""
        self.layout, self.population = layout, np.zeros((0, layout.searched.sum()))
        self.mean, self.linearised_at = pick(self.mean, columns), pick(self.linearised_at, columns)
        self.covariance, self.crlb = total.posterior(layout.sigma).covariance, None

    def entry(self, names: list[str], time: float | None, total: Callable[[], Evidence]) -> Json:
        """The body of `/biases`."""
        crlb = self._crlb(total()) if self.crlb is None else self.crlb
        mean, prior, bounds = self.mean.tolist(), self.layout.sigma.tolist(), crlb.tolist()
        sigmas = np.sqrt(self.covariance.diagonal()).tolist()
        sensors = []
        for s, (name, columns) in enumerate(zip(names, self.layout.columns.tolist(), strict=True)):
            row = {
                "sensor": name,
                "bias_deg": math.degrees(mean[s]),
                "sigma_deg": math.degrees(sigmas[s]),
                "crlb_deg": math.degrees(bounds[s]) if bounds[s] < 1 else None,
                "observable": bounds[s] < min(max(prior[s], math.radians(1)), 1),
            }
            if (offset := columns[OFFSET]) != NONE:
                row["position_bias_m"] = mean[offset : offset + 2]
                row["position_bias_sigma_m"] = sigmas[offset : offset + 2]
            if (tilt := columns[TILT]) != NONE:
                for column, axis in enumerate(("east", "north"), tilt):
                    row[f"tilt_{axis}_deg"] = math.degrees(mean[column])
                    row[f"tilt_{axis}_sigma_deg"] = math.degrees(sigmas[column])
            if (clock := columns[CLOCK]) != NONE:
                row["clock_offset_s"], row["clock_offset_sigma_s"] = mean[clock], sigmas[clock]
            sensors.append(row)
        covariance = self.covariance[: len(names), : len(names)] * math.degrees(1) ** 2
        return {
            "time": time,
            "windows": self.windows,
            "sensors": sensors,
            "covariance_deg2": covariance.tolist(),
        }
