"""Rows that are estimated from all the reports."""

import numpy as np
import pytest
from filterpy.common import Q_continuous_white_noise, kinematic_kf

from benchmarks.untuned import make, score
from crossfix import smooth
from tests.engine.scenes import SQUARE, bearing_deg, eastward, network, sightings


def filterpys(reports, process_noise, sigma_deg):
    """Its RTS smoother, on bearings that are linearised at the true path."""
    peer = kinematic_kf(2, 1, dim_z=len(SQUARE), order_by_dim=False)
    peer.x, peer.P = np.array([*eastward(-1), 0, 0.0]), 1e6 * np.eye(4)
    peer.Q = Q_continuous_white_noise(2, 1.0, process_noise, block_size=2, order_by_dim=False)
    peer.R = np.radians(sigma_deg) ** 2 * np.eye(len(SQUARE))
    readings, jacobians = [], []
    for time, seen in enumerate(np.reshape([each["bearing_deg"] for each in reports], (-1, len(SQUARE)))):
        point = eastward(time)
        east, north = np.subtract(point, list(SQUARE.values())).T
        gradient = np.column_stack([north, -east]) / (east**2 + north**2)[:, None]
        readings.append(
            np.radians(seen - [bearing_deg(each, point) for each in SQUARE.values()]) + gradient @ point
        )
        jacobians.append(np.pad(gradient, ((0, 0), (0, 2))))
    return peer.rts_smoother(*peer.batch_filter(readings, Hs=jacobians)[:2])[:2]


@pytest.mark.parametrize("kept", [10**6, 300], ids=["whole", "in pieces"])
def test_the_rows_equal_filterpys(monkeypatch, kept):
    monkeypatch.setattr("crossfix.tracking.smoothing._KEPT", kept)
    reports = sightings(eastward, range(40), sigma=0.1)
    settings = network(
        sensor={"sigma_deg": 0.1},
        motion={"process_noise": 0.3, "max_speed_mps": 1000},
        bias={"method": "off"},
    )
    rows, (state, covariance) = smooth(settings, reports), filterpys(reports, 0.3, 0.1)
    np.testing.assert_allclose(np.hstack([rows.points, rows.velocities]), state, atol=0.01)
    np.testing.assert_allclose(rows.covariances, covariance[:, :2, :2], atol=0.01)


@pytest.mark.parametrize("kind", ["whales", "tilted"])
def test_the_rows_come_near_the_smoothed_yardstick(kind):
    figures = score(make(kind, 0), smooth=True)
    assert figures.ratio <= 1.3
    assert figures.coverage >= 0.88


def test_progress_only_grows():
    shares = []
    smooth(network(), sightings(eastward, range(20)), progress=shares.append)
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == (0, 1)


def test_no_reports_give_no_rows():
    assert smooth(network(), []).to_pandas().empty
