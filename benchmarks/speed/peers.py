"""Stone Soup's and FilterPy's extended Kalman filters, as their users would write them.

Each gets our motion model and noise, and is spared what we do on the clock: its tracks start at the
truth, its bearings come sorted by target and already parsed, and it estimates no bias.
"""

import math
import time
from collections import defaultdict
from collections.abc import Collection
from datetime import datetime, timedelta

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter
from stonesoup.models.measurement.nonlinear import Cartesian2DToBearing
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
from stonesoup.predictor.kalman import ExtendedKalmanPredictor
from stonesoup.types.angle import Bearing
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState
from stonesoup.updater.kalman import ExtendedKalmanUpdater

from benchmarks.speed.scenes import SCORED, Estimates, Run, rmse_m
from crossfix.recording import Recording

_START_COVARIANCE = np.diag([300.0, 15.0, 300.0, 15.0]) ** 2
_FILTERPY_TARGETS = 250
"""Neither peer's cost for one bearing depends on how many targets there are."""

Scans = dict[float, list[tuple[str, float]]]
"""For each time, the sensors and their angles in radians, anticlockwise from east."""


def bearing_models(scene: Recording) -> dict[str, Cartesian2DToBearing]:
    return {
        name: Cartesian2DToBearing(
            ndim_state=4,
            mapping=(0, 2),
            noise_covar=np.array([[math.radians(sensor.sigma_deg) ** 2]]),
            translation_offset=np.array([[sensor.x_m], [sensor.y_m]]),
        )
        for name, sensor in scene.network.sensors.items()
    }


def stone_soup(scene: Recording) -> Run:
    noise = scene.network.motion.process_noise
    predictor = ExtendedKalmanPredictor(CombinedLinearGaussianTransitionModel([ConstantVelocity(noise)] * 2))
    updater = ExtendedKalmanUpdater(None)
    models = bearing_models(scene)
    estimates: Estimates = {}
    bearings, seconds, epoch = 0, 0.0, datetime(2025, 1, 1)
    for target, scans in _by_target(scene, SCORED).items():
        times = {at: epoch + timedelta(seconds=at) for at in scans}
        detections = {
            at: [
                Detection([Bearing(angle)], timestamp=times[at], measurement_model=models[s])
                for s, angle in seen
            ]
            for at, seen in scans.items()
        }
        state = GaussianState(_start(scene, target), _START_COVARIANCE, timestamp=epoch)
        started = time.perf_counter()
        for at, seen in detections.items():
            state = predictor.predict(state, timestamp=times[at])
            for detection in seen:
                state = updater.update(SingleHypothesis(state, detection))
            estimates[target, at] = state.state_vector[0, 0], state.state_vector[2, 0]
            bearings += len(seen)
        seconds += time.perf_counter() - started
    return Run(bearings / seconds, rmse_m(estimates, scene))


def filterpy(scene: Recording) -> Run:
    sensors = {
        name: (s.coordinates, np.array([[math.radians(s.sigma_deg) ** 2]]))
        for name, s in scene.network.sensors.items()
    }
    estimates: Estimates = {}
    bearings, seconds = 0, 0.0
    for target, scans in _by_target(scene, {f"t{n + 1}" for n in range(_FILTERPY_TARGETS)}).items():
        ekf = ExtendedKalmanFilter(dim_x=4, dim_z=1)
        ekf.x, ekf.P = _start(scene, target), _START_COVARIANCE.copy()
        ekf.F = np.kron(np.eye(2), [[1, 1], [0, 1]])  # scans are 1 s apart
        ekf.Q = np.kron(np.eye(2), [[1 / 3, 1 / 2], [1 / 2, 1]]) * scene.network.motion.process_noise
        started = time.perf_counter()
        for at, seen in scans.items():
            ekf.predict()
            for sensor, angle in seen:
                place, variance = sensors[sensor]
                ekf.update(angle, _jacobian, _angle, R=variance, args=place, hx_args=place, residual=_wrapped)
            estimates[target, at] = ekf.x[0, 0], ekf.x[2, 0]
            bearings += len(seen)
        seconds += time.perf_counter() - started
    return Run(bearings / seconds, rmse_m(estimates, scene))


def _angle(state: np.ndarray, x: float, y: float) -> float:
    return math.atan2(state[2, 0] - y, state[0, 0] - x)


def _jacobian(state: np.ndarray, x: float, y: float) -> np.ndarray:
    east, north = state[0, 0] - x, state[2, 0] - y
    squared = east * east + north * north
    return np.array([[-north / squared, 0, east / squared, 0]])


def _wrapped(measured: np.ndarray, expected: float) -> np.ndarray:
    return np.array([[math.remainder(measured.item() - expected, math.tau)]])


def _by_target(scene: Recording, targets: Collection[str]) -> dict[str, Scans]:
    found: dict[str, Scans] = defaultdict(lambda: defaultdict(list))
    columns = (scene.reports.column(name).tolist() for name in ("target", "time", "sensor", "bearing_deg"))
    for target, at, sensor, bearing in zip(*columns, strict=True):
        if target in targets:
            found[target][at].append((sensor, math.radians(90 - bearing)))
    return found


def _start(scene: Recording, target: str) -> np.ndarray:
    assert scene.truth
    x, y = scene.truth.coordinates[(scene.truth.target == target).argmax()]
    return np.array([[x], [0.0], [y], [0.0]])
