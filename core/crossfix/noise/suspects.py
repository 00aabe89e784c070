"""Which sensor is broken, by comparing hypotheses: all are sound, or this one is wrong in this way.

With few targets, one broken sensor drags the tracks along, and their residuals blame the others. So each
hypothesis triangulates the scans afresh, with its own biases.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from crossfix.geometry.angles import mean_direction, wrap
from crossfix.noise.health import name_of_turn
from crossfix.numerics import robust
from crossfix.numerics.arrays import NONE, Bools, Floats, Records, take
from crossfix.numerics.gauss_newton import Expansion, gauss_newton
from crossfix.tracking.scans import Scans

# What a sensor that has one of these faults meant by its reading.
_REPAIRS: dict[str, Callable[[Floats], Floats]] = {
    "mirrored": np.negative,
    "reversed": lambda reading: reading + np.pi,
    "radians": np.degrees,
}
# The faults that are refined. Among more sensors than that, the first ranking is a good one.
_REFINED, _REFINED_OF_MANY = 8, 2
# Real errors last, so however many scans there are, they count as no more than this.
_INDEPENDENT_SCANS = 24
# Fewer could all lie in one run of reflections.
_LEAST_SCANS, _LEAST_SERIES = 16, 8
_PLAUSIBLE = 2.5
# Log likelihood: by which a fault must beat soundness, and the faults of all other sensors.
DECISIVE, _CLEAR = 6.0, 1.5
# The log odds against a sound sensor that never moves a digit, or a 57th as much as the others.
_STUCK_ODDS = 12.0
_NUDGE = 1e-5


@dataclass(frozen=True, eq=False)
class Hypothesis:
    sensor: int
    """NONE if all are sound."""
    fault: str
    scans: Scans
    bias: Floats
    cost: float = np.inf
    """The negative log marginal likelihood."""
    size: float = 0.0
    """The angle by which the sensor is out."""


class Comparison:
    def __init__(self, scans: Scans, bias: Floats, prior_sigma: Floats, bound: Floats) -> None:
        """`prior_sigma` is 0 for what is to stay at `bias`. An error within its `bound` is no fault."""
        self._scans, self._prior, self._bound = scans, prior_sigma, bound
        self._start = np.where(prior_sigma > 0, 0.0, bias)
        self._weight = min(1.0, _INDEPENDENT_SCANS / max(len(scans), 1))

    def ranked(self, *, thorough: bool) -> list[Hypothesis]:
        """Best first. Unless `thorough`, no fault is tried while soundness explains the scans."""
        if len(self._scans) < _LEAST_SCANS:
            return []
        sound = self._refined(Hypothesis(NONE, "", self._scans, self._start), 1.0)
        sigmas = np.abs(np.divide(sound.bias, self._prior, out=0 * self._prior, where=self._prior > 0))
        rivals = self._faults(stuck_only=not thorough and self._scale(sound) < 1.3 and sigmas.max() < 2)
        if not rivals:
            return [replace(sound, cost=0.0)]
        count = _REFINED if len(self._scans.columns) <= _REFINED else _REFINED_OF_MANY
        rivals = sorted(rivals, key=self._scale)[:count]
        found = [sound, *(self._refined(each, 1.0) for each in rivals)]
        # All are judged by the noise that the best of them leaves.
        scale = max(min(map(self._scale, found)), 1.0)
        return sorted((self._judged(each, scale) for each in found), key=lambda each: each.cost)

    def _faults(self, *, stuck_only: bool) -> list[Hypothesis]:
        scans, found = self._scans, []
        for sensor in np.unique(scans.bearings["sensor"]).tolist():
            own = scans.bearings["sensor"] == sensor
            readings, without = scans.bearings["reading"][own].astype(np.float64), scans.rays.copy()
            without["used"][own] = False
            stuck = len(readings) >= _LEAST_SERIES and np.ptp(readings) == 0
            if stuck_only and not stuck:
                continue
            found.append(
                Hypothesis(sensor, "stuck" if stuck else "", replace(scans, rays=without), self._start)
            )
            for fault, repair in () if stuck else _REPAIRS.items():
                if fault != "radians" or np.abs(readings).max() <= math.radians(math.tau + 0.1):
                    bearings = scans.bearings.copy()
                    bearings["angle"][own] += repair(readings) - readings
                    found.append(Hypothesis(sensor, fault, replace(scans, bearings=bearings), self._start))
        return found

    def _sigmas(self, scans: Scans, biases: Floats) -> Floats:
        """The misses of the angles that are used, a row for each bias vector."""
        return np.asarray((scans.misses(biases) / scans.sigmas)[:, _angles_used(scans.rays)])

    def _scale(self, hypothesis: Hypothesis) -> float:
        """The size of what it leaves unexplained, against the noise."""
        sigmas, scans = self._sigmas(hypothesis.scans, hypothesis.bias[None])[0], hypothesis.scans
        spare = len(sigmas) - len(scans) * (2 if np.isnan(scans.rays["rise"]).all() else 3)
        if spare < _LEAST_SERIES / 2:
            return np.inf
        return float(np.sqrt(np.quantile(sigmas**2, 0.75) / 1.32 * len(sigmas) / spare))

    def _expand(self, scans: Scans, bias: Floats, scale: float) -> tuple[Expansion, Floats]:
        free = self._prior > 0
        sigmas = self._sigmas(scans, bias + np.vstack([0 * bias, _NUDGE * np.eye(len(bias))[free]]))
        jacobian = np.zeros((len(bias), sigmas.shape[1]))
        jacobian[free] = (sigmas[1:] - sigmas[0]) / _NUDGE
        spread = max(scale**2, np.median(sigmas[0] ** 2))
        weighted = jacobian * robust.weight(sigmas[0] ** 2 / spread) * self._weight / spread
        precision = np.divide(1, self._prior**2, out=0 * bias, where=free)
        return Expansion(
            weighted @ sigmas[0] + precision * bias, weighted @ jacobian.T + np.diag(precision)
        ), sigmas[0]

    def _refined(self, hypothesis: Hypothesis, scale: float) -> Hypothesis:
        def bounded(bias: Floats, step: Floats) -> Floats:
            return np.where(self._prior > 0, np.clip(bias + step, -2 * self._bound, 2 * self._bound), bias)

        def expand(bias: Floats) -> Expansion:
            return self._expand(hypothesis.scans, bias, scale)[0]

        return replace(
            hypothesis, bias=gauss_newton(expand, hypothesis.bias, steps=8, tolerance=0.1, take=bounded)
        )

    def _judged(self, hypothesis: Hypothesis, scale: float) -> Hypothesis:
        scans, bias, free = hypothesis.scans, hypothesis.bias, self._prior > 0
        at, sigmas = self._expand(scans, bias, scale)
        information = (at.information * np.outer(self._prior, self._prior))[np.ix_(free, free)]
        cost = self._weight * robust.loss((sigmas / scale) ** 2).sum()
        cost += (np.sum((bias[free] / self._prior[free]) ** 2) + np.linalg.slogdet(information)[1]) / 2
        if hypothesis.fault == "radians" and _jitters_as_radians(self._scans.bearings, hypothesis.sensor):
            cost -= _STUCK_ODDS
        out = scans.rays["used"] == 0
        if hypothesis.sensor != NONE and (np.abs(bias) > _PLAUSIBLE * self._prior)[free].any():
            cost = np.inf  # errors that last can make any story fit, given biases large enough
        if not out.any():
            return replace(hypothesis, cost=float(cost), size=np.pi * (hypothesis.fault == "reversed"))

        # A sensor that is left out pays as if it fitted, but for an offset that could have been anything.
        count = self._weight * out.sum()
        known = scale * np.median(scans.sigmas[out, 0]) / np.sqrt(count)
        cost += count / 2 + np.log(1 + (0.1 if hypothesis.fault else math.sqrt(math.tau)) / known)
        errors = -scans.misses(bias[None])[0, out, 0]
        size, agreement = mean_direction(errors)
        if hypothesis.fault == "stuck" and _others_follow_motion(scans):
            cost -= _STUCK_ODDS
        if not hypothesis.fault and np.median(np.abs(errors)) < 0.9 * self._bound[hypothesis.sensor]:
            cost = np.inf
        fault = hypothesis.fault or (name_of_turn(size) if agreement > 0.8 else "noisy")
        return replace(hypothesis, fault=fault, cost=float(cost), size=size)


def culprit(ranked: list[Hypothesis], accused: int) -> Hypothesis | None:
    """The best hypothesis, if it overrules the present one: that `accused`, which may be NONE, is broken."""
    present = min((each.cost for each in ranked if each.sensor == accused), default=np.inf)
    if not ranked or not ranked[0].cost < present - DECISIVE:
        return None
    rival = min((each.cost for each in ranked if each.sensor != ranked[0].sensor), default=np.inf)
    return ranked[0] if ranked[0].cost < rival - _CLEAR else None


def _others_follow_motion(scans: Scans) -> bool:
    """Whether the bearings in use are noisy, and yet surely turn."""
    bearings = take(scans.bearings, scans.rays["used"] > 0)
    bearings = take(bearings, np.lexsort((bearings["time"], bearings["sensor"], bearings["slot"])))
    firsts = np.flatnonzero(
        np.diff(bearings["sensor"], prepend=NONE) | np.diff(bearings["slot"], prepend=NONE)
    )
    for series in np.split(bearings["angle"], firsts[1:]):
        steps, turned = wrap(np.diff(series)), np.unwrap(series)
        if len(steps) >= _LEAST_SERIES - 1 and np.mean(steps[1:] * steps[:-1] < 0) > 0.25:
            sweep = abs(turned[len(turned) // 2 :].mean() - turned[: len(turned) // 2].mean())
            if sweep > 5 * np.std(steps) * np.sqrt(2 / len(series)):
                return True
    return False


def _jitters_as_radians(bearings: Records, sensor: int) -> bool:
    """Whether its readings would be about as noisy as the others', were they radians."""
    bearings = take(bearings, np.lexsort((bearings["time"], bearings["sensor"], bearings["slot"])))
    steps, own = np.abs(wrap(np.diff(bearings["reading"]))), bearings["sensor"][1:] == sensor
    same = (np.diff(bearings["sensor"]) == 0) & (np.diff(bearings["slot"]) == 0)
    if not ((same & own).any() and (same & ~own).any()):
        return False
    mine, usual = np.degrees(np.median(steps[same & own])), np.median(steps[same & ~own])
    return bool(usual / 4 < mine < 4 * usual)


def _angles_used(rays: Records) -> Bools:
    return np.column_stack([rays["used"] > 0, (rays["used"] > 0) & ~np.isnan(rays["rise"])])
