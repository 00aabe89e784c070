"""Where rays cross, against exact geometry and Monte Carlo."""

import numpy as np
import pytest

from crossfix.geometry.rays import RAY, crossing_ranges, intersect

SENSORS = np.array([(0, 0, 20), (2_500, -300, 90), (6_000, 4_000, 0), (700, 1_900, 300)], float)
TARGET = np.array([1_200, 1_000, 900.0])
SIGMAS = np.radians([0.2, 0.5, 0.1, 0.4])
LAYOUTS = pytest.mark.parametrize("elevations", [0, 2, 4])


def rays_to(target, elevations, rng=None, position_sigma=0.0):
    """The first sensors have `elevations`, with twice the azimuths' noise."""
    noise = rng.normal(size=(5, 4)) if rng else np.zeros((5, 4))
    (east, north, up), rays = (target - SENSORS).T, np.zeros(4, RAY)
    azimuth = np.arctan2(east, north) + SIGMAS * noise[0]
    elevation = np.arctan2(up, np.hypot(east, north)) + 2 * SIGMAS * noise[1]
    elevation[elevations:] = np.nan
    rays["x"], rays["y"], rays["z"] = SENSORS.T + position_sigma * noise[2:]
    rays["sin"], rays["cos"] = np.sin(azimuth), np.cos(azimuth)
    rays["rise"], rays["run"] = np.sin(elevation), np.nan_to_num(np.cos(elevation), nan=1)
    rays["variance"], rays["elevation_variance"] = SIGMAS**2, 4 * SIGMAS**2
    rays["position_variance"], rays["used"] = position_sigma**2, 1
    return rays


@LAYOUTS
def test_exact_rays_meet_at_the_target(elevations):
    found = intersect(rays_to(TARGET, elevations), 2)
    offsets = TARGET - SENSORS
    offsets[elevations:, 2] = 0
    ranges = np.linalg.norm(offsets, axis=1)
    assert found.point == pytest.approx(TARGET if elevations else [*TARGET[:2], SENSORS[0, 2]])
    assert (found.nearest, found.range) == pytest.approx((ranges.min(), ranges.mean()))


@LAYOUTS
@pytest.mark.parametrize("position_sigma", [0, 10])
def test_the_covariance_is_the_scatter(elevations, position_sigma):
    rng, runs = np.random.default_rng(0), 800
    points = [intersect(rays_to(TARGET, elevations, rng, position_sigma), 2).point[:2] for _ in range(runs)]
    stated = intersect(rays_to(TARGET, elevations, None, position_sigma), 2)
    root = np.linalg.cholesky([[stated.xx, stated.xy], [stated.xy, stated.yy]])
    whitened = np.linalg.solve(root, (points - TARGET[:2]).T)
    assert whitened.mean(axis=1) == pytest.approx([0, 0], abs=4 / np.sqrt(runs))
    assert np.cov(whitened) == pytest.approx(np.eye(2), abs=3 * np.sqrt(2 / runs))


def test_a_ray_that_is_not_used_has_no_say():
    rays = rays_to(TARGET, 4)
    rays["used"][0], rays["x"][0] = 0, 9_000
    assert intersect(rays, 2).point == pytest.approx(TARGET)


def test_parallel_rays_fix_nothing_and_reversed_ones_meet_behind():
    rays = rays_to(TARGET, 0)
    rays["sin"], rays["cos"] = -rays["sin"], -rays["cos"]
    assert intersect(rays, 2).nearest < 0
    rays["sin"], rays["cos"] = 0.6, 0.8
    assert np.isnan(intersect(rays, 2).point[:2]).all()


def test_a_target_straight_over_a_sensor_is_found():
    target = SENSORS[0] + (0, 0, 500)
    assert intersect(rays_to(target, 4), 3).point == pytest.approx(target, abs=1e-6)


def test_two_rays_cross_at_their_ranges():
    first, second = rays_to(TARGET, 0)[:2]
    baseline = (SENSORS[1] - SENSORS[0])[:2]
    ranges = crossing_ranges(*baseline, first["sin"], first["cos"], second["sin"], second["cos"])
    assert ranges == pytest.approx(np.linalg.norm((TARGET - SENSORS)[:2, :2], axis=1))
