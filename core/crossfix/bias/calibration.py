"""The running bias estimate, and how a closed window changes it."""

import math
from dataclasses import dataclass

import numpy as np

from crossfix.bias import linear
from crossfix.bias.evidence import Evidence, Posterior
from crossfix.bias.jumps import Jump
from crossfix.bias.ledger import Ledger
from crossfix.bias.pairs import estimate_pairs
from crossfix.bias.parameters import ANGLE, OFFSET, Parameters
from crossfix.bias.search import population_search
from crossfix.bias.snapshots import Snapshots
from crossfix.codec import stored
from crossfix.numerics.arrays import Floats, Ints, Records
from crossfix.results import Json
from crossfix.tracking.follow import Innovations, follow
from crossfix.tracking.model import Model
from crossfix.tracking.table import TrackTable

# The linear form drops terms of order Δb². It holds while they stay under this share of the noise.
_LINEAR_TOLERANCE = 0.02
_MAX_RERUNS = 5
_SEARCH_SNAPSHOTS = 64
_PAIR_SNAPSHOTS = 2000
# A triangulating search overrules the linear estimate only if its cost is lower by this much.
_DECISIVE = 10.0


@stored
@dataclass(eq=False)
class Calibration:
    parameters: Parameters
    ledger: Ledger
    bias: Floats
    covariance: Floats
    linearised_at: Floats
    """The estimate under which the kept bearings last ran."""
    population: Floats
    """Of the last search, over the free angles, best first."""
    windows: int = 0
    evaluations: int = 0
    """Of the likelihood, by the last window's search."""
    reruns: int = 0

    @classmethod
    def cold(cls, parameters: Parameters) -> "Calibration":
        size, population = len(parameters), np.zeros((0, parameters.free_angles.sum()))
        ledger = Ledger(Evidence.none(size))
        return cls(
            parameters, ledger, np.zeros(size), np.diag(parameters.sigma**2), np.zeros(size), population
        )

    def posterior(self) -> Posterior:
        return self.ledger.total(self.parameters.drift).posterior(self.parameters.sigma)

    def angles(self, *, settled: bool = False) -> Posterior:
        """The angle biases; if `settled`, from the evidence alone that cannot be run again."""
        known = (
            self.ledger.settled.posterior(self.parameters.sigma)
            if settled
            else Posterior(self.bias, self.covariance)
        )
        angles = self.parameters.part == ANGLE
        return Posterior(known.mean[angles], known.covariance[np.ix_(angles, angles)])

    def covariance_at(self, time: float | None) -> Floats:
        """With the drift since the last window."""
        if time is None or not self.ledger.stretches or not self.parameters.drift.any():
            return self.covariance
        return self.covariance + np.diag(self.parameters.drift * abs(time - self.ledger.stretches[-1].time))

    def weigh(self, innovations: Innovations, floor: Floats, rng: np.random.Generator) -> Evidence:
        """The `ml` evidence of the newest window: search for the basin, then polish."""
        prior, free = Posterior(self.bias, self.covariance), self.parameters.free_angles
        start = self.bias.copy()
        if free.any() and innovations.records["counted"].any():
            warm = np.vstack([self.bias[free], self.population])
            found = linear.search(innovations, self.bias, prior, self.parameters, warm, rng)
            self.population, self.evaluations, start[free] = found.population, found.evaluations, found.best
        estimate = linear.polish([innovations], self.bias, prior, start)
        return linear.evidence(innovations, self.bias, estimate, floor)

    def weigh_pairs(self, bearings: Records, model: Model, rng: np.random.Generator) -> Evidence:
        """The `pairs` evidence of the newest window."""
        snapshots, evidence = Snapshots.of(bearings, model, _PAIR_SNAPSHOTS), Evidence.none(len(self.bias))
        sensors, free = len(model.sensors), self.parameters.free_angles
        if not len(snapshots) or not free.any():
            return evidence
        found = estimate_pairs(
            snapshots.positions,
            snapshots.bearings,
            snapshots.variances,
            bounds=self.parameters.bound[:sensors],
            rng=rng,
            prior_mean=self.bias[:sensors],
            prior_information=Posterior(self.bias, self.covariance).precision[:sensors, :sensors],
            start=self.population if len(self.population) else None,
        )
        self.population, self.evaluations = found.population, found.evaluations
        evidence.information[:sensors, :sensors] = found.information
        evidence.vector[:sensors] = found.information_vector
        # Each fix wobbles by about σ in angle, and so feigns about σ²/σ² of information a bearing.
        evidence.floor[:sensors, :sensors] = np.diag(np.sum(~np.isnan(snapshots.bearings), axis=0))
        return evidence

    def conclude(self, table: TrackTable) -> Floats:
        """Take the ledger's estimate, and move the tracks with it. Returns the change."""
        posterior = self.posterior()
        estimate = np.clip(posterior.mean, -self.parameters.bound, self.parameters.bound)
        change, self.bias, self.covariance = estimate - self.bias, estimate, posterior.covariance
        table.correct(change)
        return np.asarray(change)

    def is_far(self, change: Floats, noise_sigma: float) -> bool:
        """Whether the linear form fails over this change."""
        angles = change[self.parameters.part == ANGLE]
        return bool(np.max(angles**2, initial=0) > _LINEAR_TOLERANCE * noise_sigma)

    def search_afresh(self, bearings: Records, model: Model, rng: np.random.Generator) -> Floats | None:
        """The bias that best triangulates these bearings, if it clearly beats the present estimate."""
        snapshots, free = Snapshots.of(bearings, model, _SEARCH_SNAPSHOTS), self.parameters.free_angles
        if not len(snapshots) or not free.any():
            return None
        prior = self.ledger.settled.posterior(self.parameters.sigma)
        precision = prior.precision[np.ix_(free, free)]

        def cost(population: Floats) -> Floats:
            biases = np.zeros((len(population), len(free)))
            biases[:, free], apart = population, population - prior.mean[free]
            return np.asarray(snapshots.costs(biases) + np.sum(apart @ precision * apart, axis=1) / 2)

        present = self.bias[None, free]
        found = population_search(cost, self.parameters.bound[free], rng, start=present, generations=100)
        self.evaluations += found.evaluations
        if found.cost > cost(present)[0] - _DECISIVE:
            return None
        better = self.bias.copy()
        better[free] = found.best
        return better

    def rerun(self, table: TrackTable, model: Model, noise_sigma: float, *, reweigh: bool) -> TrackTable:
        """Run the kept bearings again, from the bias of `model`, until the estimate stays put.

        Returns the tracks that result. If `reweigh`, each stretch's evidence is replaced too.
        """
        self.reruns += 1
        for _ in range(_MAX_RERUNS):
            rebuilt, runs = table.blank(model), []
            for stretch in self.ledger.stretches:
                floor = np.zeros_like(self.covariance)
                innovations = follow(rebuilt, stretch.bearings, model, floor).innovations
                if stretch.evidence is not None and reweigh:
                    runs.append((stretch, innovations, floor))
            prior = self.ledger.settled.posterior(self.parameters.sigma)
            estimate = linear.polish([found for _, found, _ in runs], model.bias, prior, model.bias)
            for stretch, innovations, floor in runs:
                stretch.evidence = linear.evidence(innovations, model.bias, estimate, floor)
            self.conclude(table)
            change = self.bias - model.bias
            rebuilt.correct(change)
            if not self.is_far(change, noise_sigma):
                break
            model = model._replace(bias=self.bias, bias_covariance=self.covariance + np.outer(change, change))
        self.linearised_at = self.bias
        return rebuilt

    def forget(self, sensor: int) -> None:
        """Forget what the settled evidence says of one sensor. What it showed of the others stays."""
        columns = np.flatnonzero(self.parameters.sensor == sensor)
        self.ledger.settled = self.ledger.settled.forgetting(columns, self.parameters.sigma)

    def reopen(self, jump: Jump) -> None:
        """Start a sensor's estimate again, from about where it seems to have jumped to."""
        ledger, sensor = self.ledger, jump.sensor
        for stretch in ledger.open[-jump.stretches :]:
            stretch.evidence = None
        ledger.settle(self.parameters.drift)
        self.forget(sensor)
        ledger.settled.information[sensor, sensor] = 1 / jump.size**2
        ledger.settled.vector[sensor] = jump.landing / jump.size**2
        ledger.discard("sensor", [sensor])

    def forget_all(self) -> None:
        self.ledger.settle(self.parameters.drift)
        self.ledger.settled = Evidence.none(len(self.bias))

    def rearrange(self, parameters: Parameters, columns: Ints) -> None:
        """Move to another bias vector; `columns` holds each parameter's old index, or −1."""
        old, ledger = self.parameters, self.ledger
        ledger.settled = ledger.settled.rearranged(columns, old.sigma)
        for stretch in ledger.stretches:
            stretch.evidence = stretch.evidence and stretch.evidence.rearranged(columns, old.sigma)
        self.parameters, self.population = parameters, np.zeros((0, parameters.free_angles.sum()))
        self.bias, self.linearised_at = (
            np.append(self.bias, 0)[columns],
            np.append(self.linearised_at, 0)[columns],
        )
        self.covariance = self.posterior().covariance

    def entry(self, names: list[str], time: float | None) -> Json:
        """The body of `/biases`."""
        prior, angle = self.parameters.sigma, self.parameters.part == ANGLE
        # The bound is what the data alone give: a prior so wide that it says nothing.
        unaided = self.ledger.total(self.parameters.drift).posterior(
            np.where(angle, 10.0 * (prior > 0), prior)
        )
        bounds, sigmas = np.sqrt(np.diag(unaided.covariance)), np.sqrt(np.diag(self.covariance))
        sensors = []
        for s, (name, offset) in enumerate(zip(names, self.parameters.first_columns(OFFSET), strict=True)):
            observable = bool(bounds[s] < max(prior[s], math.radians(1)) and bounds[s] < 1)
            row = {
                "sensor": name,
                "bias_deg": math.degrees(self.bias[s]),
                "sigma_deg": math.degrees(sigmas[s]),
                "crlb_deg": math.degrees(bounds[s]) if bounds[s] < 1 else None,
                "observable": observable,
            }
            if offset >= 0:
                row["position_bias_m"] = self.bias[offset : offset + 2].tolist()
                row["position_bias_sigma_m"] = sigmas[offset : offset + 2].tolist()
            sensors.append(row)
        covariance = self.covariance[np.ix_(angle, angle)] * math.degrees(1) ** 2
        return {
            "time": time,
            "windows": self.windows,
            "sensors": sensors,
            "covariance_deg2": covariance.tolist(),
        }
