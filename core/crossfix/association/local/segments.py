"""Segments: runs of one sensor's bearings on one target, averaged over a few shared bins of time."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from crossfix.association.scene import Scale
from crossfix.geometry.angles import wrap
from crossfix.numerics.arrays import Floats, Ints, Records
from crossfix.numerics.robust import MEDIAN_SQUARE, MEDIAN_SQUARE_VARIANCE, weight

_JOIN_GATE = 12.0
# A break is joined only if no other join comes within this much of its χ².
_JOIN_MARGIN = 4.0


@dataclass(frozen=True, eq=False)
class Segments:
    """Arrays of shape (segments, bins) hold NaN angles where a segment has no bearing."""

    sensor: Ints
    first: Floats
    last: Floats
    times: Floats
    """Of the bins."""
    count: Floats
    angle: Floats
    variance: Floats
    rate: Floats
    rate_variance: Floats

    @classmethod
    def of(cls, bearings: Records, segment: Ints, bins: Ints, times: Floats, scale: Scale) -> "Segments":
        """From each bearing's segment and bin."""
        shape, time = (int(segment.max()) + 1, len(times)), bearings["time"]
        cell = segment * len(times) + bins

        def total(values: Floats) -> Floats:
            return np.asarray(np.bincount(cell, values, shape[0] * shape[1]).reshape(shape))

        weights = 1 / bearings["variance"]
        angle = np.arctan2(
            total(weights * np.sin(bearings["angle"])), total(weights * np.cos(bearings["angle"]))
        )
        rate, lag = np.zeros(shape), time - times[bins]
        for slack in (3 * scale.rate, scale.rate, 0):
            misses = wrap(bearings["angle"] - angle.ravel()[cell] - rate.ravel()[cell] * lag)
            allowed = bearings["variance"] + (slack * lag) ** 2
            weights = weight(misses**2 / allowed) ** 2 / bearings["variance"]
            mass = total(weights) + 1e-30
            centre = total(weights * lag) / mass
            mean = angle + rate * centre + total(weights * misses) / mass
            leverage = total(weights * (lag - centre.ravel()[cell]) ** 2)
            moment = rate * leverage + total(weights * (lag - centre.ravel()[cell]) * misses)
            rate, rate_variance = _rates(times + centre, mean, mass, leverage, moment, scale)
            angle = mean - rate * centre

        count, first, last = total(np.ones(len(time))), np.full(shape[0], np.inf), np.full(shape[0], -np.inf)
        np.minimum.at(first, segment, time)
        np.maximum.at(last, segment, time)
        sensor = np.zeros(shape[0], np.int64)
        sensor[segment] = bearings["sensor"]
        # A mean over a curved path misses the middle of it.
        curvature = rate**2 * leverage / mass
        variance = 1 / mass + rate_variance * centre**2 + curvature**2
        return cls(
            sensor,
            first,
            last,
            times,
            count,
            np.where(count > 0, angle, np.nan),
            variance,
            rate,
            rate_variance,
        )

    def __len__(self) -> int:
        return len(self.sensor)

    def roughness(self, sensors: int) -> Floats:
        """For each sensor, how much more its bins scatter than white noise as modelled would."""
        before, after = np.diff(self.times)[:-1], np.diff(self.times)[1:]
        share, steps = before / (before + after), wrap(np.diff(self.angle))
        bends = (1 - share) * steps[:, :-1] - share * steps[:, 1:]
        expected = (
            self.variance[:, 1:-1]
            + (1 - share) ** 2 * self.variance[:, :-2]
            + share**2 * self.variance[:, 2:]
        )
        ratios = np.ones(sensors)
        for sensor in range(sensors):
            squares = (bends**2 / expected)[(self.sensor == sensor)[:, None] & ~np.isnan(bends)]
            if len(squares):
                # Take the low end of what the sample allows.
                ratios[sensor] = (
                    np.median(squares)
                    / MEDIAN_SQUARE
                    * math.exp(-math.sqrt(MEDIAN_SQUARE_VARIANCE / len(squares)))
                )
        return np.maximum(ratios, 1)

    def joined(self, slot: Ints, scale: Scale, longest_gap: float) -> Ints:
        """Number the local tracks that come of joining each segment to the one that plainly continues it.

        Segments that fed the same `slot` are favoured.
        """
        filled, rows = ~np.isnan(self.angle), np.arange(len(self))
        heads, tails = (
            (rows, filled.argmax(axis=1)),
            (rows, filled.shape[1] - 1 - filled[:, ::-1].argmax(axis=1)),
        )
        ends, starts = (
            np.flatnonzero(self.last < self.first.max()),
            np.flatnonzero(self.first > self.last.min()),
        )
        gap = self.first[starts] - self.last[ends, None]
        old, new = np.nonzero(
            (gap > 0) & (gap <= longest_gap) & (self.sensor[starts] == self.sensor[ends, None])
        )
        old, new = ends[old], starts[new]

        moment, misfit, spread = (
            (self.last[old] + self.first[new]) / 2,
            np.zeros(len(old)),
            np.zeros(len(old)),
        )
        for sign, segment, cell in ((1, old, tails), (-1, new, heads)):
            dt = moment - self.times[cell[1][segment]]
            misfit += sign * (self.angle[cell][segment] + self.rate[cell][segment] * dt)
            spread += self.variance[cell][segment] + self.rate_variance[cell][segment] * dt**2
            spread += scale.process_noise * np.abs(dt) ** 3
        turn = (self.rate[tails][old] - self.rate[heads][new]) ** 2
        turn /= self.rate_variance[tails][old] + self.rate_variance[heads][new] + (scale.rate / 4) ** 2
        cost = (
            wrap(misfit) ** 2 / spread + turn - _JOIN_MARGIN * ((slot[old] == slot[new]) & (slot[old] >= 0))
        )

        plain = cost < _JOIN_GATE
        for segment in (old, new):
            least = np.full(len(self), np.inf)
            np.minimum.at(least, segment, cost)
            close = cost < least[segment] + _JOIN_MARGIN
            plain &= close & (np.bincount(segment, close, len(self))[segment] == 1)
        links = scipy.sparse.coo_array(
            (np.ones(plain.sum()), (old[plain], new[plain])), shape=(len(self), len(self))
        )
        return np.asarray(scipy.sparse.csgraph.connected_components(links, directed=False)[1], dtype=np.int64)


def _rates(
    time: Floats, angle: Floats, mass: Floats, leverage: Floats, moment: Floats, scale: Scale
) -> tuple[Floats, Floats]:
    """Each cell's rate and its variance: from its own slope and the steps to its neighbours."""
    information, moment = leverage + 1 / (2 * scale.rate) ** 2, moment.copy()
    dt, step = np.diff(time), wrap(np.diff(angle))
    precision = 1 / (1 / mass[:, :-1] + 1 / mass[:, 1:] + scale.process_noise * np.abs(dt) ** 3 / 3)
    for side in (np.s_[:, :-1], np.s_[:, 1:]):
        information[side] += precision * dt**2
        moment[side] += precision * dt * step
    return moment / information, 1 / information
