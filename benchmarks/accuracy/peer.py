"""Raw detections, beside Stone Soup's trackers. Those start at the truth, and are given the true biases."""

import math
import time
from collections import defaultdict
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.dataassociator.probability import JPDA
from stonesoup.functions import gm_reduce_single
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.hypothesiser.probability import PDAHypothesiser
from stonesoup.measures import Mahalanobis
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
from stonesoup.predictor.kalman import ExtendedKalmanPredictor
from stonesoup.types.angle import Bearing
from stonesoup.types.array import StateVectors
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState
from stonesoup.types.track import Track
from stonesoup.updater.kalman import ExtendedKalmanUpdater

from benchmarks.accuracy.association import CLUTTER, CROWD
from benchmarks.accuracy.trials import Seeds, Trial, trial
from benchmarks.speed.peers import bearing_models
from benchmarks.tables import heading, table
from crossfix.scoring import gospa
from crossfix.simulation import Scenario

_EPOCH, _CUTOFF_M, _GATE_SIGMAS = datetime(2025, 1, 1), 300.0, 3.5
_START_COVARIANCE = np.diag([30.0, 1.0, 30.0, 1.0]) ** 2
# Each with the process noise that suits its paths.
SCENES = {
    "4 targets in clutter": (CLUTTER, CLUTTER.process_noise, ("JPDA", "GNN")),
    "20 targets in the ring": (replace(CROWD, targets=20), 0.1, ("GNN",)),
}


def stone_soup(run: Trial, scenario: Scenario, process_noise: float, method: str) -> dict[float, np.ndarray]:
    """The tracks' positions after each scan. The sensors update them in turn."""
    motion = CombinedLinearGaussianTransitionModel([ConstantVelocity(process_noise)] * 2)
    predictor, updater = ExtendedKalmanPredictor(motion), ExtendedKalmanUpdater(None)
    if method == "JPDA":
        clutter = scenario.false_alarms_per_scan / math.tau
        associator = JPDA(PDAHypothesiser(predictor, updater, clutter, scenario.detection_probability))
    else:
        associator = GNNWith2DAssignment(
            DistanceHypothesiser(predictor, updater, Mahalanobis(), _GATE_SIGMAS)
        )
    tracks, positions = _true_starts(run), {}
    for (at, _), detections in _detections(run).items():
        now = _EPOCH + timedelta(seconds=at)
        for track, found in associator.associate(set(tracks), detections, now).items():
            track.append(_posterior(list(found) if method == "JPDA" else [found], updater, now))
        positions[at] = np.array([track.state_vector[[0, 2], 0] for track in tracks], float)
    return positions


def _posterior(hypotheses: list[Any], updater: ExtendedKalmanUpdater, now: datetime) -> GaussianState:
    states = [updater.update(each) if each else each.prediction for each in hypotheses]
    weights = np.array([float(getattr(each, "probability", 1)) for each in hypotheses])
    means, covariances = StateVectors([s.state_vector for s in states]), np.dstack([s.covar for s in states])
    return GaussianState(*gm_reduce_single(means, covariances, weights), timestamp=now)


def _true_starts(run: Trial) -> list[Track]:
    first, second = (run.truth.coordinates[run.truth.time == at] for at in np.unique(run.truth.time)[:2])
    states = np.stack([first, second - first], axis=-1).reshape(-1, 4, 1)  # scans are 1 s apart
    return [Track([GaussianState(state, _START_COVARIANCE, timestamp=_EPOCH)]) for state in states]


def _detections(run: Trial) -> dict[tuple[float, str], set[Detection]]:
    models, scans = bearing_models(run.recording), defaultdict(set)
    for each in run.recording.reports.to_records():
        at, sensor = each["time"], each["sensor"]
        angle = Bearing(math.radians(90 - each["bearing_deg"] + run.true_bias_deg[sensor]))
        now = _EPOCH + timedelta(seconds=at)
        scans[at, sensor].add(Detection([angle], timestamp=now, measurement_model=models[sensor]))
    return dict(sorted(scans.items()))


def _own_positions(run: Trial) -> dict[float, np.ndarray]:
    """Of each confirmed track's latest row, while that is at most 3 s old."""
    latest, positions, rows = {}, {}, run.history[::-1]
    for at in np.unique(run.truth.time).tolist():
        while rows and rows[-1]["time"] <= at:
            latest[rows[-1]["id"]] = rows[-1]
            rows.pop()
        live = [row for row in latest.values() if row["status"] != "tentative" and at - row["time"] <= 3]
        positions[at] = np.array([[row["x_m"], row["y_m"]] for row in live]).reshape(-1, 2)
    return positions


def _gospa_m(run: Trial, positions: dict[float, np.ndarray]) -> float:
    late = [at for at in positions if at >= 2 / 3 * run.truth.time[-1]]
    truths = (run.truth.coordinates[run.truth.time == at] for at in late)
    return float(
        np.mean([gospa(truth, positions[at], _CUTOFF_M)[0] for at, truth in zip(late, truths, strict=True)])
    )


def report(seeds: Seeds) -> None:
    heading("Beside Stone Soup")
    rows = []
    for name, (scenario, process_noise, methods) in SCENES.items():
        runs = [trial(scenario, seed) for seed in seeds(5)]
        own = np.mean([(_gospa_m(run, _own_positions(run)), run.seconds) for run in runs], axis=0)
        rows.append([name, "crossfix, from a cold start", f"{own[0]:.0f}", f"{own[1]:.1f}"])
        for method in methods:
            began = time.process_time()
            errors = [_gospa_m(run, stone_soup(run, scenario, process_noise, method)) for run in runs]
            rows.append(
                [name, method, f"{np.mean(errors):.0f}", f"{(time.process_time() - began) / len(runs):.1f}"]
            )
    title = f"Mean GOSPA over the last third, with a cut-off of {_CUTOFF_M:g} m, {len(seeds(5))} runs."
    table(title, ["scene", "tracker", "GOSPA, m", "seconds a run"], rows)
