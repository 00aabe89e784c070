"""Heights from elevations, with sensors that are not level."""

import json
from itertools import product

import numpy as np
import pyproj
import pytest

from benchmarks.accuracy.recordings import recorded
from benchmarks.accuracy.trials import fuse
from benchmarks.tables import rms
from benchmarks.untuned import bias_crlb_deg, make, score
from crossfix import Engine, ReportError
from tests.engine.scenes import SQUARE, eastward, fused, network, sightings, untuned


def from_below(path, times, height, **options):
    """With exact elevations of a target at this height."""
    return [
        each
        | {
            "elevation_deg": np.degrees(
                np.arctan2(height, np.hypot(*np.subtract(path(each["time"]), SQUARE[each["sensor"]])))
            )
        }
        for each in sightings(path, times, **options)
    ]


def on_the_ground(settings):
    return {
        "dimensions": 3,
        "sensors": {name: each | {"z_m": 0} for name, each in settings["sensors"].items()},
    }


def test_biases_and_tilts_are_found_near_their_bound():
    in_bounds, coverage = [], []
    for scene in (make("tilted", seed) for seed in range(3)):
        figures, bounds = score(scene), bias_crlb_deg(scene)
        in_bounds += [figures.bias_errors[s][field] / bounds[s][field] for s in bounds for field in bounds[s]]
        coverage.append(figures.coverage)
    assert rms(in_bounds) < 1.4  # of 36 errors that go together
    assert 0.90 <= np.mean(coverage) <= 0.99


def test_sensors_with_and_without_elevation_mix():
    reports = [
        each | {"elevation_deg": None} if each["sensor"] in "bd" else each
        for each in from_below(eastward, range(40), 500, sigma=0.5)
    ]
    mixed, two = (
        fused(on_the_ground(network()), chosen)[0].tracks()[0]
        for chosen in (reports, [each for each in reports if each["elevation_deg"]])
    )
    assert (mixed["x_m"], mixed["y_m"], mixed["z_m"]) == pytest.approx((*eastward(39), 500), abs=10)
    assert len(mixed["sources"]) == 4
    assert mixed["ellipse"]["semi_major_m"] < 0.8 * two["ellipse"]["semi_major_m"]


def test_a_height_that_nothing_measures_is_unknown():
    [track] = fused(on_the_ground(network()), sightings(eastward, range(20)))[0].tracks()
    assert (track["status"], track["z_m"], track["vz_mps"]) == ("confirmed", None, None)
    assert (track["x_m"], track["y_m"]) == pytest.approx(eastward(19), abs=1)


def test_exact_angles_and_no_settings_give_an_honest_height():
    _, output = fused(on_the_ground(untuned()), from_below(eastward, range(120), 500))
    for row in output.history.to_records():
        assert abs(row["z_m"] - 500) < min(3 * row["position_covariance_m2"][2][2] ** 0.5, 15)


def seen_from(place, point):
    """The offset east, north and up, by PROJ. Both are latitude, longitude and height."""
    local = f"+proj=topocentric +ellps=WGS84 +lat_0={place[0]} +lon_0={place[1]} +h_0={place[2]}"
    steps = pyproj.Transformer.from_pipeline(f"+proj=pipeline +step +proj=cart +ellps=WGS84 +step {local}")
    return np.array(steps.transform(point[1], point[0], point[2]))


def test_the_earths_curve_shows_as_neither_tilt_nor_height():
    """Sensors on hills, and aircraft in level flight 150 km away."""
    hills = {"a": (47.0, 6.0, 900), "b": (47.1, 10.0, 1400), "c": (48.4, 8.1, 700), "d": (45.7, 7.9, 2100)}
    flights = {"high": (7.7, 46.9, 40, 11_000), "low": (8.3, 47.3, 230, 6_000)}
    reports, ends = [], {}
    for time, (target, (*start, height)) in product(range(0, 240, 4), flights.items()):
        lon, lat, _ = pyproj.Geod(ellps="WGS84").fwd(*start, 230 * time)
        ends[target] = lat, lon, height
        for name, hill in hills.items():
            east, north, up = seen_from(hill, ends[target])
            azimuth, elevation = np.degrees(np.arctan2([east, up], [north, np.hypot(east, north)]))
            reports.append(
                {
                    "sensor": name,
                    "time": time,
                    "target": target,
                    "bearing_deg": azimuth,
                    "elevation_deg": elevation,
                }
            )
    sensors = {
        name: {"lat": lat, "lon": lon, "alt_m": alt, "sigma_deg": 0.02}
        for name, (lat, lon, alt) in hills.items()
    }
    engine, _ = fused({"dimensions": 3, "sensors": sensors}, reports)
    assert len(engine.tracks()) == 2
    for row in engine.tracks():
        assert np.linalg.norm(seen_from(ends[row["target"]], (row["lat"], row["lon"], row["alt_m"]))) < 40
    for row in engine.biases()["sensors"]:
        assert np.hypot(row["tilt_east_deg"], row["tilt_north_deg"]) < 0.05


def test_a_target_passes_straight_over_a_sensor():
    def path(time):
        return 10.0 * (time - 20), 5.0 * (time - 20)

    engine, output = fused(on_the_ground(network()), from_below(path, range(40), 300))
    assert set(output.history.id) == {1}
    assert engine.snapshot().status()["degraded"] == {}
    np.testing.assert_allclose(output.history.points, [(*path(time), 300) for time in range(40)], atol=5)


@pytest.mark.parametrize(
    ("settings", "elevation", "remedy"),
    [(on_the_ground(network()), 91, "-90 to 90"), (network(), 10, "dimensions")],
)
def test_an_elevation_that_cannot_be_used_is_refused(settings, elevation, remedy):
    with pytest.raises(ReportError, match=f"elevation_deg: .*{remedy}"):
        Engine(settings).push([{"sensor": "a", "time": 0, "bearing_deg": 0, "elevation_deg": elevation}])


def test_the_drone_in_three_dimensions(data):
    run = fuse(recorded(data / "drone3d"))
    assert run.score()["median_error_m"] <= 0.15
    assert run.score()["coverage"] >= 0.85
    offsets = json.loads((data / "drone3d" / "offsets.json").read_text())
    for row in run.engine.biases()["sensors"]:
        true = offsets[row["sensor"]]
        assert {name: row[name] for name in true} == pytest.approx(true, abs=0.15)
