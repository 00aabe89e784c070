"""A bounded sample of recent tracks, which can be filtered again under any noise model.

Each bearing keeps the point of linearisation of one first run. So the innovations of all later runs line
up, and they change smoothly with the model.
"""

from dataclasses import dataclass, replace

import numpy as np

from crossfix.bearings import NONE, RAW
from crossfix.geometry.angles import bearing_of, wrap
from crossfix.numerics.arrays import Bools, Floats, Ints, Records, lean_kernel, take
from crossfix.tracking.follow import Innovations, advance, follow, make_sink
from crossfix.tracking.model import Model
from crossfix.tracking.start import begin
from crossfix.tracking.table import Arrays, TrackTable
from crossfix.tracking.update import Sink, blank_out, update

_MANY_TRACKS = 24
_WILD_SIGMAS = 5.0
_ASTRAY = 0.3
_PIECE = 400


@dataclass(frozen=True, eq=False)
class Sample:
    bearings: Records
    """Track by track, in time order. Slots count from 0."""
    points: Floats
    blur: Floats
    """The sigma of each point."""
    starts: Bools
    fixed: Bools
    """By slot."""

    @classmethod
    def of(cls, bearings: Records, table: TrackTable, model: Model, limit: int) -> "Sample":
        usable = (bearings["slot"] != NONE) & (model.sensors["in_use"][bearings["sensor"]] > 0)
        # A raw detection was chosen for its small residual, so it says nothing of the noise.
        usable &= bearings["source"] != RAW
        usable &= table.info["doubtful"][bearings["slot"]] == 0
        counts = np.bincount(bearings["slot"][usable], minlength=1)
        slots = np.flatnonzero(counts)
        wanted = max(_MANY_TRACKS, limit * len(slots) // max(counts.sum(), 1))
        slots = slots[:: max(1, len(slots) // wanted)]
        bearings = take(bearings, np.flatnonzero(usable & np.isin(bearings["slot"], slots))[-limit:])
        if not len(bearings):
            return cls(bearings, np.zeros((0, 2)), np.zeros(0), np.zeros(0, bool), np.zeros(0, bool))
        bearings["slot"] = np.searchsorted(slots, bearings["slot"])

        blank = table.excerpt(slots).blank(model)
        run = follow(blank, bearings, model, np.zeros_like(model.bias_covariance))
        bearings = take(bearings, np.argsort(bearings["slot"], kind="stable"))
        # Complex numbers sort by one part and then the other.
        keys, wanted_keys = run.slots + 1j * run.rows["time"], bearings["slot"] + 1j * bearings["time"]
        order = np.argsort(keys)
        row = np.append(order, -1)[np.searchsorted(keys[order], wanted_keys)]
        located = np.append(keys, np.nan)[row] == wanted_keys
        track = blank.info[bearings["slot"]]
        points = np.column_stack(
            [np.where(located, np.append(run.rows[axis], 0)[row], track[axis]) for axis in "xy"]
        )
        starts = located & np.append(run.starts, False)[row] & (np.diff(row, prepend=-2) != 0)
        blur = np.where(located, np.sqrt(np.append(run.rows["pxx"] + run.rows["pyy"], 0))[row], 0)
        kept = located | (track["fixed"] > 0)
        kept &= np.hypot(points[:, 0] - bearings["x"], points[:, 1] - bearings["y"]) > 1e-3
        sample = cls(bearings, points, blur, starts, blank.info["fixed"] > 0)._only(kept)
        return sample._only(sample._sound(model)) if len(sample) else sample

    def _only(self, kept: Bools) -> "Sample":
        starts = np.diff(np.cumsum(self.starts)[kept], prepend=0) > 0
        return Sample(take(self.bearings, kept), self.points[kept], self.blur[kept], starts, self.fixed)

    def _sound(self, model: Model) -> Bools:
        """Which bearings are not wild, nor on a filter that a wild one led astray."""
        bearings, levels = self.bearings, model.sensors[self.bearings["sensor"]]
        offsets = self.points - np.column_stack([bearings["x"], bearings["y"]])
        misses = np.abs(wrap(bearings["angle"] - model.bias[bearings["sensor"]] - bearing_of(offsets)))
        variances = (
            bearings["variance"] * (levels["white"] + levels["correlated"]) + levels["near"] / self.ranges**2
        )
        sigmas = misses / np.sqrt(variances)
        for sensor in np.unique(bearings["sensor"]):
            own = bearings["sensor"] == sensor
            sigmas[own] /= max(1, 1.5 * np.median(sigmas[own]))
        wild, run = sigmas > _WILD_SIGMAS, np.cumsum(self.starts)
        return np.asarray(~wild & (np.bincount(run, wild) < _ASTRAY * np.bincount(run))[run])

    def halves(self) -> list["Sample"]:
        return [self._only(self.bearings["slot"] % 2 == parity) for parity in range(2)]

    def smoothed(self) -> "Sample":
        runs = np.cumsum(self.starts | (self.blur == 0))
        return replace(self, points=_smoothed(self.points, self.blur, self.bearings["time"], runs))

    def dithered(self, variance: Floats) -> "Sample":
        """With white noise added: for each sensor, this multiple of its typed variance."""
        bearings = self.bearings.copy()
        noise = np.random.default_rng(0).normal(
            0, np.sqrt(bearings["variance"] * variance[bearings["sensor"]])
        )
        for name in ("angle", "reading"):
            bearings[name] += noise
        return replace(self, bearings=bearings)

    def __len__(self) -> int:
        return len(self.bearings)

    @property
    def ranges(self) -> Floats:
        return np.asarray(
            np.hypot(self.points[:, 0] - self.bearings["x"], self.points[:, 1] - self.bearings["y"])
        )

    def run(self, model: Model) -> Innovations:
        """One innovation for each bearing."""
        table = TrackTable.empty(len(self.fixed), model)
        table.info["fixed"] = self.fixed
        sink = make_sink(table, len(self), 0, model.bias_covariance)
        _run(table.arrays, self.bearings, self.points, self.starts, model, sink)
        return Innovations(sink.innovations, sink.gradients)


def _smoothed(points: Floats, blur: Floats, times: Floats, runs: Ints) -> Floats:
    """Points on straight lines through each run's, as far as their `blur` allows.

    A filter's own estimates wobble with the noise, and a deviation curve could profit from that.
    """
    position = np.arange(len(runs)) - np.searchsorted(runs, runs)
    piece = np.cumsum(position % _PIECE == 0) - 1
    weights = 1 / (blur**2 + 1e-12)

    def mean(values: Floats) -> Floats:
        return np.asarray((np.bincount(piece, weights * values) / np.bincount(piece, weights))[piece])

    lag = times - times[:1] - mean(times - times[:1])
    lines = [mean(axis) + lag * mean(lag * (axis - mean(axis))) / (mean(lag**2) + 1e-12) for axis in points.T]
    pull = np.column_stack(lines) - points
    return np.asarray(points + pull * np.minimum(2 * blur / (np.hypot(*pull.T) + 1e-12), 1)[:, None])


@lean_kernel
def _run(table: Arrays, bearings: Records, points: Floats, starts: Bools, model: Model, sink: Sink) -> None:
    for i in range(len(bearings)):
        bearing, point = bearings[i], (points[i, 0], points[i, 1])
        slot, now = int(bearing["slot"]), bearing["time"]
        track = table.info[slot]
        if starts[i] or not track["located"]:
            diffuse = (point[0] - bearing["x"]) ** 2 + (point[1] - bearing["y"]) ** 2
            begin(table, slot, now, point, 0.0 if track["fixed"] else diffuse, model)
        elif now > track["time"] and not track["fixed"]:
            advance(table, slot, now, model)
        track["time"] = now
        before = sink.counts[0]
        update(table, bearing, model, sink, point)
        if sink.counts[0] == before:  # right over the sensor
            blank_out(sink.innovations[before], sink.gradients[before])
            sink.counts[0] += 1
