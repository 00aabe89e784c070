"""Sound bearings on their way to a scene, for a generator to add its fault to."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.untuned.layout import Paths, Rng, Route, azimuth_deg, either_sign
from benchmarks.untuned.scene import Floats, Ints, Json, LinearModel, Scene
from crossfix.recording import Truth
from crossfix.reports import Reports

EPOCH = 1_750_000_000.0
BIAS_PRIOR_DEG = 5.0
_MAX_AGE_SCANS = 2.5


@dataclass(frozen=True, eq=False)
class Term:
    """An error that the yardstick estimates: `shape` times an unknown."""

    shape: Floats
    sigma_deg: float = BIAS_PRIOR_DEG
    correlation_s: float = np.inf


class Draft:
    """Each sensor takes a bearing of each target at each of `scans`, its own `lag_s` later.

    Arrays have a row for each bearing, in true time order.
    """

    def __init__(
        self,
        rng: Rng,
        sensors: Floats | Route,
        paths: Paths,
        scans: Floats,
        sigma_deg: float,
        lag_s: Floats | None = None,
    ) -> None:
        count = 1 if isinstance(sensors, Route) else len(sensors)
        lag_s = np.zeros(count) if lag_s is None else lag_s
        scan, self.sensor, self.target = np.indices((len(scans), count, len(paths.centre))).reshape(3, -1)
        self.rng, self.paths, self.sigma_deg = rng, paths, sigma_deg
        self.names = [f"s{number}" for number in range(count)]
        self.time: Floats = scans[scan] + lag_s[self.sensor]
        self.scan_s = float(np.diff(scans).min())
        self.scored: Floats = scans[len(scans) // 2 :] + lag_s.max()
        self.arrival = self.time.copy()
        self.sound = np.ones(len(scan), dtype=bool)
        """What the yardstick is to use."""
        self.columns: Json = {
            "time": EPOCH + self.time,
            "sensor": np.array(self.names, dtype=object)[self.sensor],
            "target": _labels(self.target),
        }
        self.network: Json = {"sensors": {name: {} for name in self.names}}
        if isinstance(sensors, Route):
            self.origin, heading = sensors.at(self.time)
            self.columns |= {"x_m": self.origin[:, 0].copy(), "y_m": self.origin[:, 1].copy()}
            self.columns["heading_deg"] = heading
        else:
            self.origin, heading = sensors[self.sensor], np.zeros(len(scan))
            for name, place in zip(self.names, sensors.tolist(), strict=True):
                self.network["sensors"][name] = dict(zip(("x_m", "y_m", "z_m"), place, strict=False))
        self.point = paths.at(self.target, self.time)
        self.relative_deg = azimuth_deg(self.point - self.origin) - heading
        bias = either_sign(rng, 1, 3, count)
        self.biases = {name: {"bias_deg": each} for name, each in zip(self.names, bias.tolist(), strict=True)}
        self.error: Floats = bias[self.sensor] + rng.normal(0, sigma_deg, len(scan))
        self.terms = [Term(1.0 * (self.sensor == number)) for number in range(count)]

    @property
    def reading(self) -> Floats:
        return np.asarray((self.relative_deg + self.error) % 360)

    def pick_sensor(self) -> tuple[str, Ints]:
        """Any one sensor, and its rows."""
        number = self.rng.integers(len(self.names))
        return self.names[number], np.flatnonzero(self.sensor == number)

    def scene(self, *, has_range: bool = True, **fields: Any) -> Scene:
        """`fields` are those of the scene that a fault changes."""
        time, target, point = self._scored()
        reports = Reports(**{"bearing_deg": self.reading} | self.columns)
        size = np.ptp(np.vstack([self.origin, self.point]), axis=0).max()
        usual: Json = {
            "network": self.network,
            "reports": reports[np.argsort(self.arrival, kind="stable")],
            "truth": Truth(EPOCH + time, _labels(target), point, "local"),
            "max_age_s": _MAX_AGE_SCANS * self.scan_s,
            "summary": f"{len(self.names)}×{len(self.paths.centre)}, {size:.4g} m, "
            f"{self.scan_s:.3g} s, {self.sigma_deg:.2g}°",
            "biases": self.biases,
            "model": self.model() if has_range else None,
        }
        return Scene(**usual | fields)

    def model(self) -> LinearModel:
        rows = np.flatnonzero(self.sound)
        east, north = (self.point - self.origin)[rows, :2].T
        return LinearModel(
            self.time[rows],
            self.target[rows],
            self.point[rows],
            self.error[rows],
            np.full(len(rows), self.sigma_deg),
            np.degrees(np.column_stack([north, -east]) / (east**2 + north**2)[:, None]),
            np.column_stack([term.shape[rows] for term in self.terms]),
            np.array([term.sigma_deg for term in self.terms]),
            np.array([term.correlation_s for term in self.terms]),
            self.paths.moving,
            *self._scored(),
        )

    def _scored(self) -> tuple[Floats, Ints, Floats]:
        scan, target = np.indices((len(self.scored), len(self.paths.centre))).reshape(2, -1)
        return self.scored[scan], target, self.paths.at(target, self.scored[scan])


def _labels(target: Ints) -> Any:
    return np.array([f"t{number}" for number in range(target.max() + 1)], dtype=object)[target]
