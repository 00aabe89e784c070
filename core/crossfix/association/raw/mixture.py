"""The likelihood of raw detections, given the targets' paths and the biases.

Each sensor's detections are a Poisson process: a background, plus a Gaussian about each target's bearing.
Nothing is assigned, so targets that a sensor cannot tell apart cost no more than they must. It is fitted by
expectation-maximisation (the PMHT of Streit and Luginbuhl).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from crossfix.association.raw import sighting
from crossfix.association.raw.detections import Detections, locate
from crossfix.association.raw.paths import LIVELY, STILL, TERM, Area, PathFit
from crossfix.models.model import Model
from crossfix.numerics.arrays import NONE, Bools, Floats, Ints, Records, join, means, take
from crossfix.numerics.gaussian import Gaussian

# Log odds against a sensor finding or losing a target.
SWITCH = 5.0
_NEGLIGIBLE = 0.02
# The settings count as this many detections, against what the fit shows of noise and detection probability.
_SETTINGS_WEIGHT = 40.0
_CONVERGED = 0.3
# No detection is surely a target's. A bearing that is may still be wild.
_NEARLY = 0.999


@dataclass(frozen=True, eq=False)
class Targets:
    """The first are those whose own bearings are known."""

    paths: Floats
    """Shape (targets, knots, `sighting.COLUMNS`)."""
    seen: Bools
    """Whether each sensor sees each target in each interval."""
    tone: Floats
    motion: Ints
    occam: Floats
    slack: Floats
    """A variance that is added to a new path's, and shrinks with each step."""

    def __len__(self) -> int:
        return len(self.tone)

    @property
    def blurred(self) -> Floats:
        """The paths, with their slack."""
        paths = self.paths.copy()
        paths[..., [sighting.XX, sighting.YY, sighting.ZZ]] += self.slack[:, None, None]
        return paths

    def only(self, kept: Bools | Ints) -> "Targets":
        return Targets(*(column[kept] for column in vars(self).values()))

    def __add__(self, other: "Targets") -> "Targets":
        return Targets(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))


@dataclass(frozen=True, eq=False)
class Constellation:
    targets: Targets
    biases: Gaussian
    bias_occam: float
    noise: Floats
    """By channel, as a multiple of the modelled variance."""
    rates: Floats
    """By sensor, the detections a scan of a target that it sees."""
    background: Floats
    """About each detection, the density of those that no target explains."""


@dataclass(frozen=True, eq=False)
class Fit:
    """A constellation, and what it makes of the detections."""

    of: Constellation
    rays: Records
    pairs: Records
    probability: Floats
    """Of each pair."""
    density: Floats
    """At each detection, of the background and all targets."""
    exposure: Floats
    worth: Floats
    """The log likelihood that each target adds to the others', by sensor and interval."""
    odds: float
    """Its log marginal likelihood."""

    @property
    def unexplained(self) -> Floats:
        return np.asarray(self.of.background / self.density)

    @property
    def merit(self) -> Floats:
        """What each target adds, less what it costs."""
        targets = self.of.targets
        return np.asarray(
            np.sum(self.worth * targets.seen, axis=(1, 2)) - _switches(targets.seen) - targets.occam
        )


@dataclass(frozen=True, eq=False)
class Mixture:
    found: Detections
    known: Records
    """Bearings whose target is known. Their slots count from 0."""
    area: Area
    prior: Gaussian
    learns_noise: bool

    @cached_property
    def paths(self) -> PathFit:
        return PathFit(
            self.found, join([self.found.bearings, self.known], self.known.dtype), self.area, self.prior
        )

    @cached_property
    def fixed(self) -> int:
        """The number of known targets."""
        return int(self.known["slot"].max(initial=NONE)) + 1

    @cached_property
    def _plenty(self) -> float:
        """The logarithm of about how many targets there are, which makes each likelier."""
        return float(np.log1p(len(self.found) / self.found.scans.sum()))

    def model(self, present: Constellation) -> Model:
        levels = self.found.model.levels.copy()
        levels["white"] = (levels["white"] + levels["correlated"]) * present.noise - levels["correlated"]
        return self.found.model._replace(bias=present.biases.mean, levels=levels)

    def start(self, labels: Ints, biases: Gaussian, still: Bools | bool = False) -> Constellation:
        """From each detection's target, or NONE. `still` says which were last found to be."""
        found, rows = self.found, np.flatnonzero(labels != NONE)
        count, unexplained = max(int(labels.max()) + 1, self.fixed), found.density(1.0 * (labels == NONE))
        terms = join([self._terms(rows, labels[rows], _NEARLY), self._known_terms], TERM)
        bearings, target = take(self.paths.bearings, terms["bearing"]), terms["target"]
        paths = np.zeros((count, len(found.knots), sighting.COLUMNS))
        seen = np.zeros((count, found.sensors, len(found.knots) - 1), bool)
        seen[target, bearings["sensor"], terms["interval"]] = True
        seen = np.logical_or.accumulate(seen, axis=2)
        tone = means(target, bearings["frequency"], count)
        targets = Targets(
            paths,
            seen,
            tone,
            np.where(np.resize(still, count), STILL, LIVELY),
            np.zeros(count),
            np.zeros(count),
        )
        noise, rates = np.ones(len(found.model.levels)), found.detection.probability
        present = Constellation(targets, biases, 0.0, noise, rates, unexplained)

        # On its own ray a bearing is linear in the path, wherever that lies.
        rays = self.model(present).rays(bearings)
        distance = np.maximum(
            np.hypot(self.area.centre[0] - rays["x"], self.area.centre[1] - rays["y"]), self.area.size / 2
        )
        along = rays["sin"], rays["cos"], np.nan_to_num(rays["rise"] / np.maximum(rays["run"], 1e-3))
        for axis, direction in zip("xyz", along, strict=True):
            terms[axis] = rays[axis] + distance * direction
        for step in range(4 * bool(count)):
            present = self._moved(present, terms, choose=step == 3, hold=step == 0)
            _place(terms, present.targets.paths)
        return present

    def fit(self, present: Constellation, steps: int, *, patience: int = 2) -> Fit:
        """Climb from `present`, and drop the targets that do not earn their place after `patience` steps."""
        fit, last = self.expect(present), -np.inf
        for step in range(steps):
            pruned = self._pruned(fit) if step >= patience else None
            if pruned is not None and step % 2 == 0:
                fit = self.expect(replace(fit.of, targets=pruned))
            settled = pruned is None and abs(fit.odds - last) < _CONVERGED * (1 + len(fit.of.targets))
            if not len(fit.of.targets) or (settled and step >= patience):
                break
            fit, last = self.expect(self._maximise(fit, choose=step % 4 == 1)), fit.odds
        while (pruned := self._pruned(fit)) is not None:
            fit = self.expect(replace(fit.of, targets=pruned))
        return fit

    def expect(self, present: Constellation) -> Fit:
        found, targets = self.found, present.targets
        rays = self.model(present).rays(found.bearings)
        near = _widened(np.asarray(targets.seen.any(axis=1))) | (targets.motion == STILL)[:, None]
        # A target's tone is a mean of those heard, and so lies between them.
        pairs, exposure = sighting.sight(
            found, rays, targets.blurred, targets.tone, self.doppler(targets) / 2, near
        )

        detection, cell = pairs["detection"], self.cells(pairs)
        own = pairs["density"] * present.rates[found.looks["sensor"][detection]]
        counted = own * targets.seen.ravel()[cell]
        density = present.background + np.bincount(detection, counted, len(found))
        others = np.maximum(density[detection] - counted, present.background[detection])
        gains = np.bincount(cell, np.log1p(own / others), targets.seen.size).reshape(targets.seen.shape)
        expected = exposure * present.rates[:, None]

        odds = np.log(density).sum() - np.sum(expected * targets.seen) - found.mass(present.background)
        odds -= _switches(targets.seen).sum() + targets.occam.sum() + present.bias_occam
        return Fit(
            present, rays, pairs, counted / density[detection], density, exposure, gains - expected, odds
        )

    def speeds(self, targets: Targets) -> Floats:
        step = np.diff(targets.paths[:, -2:, :3], axis=1)[:, 0]
        return np.asarray(np.linalg.norm(step, axis=1) / -self.found.knots[-2])

    def doppler(self, targets: Targets) -> float:
        """How far apart one's tones may be heard. The bound on speeds may be far too wide for that."""
        fastest = self.speeds(targets).max(initial=0) + self.area.blur / -self.found.knots[0]
        return self.found.detection.doppler * min(
            2 * float(fastest) / (self.found.model.max_speed + 1e-300) + 0.01, 1
        )

    def cells(self, pairs: Records) -> Ints:
        """Each pair's place among targets × sensors × intervals."""
        intervals, looks = len(self.found.knots) - 1, self.found.looks
        within = looks["sensor"] * intervals + looks["interval"]
        return np.asarray(pairs["target"] * self.found.sensors * intervals + within[pairs["detection"]])

    def _maximise(self, fit: Fit, *, choose: bool) -> Constellation:
        present, weighty = fit.of, fit.probability > _NEGLIGIBLE
        pairs, probability = take(fit.pairs, weighty), np.minimum(fit.probability[weighty], _NEARLY)
        terms = self._terms(pairs["detection"], pairs["target"], probability)
        for axis in "xyz":
            terms[axis] = pairs[axis]
        known = self._known_terms.copy()
        _place(known, present.targets.paths)
        targets = replace(present.targets, seen=_likeliest_spells(fit.worth), slack=present.targets.slack / 4)
        present = replace(
            present,
            targets=targets,
            noise=self._noise(fit, pairs, probability),
            rates=self._rates(fit, pairs, probability),
            background=self.found.density(fit.unexplained),
        )
        return self._moved(present, join([terms, known], TERM), choose=choose)

    def _moved(
        self, present: Constellation, terms: Records, *, choose: bool, hold: bool = False
    ) -> Constellation:
        step = self.paths.step(terms, self.model(present), present.targets.motion, choose=choose, hold=hold)
        targets = replace(
            present.targets, paths=step.paths, motion=step.motion, occam=step.occam - self._plenty
        )
        return replace(present, targets=targets, biases=step.biases, bias_occam=step.bias_occam)

    def _noise(self, fit: Fit, pairs: Records, probability: Floats) -> Floats:
        if not self.learns_noise:
            return fit.of.noise
        sensor, sensors = self.found.looks["sensor"][pairs["detection"]], self.found.sensors
        weights = probability * (pairs["own"] < 1 / 3)
        parts = []
        for name, present in zip(
            ("sigmas", "elevation_sigmas"), fit.of.noise.reshape(-1, sensors), strict=False
        ):
            counts = np.bincount(sensor, weights * (pairs[name] != 0) * (1 - pairs["own"]), sensors)
            squares = (
                np.bincount(sensor, weights * (pairs[name] != 0) * (pairs[name] ** 2 + pairs["own"]), sensors)
                * present
            )
            common = (squares.sum() + _SETTINGS_WEIGHT) / (counts.sum() + _SETTINGS_WEIGHT)
            parts.append((squares + _SETTINGS_WEIGHT * common) / (counts + _SETTINGS_WEIGHT))
        return np.concatenate(parts)

    def _rates(self, fit: Fit, pairs: Records, probability: Floats) -> Floats:
        """From targets that stand clear. In a crowd, those found first are those that others overlap."""
        seen, cell = fit.of.targets.seen, self.cells(pairs)
        counts, squares = (
            np.bincount(cell, each, seen.size).reshape(seen.shape).sum(axis=2)
            for each in (probability, probability**2)
        )
        clear = (squares / (counts + 1e-9)) ** 6
        scans = np.sum(clear * np.sum(fit.exposure * seen, axis=2), axis=0) + _SETTINGS_WEIGHT
        counts = np.sum(clear * counts, axis=0) + _SETTINGS_WEIGHT * self.found.detection.probability
        return np.asarray(np.minimum(counts / scans, 1))

    def _pruned(self, fit: Fit) -> Targets | None:
        """Without those that do not pay. Of two that stand in for each other, only the worse goes."""
        merit, dropped = fit.merit, np.zeros(len(fit.of.targets), bool)
        places = fit.of.targets.paths[:, -min(4, len(self.found.knots)), :3]
        for target in np.argsort(merit, kind="stable")[: np.sum(merit < 0)]:
            apart = np.linalg.norm(places[dropped] - places[target], axis=1)
            dropped[target] = target >= self.fixed and (apart > 4 * self.area.blur).all()
        return fit.of.targets.only(~dropped) if dropped.any() else None

    def _terms(self, rows: Ints, targets: Ints, probability: Floats | float) -> Records:
        terms = np.zeros(len(rows), TERM)
        terms["bearing"], terms["target"], terms["probability"] = rows, targets, probability
        terms["interval"], terms["share"] = (
            self.found.looks["interval"][rows],
            self.found.looks["share"][rows],
        )
        return terms

    @cached_property
    def _known_terms(self) -> Records:
        terms, model = np.zeros(len(self.known), TERM), self.found.model
        terms["bearing"] = len(self.found) + np.arange(len(terms))
        terms["target"], terms["probability"] = self.known["slot"], 1.0
        times = model.true_times(self.known) - model.true_times(self.found.bearings[-1:])
        terms["interval"], terms["share"] = locate(self.found.knots, times)
        return terms


def _place(terms: Records, paths: Floats) -> None:
    before, after = (paths[terms["target"], terms["interval"] + end, :3] for end in range(2))
    terms["x"], terms["y"], terms["z"] = (before + terms["share"][:, None] * (after - before)).T


def _widened(alive: Bools) -> Bools:
    """With the three intervals before and after."""
    sums = np.cumsum(np.pad(alive, ((0, 0), (4, 3))), axis=1)
    return np.asarray(sums[:, 7:] > sums[:, :-7])


def _switches(seen: Bools) -> Floats:
    """What they cost each target. A sensor that does not see it at the end has made one more."""
    return np.asarray(SWITCH * (np.sum(seen[..., 1:] != seen[..., :-1], axis=2) + ~seen[..., -1]).sum(axis=1))


def _likeliest_spells(worth: Floats) -> Bools:
    """When each sensor sees each target, by Viterbi's algorithm. `lead` is that of seeing over not seeing."""
    lead, seen = worth.copy(), np.zeros(worth.shape, bool)
    for k in range(1, worth.shape[2]):
        lead[..., k] += np.clip(lead[..., k - 1], -SWITCH, SWITCH)
    later = np.ones(worth.shape[:2], bool)
    for k in reversed(range(worth.shape[2])):
        later = seen[..., k] = lead[..., k] > np.where(later, -SWITCH, SWITCH)
    return seen
