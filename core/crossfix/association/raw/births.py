"""New targets, where the detections that no target explains have their rays cross time and again.

Random pairs of such rays give points. Those that the other detections of about that time bear out are joined,
from one time to a later one, into straight paths. The best of these are taken one by one, each against
what the earlier ones have left.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from crossfix.association.raw import sighting
from crossfix.association.raw.mixture import SWITCH, Fit, Mixture, Targets
from crossfix.association.raw.paths import LIVELY, STILL
from crossfix.association.raw.sighting import DRIFT, FREQUENCY, TIME, VARIANCE, VX
from crossfix.association.raw.verdict import support
from crossfix.association.scene import frequencies_differ
from crossfix.geometry.rays import crossing_ranges
from crossfix.numerics.arrays import Floats, Ints, take

# Paths × detections in one step of the search.
_WORK = 12_000_000
# A path is drawn over the time in which it moves this many blurs, and at least this many scans.
_BLURS, _LEAST_SCANS = 6.0, 4.0
_TRIES, _NEIGHBOURS, _FINALISTS = 6, 8, 500
_CLIMBS, _LEAST_KEPT = 2, 30
_LEAST_SINE = 0.1


@dataclass(frozen=True, eq=False)
class Births:
    mixture: Mixture
    fit: Fit
    slack: float
    """The variance, in m², that errors of the biases add to a path's."""
    rng: np.random.Generator

    def at_speed(self, speed: float) -> Targets:
        """Targets that move about this fast, or not at all."""
        found = self.mixture.found
        span, scan_s = -found.knots[0], found.detection.scan_s
        if not speed:
            return self._taken(self._points(-span, 0, 0)[:_FINALISTS], -span, STILL)
        length = min(max(_BLURS * self._blur / speed, _LEAST_SCANS * scan_s), span * 3 / 4)
        reach = max(length / 3, 1.2 * scan_s)
        late, early = (self._points(end - reach, end, speed) for end in (0, -length))
        lines = self._best(_joined(late, early, 3 * (speed * length + self._blur)), -length - reach, 0)
        return self._taken(lines[:_FINALISTS], -length - reach, LIVELY)

    @cached_property
    def _blur(self) -> float:
        return float(np.sqrt(self.mixture.area.blur**2 + self.slack))

    def _rows(self, since: float, until: float) -> Ints:
        first, end = np.searchsorted(self.mixture.found.looks["time"], [since, until], side="right")
        return np.arange(first, end)

    def _points(self, since: float, until: float, speed: float) -> Floats:
        """Crossings of this time that are borne out, best first, as paths that stand still."""
        rows, looks = self._rows(since, until), self.mixture.found.looks
        if len(rows) < 2:
            return np.zeros((0, sighting.LINE_COLUMNS))
        loose = self.fit.unexplained[rows]
        streams = loose.sum() / looks["exposure"][rows].sum()
        count = int(min(_TRIES * (streams + 5) ** 2, _WORK // len(rows)))
        first, second = self.rng.choice(rows, (2, count), p=loose / loose.sum())
        return self._best(self._crossings(first, second, speed), since, until)

    def _crossings(self, first: Ints, second: Ints, speed: float) -> Floats:
        a, b, looks = take(self.fit.rays, first), take(self.fit.rays, second), self.mixture.found.looks
        with np.errstate(divide="ignore", invalid="ignore"):
            ranges = crossing_ranges(b["x"] - a["x"], b["y"] - a["y"], a["sin"], a["cos"], b["sin"], b["cos"])
        sound = (np.minimum(*ranges) > 0) & (np.abs(a["sin"] * b["cos"] - a["cos"] * b["sin"]) > _LEAST_SINE)
        tones = looks["frequency"][first], looks["frequency"][second]
        sound &= ~np.asarray(frequencies_differ(*tones, self.mixture.found.detection.doppler))
        a, b, first, second = take(a, sound), take(b, sound), first[sound], second[sound]
        near, far = ranges[0][sound], ranges[1][sound]

        points = np.zeros((len(a), sighting.LINE_COLUMNS))
        points[:, 0], points[:, 1] = a["x"] + near * a["sin"], a["y"] + near * a["cos"]
        heights = np.fmin(
            a["z"] + near * a["rise"] / (a["run"] + 1e-9), b["z"] + far * b["rise"] / (b["run"] + 1e-9)
        )
        points[:, 2] = np.where(np.isnan(heights), self.mixture.area.centre[2], heights)
        times = looks["time"][first], looks["time"][second]
        points[:, TIME], points[:, DRIFT] = (times[0] + times[1]) / 2, speed / 2
        points[:, VARIANCE] = self.slack + (speed * (times[0] - times[1]) / 4) ** 2
        points[:, FREQUENCY] = np.fmin(*tones)[sound]
        return points

    def _best(self, lines: Floats, since: float, until: float) -> Floats:
        """The distinct ones that add to this time's likelihood, best first. The better half climbs on."""
        rows, found, rates = self._rows(since, until), self.mixture.found, self.fit.of.rates
        looks, rays = take(found.looks, rows), take(self.fit.rays, rows)
        odds, lines = (
            rates[looks["sensor"]] / self.fit.density[rows],
            lines[: _WORK // max(len(rows), 1)].copy(),
        )
        for _ in range(_CLIMBS):
            merit = _merit(sighting.promise(looks, rays, odds, lines, rates, found.detection.doppler))
            lines = lines[np.argsort(-merit, kind="stable")[: max(len(lines) // 2, _LEAST_KEPT)]]
            cells = np.floor(
                np.hstack([lines[:, :3], lines[:, VX : VX + 2] * (until - since) / 3]) / self._blur
            )
            lines = lines[np.sort(np.unique(cells, axis=0, return_index=True)[1])]
        return lines

    def _taken(self, lines: Floats, since: float, motion: int) -> Targets:
        found, rates, count = self.mixture.found, self.fit.of.rates, len(lines)
        paths = np.zeros((count, len(found.knots), sighting.COLUMNS))
        paths[..., :3] = (
            lines[:, None, :3] + (found.knots - lines[:, TIME, None])[..., None] * lines[:, None, VX : VX + 3]
        )
        alive = np.tile(found.knots[1:] > since, (count, 1))
        seen = np.repeat(alive[:, None], found.sensors, axis=1)
        targets = Targets(
            paths,
            seen,
            lines[:, FREQUENCY].copy(),
            np.full(count, motion),
            np.zeros(count),
            lines[:, VARIANCE].copy(),
        )

        pairs, exposure = sighting.sight(
            found, self.fit.rays, targets.blurred, targets.tone, found.detection.doppler, alive
        )
        expected, density, taken = np.sum(exposure * seen, axis=2) * rates, self.fit.density.copy(), []
        order = np.argsort(pairs["target"], kind="stable")
        ends = np.searchsorted(pairs["target"][order], np.arange(count + 1))
        detections, densities = pairs["detection"][order], pairs["density"][order]
        for target in range(count):
            rows = detections[ends[target] : ends[target + 1]]
            sensor = found.looks["sensor"][rows]
            own = densities[ends[target] : ends[target + 1]] * rates[sensor]
            gains = np.bincount(sensor, np.log1p(own / density[rows]), found.sensors) - expected[target]
            if _merit(gains) > 0:
                seen[target] &= (gains > -SWITCH)[:, None]
                density[rows] += own * (gains > -SWITCH)[sensor]
                taken.append(target)
        return targets.only(np.array(taken, np.int64))


def _merit(gains: Floats) -> Floats:
    return np.asarray(support(gains).sum(axis=-1))


def _joined(late: Floats, early: Floats, reach: float) -> Floats:
    """Straight paths from each late point back to the nearest early ones."""
    if not (len(late) and len(early)):
        return late[:0]
    found = scipy.spatial.KDTree(early[:, :3]).query(late[:, :3], list(range(1, _NEIGHBOURS + 1)))
    distance, nearest = map(np.asarray, found)
    ends, place = np.nonzero(distance < reach)
    order = np.argsort(ends + nearest[ends, place], kind="stable")
    lines, starts = late[ends[order]], early[nearest[ends, place][order]]
    lines[:, VX : VX + 3] = (lines[:, :3] - starts[:, :3]) / (lines[:, TIME] - starts[:, TIME])[:, None]
    lines[:, : TIME + 1] = (lines[:, : TIME + 1] + starts[:, : TIME + 1]) / 2
    lines[:, VARIANCE], lines[:, DRIFT] = (lines[:, VARIANCE] + starts[:, VARIANCE]) / 2, 0
    return lines
