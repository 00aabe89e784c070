"""The likelihood of triangulated bearings. It needs no tracks, and holds however large the biases are."""

from dataclasses import dataclass

import numpy as np

from crossfix.geometry.rays import intersect, misses
from crossfix.models.bearings import of_some_slots
from crossfix.models.measurement import correct
from crossfix.models.model import Model
from crossfix.numerics import robust
from crossfix.numerics.arrays import NONE, Floats, Ints, Records, take
from crossfix.numerics.kernels import kernel

# Two angles fix a point and leave nothing to check.
_LEAST_SENSORS = 3


@dataclass(frozen=True, eq=False)
class Scans:
    """Bearings on one target at about one time, from three sensors or more."""

    bearings: Records
    rays: Records
    """Their variances allow for the target's motion within the scan."""
    scan: Ints
    """Of each bearing, ascending."""
    columns: Ints

    @classmethod
    def of(cls, bearings: Records, model: Model, limit: int) -> "Scans":
        """At most `limit` scans, spread evenly over the targets and the time."""
        bearings = take(bearings, of_some_slots(bearings["slot"].astype(np.int64), limit))
        rows = np.flatnonzero(model.sensors["in_use"][bearings["sensor"]])
        rows = rows[np.argsort(model.true_times(bearings)[rows], kind="stable")]
        rows = rows[np.argsort(bearings["slot"][rows], kind="stable")]
        group = _group(bearings["slot"][rows], bearings["sensor"][rows], len(model.sensors))
        full = np.flatnonzero(np.bincount(group) >= _LEAST_SENSORS)
        full = full[np.linspace(0, len(full) - 1, min(limit, len(full))).astype(np.int64)]
        chosen = np.isin(group, full)
        bearings, scan = take(bearings, rows[chosen]), np.searchsorted(full, group[chosen])
        rays = model.rays(bearings)

        def mean(values: Floats) -> Floats:
            return np.asarray((np.bincount(scan, values) / np.bincount(scan))[scan])

        # The spread of the sensors stands in for the range, which is not known yet.
        squared_range = mean(np.sum([(rays[axis] - mean(rays[axis])) ** 2 for axis in "xyz"], axis=0))
        lag = model.true_times(bearings) - bearings["time"][np.searchsorted(scan, scan)]
        moved = ((lag - mean(lag)) * model.max_speed / 2) ** 2 + rays["position_variance"]
        for name in ("variance", "elevation_variance"):
            rays[name] += np.divide(moved, squared_range, out=np.zeros(len(rays)), where=squared_range > 0)
        rays["position_variance"] = 0
        return cls(bearings, rays, scan, model.columns)

    def __len__(self) -> int:
        return int(self.scan[-1]) + 1 if len(self.scan) else 0

    def table(self, values: Floats) -> Floats:
        """A value of each bearing, by scan and sensor. NaN where a sensor gave none."""
        table = np.full((len(self), len(self.columns)), np.nan)
        table[self.scan, self.bearings["sensor"]] = values
        return table

    def misses(self, biases: Floats) -> Floats:
        """For each candidate bias vector, how far each ray's azimuth and elevation miss the best fix."""
        starts = np.searchsorted(self.scan, np.arange(len(self) + 1))
        return _misses(self.bearings, self.rays.copy(), starts, self.columns, biases)

    @property
    def sigmas(self) -> Floats:
        return np.column_stack([np.sqrt(self.rays[name]) for name in ("variance", "elevation_variance")])

    def costs(self, biases: Floats) -> Floats:
        """For each candidate bias vector, the loss that is left after the best fixes."""
        axes = 1 if np.isnan(self.rays["rise"]).all() else 2
        return np.asarray(
            robust.loss((self.misses(biases)[..., :axes] / self.sigmas[:, :axes]) ** 2).sum(axis=(1, 2))
        )


@kernel
def _group(slots: Ints, sensors: Ints, count: int) -> Ints:
    """Number runs of one target's bearings in which no sensor comes twice."""
    group, last_group, current = np.empty(len(slots), np.int64), np.full(count, NONE), NONE
    for i in range(len(slots)):
        if i == 0 or slots[i] != slots[i - 1] or last_group[sensors[i]] == current:
            current += 1
        group[i] = last_group[sensors[i]] = current
    return group


@kernel
def _misses(bearings: Records, rays: Records, starts: Ints, columns: Ints, biases: Floats) -> Floats:
    found = np.empty((len(biases), len(bearings), 2))
    for member in range(len(biases)):
        for scan in range(len(starts) - 1):
            for i in range(starts[scan], starts[scan + 1]):
                correct(bearings[i], columns[bearings[i]["sensor"]], biases[member], rays[i])
            fix = intersect(rays[starts[scan] : starts[scan + 1]], 3)
            for i in range(starts[scan], starts[scan + 1]):
                missed = misses(rays[i], fix.point) if np.isfinite(fix.nearest) else (np.pi, 0.0)
                found[member, i, 0], found[member, i, 1] = missed
    return found
