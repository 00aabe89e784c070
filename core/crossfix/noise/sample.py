"""A bounded sample of recent tracks, which can be filtered again under any noise model.

Each bearing keeps the point of linearisation of one first run. So the innovations of all later runs line
up, and they change smoothly with the model.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from crossfix.geometry.rays import azimuth_misses
from crossfix.models.bearings import of_some_slots
from crossfix.models.model import Model
from crossfix.numerics.arrays import NONE, Bools, Floats, Ints, Records, take
from crossfix.tracking.follow import follow
from crossfix.tracking.output import Innovations
from crossfix.tracking.replay import replay
from crossfix.tracking.table import TrackTable

# At least so many tracks are taken; fewer if each is heard by so many sensors that it would be too short.
_TRACKS, _SERIES = (4, 24), 200
_WILD_SIGMAS = 5.0
# A filter with this share of wild bearings has gone astray.
_ASTRAY = 0.3
_PIECE = 400
_PATH = ("x", "y", "z", "vx", "vy", "vz", "fit_from", "fit_until", "fixed")


@dataclass(frozen=True, eq=False)
class Sample:
    bearings: Records
    """Track by track, in time order. Slots count from 0."""
    points: Floats
    blur: Floats
    """The sigma of each point."""
    starts: Bools
    targets: Records
    """Their rows of the track table."""
    slots: Ints
    """Where those are in it."""

    @classmethod
    def of(cls, bearings: Records, table: TrackTable, model: Model, limit: int) -> "Sample":
        slot = np.where(model.sensors["in_use"][bearings["sensor"]], bearings["slot"], NONE).astype(np.int64)
        slot[np.append(table.info["tentative"], 0)[slot] != 0] = NONE
        counts = np.bincount(slot + 1, minlength=1)[1:]
        least = int(np.clip(_SERIES // len(model.sensors), *_TRACKS))
        wanted = max(least, int(limit * np.count_nonzero(counts) // max(counts.sum(), 1)))
        rows = np.flatnonzero(of_some_slots(slot, wanted))
        slots, bearings = np.flatnonzero(np.bincount(slot[rows])), take(bearings, rows[-limit:])
        bearings["slot"] = np.searchsorted(slots, bearings["slot"])
        sample = cls._followed(bearings, take(table.info, slots), slots, model)
        return sample.only(sample._sound(model)) if len(sample) else sample

    @classmethod
    def _followed(cls, bearings: Records, targets: Records, slots: Ints, model: Model) -> "Sample":
        """Those bearings that their filter had a position for."""
        bearings = model.in_true_order(bearings)
        run = follow(TrackTable.of(targets, model), bearings, model)
        bearings = take(bearings, np.argsort(bearings["slot"], kind="stable"))
        # Complex numbers sort by one part and then the other.
        keys, wanted = run.slots + 1j * run.rows["time"], bearings["slot"] + 1j * model.true_times(bearings)
        order = np.argsort(keys)
        row = np.append(order, NONE)[np.searchsorted(keys[order], wanted)]
        located = np.append(keys, np.nan)[row] == wanted
        target = {name: targets[name][bearings["slot"]] for name in _PATH}
        points, since = np.column_stack([target[axis] for axis in "xyz"]), wanted.imag - target["fit_until"]
        fitted = (target["fit_from"] <= wanted.imag) & (since <= 0)
        for axis, name in enumerate("xyz"):
            points[fitted, axis] += since[fitted] * target[f"v{name}"][fitted]
        own = located & ~fitted
        for axis, values in enumerate([run.rows["x"], run.rows["y"], run.details["z"]][: model.dimensions]):
            points[own, axis] = values[row[own]]
        starts = located & (np.append(run.starts, 0)[row] > 0) & (np.diff(row, prepend=-2) != 0)
        blur = np.where(own, np.sqrt(np.append(run.rows["pxx"] + run.rows["pyy"], 0))[row], 0)
        sample = cls(bearings, points, blur, starts, targets, slots)
        return sample.only((located | (target["fixed"] > 0)) & (sample.ranges > 0))

    def only(self, kept: Bools) -> "Sample":
        starts = np.diff(np.cumsum(self.starts)[kept], prepend=0) > 0
        return Sample(
            take(self.bearings, kept), self.points[kept], self.blur[kept], starts, self.targets, self.slots
        )

    def _sound(self, model: Model) -> Bools:
        """Which bearings are not wild, nor on a filter that a wild one led astray."""
        rays, sensors = model.rays(self.bearings), self.bearings["sensor"]
        misses = np.abs(azimuth_misses(rays, self.points))
        sigmas = misses / np.sqrt(rays["variance"] + model.levels["near"][sensors] / self.ranges**2)
        for sensor in np.unique(sensors):
            sigmas[sensors == sensor] /= max(1, 1.5 * np.median(sigmas[sensors == sensor]))
        wild, run = sigmas > _WILD_SIGMAS, np.cumsum(self.starts)
        return np.asarray(~wild & (np.bincount(run, wild) < _ASTRAY * np.bincount(run))[run])

    def unbroken(self, timeout: float) -> "Sample":
        """With one filter for the whole life of each target."""
        return replace(self, starts=np.diff(self.bearings["time"], prepend=np.inf) > timeout)

    def configured(self, channels: int, sensors: int) -> Floats:
        """Each channel's configured variance."""
        variances = np.full(channels, np.median(self.bearings["variance"]))
        for axis, name in enumerate(("variance", "elevation_variance")[: channels // sensors]):
            variances[self.bearings["sensor"] + axis * sensors] = self.bearings[name]
        return variances

    def halves(self) -> list["Sample"]:
        return [self.only(self.bearings["slot"] % 2 == parity) for parity in range(2)]

    def smoothed(self) -> "Sample":
        runs = np.cumsum(self.starts | (self.blur == 0) | (np.diff(self.bearings["slot"], prepend=NONE) != 0))
        # The estimate of the moment before owes nothing to a bearing's own noise.
        moment = np.flatnonzero(np.diff(self.bearings["time"], prepend=np.nan) != 0)
        before = moment[np.searchsorted(moment, np.arange(len(self)), "right") - 1] - 1
        points = self.points[np.where(runs[before] == runs, np.maximum(before, 0), np.arange(len(self)))]
        return replace(self, points=_smoothed(points, self.blur, self.bearings["time"], runs))

    def dithered(self, variance: Floats, sensors: int) -> "Sample":
        """With white noise added: for each channel, this multiple of its configured variance."""
        bearings = self.bearings.copy()
        noise = np.random.default_rng(0).normal(
            0, np.sqrt(bearings["variance"] * variance[bearings["sensor"]])
        )
        for name in ("angle", "reading"):
            bearings[name] += noise
        if len(variance) > sensors:
            added = bearings["elevation_variance"] * variance[sensors + bearings["sensor"]]
            bearings["elevation"] += np.random.default_rng(1).normal(0, np.sqrt(added))
        return replace(self, bearings=bearings)

    def __len__(self) -> int:
        return len(self.bearings)

    @cached_property
    def ranges(self) -> Floats:
        return np.asarray(
            np.hypot(self.points[:, 0] - self.bearings["x"], self.points[:, 1] - self.bearings["y"])
        )

    def run(self, model: Model, **targets: ArrayLike) -> Innovations:
        """`targets` overrides fields of their rows."""
        table = TrackTable.of(self.targets, model)
        for name, values in targets.items():
            table.info[name] = values
        return replay(table, self.bearings, self.points, self.starts, model)


def _smoothed(points: Floats, blur: Floats, times: Floats, runs: Ints) -> Floats:
    """Points on straight lines through each run's, as far as their `blur` allows.

    A filter's own estimates move with the noise, and a deviation curve could profit from that.
    """
    position = np.arange(len(runs)) - np.searchsorted(runs, runs)
    piece = np.cumsum(position % _PIECE == 0) - 1
    weights = 1 / (blur**2 + 1e-12)

    def mean(values: Floats) -> Floats:
        return np.asarray((np.bincount(piece, weights * values) / np.bincount(piece, weights))[piece])

    lag = times - times[:1] - mean(times - times[:1])
    lines = [mean(axis) + lag * mean(lag * (axis - mean(axis))) / (mean(lag**2) + 1e-12) for axis in points.T]
    pull = np.column_stack(lines) - points
    return np.asarray(
        points + pull * np.minimum(2 * blur / (np.linalg.norm(pull, axis=1) + 1e-12), 1)[:, None]
    )
