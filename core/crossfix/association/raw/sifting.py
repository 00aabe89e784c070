"""One window's search for the constellation that best explains the raw detections."""

from dataclasses import dataclass, field, replace

import numpy as np

from crossfix.association.raw.births import Births
from crossfix.association.raw.mixture import Fit, Mixture, Targets
from crossfix.association.raw.paths import STILL
from crossfix.association.raw.ranks import guess_biases
from crossfix.association.raw.rematching import Shares
from crossfix.association.raw.swaps import plausible_swaps
from crossfix.association.raw.verdict import Verdict
from crossfix.association.scene import Scene
from crossfix.numerics.arrays import NONE, Bools, Floats, Ints
from crossfix.numerics.gaussian import Gaussian

_STEPS, _ROUNDS, _PROGRESS = 6, 3, 10.0
# A fresh start replaces confirmed targets only if it leads by this much in log odds.
_OVERRULING = 20.0
# How much of the biases' sigma is left once a target's position has taken up what it can.
_SLACK_SHARE = 0.25
_SPEED_STEP, _APART = 3.0, 2.0
# Swaps × detections in one window, and the most swaps.
_SWAP_WORK, _MOST_SWAPS = 100_000, 12
# A rival has no such target if none of its own ends within this many blurs.
_ELSEWHERE = 1.5


@dataclass(frozen=True, eq=False)
class Sifting:
    mixture: Mixture
    scene: Scene
    rng: np.random.Generator
    _rivals: list[tuple[float, Floats]] = field(default_factory=list)
    """The odds of each constellation that has lost, and where its targets end."""

    def best(self, labels: Ints, still: Bools, biases: Gaussian, *, afresh: bool, confirmed: bool) -> Fit:
        """Carry on from each detection's target, or NONE. If `afresh`, try starting from nothing as well."""
        fit = self.mixture.fit(self.mixture.start(labels, biases, still), _STEPS)
        if len(fit.of.targets) or not afresh:
            fit = self._improved(fit, search=afresh)
        for start in self._starts(fit) if afresh else ():
            empty = self.mixture.expect(self.mixture.start(np.full(len(labels), NONE), start))
            rival = self._improved(empty, search=True)
            fit = self._better(fit, rival, _OVERRULING * confirmed)
        if afresh and self._is_small and len(fit.of.targets):
            fit = self._better(fit, self._split(fit))
        return self._uncrossed(fit) if confirmed or Verdict(self.mixture, fit).may_lock else fit

    def leads(self, fit: Fit) -> Floats:
        """Each target's, in log odds, over the best constellation tried that has nothing there."""
        ends, leads = fit.of.targets.paths[:, -1, :3], np.full(len(fit.of.targets), np.inf)
        for odds, others in self._rivals:
            nearest = np.linalg.norm(ends[:, None] - others, axis=2).min(axis=1, initial=np.inf)
            lacking = nearest > _ELSEWHERE * self.mixture.area.blur
            leads[lacking] = np.minimum(leads[lacking], fit.odds - odds)
        return leads

    def _better(self, fit: Fit, rival: Fit, margin: float = 0.0) -> Fit:
        winner, loser = (rival, fit) if rival.odds > fit.odds + margin else (fit, rival)
        self._rivals.append((loser.odds, loser.of.targets.paths[:, -1, :3]))
        return winner

    def _uncrossed(self, fit: Fit) -> Fit:
        mixture, sensor = self.mixture, self.mixture.found.looks["sensor"]
        tries = min(_SWAP_WORK // len(sensor), _MOST_SWAPS)
        for _ in range(_ROUNDS):
            start, labels = fit, draw(fit, self.rng)
            for swap in plausible_swaps(mixture, start)[:tries]:
                swapped = mixture.start(swap.applied(labels, sensor), start.of.biases)
                fit = self._better(fit, mixture.fit(swapped, 2 * _STEPS, patience=4))
            if fit.odds < start.odds + _PROGRESS:
                break
        return fit

    def _split(self, fit: Fit) -> Fit:
        """Close targets that are seldom detected look like one that is always detected, and noisily."""
        targets, levels = fit.of.targets, self.mixture.found.model.levels
        twins = targets.only(np.arange(self.mixture.fixed, len(targets)))
        twins.paths[..., :2] += self.rng.normal(0, _APART * self.mixture.area.blur, (len(twins), 1, 2))
        noise = np.minimum(levels["nominal"] / (levels["white"] + levels["correlated"]), fit.of.noise)
        start = replace(fit.of, targets=targets + twins, rates=0.6 * fit.of.rates, noise=noise)
        held = replace(self.mixture, learns_noise=False).fit(start, 2 * _STEPS, patience=_STEPS)
        return self.mixture.fit(held.of, _STEPS)

    def _starts(self, fit: Fit) -> list[Gaussian]:
        """The guess that the fans give, and the prior. A crowd takes long, so it gets only a new guess."""
        mixture, prior = self.mixture, self.mixture.prior
        guess = Gaussian(guess_biases(mixture.found, prior, self.rng), prior.covariance / 4)
        if self._is_small:
            return [guess, prior]
        allowed = 3 * mixture.area.blur / mixture.area.size + np.sqrt(np.diag(prior.covariance)) / 10
        return [guess] * bool(
            not len(fit.of.targets) or (np.abs(guess.mean - fit.of.biases.mean) > allowed).any()
        )

    def _improved(self, fit: Fit, *, search: bool) -> Fit:
        """With the targets that it lacks, and its shares paired afresh, for as long as that pays."""
        for _ in range(_ROUNDS):
            before = fit.odds
            fit = self._better(fit, self._grown(fit))
            verdict = Verdict(self.mixture, fit)
            if len(fit.of.targets) > 1 and (verdict.doubtful | ~verdict.is_checked).any():
                fit = self._better(fit, self._rematched(fit, search=search))
            if fit.odds < before + _PROGRESS:
                break
        return fit

    def _rematched(self, fit: Fit, *, search: bool) -> Fit:
        shares = Shares.of(self.mixture, fit, self.scene, draw(fit, self.rng))
        labels = shares.relabelled(search=search) if shares else None
        return fit if labels is None else self.mixture.fit(self.mixture.start(labels, fit.of.biases), _STEPS)

    def _grown(self, fit: Fit) -> Fit:
        """Doubtful targets may stand in the way of true ones, so they must be born again."""
        mixture = self.mixture
        speeds, slack = self._speeds(fit.of.targets), self._slack(fit)
        doubtful = Verdict(mixture, fit).doubtful
        if doubtful.any():
            fit = mixture.expect(replace(fit.of, targets=fit.of.targets.only(~doubtful)))
        count = len(fit.of.targets)
        for speed in speeds:
            born = Births(mixture, fit, slack, self.rng).at_speed(speed)
            if len(born):
                fit = mixture.expect(replace(fit.of, targets=fit.of.targets + born))
        return mixture.fit(fit.of, _STEPS * (1 + self._is_small)) if len(fit.of.targets) > count else fit

    def _speeds(self, targets: Targets) -> list[float]:
        """At which to look: that of the targets so far, one other, and rest."""
        found, blur = self.mixture.found, self.mixture.area.blur
        slowest, fastest = blur / -found.knots[0], found.model.start_speed / 2
        if fastest <= slowest:
            return [0.0]
        count = int(np.log(fastest / slowest) / np.log(_SPEED_STEP)) + 1
        ladder = self.rng.permutation(fastest / _SPEED_STEP ** np.arange(count)).tolist()
        moving = self.mixture.speeds(targets)[targets.motion != STILL]
        if not len(moving):
            return [*sorted(ladder), 0.0] if self._is_small else [min(ladder, key=self._oddness), 0.0]
        usual = np.median(moving)
        others = [ladder[0], 0.0] if self._is_small else [self.rng.choice([*ladder, 0.0]), usual / 2.5]
        return [max(float(usual) / 1.5, slowest), *map(float, others)]

    @property
    def _is_small(self) -> bool:
        return bool(len(self.mixture.found) < 20 * self.mixture.found.scans.sum())

    def _oddness(self, speed: float) -> float:
        """How far a speed is from that of some blurs in thirty scans, at which a crowd is best told apart."""
        ratio = speed * 6 * self.mixture.found.detection.scan_s / self.mixture.area.blur
        return float(abs(np.log(ratio)) + self.rng.normal(0, 0.5))

    def _slack(self, fit: Fit) -> float:
        """What unknown biases add to a newcomer's variance. In a crowd, more would hide it."""
        found, area = self.mixture.found, self.mixture.area
        variance = np.diag(fit.of.biases.covariance)[: found.sensors][found.scans > 0].max()
        spacing = 1 / np.median(fit.of.background)
        return float(min(_SLACK_SHARE**2 * variance, (spacing / 3) ** 2) * area.size**2)


def draw(fit: Fit, rng: np.random.Generator) -> Ints:
    """Each detection's target, drawn by its probability; NONE for a false alarm.

    Always giving it to the nearer of two close targets would push their tracks apart.
    """
    detection, labels = fit.pairs["detection"], np.full(len(fit.density), NONE)
    sums = np.cumsum(fit.probability)
    before = np.append(0, sums)[np.searchsorted(detection, np.arange(len(labels)))]
    chance, explained = rng.random(len(labels)), 1 - fit.unexplained
    kept = explained > 0.5 * chance + 0.1
    labels[kept] = fit.pairs["target"][
        np.minimum(np.searchsorted(sums, (before + chance * explained)[kept]), len(sums) - 1)
    ]
    return labels
