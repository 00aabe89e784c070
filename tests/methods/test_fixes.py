import contextlib
import csv
from collections import defaultdict

import numpy as np
import pyproj
import pytest

from crossfix.errors import GeometryError, InputError
from crossfix.geometry.angles import bearing_of
from crossfix.geometry.ellipses import SQUARED_RADIUS
from crossfix.geometry.frames import POSITION_FIELDS
from crossfix.settings import Sensor
from crossfix.triangulation import cross_rays, fix_bearings, locate
from crossfix.triangulation.coverage import coverage

METHODS = ["ml", "robust", "tls", "ls"]
SENSORS = np.array([[0.0, 0], [2000, 0], [1700, 1000], [300, 900], [1000, -800]])
TARGET = np.array([800.0, 350])
BEARINGS = bearing_of(TARGET - SENSORS)
SIGMA = np.radians(1.5)


def holds(fix, truth):
    error = fix.position - truth
    return error @ np.linalg.solve(fix.covariance, error) < SQUARED_RADIUS


def test_crossing_covariance_matches_a_numerical_jacobian():
    sigmas, step = np.array([0.01, 0.03]), 1e-7
    crossing = cross_rays(SENSORS[:2], BEARINGS[:2], sigmas)
    nudged = cross_rays(SENSORS[:2], BEARINGS[:2] + step * np.eye(2), sigmas)
    jacobian = (nudged.position - crossing.position).T / step
    assert crossing.position == pytest.approx(TARGET)
    assert crossing.covariance == pytest.approx(jacobian @ np.diag(sigmas**2) @ jacobian.T, rel=1e-4)


def test_crossing_exists_only_in_front_of_both_sensors():
    degrees = [[90, 0], [0, 0], [90, 180], [270, 0]]
    crossing = cross_rays([[0, 100], [100, 0]], np.radians(degrees), 0.01)
    assert crossing.exists.tolist() == [True, False, False, False]
    assert crossing.position[0] == pytest.approx([100, 100])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("sigma", [SIGMA, None])
def test_a_fix_is_the_same_at_utm_coordinates(method, sigma):
    shift = np.array([500_000, 9_000_000])
    noisy = BEARINGS + np.random.default_rng(0).normal(0, SIGMA, 5)
    near, far = (locate(SENSORS + offset, noisy, sigma, method=method) for offset in (0, shift))
    assert far.position - shift == pytest.approx(near.position, abs=1e-4)
    assert far.covariance == pytest.approx(near.covariance, rel=1e-4)
    assert locate(SENSORS + shift, BEARINGS, sigma, method=method).position - shift == pytest.approx(TARGET)


@pytest.mark.parametrize(
    ("method", "sigma", "jitter"),
    [
        *((method, SIGMA, 20.0) for method in METHODS),
        ("ml", SIGMA, 0.0),
        ("ml", None, 0.0),
        ("ls", None, 0.0),
    ],
)
def test_ellipses_hold_the_truth(method, sigma, jitter):
    rng = np.random.default_rng(1)
    fixes = [
        locate(
            rng.normal(SENSORS, jitter),
            rng.normal(BEARINGS, SIGMA),
            sigma,
            position_sigmas=jitter,
            method=method,
        )
        for _ in range(200)
    ]
    assert 0.91 <= np.mean([holds(fix, TARGET) for fix in fixes]) <= 0.99


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("positions", "degrees", "reason"),
    [
        ([], [], "at least two"),
        ([[0, 0]], [10], "at least two"),
        ([[0, 0], [100, 0]], [30, 30], "parallel"),
        ([[0, 0], [100, 0]], [90, 270], "parallel"),
        ([[0, 0], [100, 0]], [0, 359.999], "parallel"),
        ([[0, 0], [100, 0]], [315, 45], "behind|in front"),
        ([[0, 0], [100, 0]], [45, 135], "behind|in front"),
        ([[0, 0], [100, 0], [200, 0]], [340, 1, 20], "behind|in front"),
        ([[5, 5], [5, 5], [5, 5]], [10, 50, 90], "one place"),
    ],
)
def test_rays_that_fix_nothing_are_refused(method, positions, degrees, reason):
    with pytest.raises(GeometryError, match=reason):
        fix_bearings("local", positions, degrees, 1.0, method=method)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((SENSORS[:4], BEARINGS), "one pair"),
        ((SENSORS, BEARINGS * np.nan), "finite"),
        ((SENSORS, BEARINGS, 0.0), "above 0"),
        ((SENSORS, BEARINGS, [0.1, 0.1]), "one for each"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        locate(*arguments)


@pytest.mark.parametrize("sigma", [SIGMA, None])
@pytest.mark.parametrize(("count", "error_deg"), [(3, 180), (4, 160), (4, 50), (5, 100), (5, -30)])
def test_robust_sets_a_wild_bearing_aside(sigma, count, error_deg):
    bearings = BEARINGS[:count] + np.radians([0.5, -0.4, error_deg, 0.3, -0.6][:count])
    fix = locate(SENSORS[:count], bearings, sigma, method="robust")
    assert fix.weights[2] == 0
    assert np.linalg.norm(fix.position - TARGET) < 25


@pytest.mark.parametrize("position_sigma_m", [0, 10])
def test_two_bearings_and_no_sigma_give_a_position_of_unknown_accuracy(position_sigma_m):
    body = fix_bearings("local", [[0, 0], [200, 0]], [45, -45], None, position_sigma_m)
    assert (body["x_m"], body["y_m"]) == pytest.approx((100, 100))
    assert body["position_covariance_m2"] is body["ellipse"] is body["estimated_sigma_deg"] is None


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("lat", "lon", "reach"), [(65, 179.9, 5e4), (-89.9, 0, 5e4), (45, 10, 2e6)])
def test_geodesic_bearings_meet_at_their_target(method, lat, lon, reach):
    earth = pyproj.Geod(ellps="WGS84")
    lons, lats, back = earth.fwd([lon] * 3, [lat] * 3, [200, 250, 300], reach * np.array([1, 0.7, 1.2]))
    body = fix_bearings("wgs84", np.column_stack([lats, lons]), back, 1.0, method=method)
    assert earth.inv(lon, lat, body["lon"], body["lat"])[2] < reach**2 / 3e9


@pytest.mark.parametrize("sigma_deg", [None, 1, 2, 2.5, 3, 5])
def test_lenths_published_fixes(data, sigma_deg):
    table = np.loadtxt(data / "lenth/lenth.dat", skiprows=1)[:, 1:]
    for rows, method, published in [
        (np.delete(table, 5, axis=0), "ml", (7.23, 1.98)),
        (table, "ml", (5.87, 1.13)),
        (table, "robust", (7.21, 1.97)),
    ]:
        body = fix_bearings("local", rows[:, :2], rows[:, 2], sigma_deg, method=method)
        assert (body["x_m"], body["y_m"]) == pytest.approx(published, abs=0.02)


def test_hares_are_found_no_worse_than_by_least_squares(data):
    def rows(name):
        return csv.DictReader((data / "hares" / name).read_text("latin-1").splitlines())

    truth = {
        (r["Date"], r["Collar"]): (float(r["Easting"]), float(r["Northing"]))
        for r in rows("true_positions.csv")
    }
    groups = defaultdict(list)
    for row in rows("BS_ErrorReduction.csv"):
        if row["Azimuth"]:
            groups[row["Date"], row["Frequency"]].append([row["Easting"], row["Northing"], row["Azimuth"]])

    def miss(key):
        table = np.array(groups[key], dtype=float)
        try:
            return np.linalg.norm(locate(table[:, :2], np.radians(table[:, 2])).position - truth[key])
        except GeometryError:
            return np.inf

    assert np.median([miss(key) for key in groups]) < 92.5


@pytest.mark.parametrize("sigma", [SIGMA, None])
@pytest.mark.parametrize("method", METHODS)
def test_repeating_a_bearing_adds_nothing(method, sigma):
    noisy = BEARINGS + np.random.default_rng(2).normal(0, SIGMA, 5)
    rows = [0, 1, 2, 3, 4, *[1] * 30, *[3] * 5]
    once, often = (locate(SENSORS[each], noisy[each], sigma, method=method) for each in (slice(None), rows))
    assert often.position == pytest.approx(once.position, abs=1e-3)
    assert often.covariance == pytest.approx(once.covariance, rel=1e-4)
    assert often.residuals == pytest.approx(once.residuals[rows], abs=1e-6)


@pytest.mark.parametrize(("sigma", "shared"), [(SIGMA, 0.0), (SIGMA, 0.5), (SIGMA, 1.0), (None, 0.5)])
def test_ellipses_hold_the_truth_whatever_share_of_the_noise_a_place_keeps(sigma, shared):
    rng, place, held = np.random.default_rng(3), np.repeat(np.arange(4), 20), []
    for _ in range(200):
        noise = np.sqrt(shared) * rng.normal(size=4)[place] + np.sqrt(1 - shared) * rng.normal(size=80)
        wandering = rng.normal(SENSORS[place], 1.0)
        held.append(holds(locate(wandering, BEARINGS[place] + SIGMA * noise, sigma), TARGET))
    assert 0.9 <= np.mean(held) <= 0.995


def test_robust_sets_a_wild_repeat_aside():
    rows = [0, 0, 0, 0, 1, 2]
    fix = locate(SENSORS[rows], BEARINGS[rows] + [0, 0, 0, 2, 0, 0], SIGMA, method="robust")
    assert fix.weights.round(3).tolist() == [1, 1, 1, 0, 1, 1]
    assert fix.position == pytest.approx(TARGET)


@pytest.mark.parametrize("sigma", [SIGMA, None])
@pytest.mark.parametrize("scale", [1e-2, 1, 1e4])
def test_a_baseline_that_shows_no_parallax_seldom_gives_a_fix(sigma, scale):
    rng, given = np.random.default_rng(4), 0
    for _ in range(100):
        with contextlib.suppress(GeometryError):
            given += bool(locate(rng.normal(0, scale, (3, 2)), rng.normal(1, SIGMA, 3), sigma))
    assert given <= 5


def test_a_narrow_crossing_of_fine_bearings_is_a_fix():
    sensors, target = np.array([[0.0, 0], [50, 0], [100, 0]]), np.array([40.0, 20_000])
    for sigma in (1e-5, None):
        fix = locate(sensors, bearing_of(target - sensors) + np.array([1e-6, -1e-6, 0]), sigma)
        assert fix.position == pytest.approx(target, abs=20)


def test_whole_degrees_that_happen_to_meet_are_no_finer_than_their_rounding():
    body = fix_bearings("local", [[0, 0], [500, 0], [1000, 0]], [45, 0, 315])
    assert body["estimated_sigma_deg"] == pytest.approx(12**-0.5)


@pytest.mark.parametrize("frame", ["local", "wgs84"])
def test_coverage_is_the_scatter_of_real_fixes(frame):
    rng, earth, (lat, lon) = np.random.default_rng(5), pyproj.Geod(ellps="WGS84"), (70.0, 179.0)
    noise, bias = np.array([0.2, 0.6, 0.4]), np.array([0.9, 0.0, 0.5])
    places, point, true = SENSORS[:3], TARGET, np.degrees(BEARINGS[:3])
    if frame == "wgs84":
        lons, lats, true = earth.fwd([lon] * 3, [lat] * 3, [200, 260, 40], [9e5, 4e5, 6e5])
        places, point = np.column_stack([lats, lons]), np.array([lat, lon])
    fields = POSITION_FIELDS[frame]
    sensors = {
        str(n): Sensor(
            **dict(zip(fields, places[n].tolist(), strict=True)), sigma_deg=noise[n], bias_sigma_deg=bias[n]
        )
        for n in range(3)
    }
    found = coverage(sensors, frame, point[None])
    for covariance, sigma in ((found.calibrated[0], noise), (found.uncalibrated[0], np.hypot(noise, bias))):
        errors = []
        for _ in range(150):
            fix = fix_bearings(frame, places, rng.normal(true, sigma), sigma)
            if frame == "local":
                errors.append(np.array([fix["x_m"], fix["y_m"]]) - point)
            else:
                azimuth, _, far = earth.inv(lon, lat, fix["lon"], fix["lat"])
                errors.append(far * np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))]))
        whitened = np.linalg.solve(np.linalg.cholesky(covariance), np.transpose(errors))
        assert whitened @ whitened.T / 150 == pytest.approx(np.eye(2), abs=0.3)
