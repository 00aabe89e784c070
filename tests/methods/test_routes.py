"""The stateless routes, on a real server."""

import json

import numpy as np
import pyproj
import pytest

from crossfix import Sensor
from crossfix_service.stateless.analysis_request import MAX_STEPS
from crossfix_service.stateless.coverage import MAX_POINTS
from crossfix_service.stateless.fixes import MAX_BEARINGS
from crossfix_service.stateless.tma import MAX_MEASUREMENTS

EARTH = pyproj.Geod(ellps="WGS84")
WEST = {"x_m": 500_000, "y_m": 9_000_000, "bearing_deg": 45, "sigma_deg": 1}
EAST = WEST | {"x_m": 500_200, "bearing_deg": -45}
ORIGIN = {"x_m": 0, "y_m": 0}


@pytest.fixture
def ask(http):
    def post(route, body):
        response = http.post(f"/v1/{route}", json=body)
        assert response.status_code == 200, response.text
        return response.json()

    return post


def test_a_fix_has_a_height_only_if_it_is_asked_for(ask):
    assert "z_m" not in ask("fixes", {"bearings": [WEST, EAST]})
    assert ask("fixes", {"bearings": [WEST | {"z_m": 7}, EAST]})["z_m"] is None
    fix = ask("fixes", {"bearings": [WEST | {"z_m": 7, "elevation_deg": 45}, EAST]})
    assert fix["z_m"] == pytest.approx(7 + np.hypot(100, 100))
    assert (np.shape(fix["position_covariance_m2"]), fix["elevation_weights"]) == ((3, 3), [1, None])


def heard(observer=ORIGIN, velocity=6):
    """Exact measurements of a 500 Hz source that starts 9 km north. `velocity` is east + i × north."""
    times = 4 * np.arange(150)
    places = 9000j + velocity * times
    frequencies = 500 * (1 - (velocity * np.conj(places)).real / abs(places) / 1500)
    rows = zip(1.7e9 + times, np.degrees(np.arctan2(places.real, places.imag)), frequencies, strict=True)
    measurements = [dict(zip(("time", "bearing_deg", "frequency_hz"), row, strict=True)) for row in rows]
    return {"observer": observer, "measurements": measurements, "sigma_deg": 0.5, "sigma_hz": 0.5}


def bearing_network(places, start):
    sensors = [place | {"sigma_deg": 1} for place in places]
    return {"motion": {"start": start}, "sensor": {"model": "bearings", "sensors": sensors}}


@pytest.mark.parametrize("route", ["fixes", "coverage", "tma", "error-analysis"])
def test_the_documented_examples_are_answered_in_the_documented_shape(http, ask, route):
    spec = http.get("/openapi.json").json()
    operation = spec["paths"][f"/v1/{route}"]["post"]
    request = operation["requestBody"]["content"]["application/json"]
    name = operation["responses"]["200"]["content"]["application/json"]["schema"]["$ref"].split("/")[-1]
    schema = spec["components"]["schemas"][name]
    assert request["examples"]
    for example in request["examples"].values():
        assert set(schema["required"]) <= set(ask(route, example["value"])) <= set(schema["properties"])


@pytest.mark.parametrize("method", ["ml", "robust", "tls", "ls"])
def test_a_fix_in_both_frames(ask, method):
    fix = ask("fixes", {"bearings": [WEST, EAST], "method": method})
    assert (fix["x_m"], fix["y_m"]) == pytest.approx((500_100, 9_000_100), abs=1e-6)
    variance = (np.hypot(100, 100) * np.radians(1)) ** 2
    assert np.array(fix["position_covariance_m2"]) == pytest.approx(variance * np.eye(2), abs=1e-6)

    sensors = zip(*EARTH.fwd([179.99] * 2, [65] * 2, [225, 135], [20_000] * 2), strict=True)
    bearings = [{"lat": lat, "lon": lon, "bearing_deg": back, "sigma_deg": 1} for lon, lat, back in sensors]
    fix = ask("fixes", {"bearings": bearings, "method": method})
    assert (fix["lat"], fix["lon"]) == pytest.approx((65, 179.99), abs=1e-6)


def test_coverage_where_two_rays_cross_at_right_angles_and_where_they_do_not(client):
    west = Sensor(x_m=0, y_m=0, sigma_deg=3, bias_sigma_deg=4)
    east = {"x_m": 200, "y_m": 0, "sigma_deg": 3, "bias_sigma_deg": 4}
    places = [{"x_m": 100, "y_m": 100}, {"x_m": 500, "y_m": 0}, ORIGIN]
    square, *none = client.coverage({"west": west, "east": east}, places)["points"]
    for kind, degrees in (("calibrated", 3), ("uncalibrated", 5)):
        sigma = np.hypot(100, 100) * np.radians(degrees)
        assert np.array(square[kind]["position_covariance_m2"]) == pytest.approx(
            sigma**2 * np.eye(2), abs=1e-9
        )
        assert square[kind]["ellipse"]["semi_major_m"] == pytest.approx(2.4477 * sigma, rel=1e-4)
    assert none == [place | {"calibrated": None, "uncalibrated": None} for place in places[1:]]


def test_coverage_counts_the_errors_of_positions(ask):
    loose = {"sigma_deg": 1e-6, "bias_sigma_deg": 0, "position_sigma_m": 3, "position_bias_sigma_m": 4}
    sensors = {"south": {"lat": -0.01, "lon": 0, **loose}, "west": {"lat": 0, "lon": -0.01, **loose}}
    (point,) = ask("coverage", {"sensors": sensors, "points": [{"lat": 0, "lon": 0}]})["points"]
    assert np.diag(point["calibrated"]["position_covariance_m2"]) == pytest.approx([9, 9])
    assert np.diag(point["uncalibrated"]["position_covariance_m2"]) == pytest.approx([25, 25])
    assert ask("coverage", {"sensors": sensors, "points": []}) == {"points": []}


@pytest.mark.parametrize("method", ["psle", "upsle", "amle", "mle"])
def test_tma_gives_the_source_and_the_published_bound(ask, method):
    found = ask("tma", heard({"x_m": 500_000, "y_m": 6_000_000}) | {"method": method})
    expected = {"time": 1.7e9, "x_m": 500_000, "y_m": 6_009_000, "vx_mps": 6, "frequency_hz": 500}
    # UPSLE takes off the bias of noise that exact measurements do not have.
    if method == "upsle":
        assert found["y_m"] > expected["y_m"]
    else:
        assert {name: found[name] for name in expected} == pytest.approx(expected, abs=1e-3)
    assert np.sqrt(np.diag(found["crlb"])) == pytest.approx([19.2, 1707.7, 1.14, 0.38, 0.153], rel=0.01)


def test_tma_on_the_earth_is_along_true_north_at_the_source(ask):
    request = heard({"lat": 80, "lon": 179.9})
    for measurement in request["measurements"]:
        measurement["bearing_deg"] += 90
    found = ask("tma", request)
    lon, lat, back = EARTH.fwd(179.9, 80, 90, 9000)
    assert (found["lat"], found["lon"]) == pytest.approx((lat, lon), abs=1e-6)
    assert np.degrees(np.arctan2(found["vx_mps"], found["vy_mps"])) % 360 == pytest.approx((back - 90) % 360)
    assert found["ellipse"]["azimuth_deg"] == pytest.approx(back % 180, abs=0.2)


def test_a_cartesian_bias_ends_as_a_shift_of_position(ask):
    body = ask("error-analysis", {"example": "cartesian", "steps": 300})
    assert body["state"] == ["x_m", "y_m", "z_m", "vx_mps", "vy_mps", "vz_mps"]
    assert body["steps"][-1]["mean_error"] == pytest.approx([200, 50, -50, 0, 0, 0], abs=1e-3)


def test_the_ballistic_example_can_be_spelled_out(ask):
    start = {"x_m": -8e4, "y_m": 2.5e5, "z_m": 1e5, "vx_mps": 1000, "vy_mps": -1500, "vz_mps": 500}
    sigmas = {"position_sigma_m": 100, "velocity_sigma_mps": 10}
    request = {
        "motion": {"model": "ballistic", "process_noise": 0.01, "start": start, **sigmas},
        "sensor": {
            "model": "ruv",
            "sigma_range_m": 1,
            "sigma_u_msin": 1,
            "sigma_v_msin": 1,
            "elevation_deg": 30,
        },
        "bias": {"trajectory": [[10, 0.5, -0.5]] * 100},
    }
    ours, example = (ask("error-analysis", body)["steps"][-1] for body in (request, {"example": "ballistic"}))
    assert ours["mean_error"] == pytest.approx(example["mean_error"])
    assert ours["significance"] == pytest.approx(example["significance"])


@pytest.mark.parametrize("frame", ["local", "wgs84"])
def test_a_bearing_bias_moves_a_still_target_by_range_times_angle(ask, frame):
    request = bearing_network([{"x_m": 0, "y_m": -5000}, {"x_m": -2000, "y_m": 0}], ORIGIN)
    if frame == "wgs84":
        lons, lats, _ = EARTH.fwd([10, 10], [60, 60], [180, 270], [5000, 2000])
        places = [{"lat": lat, "lon": lon} for lat, lon in zip(lats, lons, strict=True)]
        request = bearing_network(places, {"lat": 60, "lon": 10})
    last = ask("error-analysis", request | {"bias": {"mean": [0.1, 0.1], "sigma": [0.5, 2]}})["steps"][-1]
    per_degree = np.radians([5000, -2000])
    assert last["mean_error"][:2] == pytest.approx(0.1 * per_degree, rel=0.02)
    assert np.diag(last["sensitivity"]) == pytest.approx(per_degree, rel=0.02)
    assert np.diag(last["bias_covariance"])[:2] == pytest.approx((per_degree * [0.5, 2]) ** 2, rel=0.04)
    total = np.add(last["filter_covariance"], last["bias_covariance"])
    assert np.array(last["total_covariance"]) == pytest.approx(total)


BEARINGS = {"example": "bearings"}
REFUSALS = [
    ("fixes", {"bearings": [WEST]}, "bearings"),
    ("fixes", {"bearings": [WEST] * (MAX_BEARINGS + 1)}, str(MAX_BEARINGS)),
    ("fixes", {"bearings": [WEST, EAST | {"bearing_deg": 45}]}, "parallel"),
    ("fixes", {"bearings": [WEST, EAST | {"bearing_deg": 135}]}, "behind"),
    ("fixes", {"bearings": [WEST, EAST | {"bearing_rad": 1}]}, "bearing_rad"),
    ("fixes", {"bearings": [WEST, EAST | {"bearing_deg": float("nan")}]}, ""),
    ("fixes", {"bearings": [WEST, EAST | {"bearing_deg": 10**400}]}, ""),
    ("fixes", {"bearings": [WEST, EAST | {"sigma_deg": None}]}, "bearings[1].sigma_deg"),
    (
        "fixes",
        {"bearings": [WEST, {"lat": 1, "lon": 2, "bearing_deg": 3, "sigma_deg": 1}]},
        "bearings[1].lat",
    ),
    ("fixes", {"bearings": [WEST, EAST | {"elevation_deg": 91}]}, "zenith angle"),
    ("fixes", {"bearings": [WEST, EAST | {"alt_m": 5}]}, "alt_m goes with lat and lon"),
    ("coverage", {"sensors": {"a": ORIGIN, "van": {}}, "points": [ORIGIN]}, "sensors.van"),
    ("coverage", {"sensors": {"a": ORIGIN, "b": {"lat": 1, "lon": 2}}, "points": [ORIGIN]}, "sensors.b"),
    ("coverage", {"sensors": {"a": ORIGIN}, "points": [{"lat": 1, "lon": 2}]}, "points[0].lat"),
    ("coverage", {"sensors": {"a": ORIGIN}, "points": [ORIGIN] * (MAX_POINTS + 1)}, str(MAX_POINTS)),
    ("tma", heard(velocity=-6j), "straight at"),
    ("tma", heard() | {"measurements": heard()["measurements"][:2]}, "it takes three"),
    ("tma", heard() | {"measurements": []}, "it takes three"),
    ("tma", heard() | {"measurements": heard()["measurements"][:1] * (MAX_MEASUREMENTS + 1)}, "5000"),
    ("tma", heard({"lat": 0, "lon": 0}) | {"sound_speed_mps": 3e8}, "too far"),
    ("tma", heard({}), "position is needed"),
    ("error-analysis", {}, "motion: it is missing"),
    ("error-analysis", BEARINGS | {"steps": MAX_STEPS + 1}, "steps"),
    ("error-analysis", BEARINGS | {"bias": {"mean": [1]}}, "bias.mean: give 4 values"),
    ("error-analysis", BEARINGS | {"bias": {"trajectory": [[1] * 4, []]}}, "100 rows of 4"),
    ("error-analysis", BEARINGS | {"bias": {"covariance": np.tri(4).tolist()}}, "symmetric"),
    ("error-analysis", BEARINGS | {"bias": {"correlation_time_s": 5}}, "give sigma"),
    ("error-analysis", BEARINGS | {"motion": {"start": ORIGIN}}, "on a sensor"),
    ("error-analysis", BEARINGS | {"motion": {"start": ORIGIN | {"z_m": 9}}}, "2 dimensions"),
    ("error-analysis", BEARINGS | {"motion": {"start": {"lat": 1, "lon": 2}}}, "local frame"),
    ("error-analysis", BEARINGS | {"sensor": {"model": "cartesian", "sigma_m": [1, 1]}}, "does not fit"),
]


@pytest.mark.parametrize(("route", "body", "cause"), REFUSALS)
def test_refusals_name_their_cause(http, route, body, cause):
    headers = {"Content-Type": "application/json"}
    response = http.post(f"/v1/{route}", content=json.dumps(body), headers=headers)
    assert response.status_code == 422
    assert response.headers["Content-Type"] == "application/problem+json"
    assert cause in response.json()["detail"]
