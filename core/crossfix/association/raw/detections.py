"""The recent raw detections, and when and where each sensor looked."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crossfix.association.scene import Detection
from crossfix.geometry.angles import wrap
from crossfix.models.model import Model
from crossfix.numerics.arrays import Floats, Ints, Records

# Paths have a knot at the ends of each interval. The newest is this long, and each older one is longer.
INTERVALS, _NEWEST_SCANS = 18, 2.0
# A sensor that says nothing for longer than this is taken not to have looked.
_SILENT_SCANS = 4.0
# A density is taken over this many neighbours a scan, and at least this many sigmas each way.
_NEIGHBOURS, _LEAST_SIGMAS = 3.0, 8.0
# No density falls below this share of that of all detections, so that no stray one can decide.
_STRAY = 0.01

LOOK = np.dtype(
    [
        ("time", "<f8"),  # true, and counted from the newest
        ("interval", "<i8"),
        ("share", "<f8"),  # of the way through that interval
        ("exposure", "<f8"),  # the scans that it stands for
        ("sin", "<f8"),  # of the middle of the field of view
        ("cos", "<f8"),
        ("edge", "<f8"),  # the cosine of half its width
        ("height", "<f8"),  # the range of elevations over which false alarms are spread
        ("frequency", "<f8"),
        ("sensor", "<i8"),
    ]
)


@dataclass(frozen=True, eq=False)
class Detections:
    bearings: Records
    """In the order of true time."""
    looks: Records
    knots: Floats
    order: Ints
    """By sensor and reading, with each sensor's three times over, since readings wrap."""
    around: Ints
    """For each detection, where in that order its neighbours begin and end."""
    area: Floats
    """That they cover, in radians × scans."""
    model: Model
    detection: Detection

    @classmethod
    def of(cls, bearings: Records, model: Model, detection: Detection) -> "Detections":
        looks, times = np.zeros(len(bearings), LOOK), model.true_times(bearings)
        looks["time"], looks["sensor"] = times - times[-1], bearings["sensor"]
        knots = _knots(max(-looks["time"][0], detection.scan_s), detection.scan_s)
        looks["interval"], looks["share"] = locate(knots, looks["time"])
        middle, half = detection.view[looks["sensor"]].T
        middle = middle + bearings["angle"] - bearings["reading"]
        looks["sin"], looks["cos"], looks["edge"] = np.sin(middle), np.cos(middle), np.cos(half)
        looks["frequency"] = bearings["frequency"]

        order, around, area = np.zeros(0, np.int64), np.zeros((2, len(looks)), np.int64), np.zeros(len(looks))
        sigmas = np.sqrt(model.rays(bearings)["variance"])
        for sensor in np.unique(looks["sensor"]):
            own = np.flatnonzero(looks["sensor"] == sensor)
            looks["exposure"][own] = exposure = _exposures(looks["time"][own] / detection.scan_s)
            looks["height"][own] = _height(bearings["elevation"][own], bearings["elevation_variance"][own])
            angles = wrap(bearings["reading"][own] - detection.view[sensor, 0])
            own, angles = own[np.argsort(angles)], np.sort(angles)
            ends, widths = _neighbours(
                angles, _LEAST_SIGMAS * sigmas[own], detection.view[sensor, 1], exposure.sum()
            )
            around[:, own], area[own] = len(order) + ends, widths * exposure.sum()
            order = np.append(order, np.tile(own, 3))
        return cls(bearings, looks, knots, order, around, area, model, detection)

    def __len__(self) -> int:
        return len(self.bearings)

    @property
    def sensors(self) -> int:
        return len(self.model.sensors)

    @cached_property
    def scans(self) -> Floats:
        """How many each sensor has made."""
        return np.asarray(np.bincount(self.looks["sensor"], self.looks["exposure"], self.sensors))

    @cached_property
    def sensors_move(self) -> bool:
        places = np.column_stack([self.bearings[axis] for axis in "xy"])
        return len(np.unique(places[:: len(places) // 500 + 1], axis=0)) > 2 * self.sensors

    def density(self, shares: Floats) -> Floats:
        """Per radian and scan, about each detection, of these shares of the detections."""
        sums = np.append(0, np.cumsum(np.maximum(shares, _STRAY)[self.order]))
        return np.asarray((sums[self.around[1]] - sums[self.around[0]] + 1) / self.area)

    def mass(self, density: Floats) -> float:
        """How many detections such a density makes in all."""
        return float(np.sum(density * self.area / (self.around[1] - self.around[0])))


def locate(knots: Floats, times: Floats) -> tuple[Ints, Floats]:
    """The interval of each time, and the share of the way through it."""
    interval = np.clip(np.searchsorted(knots, times) - 1, 0, len(knots) - 2)
    return interval, (times - knots[interval]) / np.diff(knots)[interval]


def _knots(span: float, scan_s: float) -> Floats:
    newest = _NEWEST_SCANS * scan_s
    count = int(np.clip(span // newest, 1, INTERVALS))
    growths = np.geomspace(1, 3, 200)[:, None] ** np.arange(count)
    lengths = growths[min(int(np.searchsorted(newest * growths.sum(axis=1), span)), len(growths) - 1)]
    return np.append(-np.cumsum(lengths)[::-1] * span / lengths.sum(), 0.0)


def _exposures(times: Floats) -> Floats:
    """The scans since the moment before, shared among the detections of each moment."""
    moments, moment, counts = np.unique(times, return_inverse=True, return_counts=True)
    steps = np.diff(moments, prepend=-np.inf)
    return np.asarray((np.where(steps > _SILENT_SCANS, 1, steps) / counts)[moment])


def _height(elevations: Floats, variances: Floats) -> float:
    known = ~np.isnan(elevations)
    if not known.any():
        return 1.0
    return float(
        np.ptp(np.quantile(elevations[known], [0.02, 0.98])) + 4 * np.sqrt(np.median(variances[known]))
    )


def _neighbours(angles: Floats, least: Floats, half: float, scans: float) -> tuple[Ints, Floats]:
    """Of sorted angles in a field of view: the ends of each one's neighbours, and their width."""
    count, wrapped = (
        round(_NEIGHBOURS * scans),
        np.concatenate([angles + turn * 2 * np.pi for turn in (-1, 0, 1)]),
    )
    radius = np.full(len(angles), np.pi)
    if count < len(angles):
        first = np.searchsorted((wrapped[: len(wrapped) - count] + wrapped[count:]) / 2, angles)
        radius = np.clip(wrapped[first + count] - angles, least, np.pi)
    ends = np.searchsorted(wrapped, [angles - radius, angles + radius])
    within = np.minimum(angles + radius, half) - np.maximum(angles - radius, -half)
    return ends, 2 * radius if half >= np.pi else np.maximum(within, np.minimum(least, half))
