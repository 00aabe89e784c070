"""Each truth row beside the history row that speaks for it."""

import numpy as np
import pyproj
from scipy.optimize import linear_sum_assignment

from benchmarks.untuned.scene import Floats, Ints, Json, Scene

_GEOD = pyproj.Geod(ellps="WGS84")
_FIELDS = {"local": ("x_m", "y_m", "z_m"), "wgs84": ("lat", "lon", "alt_m")}
_NONE = -1


class Comparison:
    """A row that is tentative, older than `max_age_s` or missing is an infinite error.

    Without labels, tracks go to targets by the least total distance, and those left over are ghosts.
    """

    def __init__(self, scene: Scene, history: list[Json]) -> None:
        self._scene, truth = scene, scene.truth
        self._rows = rows = sorted(history, key=lambda row: row["time"])
        size = truth.coordinates.shape[1]
        places = [[row[name] for name in _FIELDS[truth.frame][:size]] for row in rows]
        self._places = np.array(places, dtype=np.float64).reshape(-1, size)
        self._covariances = np.array([row["position_covariance_m2"] for row in rows]).reshape(-1, size, size)

        found, ghosts = (self._by_label(), 0.0) if scene.labelled else self._by_distance()
        self.ghosts = ghosts
        """The mean number at a time."""
        compared = np.flatnonzero(found != _NONE)
        found, places_then = found[compared], truth.coordinates[compared]
        if scene.shared_label and scene.labelled and len(found):
            emitters = np.unique(truth.coordinates, axis=0)
            places_then = emitters[self._distances(emitters, found).argmin(axis=0)]
        miss = self._miss(places_then, found)
        self.errors_m = np.full(len(truth.time), np.inf)
        """For each truth row."""
        self.errors_m[compared] = np.linalg.norm(miss, axis=1)
        weighted = np.linalg.solve(self._covariances[found], miss[..., None])[..., 0]
        self.squared_sigmas: Floats = np.sum(miss * weighted, axis=1)
        """The squared Mahalanobis distance, for each finite error."""

    def _latest(self, field: str, times: Floats) -> dict[str, Ints]:
        """For each value of a field, the row that holds at each time."""
        groups: dict[str, list[int]] = {}
        for number, row in enumerate(self._rows):
            groups.setdefault(row[field], []).append(number)
        stamps = np.array([row["time"] for row in self._rows] + [-np.inf])
        firm = np.array([row["status"] != "tentative" for row in self._rows], dtype=bool)
        usable, latest = np.append(firm & ~np.isnan(self._places).any(axis=1), False), {}
        for value, own in groups.items():
            found = np.append(own, _NONE)[np.searchsorted(stamps[own], times, side="right") - 1]
            latest[value] = np.where(
                usable[found] & (times - stamps[found] <= self._scene.max_age_s), found, _NONE
            )
        return latest

    def _by_label(self) -> Ints:
        truth = self._scene.truth
        found = np.full(len(truth.time), _NONE)
        for label, rows in self._latest("target", truth.time).items():
            found = np.where((truth.target == label) | self._scene.shared_label, rows, found)
        return found

    def _by_distance(self) -> tuple[Ints, float]:
        truth = self._scene.truth
        times, found, ghosts = np.unique(truth.time), np.full(len(truth.time), _NONE), 0
        latest = np.array(list(self._latest("id", times).values()), dtype=np.int64).reshape(-1, len(times))
        for time, rows in zip(times, latest.T, strict=True):
            present, live = np.flatnonzero(truth.time == time), rows[rows != _NONE]
            target, track = linear_sum_assignment(self._distances(truth.coordinates[present], live))
            found[present[target]] = live[track]
            ghosts += len(live) - len(track)
        return found, ghosts / len(times)

    def _distances(self, places: Floats, rows: Ints) -> Floats:
        miss = self._miss(places.repeat(len(rows), axis=0), np.tile(rows, len(places)))
        return np.asarray(np.linalg.norm(miss, axis=1).reshape(len(places), len(rows)))

    def _miss(self, places: Floats, rows: Ints) -> Floats:
        """From each row to its place, in metres east, north and up."""
        estimates = self._places[rows]
        miss = places - estimates
        if self._scene.truth.frame == "wgs84" and len(rows):
            azimuth, _, distance = _GEOD.inv(estimates[:, 1], estimates[:, 0], places[:, 1], places[:, 0])
            miss[:, 0], miss[:, 1] = (
                distance * np.sin(np.radians(azimuth)),
                distance * np.cos(np.radians(azimuth)),
            )
        return miss
