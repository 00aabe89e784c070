"""The exact likelihood of raw detections, given a few smooth paths and the biases.

Each sensor's detections are a Poisson process: false alarms, plus a Gaussian about each target's bearing.
Nothing is assigned, so targets that a sensor cannot tell apart cost no more than they must. It is fitted by
expectation-maximisation, with a Gauss-Newton step for all paths and biases together.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from crossfix.association.scene import Detection, frequencies_differ
from crossfix.codec import stored
from crossfix.geometry.angles import azimuth_gradient
from crossfix.numerics.arrays import NONE, Bools, Floats, Ints, Records
from crossfix.numerics.gauss_newton import Expansion, newton_step
from crossfix.numerics.kernels import inlined, kernel

TERMS = 3
# Log odds against a sensor being blind to a target, and against one more target.
_BLIND, _TARGET = 4.0, 15.0
_GATE = 4.0**2


@stored("Constellation")
@dataclass(frozen=True, eq=False)
class Constellation:
    paths: Floats
    """Legendre coefficients over the span, shape (targets, 2, TERMS)."""
    frequencies: Floats
    bias: Floats
    odds: float = -np.inf


@stored("Crowd")
@dataclass(frozen=True, eq=False)
class Crowd:
    constellations: list[Constellation]
    """Distinct ones, best first."""
    times: Floats
    """The start, middle and end of their span."""


class _Data(NamedTuple):
    bearings: Records
    basis: Floats
    sin: Floats
    cos: Floats
    peak: Floats
    """The density of a target's detections at its own bearing, over that of false alarms."""
    doppler: float


class Mixture:
    def __init__(
        self,
        bearings: Records,
        detection: Detection,
        bias_sigma: Floats,
        max_speed: float,
        process_noise: float,
    ) -> None:
        sensor, time, sensors = bearings["sensor"], bearings["time"], len(bias_sigma)
        self.start, self.span = float(time[0]), float(time[-1] - time[0])
        peak = (detection.probability / detection.clutter)[sensor] / np.sqrt(math.tau * bearings["variance"])
        angle = bearings["angle"]
        self._data = _Data(bearings, self.basis(time), np.sin(angle), np.cos(angle), peak, detection.doppler)
        spans = np.array(
            [np.ptp(time[sensor == s]) if (sensor == s).any() else -detection.scan_s for s in range(sensors)]
        )
        self._expected = detection.probability * (spans / detection.scan_s + 1)
        variances = [
            np.inf,
            (max_speed * self.span / 4) ** 2 + 1e-9,
            process_noise * self.span**3 / 250 + 1e-9,
        ]
        self._path_precision = np.tile(1 / np.array(variances), 2)
        self._bias_precision = 1 / np.maximum(bias_sigma, 1e-9) ** 2

    def basis(self, times: Floats) -> Floats:
        return np.ascontiguousarray(
            legvander(2 * (times - self.start) / self.span - 1, TERMS - 1), np.float64
        )

    def carry(self, old_times: Floats) -> Floats:
        """The matrix that takes paths over the span with this start, middle and end to the present span."""
        old_basis = legvander(np.array([-1.0, 0, 1]), TERMS - 1)
        return np.array(np.linalg.solve(self.basis(old_times), old_basis).T, np.float64, order="C")

    def fit(self, start: Constellation, steps: int) -> Constellation:
        """Climb from `start`, and drop the targets that do not earn their place."""
        present, seen, last = start, np.ones((len(start.paths), len(start.bias))), -np.inf
        for step in range(steps + 1):
            odds, expansion, gains = self._expand(present, seen)
            if step == steps or not len(seen) or 0 <= odds - last < 0.05:
                break
            # EM creeps, so it is worth overshooting.
            values = np.append(present.paths, present.bias) + 1.5 * newton_step(expansion)
            paths, bias = np.split(values, [present.paths.size])
            present, last = Constellation(paths.reshape(-1, 2, TERMS), present.frequencies, bias), odds
            if step % 4 == 3:
                seen, kept = self._prune(gains)
                if not kept.all():
                    present = Constellation(present.paths[kept], present.frequencies[kept], bias)
                    seen, last = seen[kept], -np.inf
        return replace(present, odds=odds)

    def bias_covariance(self, present: Constellation) -> Floats:
        """As if each detection's target were known."""
        information = self._expand(present, np.ones((len(present.paths), len(present.bias))))[1].information
        return np.array(np.linalg.inv(information)[present.paths.size :, present.paths.size :], np.float64)

    def _expand(self, present: Constellation, seen: Floats) -> tuple[float, Expansion, Floats]:
        """The log odds, their expansion, and what each target adds at each sensor that has `seen` it."""
        values, gains = np.append(present.paths, present.bias), np.zeros(seen.shape)
        normal = np.zeros((len(values), len(values) + 1))
        odds = _expect(self._data, present.paths, present.frequencies, present.bias, seen, normal, gains)
        precision = np.append(np.tile(self._path_precision, len(seen)), self._bias_precision)
        odds -= (
            np.sum(seen * self._expected + (1 - seen) * _BLIND)
            + _TARGET * len(seen)
            + precision @ values**2 / 2
        )
        information = normal[:, :-1] + np.diag(precision + 1e-6 * np.diag(normal) + 1e-30)
        return float(odds), Expansion(precision * values - normal[:, -1], information), gains

    def _prune(self, gains: Floats) -> tuple[Floats, Bools]:
        """Which sensors see which targets; and all targets but the worst, if that does not pay."""
        worth = np.maximum(gains - self._expected, -_BLIND)
        merit = np.where(np.sum(worth > 0, axis=1) < 2, -np.inf, worth.sum(axis=1))
        return (worth > -_BLIND).astype(np.float64), (np.arange(len(merit)) != merit.argmin()) | (
            merit >= _TARGET
        )

    def promise(self, present: Constellation, paths: Floats, frequencies: Floats) -> Floats:
        """The log odds that each of these targets would add, as it stands."""
        density = 1 + _densities(self._data, present.paths, present.frequencies, present.bias).sum(axis=0)
        gains = np.log1p(_densities(self._data, paths, frequencies, present.bias) / density)
        return np.asarray(gains.sum(axis=1) - self._expected.sum())

    def draw(self, constellation: Constellation, rng: np.random.Generator) -> Ints:
        """Each detection's target, drawn by its probability; NONE where a false alarm is likelier."""
        sums = _densities(
            self._data, constellation.paths, constellation.frequencies, constellation.bias
        ).cumsum(axis=0)
        if not len(sums):
            return np.full(sums.shape[1], NONE)
        return np.where(sums[-1] > 0.5, np.sum(sums < rng.random(sums.shape[1]) * sums[-1], axis=0), NONE)


@inlined
def _sight(
    data: _Data, i: int, paths: Floats, target: int, sin: float, cos: float
) -> tuple[float, float, float, float]:
    """The density over that of false alarms, the miss, and H, for detection i along (sin, cos)."""
    east, north = -data.bearings[i]["x"], -data.bearings[i]["y"]
    for term in range(TERMS):
        east += paths[target, 0, term] * data.basis[i, term]
        north += paths[target, 1, term] * data.basis[i, term]
    along, across, variance = east * sin + north * cos, north * sin - east * cos, data.bearings[i]["variance"]
    if along <= 0 or across**2 > _GATE * variance * along**2:
        return 0.0, 0.0, 0.0, 0.0
    miss, (hx, hy) = across / along, azimuth_gradient(east, north)
    return data.peak[i] * math.exp(-(miss**2) / variance / 2), miss, hx, hy


@kernel
def _densities(data: _Data, paths: Floats, frequencies: Floats, bias: Floats) -> Floats:
    found, turn_sin, turn_cos = np.zeros((len(paths), len(data.peak))), np.sin(bias), np.cos(bias)
    for i in range(len(data.peak)):
        s = data.bearings[i]["sensor"]
        sin = data.sin[i] * turn_cos[s] - data.cos[i] * turn_sin[s]
        cos = data.cos[i] * turn_cos[s] + data.sin[i] * turn_sin[s]
        for target in range(len(paths)):
            if not frequencies_differ(frequencies[target], data.bearings[i]["frequency"], data.doppler):
                found[target, i] = _sight(data, i, paths, target, sin, cos)[0]
    return found


@kernel
def _expect(
    data: _Data, paths: Floats, frequencies: Floats, bias: Floats, seen: Floats, normal: Floats, gains: Floats
) -> float:
    """Fill the normal equations [J | g], and what each target adds at each sensor. Returns Σ log density."""
    targets, width, total = len(paths), 2 * TERMS, 0.0
    turn_sin, turn_cos, sights = np.sin(bias), np.cos(bias), np.zeros((targets, 4))
    row, columns = np.ones(width + 2), np.full(width + 2, normal.shape[1] - 1)
    for i in range(len(data.peak)):
        s, density = data.bearings[i]["sensor"], 1.0
        sin = data.sin[i] * turn_cos[s] - data.cos[i] * turn_sin[s]
        cos = data.cos[i] * turn_cos[s] + data.sin[i] * turn_sin[s]
        for t in range(targets):
            sights[t, 0], sights[t, 1], sights[t, 2], sights[t, 3] = _sight(data, i, paths, t, sin, cos)
            sights[t, 0] *= not frequencies_differ(
                frequencies[t], data.bearings[i]["frequency"], data.doppler
            )
            density += sights[t, 0] * seen[t, s]
        total += math.log(density) if density > 1 else 0.0
        for t in range(targets):
            own = sights[t, 0]
            if own == 0:
                continue
            gains[t, s] += math.log1p(own / (density - own * seen[t, s]))
            for k in range(width):
                row[k], columns[k] = sights[t, 2 + k // TERMS] * data.basis[i, k % TERMS], t * width + k
            row[width + 1], columns[width] = sights[t, 1], targets * width + s
            weight = own * seen[t, s] / density / data.bearings[i]["variance"]
            for j in range(width + 1):
                for k in range(width + 2):
                    normal[columns[j], columns[k]] += weight * row[j] * row[k]
    return total
