"""The simulator in three dimensions, against angles worked by hand and against pyproj."""

from dataclasses import replace

import numpy as np
import pyproj
import pytest

from crossfix.simulation import SCENARIOS, Heights, Scenario, simulate

DRONES = replace(SCENARIOS["drones"], duration_s=40)


def exact(east, north, up, *, bias=0.0, tilt=(0, 0), **changes):
    """One sensor at the origin and one still target."""
    scenario = Scenario(
        sensors=((0, 0),),
        bias_deg=(bias,),
        sigma_deg=1e-6,
        targets=1,
        area_m=(east, east, north, north),
        speed_mps=(0, 0),
        process_noise=0,
        duration_s=2,
        heights=Heights(targets_m=(up, up), tilt_deg=(tilt,)),
    )
    return replace(scenario, **changes)


def first_angles(recording):
    report = recording.reports.to_records()[0]
    return (report["bearing_deg"] + 180) % 360 - 180, report["elevation_deg"]


@pytest.mark.parametrize(
    ("place", "errors", "angles"),
    [
        ((300, 400, 500), {"bias": 2}, (36.8699 + 2, 45)),
        ((0, 900, 0), {"tilt": (3, 0)}, (0, 3)),
        ((900, 0, 0), {"tilt": (0, 3)}, (90, -3)),
        # North goes up about east, then east about north, and the bias comes last.
        ((0, 900, 0), {"tilt": (90, 60), "bias": 10}, (100, 30)),
    ],
)
def test_the_rotations_are_right_handed_and_in_order(place, errors, angles):
    assert first_angles(simulate(exact(*place, **errors)).recording) == pytest.approx(angles, abs=1e-4)


@pytest.mark.parametrize("origin", [(47, 8), (-70, 179.5)])
def test_on_wgs84_each_sensor_has_its_own_horizontal(origin):
    scenario = exact(100_000, 90_000, 9_000, origin=origin, sensors=((-20_000, 5_000),))
    recording = simulate(replace(scenario, heights=replace(scenario.heights, sensors_m=(800,)))).recording
    sensor, (lat, lon, height) = recording.network.sensors["s1"], recording.truth.coordinates[0]
    east, north, up = pyproj.Transformer.from_pipeline(
        "+proj=pipeline +step +proj=cart +ellps=WGS84 +step +proj=topocentric +ellps=WGS84 "
        f"+lat_0={sensor.lat} +lon_0={sensor.lon} +h_0=800"
    ).transform(lon, lat, height)
    expected = np.degrees([np.arctan2(east, north), np.arctan2(up, np.hypot(east, north))])
    assert (sensor.alt_m, height) == (800, 9_000)
    assert first_angles(recording) == pytest.approx(expected, abs=1e-5)


def test_level_sensors_give_the_same_azimuths_with_heights_as_without():
    flat = Scenario(duration_s=10)
    before, after = (simulate(each, seed=4).recording for each in (flat, replace(flat, heights=Heights())))
    assert after.reports.column("bearing_deg") == pytest.approx(before.reports.column("bearing_deg"))
    assert np.array_equal(after.truth.coordinates[:, :2], before.truth.coordinates)
    assert (before.network.dimensions, after.network.dimensions) == (2, 3)


def test_targets_keep_to_their_band_and_their_rate_of_climb():
    heights = simulate(SCENARIOS["drones"]).recording.truth.coordinates[:, 2].reshape(-1, 4)
    assert 520 <= heights.min() < heights.max() <= 800
    assert 1 < np.abs(np.diff(heights, axis=0)).max() <= 2


def test_elevations_have_their_own_noise():
    heights = Heights(targets_m=(0, 0), elevation_sigma_deg=0.7)
    recording = simulate(exact(0, 900, 0, duration_s=2000, heights=heights)).recording
    assert recording.reports.column("elevation_deg").std() == pytest.approx(0.7, rel=0.05)
    assert recording.network.sensors["s1"].elevation_sigma_deg == 0.7


def test_noise_carries_a_target_overhead_across_the_zenith():
    reports = simulate(exact(0, 1, 900, sigma_deg=1, duration_s=2000)).recording.reports
    azimuth, elevation = (np.radians(reports.column(name)) for name in ("bearing_deg", "elevation_deg"))
    assert elevation.max() <= np.pi / 2
    assert np.mean(np.cos(azimuth) * np.cos(elevation)) == pytest.approx(1 / 900, abs=1e-3)


@pytest.mark.parametrize("kind", ["target", "track", "raw"])
def test_every_kind_of_report_has_an_elevation_unless_its_sensor_has_none(kind):
    heights = replace(DRONES.heights, azimuth_only=(1,))
    recording = simulate(replace(DRONES, heights=heights, false_alarms_per_scan=1), kind=kind).recording
    assert recording.reports.check(recording.network) == "wgs84"
    assert np.array_equal(recording.reports.has("elevation_deg"), recording.reports.sensor != "s2")


def test_the_doppler_shift_follows_the_slant_range():
    heights = Heights(targets_m=(500, 2_500), climb_mps=10)
    recording = simulate(
        exact(0, 50, 0, heights=heights, tone_hz=(300, 300), sigma_hz=0, duration_s=50)
    ).recording
    receding = np.gradient(np.linalg.norm(recording.truth.coordinates, axis=1))
    assert recording.reports.column("frequency_hz") == pytest.approx(300 * (1 - receding / 1500), abs=1e-3)


def test_real_paths_keep_their_heights_or_are_given_some():
    paths = simulate(DRONES).recording.truth
    kept = simulate(DRONES, paths=paths, seed=1).recording.truth.coordinates
    assert kept == pytest.approx(paths.coordinates[: len(kept)])
    flat = simulate(replace(DRONES, heights=None), paths=paths).recording.truth
    assert flat.coordinates.shape[1] == 2
    assert simulate(DRONES, paths=flat).recording.truth.coordinates[:, 2].min() >= 520


def test_the_command_writes_heights_and_prints_the_tilts(cli, tmp_path):
    printed = cli("simulate", "drones", "--out", tmp_path).out
    assert ["s2", "-1.500", "-3.000", "+1.000"] in [line.split() for line in printed.splitlines()]
    assert (tmp_path / "truth.csv").read_text().splitlines()[0] == "time,target,lat,lon,alt_m"
    assert "elevation_deg" in (tmp_path / "reports.csv").read_text().splitlines()[0]


def test_the_demo_names_the_scenarios(cli):
    assert "drones" in cli("demo", "drone-swarm").error


def test_one_scan_can_be_simulated():
    assert len(simulate(Scenario(targets=2, duration_s=1)).recording.reports) == 8
