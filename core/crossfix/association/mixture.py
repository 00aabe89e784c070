"""The exact likelihood of raw detections, given a few smooth paths and the biases.

Each sensor's detections are a Poisson process: false alarms, plus a Gaussian about each target's bearing.
Nothing is assigned, so targets that a sensor cannot tell apart cost no more than they must. It is fitted by
expectation-maximisation, with a Gauss-Newton step for all paths and biases together.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from crossfix.association.scene import Detection, tones_differ
from crossfix.bearings import NONE
from crossfix.codec import stored
from crossfix.numerics.arrays import Floats, Ints, Records, kernel, lean_kernel

TERMS = 3
# Log odds against a sensor being blind to a target, and against one more target.
_BLIND, _TARGET = 4.0, 15.0
_GATE = 4.0**2


@stored
@dataclass(frozen=True, eq=False)
class Constellation:
    paths: Floats
    """Legendre coefficients over the span, shape (targets, 2, TERMS)."""
    tones: Floats
    bias: Floats
    odds: float = -np.inf


@stored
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
        paths, tones, bias = start.paths, start.tones, start.bias
        seen, last = np.ones((len(paths), len(bias))), -np.inf
        for step in range(steps + 1):
            size = paths.size + len(bias)
            normal, gains = np.zeros((size, size + 1)), np.zeros(seen.shape)
            odds = _expect(self._data, paths, tones, bias, seen, normal, gains)
            precision = np.append(np.tile(self._path_precision, len(paths)), self._bias_precision)
            values = np.append(paths, bias)
            odds -= (
                np.sum(seen * self._expected + (1 - seen) * _BLIND)
                + _TARGET * len(paths)
                + precision @ values**2 / 2
            )
            if step == steps or not len(paths) or 0 <= odds - last < 0.05:
                break
            last = odds
            normal[np.diag_indices(size)] += precision + 1e-6 * np.diag(normal) + 1e-30
            change = np.linalg.solve(normal[:, :-1], normal[:, -1] - precision * values)
            values = values + 1.5 * change  # EM creeps, so it is worth overshooting
            paths, bias = values[: paths.size].reshape(paths.shape), values[paths.size :]
            if step % 4 == 3:
                worth = np.maximum(gains - self._expected, -_BLIND)
                seen, merit = (
                    (worth > -_BLIND).astype(np.float64),
                    np.where(np.sum(worth > 0, axis=1) < 2, -np.inf, worth.sum(axis=1)),
                )
                if merit.min() < _TARGET:
                    kept = np.arange(len(paths)) != merit.argmin()
                    paths, tones, seen, last = paths[kept], tones[kept], seen[kept], -np.inf
        return Constellation(paths, tones, bias, float(odds))

    def bias_covariance(self, present: Constellation) -> Floats:
        """As if each detection's target were known."""
        size, seen = present.paths.size + len(present.bias), np.ones((len(present.paths), len(present.bias)))
        normal = np.zeros((size, size + 1))
        _expect(self._data, present.paths, present.tones, present.bias, seen, normal, 0 * seen)
        precision = np.append(np.tile(self._path_precision, len(present.paths)), self._bias_precision)
        normal[np.diag_indices(size)] += precision + 1e-6 * np.diag(normal) + 1e-30
        return np.array(np.linalg.inv(normal[:, :-1])[present.paths.size :, present.paths.size :], np.float64)

    def promise(self, present: Constellation, paths: Floats, tones: Floats) -> Floats:
        """The log odds that each of these targets would add, as it stands."""
        density = 1 + _densities(self._data, present.paths, present.tones, present.bias).sum(axis=0)
        gains = np.log1p(_densities(self._data, paths, tones, present.bias) / density)
        return np.asarray(gains.sum(axis=1) - self._expected.sum())

    def draw(self, constellation: Constellation, rng: np.random.Generator) -> Ints:
        """Each detection's target, drawn by its probability; NONE where a false alarm is likelier."""
        sums = _densities(self._data, constellation.paths, constellation.tones, constellation.bias).cumsum(
            axis=0
        )
        if not len(sums):
            return np.full(sums.shape[1], NONE)
        return np.where(sums[-1] > 0.5, np.sum(sums < rng.random(sums.shape[1]) * sums[-1], axis=0), NONE)


@lean_kernel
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
    miss, squared_range = across / along, east**2 + north**2
    return (
        data.peak[i] * math.exp(-(miss**2) / variance / 2),
        miss,
        north / squared_range,
        -east / squared_range,
    )


@kernel
def _densities(data: _Data, paths: Floats, tones: Floats, bias: Floats) -> Floats:
    found, turn_sin, turn_cos = np.zeros((len(paths), len(data.peak))), np.sin(bias), np.cos(bias)
    for i in range(len(data.peak)):
        s = data.bearings[i]["sensor"]
        sin = data.sin[i] * turn_cos[s] - data.cos[i] * turn_sin[s]
        cos = data.cos[i] * turn_cos[s] + data.sin[i] * turn_sin[s]
        for target in range(len(paths)):
            if not tones_differ(tones[target], data.bearings[i]["frequency"], data.doppler):
                found[target, i] = _sight(data, i, paths, target, sin, cos)[0]
    return found


@kernel
def _expect(
    data: _Data, paths: Floats, tones: Floats, bias: Floats, seen: Floats, normal: Floats, gains: Floats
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
            sights[t, 0] *= not tones_differ(tones[t], data.bearings[i]["frequency"], data.doppler)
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
