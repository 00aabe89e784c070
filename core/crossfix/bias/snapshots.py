"""The likelihood of triangulated bearings. It needs no tracks, and holds however large the biases are."""

import math
from dataclasses import dataclass

import numpy as np

from crossfix.bearings import NONE
from crossfix.numerics import robust
from crossfix.numerics.arrays import Floats, Ints, Records, kernel, take
from crossfix.tracking.model import Model


@dataclass(frozen=True, eq=False)
class Snapshots:
    """Bearings on one target at about one time, from three sensors or more. NaN where a sensor gave none."""

    positions: Floats
    """Shape (snapshots, sensors, 2)."""
    bearings: Floats
    variances: Floats

    @classmethod
    def of(cls, bearings: Records, model: Model, limit: int) -> "Snapshots":
        """At most `limit` snapshots, spread evenly over the targets and the time."""
        sensors = model.sensors
        bearings = take(bearings, (bearings["slot"] != NONE) & (sensors["in_use"][bearings["sensor"]] > 0))
        bearings = take(bearings, np.argsort(bearings["slot"], kind="stable"))
        group = _group(bearings, len(sensors))
        full = np.flatnonzero(np.bincount(group) >= 3)
        full = full[np.linspace(0, len(full) - 1, min(limit, len(full))).astype(np.int64)]
        chosen = np.isin(group, full)
        bearings, row = take(bearings, chosen), np.searchsorted(full, group[chosen])

        def dense(values: Floats) -> Floats:
            table = np.full((len(full), len(sensors)), np.nan)
            table[row, bearings["sensor"]] = values
            return table

        def centred(values: Floats) -> Floats:
            return np.asarray(values - np.nanmean(values, axis=1, keepdims=True))

        x, y, time = dense(bearings["x"]), dense(bearings["y"]), dense(bearings["time"])
        # The spread of the sensors stands in for the range, which is not known yet.
        squared_range = np.nanmean(centred(x) ** 2 + centred(y) ** 2, axis=1, keepdims=True) + 1e-12
        blur = (centred(time) * model.max_speed / 2) ** 2 + sensors["position_variance"]
        variances = dense(bearings["variance"]) * (sensors["white"] + sensors["correlated"])
        return cls(np.stack([x, y], axis=-1), dense(bearings["angle"]), variances + blur / squared_range)

    def __len__(self) -> int:
        return len(self.bearings)

    def costs(self, biases: Floats) -> Floats:
        """For each candidate, shape (members, sensors), the loss that is left after the best fixes."""
        return _costs(self.positions, self.bearings, self.variances, biases)


@kernel
def _group(bearings: Records, sensors: int) -> Ints:
    """Number runs of one target's bearings in which no sensor comes twice."""
    group, last_group, current = np.empty(len(bearings), np.int64), np.full(sensors, -1), -1
    for i in range(len(bearings)):
        sensor = bearings[i]["sensor"]
        if i == 0 or bearings[i]["slot"] != bearings[i - 1]["slot"] or last_group[sensor] == current:
            current += 1
        group[i] = last_group[sensor] = current
    return group


@kernel
def _costs(positions: Floats, bearings: Floats, variances: Floats, biases: Floats) -> Floats:
    costs, sensors = np.zeros(len(biases)), bearings.shape[1]
    sin, cos = np.empty(sensors), np.empty(sensors)
    for member in range(len(biases)):
        for g in range(len(bearings)):
            for s in range(sensors):
                angle = bearings[g, s] - biases[member, s]
                sin[s], cos[s] = math.sin(angle), math.cos(angle)
            x, y = cross_rays(positions[g], sin, cos, variances[g])
            for s in range(sensors):
                if not math.isnan(sin[s]):
                    east, north = x - positions[g, s, 0], y - positions[g, s, 1]
                    miss = math.atan2(east * cos[s] - north * sin[s], east * sin[s] + north * cos[s])
                    costs[member] += robust.loss(
                        (miss if math.isfinite(miss) else np.pi) ** 2 / variances[g, s]
                    )
    return costs


@kernel
def cross_rays(positions: Floats, sin: Floats, cos: Floats, variances: Floats) -> tuple[float, float]:
    """Least squares on the misses, then again with each weighted by its range. Skips NaN rays."""
    x = y = np.nan
    for weighted in (False, True, True):
        jxx = jxy = jyy = gx = gy = 0.0
        for s in range(len(sin)):
            if math.isnan(sin[s]):
                continue
            if math.isnan(x):
                x, y = positions[s, 0], positions[s, 1]
            east, north = x - positions[s, 0], y - positions[s, 1]
            weight = 1 / (variances[s] * (east**2 + north**2 + 1e-9 if weighted else 1.0))
            miss = east * cos[s] - north * sin[s]
            jxx, jxy, jyy = (
                jxx + weight * cos[s] ** 2,
                jxy - weight * cos[s] * sin[s],
                jyy + weight * sin[s] ** 2,
            )
            gx, gy = gx + weight * cos[s] * miss, gy - weight * sin[s] * miss
        determinant = jxx * jyy - jxy**2
        x, y = x - (jyy * gx - jxy * gy) / determinant, y - (jxx * gy - jxy * gx) / determinant
    return x, y
