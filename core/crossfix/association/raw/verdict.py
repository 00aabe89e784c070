"""Which targets chance crossings cannot account for.

Among many targets, a path that is no target's still finds bearings to follow in most sensors, and fits them
as well as a true one does. It cannot explain them all, though. So a target is believed only where little is
left unexplained about it, where more sensors bear it out than chance would at that crowding, and where the
biases leave no other way to pair the sensors' detections.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crossfix.association.raw.mixture import Fit, Mixture
from crossfix.association.raw.paths import STILL
from crossfix.association.raw.rematching import Pairing
from crossfix.numerics.arrays import Bools, Floats

# Each pair is for confirming a target, and for keeping it so.
_EVIDENCE, _UNEXPLAINED, _CONFIDENCE = (3.0, -3.0), (0.12, 0.3), (0.9, 0.5)
# In log odds, over the best fit that has no target there.
_OWN_LEAD = (12.0, 5.0)
# The share that may be left unexplained about the typical target.
_USUALLY_UNEXPLAINED = (0.09, 0.25)
# Less may be if over this share of the sensors that look at a target do not see it.
_MISSED, _UNEXPLAINED_IF_MISSED = 0.08, 0.03
# The support that a sensor gives by chance, if none of its detections is clearly one target's.
_CHANCE = 8.0
# The lead that one target's pairing needs, and as much again each time that the targets double.
_LEAD, _MOST = 5.0, 0.75
# In a crowd a path may leave its target for another's bearings, so this many newest intervals must fit too.
_CROWDED, _RECENT = 0.3, 6
# A moving sensor has another view of a still target each time that its bearings spread by this many sigmas.
_PARALLAX, _MOST_VIEWS = 4.0, 3


def support(gains: Floats) -> Floats:
    """What a sensor says for a target, given the log likelihood that the target adds there.

    A path that follows another target's bearings gains as much, so more says little more.
    """
    size = np.abs(gains)
    return np.asarray(np.where(gains > 0, 3 * np.log1p(size / 3), -6 * np.log1p(size / 6)))


def _beyond_two(gains: Floats) -> Floats:
    return np.asarray(np.sort(support(gains), axis=1)[:, :-2].sum(axis=1))


@dataclass(frozen=True, eq=False)
class Verdict:
    mixture: Mixture
    fit: Fit

    def confirmed(self, pairing: Pairing | None, leads: Floats, before: Bools, *, locked: bool) -> Bools:
        """`before` says which were. `pairing` is None where there are too many targets to try."""
        if not len(before) or np.median(self._unexplained) > _USUALLY_UNEXPLAINED[locked]:
            return np.zeros(len(before), bool)
        stage, confidence = before.astype(np.int64), pairing.confidence if pairing else 0.0
        if not (locked or self.is_sure(pairing)):
            return np.zeros(len(before), bool)
        # Two rays always cross, so only the lack of other pairings can speak for such a target.
        checked = self._evidence > np.take(_EVIDENCE, stage)
        if self._crowding > _CROWDED:
            checked &= _beyond_two(self.fit.worth[..., -_RECENT:].sum(axis=2)) > 0
        believed = np.where(self.is_checked, checked, confidence > np.take(_CONFIDENCE, stage))
        believed &= leads > np.take(_OWN_LEAD, stage)
        return np.asarray(believed & (self._unexplained < np.take(_UNEXPLAINED, stage)))

    @property
    def may_lock(self) -> bool:
        return bool(len(self._unexplained) and np.median(self._unexplained) < _USUALLY_UNEXPLAINED[0])

    def is_sure(self, pairing: Pairing | None) -> bool:
        """Whether other biases would pair the detections far worse."""
        if np.median(self._views.max(axis=1)) > 1:
            return True  # a sensor that moves needs no other
        if self._missed_share > _MISSED and np.median(self._unexplained) > _UNEXPLAINED_IF_MISSED:
            return False  # sensors miss these targets and see others, as those with wrong biases would
        # Beyond the two views that any crossing has, counting each by how clear it is.
        spare = np.sum(self._gains > 0, axis=1).mean() * (1 - self._crowding) - 2
        if pairing is None:
            return bool(spare > _MOST and np.mean(self._evidence > _EVIDENCE[0]) > _MOST)
        lead = _LEAD * (1 + np.log2(len(self._views))) * (1 + 3 * self._crowding / max(spare, 0.1))
        return bool(pairing.lead > lead and np.mean(pairing.confidence > _CONFIDENCE[0]) >= _MOST)

    @cached_property
    def is_checked(self) -> Bools:
        """Whether more than two views bear each target out."""
        return np.asarray(np.sum(self._views * (self._gains > 0), axis=1) > 2)

    @property
    def doubtful(self) -> Bools:
        """Those that fit far worse than most."""
        supports = _beyond_two(self._gains)
        if not len(supports):
            return np.zeros(0, bool)
        weak = supports < 0.4 * max(np.median(supports), 0)
        weak |= (supports < np.quantile(supports, 0.1, method="lower")) & (not self.may_lock)
        return np.asarray(
            weak & (self._views.max(axis=1) == 1) & (np.arange(len(weak)) >= self.mixture.fixed)
        )

    @property
    def inflation(self) -> Floats:
        """By target and sensor, how much less its detections tell for the chance that they are another's.

        One that is its own with the probability p has about p of the pull, and p of that is lost to the draw.
        """
        clarity = (self._total(self.fit.probability) + 1e-9) / (self._total(1.0) + 1e-9)
        return np.asarray(np.maximum(clarity, 0.1) ** -2.5)

    def _total(self, values: Floats | float) -> Floats:
        """Over each target's detections, by sensor."""
        fit, found = self.fit, self.mixture.found
        cell = fit.pairs["target"] * found.sensors + found.looks["sensor"][fit.pairs["detection"]]
        size = len(fit.of.targets) * found.sensors
        return np.bincount(cell, fit.probability * values, size).reshape(-1, found.sensors).astype(np.float64)

    @cached_property
    def _gains(self) -> Floats:
        """Over each target's life, by sensor."""
        return np.asarray(
            np.sum(self.fit.worth * self.fit.of.targets.seen.any(axis=1, keepdims=True), axis=2)
        )

    @property
    def _missed_share(self) -> float:
        looked = self.fit.exposure.sum(axis=2) > 0
        return float(np.sum(looked & (self._gains <= 0)) / max(looked.sum(), 1))

    @cached_property
    def _crowding(self) -> float:
        return 1 - float(self._total(self.fit.probability).sum() / (self.fit.probability.sum() + 1e-9))

    @cached_property
    def _unexplained(self) -> Floats:
        """The share of the density about each target that neither targets nor false alarms explain."""
        found = self.mixture.found
        excess = np.maximum(self.fit.of.background - found.detection.clutter[found.looks["sensor"]], 0)
        shares = (excess / self.fit.density)[self.fit.pairs["detection"]]
        return np.asarray(self._total(shares).sum(axis=1) / (self._total(1.0).sum(axis=1) + 1e-9))

    @cached_property
    def _views(self) -> Floats:
        """How many each sensor has of each target."""
        rays, counts = self.fit.rays[self.fit.pairs["detection"]], self._total(1.0) + 1e-9
        spread = 2 * (1 - np.hypot(self._total(rays["sin"]), self._total(rays["cos"])) / counts)
        parallax = (
            np.sqrt(np.maximum(spread, 0) * counts / (self._total(rays["variance"]) + 1e-30)) // _PARALLAX
        )
        still = (self.fit.of.targets.motion == STILL)[:, None] & (counts > 5)
        return np.asarray(np.minimum(1 + parallax * still, _MOST_VIEWS))

    @cached_property
    def _evidence(self) -> Floats:
        """The support of all views but the best two, less what chance gives."""
        views = self._views[..., None]
        each = np.maximum(support(self._gains[..., None] / views), 0) - _CHANCE * self._crowding
        looked = (self.fit.exposure.sum(axis=2, keepdims=True) > 0) & (np.arange(_MOST_VIEWS) < views)
        ranked = np.sort(np.where(looked, each, -np.inf).reshape(len(views), -1), axis=1)[:, :-2]
        return np.asarray(np.sum(ranked, axis=1, where=np.isfinite(ranked)))
