"""One run of the engine over one scene, and the figures that it gives. The tests use these too."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from crossfix import Engine, Network, Output
from crossfix.geometry.angles import bearing_gradient
from crossfix.numerics.arrays import Floats
from crossfix.recording import Recording, Truth
from crossfix.scoring import gospa, score
from crossfix.simulation import Scenario, simulate

Seeds = Callable[[int], range]

LAYOUTS = {
    "reference": Scenario().sensors,
    "3 sensors": Scenario().sensors[:3],
    "5 in a ring": ((0, 2_000), (9_000, -2_500), (20_000, 1_000), (16_000, 11_500), (4_000, 11_000)),
    "4 on one shore": ((0, 0), (6_500, -2_000), (13_500, -2_500), (20_000, 0)),
    "7 sensors": (*Scenario().sensors, (10_000, -2_000), (10_000, 11_500), (22_000, 6_000)),
}


@dataclass(frozen=True)
class Trial:
    recording: Recording
    true_bias_deg: dict[str, float]
    engine: Engine
    output: Output
    seconds: float
    """Of processor time."""

    @property
    def truth(self) -> Truth:
        assert self.recording.truth
        return self.recording.truth

    def biases(self, field: str) -> Floats:
        return np.array([sensor[field] for sensor in self.engine.biases()["sensors"]])

    @property
    def bias_errors_deg(self) -> Floats:
        return self.biases("bias_deg") - list(self.true_bias_deg.values())

    @cached_property
    def history(self) -> list[dict[str, Any]]:
        return self.output.history.to_records(ellipse=False)

    def score(self, since: float = -np.inf) -> dict[str, Any]:
        truth, rows = self.truth, self.truth.time >= since
        return score(
            self.history, Truth(truth.time[rows], truth.target[rows], truth.coordinates[rows], truth.frame)
        )

    def crlb_deg(self) -> Floats:
        """From the truth alone, with each scan's positions unknown: J = Σ (I − H(HᵀH)⁻¹Hᵀ)/σ²."""
        sensors = list(self.recording.network.sensors.values())
        jacobians = bearing_gradient(
            self.truth.coordinates[:, None] - [sensor.coordinates for sensor in sensors]
        )
        information = np.sum(np.eye(len(sensors)) - jacobians @ np.linalg.pinv(jacobians), axis=0)
        return np.sqrt(np.diag(np.linalg.inv(information))) * sensors[0].sigma_deg

    def found_and_ghosts(self, within_m: float = 300) -> tuple[int, int]:
        """At the end: targets with a confirmed track, and confirmed tracks without a target."""
        confirmed = [row for row in self.engine.tracks() if row["status"] != "tentative"]
        tracks = np.array([[row["x_m"], row["y_m"]] for row in confirmed]).reshape(-1, 2)
        found = len(
            gospa(self.truth.coordinates[self.truth.time == self.truth.time[-1], :2], tracks, within_m)[1]
        )
        return found, len(tracks) - found


def fuse(recording: Recording, true_bias_deg: dict[str, float] | None = None) -> Trial:
    engine, reports, began = Engine(recording.network), recording.reports, time.process_time()
    outputs = [engine.push(reports[first : first + 2000]) for first in range(0, len(reports), 2000)]
    output = Output.concatenate([*outputs, engine.flush()])
    return Trial(recording, true_bias_deg or {}, engine, output, time.process_time() - began)


def trial(scenario: Scenario, seed: int, **first_sensor: Any) -> Trial:
    """`first_sensor` changes that sensor's settings."""
    simulation = simulate(scenario, seed=seed)
    recording = simulation.recording
    settings = recording.network.model_dump()
    settings["sensors"]["s1"] |= first_sensor
    return fuse(
        Recording(Network.model_validate(settings), recording.reports, recording.truth), simulation.bias_deg
    )


def mean_of(trials: list[Trial], figure: str, since: float = -np.inf) -> float:
    return float(np.mean([each.score(since)[figure] for each in trials]))
