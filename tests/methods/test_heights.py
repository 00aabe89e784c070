"""Fixes in three dimensions."""

import numpy as np
import pyproj
import pytest

from crossfix.errors import GeometryError, InputError
from crossfix.settings import Sensor
from crossfix.triangulation import fix_bearings, locate
from crossfix.triangulation.coverage import coverage

METHODS = ["ml", "robust", "tls", "ls"]
SENSORS = np.array([[0.0, 0, 5], [2000, 0, 80], [1700, 1000, -20], [300, 900, 0], [1000, -800, 300]])
TARGET = np.array([800.0, 350, 900])
ELLIPSOID_95 = 7.815
NONE = np.nan


def angles(target, sensors=SENSORS):
    east, north, up = (target - sensors).T
    return np.arctan2(east, north), np.arctan2(up, np.hypot(east, north))


def squared_error(fix, target):
    return (fix.position - target) @ np.linalg.solve(fix.covariance, fix.position - target)


def noisy_fixes(count, target, *, sigma, told, mask=0.0, jitter=0.0, method=None):
    rng, (azimuth, elevation) = np.random.default_rng(1), angles(target)
    for _ in range(count):
        upward = rng.normal(elevation, sigma * (2 if told else 1))
        over = upward > np.pi / 2
        yield locate(
            rng.normal(SENSORS, jitter),
            rng.normal(azimuth, sigma) + np.pi * over,
            sigma if told else None,
            position_sigmas=jitter,
            method=method,
            elevations_rad=np.where(over, np.pi - upward, upward) + mask,
            elevation_sigmas_rad=2 * sigma if told else None,
        )


@pytest.mark.parametrize(
    ("method", "told", "jitter"), [("ml", True, 0), ("tls", True, 15), ("robust", True, 0), ("ls", False, 0)]
)
def test_ellipsoids_hold_the_truth(method, told, jitter):
    mask = np.array([0, NONE, 0, NONE, 0])
    fixes = noisy_fixes(120, TARGET, sigma=0.01, told=told, mask=mask, jitter=jitter, method=method)
    assert 0.9 <= np.mean([squared_error(fix, TARGET) < ELLIPSOID_95 for fix in fixes]) <= 0.995


@pytest.mark.parametrize("mask", [[0, 0, 0, NONE, 0], [NONE, 0, 0, NONE, 0]], ids=["with", "without"])
def test_a_target_straight_above_a_sensor_with_or_without_elevation(mask):
    target = SENSORS[0] + [0, 0, 1500]
    fixes = noisy_fixes(60, target, sigma=0.005, told=True, mask=np.array(mask))
    assert np.mean([squared_error(fix, target) < ELLIPSOID_95 for fix in fixes]) >= 0.88


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("sigma_deg", [0.1, None])
@pytest.mark.parametrize(
    ("sensors", "mask"),
    [
        (SENSORS, 0),
        (SENSORS[:2], [NONE, 0]),
        (SENSORS[[0, 0, 0, 1, 1, 2]], [NONE, 0, 0, NONE, NONE, 0]),
        ([[0, 0, 0], [0, 0, 200]], 0),
        ([[0, 350, 0], [2000, 350, 0]], 0),
        ([[800, 350, 0], [0, 0, 0]], 0),
    ],
    ids=["all", "one elevation", "repeats", "one mast", "in line", "overhead"],
)
def test_exact_angles_give_the_target(method, sigma_deg, sensors, mask):
    azimuth, elevation = np.degrees(angles(TARGET, np.array(sensors)))
    fix = fix_bearings("local", sensors, azimuth, sigma_deg, method=method, elevation_deg=elevation + mask)
    assert [fix["x_m"], fix["y_m"], fix["z_m"]] == pytest.approx(TARGET, abs=1e-4)
    assert [each is None for each in fix["elevation_weights"]] == np.isnan(elevation + mask).tolist()


@pytest.mark.parametrize("overhead", [None, 90])
def test_a_height_that_nothing_measures_is_unknown(overhead):
    sensors = np.vstack([SENSORS[:2], [800, 350, 0] if overhead else SENSORS[2]])
    azimuth = np.degrees(angles(TARGET, sensors)[0])
    fix = fix_bearings("local", sensors, azimuth, 1.0, elevation_deg=[None, None, overhead])
    assert [fix["x_m"], fix["y_m"], fix["z_m"]] == [pytest.approx(800), pytest.approx(350), None]
    assert np.shape(fix["position_covariance_m2"]) == (2, 2)


@pytest.mark.parametrize("sigma", [0.005, None])
def test_robust_sets_a_wild_elevation_aside(sigma):
    azimuth, elevation = np.random.default_rng(2).normal(angles(TARGET), 0.005)
    elevation += [0.4, NONE, 0, NONE, 0]
    fix = locate(SENSORS, azimuth, sigma, method="robust", elevations_rad=elevation)
    assert fix.elevation_weights[0] == 0
    assert fix.elevation_residuals[0] == pytest.approx(0.4, abs=0.02)
    assert np.linalg.norm(fix.position - TARGET) < 25


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("lat", "lon"), [(47, 8), (-70, 179.9), (89.5, 0)])
def test_each_sensor_has_its_own_horizontal(method, lat, lon):
    lons, lats, _ = pyproj.Geod(ellps="WGS84").fwd([lon] * 4, [lat] * 4, [180, 220, 260, 300], [150e3] * 4)
    sensors = np.column_stack([lats, lons, [400, 900, 1500, 20]])
    seen = [
        pyproj.Transformer.from_pipeline(
            "+proj=pipeline +step +proj=cart +ellps=WGS84 "
            f"+step +proj=topocentric +ellps=WGS84 +lat_0={a} +lon_0={o} +h_0={h}"
        ).transform(lon, lat, 10_000)
        for a, o, h in sensors
    ]
    azimuth, elevation = np.degrees(angles(np.array(seen), 0))
    elevation[1] = NONE
    fix = fix_bearings("wgs84", sensors, azimuth, 0.02, method=method, elevation_deg=elevation)
    assert (fix["lat"], fix["lon"], fix["alt_m"]) == pytest.approx((lat, lon, 10_000), abs=1e-5)
    assert np.sqrt(fix["position_covariance_m2"][2][2]) == pytest.approx(30, abs=2)


@pytest.mark.parametrize(
    ("change", "error", "cause"),
    [
        ({"elevation_deg": [10, 100]}, InputError, "zenith angle"),
        ({"elevation_deg": [10, 10, 10]}, InputError, "one for each"),
        ({"elevation_sigma_deg": 1, "sigma_deg": None}, InputError, "bearings too"),
        ({"bearing_deg": [30, 30]}, GeometryError, "parallel"),
        ({"bearing_deg": [30, 29.5], "elevation_deg": [40, None]}, GeometryError, "parallel"),
        ({"elevation_deg": [90, 90]}, GeometryError, "parallel"),
        ({"bearing_deg": [315, 45]}, GeometryError, "behind"),
    ],
)
def test_refusals_name_their_cause(change, error, cause):
    given = {"bearing_deg": [45, 315], "elevation_deg": [10, 10], "sigma_deg": 1}
    with pytest.raises(error, match=cause):
        fix_bearings("local", [[0, 0], [100, 0]], **given | change)


@pytest.mark.parametrize(
    ("places", "points"),
    [
        ([{"x_m": 0, "y_m": 0, "z_m": 30}, {"x_m": 1000, "y_m": 0}], [[100, 500], [500, 100], [100, -500]]),
        ([{"lat": 0, "lon": 9, "alt_m": 30}, {"lat": 0, "lon": 10}], [[0.5, 9.1], [0.1, 9.5], [-0.5, 9.1]]),
    ],
)
def test_coverage_ends_with_a_field_of_view(places, points):
    def fixed(view):
        sensors = {"a": Sensor(**places[0], field_of_view_deg=view), "b": Sensor(**places[1])}
        found = coverage(sensors, sensors["a"].frame, np.array(points, dtype=float))
        return [row["calibrated"] is not None for row in found.to_records()]

    assert fixed([330, 30]) == fixed([-30, 30]) == [True, False, False]
    assert fixed([30, 330]) == [False, True, True]
    assert fixed([0, 360]) == fixed(None) == [True] * 3
