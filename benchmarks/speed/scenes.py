"""The bearings that everything is timed on, and how a run is judged."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import orjson

from crossfix import Reports
from crossfix.recording import Recording
from crossfix.simulation import SCENARIOS, simulate

BATCH = 2000
SCANS = 100
SCORED = [f"t{number + 1}" for number in range(20)]
"""Accuracy is that of these targets, which are all that Stone Soup has time for."""

Estimates = dict[tuple[str, float], tuple[float, float]]
"""A position for each target and time."""


@dataclass(frozen=True)
class Run:
    rate: float
    """Bearings a second."""
    rmse_m: float | None = None


def crowd(targets: int = 1000, scans: int = SCANS, *, seed: int = 0, **changes: Any) -> Recording:
    """The reference scene with more targets. The network's settings are the defaults."""
    scenario = replace(SCENARIOS["reference"], targets=targets, duration_s=scans, **changes)
    return simulate(scenario, seed=seed).recording


def ring(sensors: int) -> tuple[tuple[float, float], ...]:
    angles = np.linspace(0, 2 * np.pi, sensors, endpoint=False)
    return tuple(
        zip(
            (10_000 + 11_000 * np.cos(angles)).tolist(),
            (4_500 + 7_000 * np.sin(angles)).tolist(),
            strict=True,
        )
    )


RELEASE_DEFAULTS = {
    "motion": {"process_noise": 0.1, "max_speed_mps": 30},
    "bias": {"window_s": 10},
    "track_timeout_s": 30,
    "max_delay_s": 2,
}
"""What the first release takes for the settings that are now automatic."""


def plain_settings(scene: Recording) -> dict[str, Any]:
    """Those that the first release knows too."""
    fields = {"x_m", "y_m", "sigma_deg"}
    return {
        "sensors": {name: each.model_dump(include=fields) for name, each in scene.network.sensors.items()}
    }


def batches(reports: Reports, size: int = BATCH) -> list[Reports]:
    return [reports[start : start + size] for start in range(0, len(reports), size)]


def bodies(reports: Reports, size: int = BATCH) -> list[bytes]:
    """Written before the clock starts: that is the sensors' work."""
    return [orjson.dumps({"reports": batch.to_records()}) for batch in batches(reports, size)]


def estimates_in(rows: Iterable[Mapping[str, Any]]) -> Estimates:
    return {(row["target"], row["time"]): (row["x_m"], row["y_m"]) for row in rows}


def rmse_m(estimates: Estimates, scene: Recording) -> float:
    """Over the second half of the run. A missing estimate is an error of the benchmark."""
    truth = scene.truth
    assert truth
    rows = np.flatnonzero(truth.time > truth.time.max() / 2)
    rows = rows[[target in SCORED for target in truth.target[rows]]]
    found = np.array([estimates[truth.target[row], truth.time[row]] for row in rows])
    return float(np.sqrt(np.mean(np.sum((found - truth.coordinates[rows]) ** 2, axis=1))))
