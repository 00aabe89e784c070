"""The filters against independent ones, and their bias sensitivity against differences."""

from dataclasses import replace

import numpy as np
import pytest
from filterpy.common import Q_continuous_white_noise, kinematic_kf
from filterpy.kalman import ExtendedKalmanFilter

from benchmarks.accuracy.trials import trial
from crossfix import Engine, Motion, Network
from crossfix.simulation import SCENARIOS
from tests.engine.scenes import SQUARE, eastward, fused, network, sightings


def filter_state(engine):
    state, covariance, sensitivity = engine._state.table.combined(slice(1), engine._state.table.order)
    return state[0], covariance[0], sensitivity[0]


@pytest.mark.parametrize(("model", "order"), [("cv", 2), ("ca", 3)])
def test_a_track_equals_filterpys_ekf(model, order):
    settings = network(motion={"model": model, "process_noise": 0.3}, bias={"method": "off"})
    reports = sightings(eastward, range(30), sigma=0.2)
    engine, _ = fused(settings, reports[:40])
    peer = ExtendedKalmanFilter(2 * order, 1)
    peer.x, peer.P, _ = filter_state(engine)
    peer.F = kinematic_kf(2, order - 1, order_by_dim=False).F
    peer.Q = Q_continuous_white_noise(order, 1.0, 0.3, block_size=2, order_by_dim=False)
    for number, report in enumerate(reports[40:]):
        if number % 4 == 0:
            peer.predict()
        east, north = peer.x[:2] - SQUARE[report["sensor"]]
        jacobian = np.pad([[north, -east]], ((0, 0), (0, 2 * order - 2))) / (east**2 + north**2)
        peer.update(
            np.radians([report["bearing_deg"]]),
            lambda _, jacobian=jacobian: jacobian,
            lambda _, east=east, north=north: np.arctan2([east], [north]),
            R=np.radians(0.5) ** 2,
        )
    engine.push(reports[40:])
    engine.flush()
    state, covariance, _ = filter_state(engine)
    np.testing.assert_allclose(state, peer.x, atol=1e-6)
    np.testing.assert_allclose(covariance, peer.P, atol=1e-6)


@pytest.mark.parametrize("model", ["cv", "ca", "imm"])
def test_sensitivity_is_the_derivative_of_the_state_by_the_bias(model):
    settings, step = network(motion={"model": model}, bias={"method": "off"}), 1e-3
    state, _, sensitivity = filter_state(fused(settings, sightings(eastward, range(40)))[0])
    for column, name in enumerate(SQUARE):
        moved = filter_state(fused(settings, sightings(eastward, range(40), bias={name: step}))[0])[0]
        np.testing.assert_allclose((moved - state)[:2] / np.radians(step), sensitivity[:2, column], atol=15)


def test_the_mean_error_is_what_ignoring_the_bias_costs():
    reports = sightings(lambda t: (500 + 8 * t, 300 + 6 * t), range(150), bias={"a": 1.0, "c": -0.7})
    # One filter: 25 times the noise goes with 25 times the process noise.
    sensor = {"bias_sigma_deg": 3, "sigma_deg": 0.3}
    engine, _ = fused(
        network(sensor=sensor, bias={"learn_noise": False}, motion={"process_noise": 0.1}), reports
    )
    naive, _ = fused(
        network(sensor={"sigma_deg": 1.5}, bias={"method": "off"}, motion={"process_noise": 2.5}), reports
    )
    [statistics] = engine.snapshot().error_statistics()["tracks"]
    made = filter_state(naive)[0][:2] - (500 + 8 * 149, 300 + 6 * 149)
    assert np.linalg.norm(statistics["mean_error"][:2] - made) < 0.1 * np.linalg.norm(made)


def test_the_imm_beats_a_single_model_on_turning_targets():
    scenario = replace(SCENARIOS["turning"], duration_s=400)
    single = replace(scenario, settings=Network(motion=Motion(process_noise=1, max_speed_mps=20)))
    mixed = trial(scenario, 0).score(50)
    assert mixed["rmse_m"] < 0.9 * trial(single, 0).score(50)["rmse_m"]
    assert mixed["coverage"] > 0.9


def test_a_numerical_failure_stays_within_its_track():
    engine = Engine(network(max_delay_s=0))
    both = lambda times: sightings(eastward, times) + sightings(lambda _: (900, 1500), times, target="buoy")  # noqa: E731
    engine.push(sorted(both(range(5)), key=lambda report: report["time"]))
    engine.drain()
    engine._state.table.blocks[0] = np.nan
    engine.push(sorted(both(range(5, 25)), key=lambda report: report["time"]))
    engine.flush()
    assert engine.snapshot().status()["degraded"] == {"numerical_failure": 1}
    assert {row["target"]: row["id"] for row in engine.tracks()} == {"buoy": "2", "boat": "3"}
