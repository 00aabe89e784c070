"""The scenes, the yardstick and the score by which the untuned engine is judged."""

from dataclasses import replace

import numpy as np
import pytest
from filterpy.common import Q_continuous_white_noise
from filterpy.kalman import KalmanFilter

from benchmarks.untuned import KINDS, kalman, make, yardstick
from benchmarks.untuned.comparison import Comparison
from crossfix import Network


@pytest.mark.parametrize("kind", KINDS)
def test_a_scene_is_valid_untuned_and_follows_its_seed(kind):
    scene, again, other = make(kind, 0), make(kind, 0), make(kind, 1)
    scene.reports.check(Network.model_validate(scene.network))
    assert scene.network.keys() <= {"sensors", "dimensions"}
    assert set().union(*scene.network["sensors"].values()) <= {
        "x_m",
        "y_m",
        "z_m",
        "ambiguous",
        "clock_sigma_s",
    }
    assert np.array_equal(scene.reports.column("bearing_deg"), again.reports.column("bearing_deg"))
    assert not np.array_equal(scene.truth.coordinates, other.truth.coordinates)


def test_the_yardstick_equals_filterpys_filter_and_smoother(monkeypatch):
    scene = make("stuck-1", 0)
    model, (speed, _) = scene.model, kalman._speed_and_scan(scene.model)
    monkeypatch.setattr(kalman, "_PROCESS_NOISES", np.array([1e-3]))
    peer = KalmanFilter(dim_x=8, dim_z=3)
    peer.x, peer.P = (
        np.append(model.point[0], np.zeros(6)),
        np.diag([2e4] * 2 + [2 * speed] * 2 + [5] * 4) ** 2,
    )
    peer.F[[0, 1], [2, 3]], peer.R = 1, model.sigma[0] ** 2 * np.eye(3)
    peer.Q = np.pad(np.kron(Q_continuous_white_noise(2, 1, 1e-3 * speed**2), np.eye(2)), (0, 4))
    readings = model.error + np.sum(model.by_position * model.point, axis=1)
    jacobians = np.hstack([model.by_position, 0 * model.by_position, model.by_bias]).reshape(-1, 3, 8)
    means, covariances, *_ = peer.batch_filter(readings.reshape(-1, 3), Hs=jacobians)
    for smooth, found in (False, means), (True, peer.rts_smoother(means, covariances)[0]):
        error = np.median(np.linalg.norm(found[120:, :2] - scene.truth.coordinates, axis=1))
        assert yardstick(scene, smooth=smooth) == pytest.approx(error, rel=1e-3)


@pytest.mark.parametrize("labelled", [True, False])
def test_tentative_stale_and_missing_rows_are_infinite_errors(labelled):
    scene = replace(make("stuck-1", 0), max_age_s=2.5)
    history = [
        {
            "id": "1",
            "target": "t0",
            "status": status,
            "time": scene.truth.time[at],
            "x_m": x + 3,
            "y_m": y + 4,
        }
        | {"position_covariance_m2": [[1, 0], [0, 4]]}
        for at, status in [(1, "tentative"), (2, "confirmed")]
        for x, y in [scene.truth.coordinates[at]]
    ]
    comparison = Comparison(scene if labelled else scene.unlabelled("raw"), history)
    assert np.flatnonzero(np.isfinite(comparison.errors_m)).tolist() == [2, 3, 4]
    assert (comparison.errors_m[2], comparison.squared_sigmas[0]) == pytest.approx((5, 13))
