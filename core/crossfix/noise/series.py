"""What one sensor's bearings on one target show by themselves, before there is any track."""

import math
from dataclasses import dataclass

import numpy as np

from crossfix.geometry.angles import wrap
from crossfix.models.bearings import RAW
from crossfix.noise.residual_tests import size_ratios
from crossfix.numerics import robust
from crossfix.numerics.arrays import NONE, Floats, Ints, Records, take

_SUBJECTS, _BEARINGS = 48, 6000
# A gap of this many scans is a silence. Where they fill this share of the time, they are the targets' way.
_SILENCE_SCANS, _SILENT_SHARE = 10, 0.4
# A network that falls silent within this many scans, and for so many times as long, has sent its first burst.
_YOUNG_SCANS, _BURST_RATIO = 30, 5
_RATE_LAGS = (1, 4, 16)
_AMPLE, _LEAST_MOTION = 1000, 0.4
# Rates this far above the usual ones come of wild bearings.
_WILD_RATIO = 4.0
_PROBES = 400
# Of the raw detections, about this share have the same target nearest in the scans before and after.
_TRUE_SHARE = 0.6


@dataclass(frozen=True, eq=False)
class Series:
    bearings: Records
    """Series by series, in time order."""
    subject: Ints
    """The label or the local track of each."""
    number: Ints
    """Its series."""

    @classmethod
    def of(cls, bearings: Records) -> "Series":
        """Of a bounded number of labels and local tracks."""
        subject = np.where(
            bearings["source"] == NONE, bearings["slot"], -3 - bearings["source"].astype(np.int64)
        )
        rows = np.flatnonzero((bearings["source"] != RAW) & (subject != NONE))
        subjects = np.unique(subject[rows[-_BEARINGS:]])
        if len(subjects) > _SUBJECTS:
            rows = rows[np.isin(subject[rows], subjects[:: len(subjects) // _SUBJECTS + 1])]
        rows = rows[-_BEARINGS:]
        rows = rows[np.lexsort((bearings["time"][rows], bearings["sensor"][rows], subject[rows]))]
        bearings, subject = take(bearings, rows), subject[rows]
        number = np.cumsum(
            (np.diff(subject, prepend=NONE) != 0) | (np.diff(bearings["sensor"], prepend=NONE) != 0)
        )
        return cls(bearings, subject, number)

    @classmethod
    def of_detections(cls, bearings: Records, revisit: float) -> "Series":
        """Series of three: some raw detections, each with the nearest in the scans before and after."""
        raw = take(bearings, np.flatnonzero(bearings["source"] == RAW)[-4 * _BEARINGS :])
        raw = take(raw, np.lexsort((raw["time"], raw["sensor"])))
        keys, rows = raw["sensor"] + 1j * raw["time"], []
        probes = np.unique(np.linspace(0, len(raw) - 1, min(len(raw), _PROBES)).astype(np.int64))
        edges = np.searchsorted(keys, keys[probes, None] + 1j * revisit * np.array([-1.5, -0.5, 0.5, 1.5]))
        for probe, (first, before, after, last) in zip(probes.tolist(), edges.tolist(), strict=True):
            if first < before and after < last:
                apart = np.abs(wrap(raw["angle"][first:last] - raw["angle"][probe]))
                rows += [
                    first + apart[: before - first].argmin(),
                    probe,
                    after + apart[after - first :].argmin(),
                ]
        number = np.arange(len(rows)) // 3
        return cls(take(raw, np.array(rows, np.int64)), number, number)

    def __len__(self) -> int:
        return len(self.bearings)

    def pairs(self, lag: int) -> tuple[Ints, Ints]:
        """Rows that lie this many apart in one series."""
        first = np.flatnonzero(self.number[lag:] == self.number[: max(len(self) - lag, 0)])
        return first, first + lag

    def revisit(self) -> float:
        """The usual time between one sensor's bearings on one target; 0 if that does not show yet."""
        time, (first, second) = self.bearings["time"], self.pairs(1)
        first, second = first[time[second] > time[first]], second[time[second] > time[first]]
        repeats = np.bincount(self.number[first], minlength=1)
        # The first few repeats are the quickest, and say little.
        if not len(first) or (2 * np.count_nonzero(repeats) < self.number[-1] and repeats.max() < 8):
            return self._turnover()
        gaps = (time[second] - time[first])[np.argsort(time[second], kind="stable")]
        gaps = gaps[-max(30 * int(np.count_nonzero(repeats)), 100) :]
        return float(np.median(gaps[gaps <= 3.5 * np.quantile(gaps, 0.35, method="lower")]))

    def _turnover(self) -> float:
        """Where each label is one event, the time between events."""
        starts = np.flatnonzero(np.diff(self.subject, prepend=NONE))
        if len(starts) < 8 or self.number[-1] < 1.5 * len(starts):
            return 0.0
        first, last = (end.reduceat(self.bearings["time"], starts) for end in (np.minimum, np.maximum))
        events, span = np.unique(first), float(np.max(last - first))
        return (
            max(float(np.median(np.diff(events))), span)
            if len(events) >= 8 and np.ptp(events) > 10 * span
            else 0.0
        )

    def pause(self, revisit: float, quiet: float) -> float:
        """The length of the silences that recur. The whole network has just been `quiet` for so long."""
        order = np.lexsort((self.bearings["time"], self.subject))
        time, same = self.bearings["time"][order], np.diff(self.subject[order]) == 0
        if not len(time):
            return 0.0
        gaps, ends = np.append(np.diff(time)[same], quiet), np.append(time[1:][same], time.max() + quiet)
        silent = gaps > _SILENCE_SCANS * revisit
        if silent[-1] and np.ptp(time) < min(_YOUNG_SCANS * revisit, quiet / _BURST_RATIO):
            return quiet
        if not silent.any() or gaps[silent].sum() < _SILENT_SHARE * gaps.sum():
            return 0.0
        # One outage silences many targets, but is no habit.
        longest = gaps.argmax()
        others = silent & (np.abs(ends - ends[longest]) > _SILENCE_SCANS * revisit)
        return float(gaps[others].max(initial=0))

    def rate(self) -> float:
        """A bound on how fast most bearings turn. Over more scans, noise adds less to it."""
        bounds, jitter = [np.inf], 0.0
        for lag in _RATE_LAGS:
            first, second = self.pairs(lag)
            elapsed = self.bearings["time"][second] - self.bearings["time"][first]
            turned = np.abs(wrap(self.bearings["angle"][second] - self.bearings["angle"][first]))
            if np.count_nonzero(elapsed) >= 8:
                usual, high = np.quantile(turned[elapsed > 0] / elapsed[elapsed > 0], [0.7, 0.9]).tolist()
                rate = min(high, _WILD_RATIO * usual) or high
                # The shortest lag shows the most that noise can be. With enough bearings it can be taken out.
                noise, jitter = jitter / lag * (len(elapsed) >= _AMPLE), jitter or rate
                bounds.append(math.sqrt(max(rate**2 - noise**2, (_LEAST_MOTION * rate) ** 2)))
        return min(bounds)

    def roughness(self, sensors: int, dimensions: int) -> tuple[Floats, Ints]:
        """How far each angle lies from the line between its neighbours, in configured sigmas; and its
        channel.
        """
        first, last = self.pairs(2)
        first = first[self.bearings["time"][last] > self.bearings["time"][first]]
        before, middle, after = (take(self.bearings, first + k) for k in range(3))
        share = (middle["time"] - before["time"]) / (after["time"] - before["time"])
        sigmas = []
        for angle, variance in (("angle", "variance"), ("elevation", "elevation_variance"))[: dimensions - 1]:
            miss = (1 - share) * wrap(before[angle] - middle[angle]) + share * wrap(
                after[angle] - middle[angle]
            )
            sigmas.append(miss / np.sqrt(middle[variance] * (1 + share**2 + (1 - share) ** 2)))
        channels = np.concatenate([middle["sensor"] + axis * sensors for axis in range(dimensions - 1)])
        known = ~np.isnan(np.concatenate(sigmas))
        return np.concatenate(sigmas)[known], channels[known].astype(np.int64)


def white_noise(sigmas: Floats, channel: Ints, channels: int, *, raw: bool = False) -> Floats | None:
    """Each channel's white variance from its `roughness`, if there is enough to tell.

    A channel has the common level unless it surely is noisier. A quiet one may only be stuck.
    """
    squares = sigmas[np.abs(sigmas) > 1e-9] ** 2
    if len(squares) < max(4, len(sigmas) / 10):
        return None
    level = float(np.quantile(squares, _TRUE_SHARE / 2 if raw else 0.5)) / robust.MEDIAN_SQUARE
    if raw:
        return np.full(channels, level)
    ratios = np.maximum(size_ratios(sigmas / np.sqrt(level), channel, channels), 1)
    alive = np.bincount(channel, np.abs(sigmas) > 1e-9, channels) > 0
    squares = (sigmas**2 / ratios[channel])[alive[channel] & (ratios[channel] == ratios.min())]
    common = float(np.mean(squares[squares < robust.OUTLIER**2 * level]))
    # From a few, it is safer to guess high.
    return np.maximum(common, level * ratios * (ratios > 1)) * (1 + 4 / len(squares))
