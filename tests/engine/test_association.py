"""Local tracks and raw detections, from a cold start."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.accuracy.association import CLUTTER, CROWD, LOCAL_TRACKS
from benchmarks.accuracy.trials import LAYOUTS, fuse, mean_of, trial
from benchmarks.tables import rms
from crossfix import Engine, Reports
from crossfix.simulation import Faults, Heights, LocalTracks, Scenario, simulate
from tests.engine.scenes import (
    SQUARE,
    bearing_deg,
    by_sensor,
    eastward,
    findings,
    fused,
    network,
    position,
    sightings,
)

SHARP = Scenario(targets=6, sigma_deg=0.3, duration_s=120)


def test_sixteen_targets_as_local_tracks():
    trials = [trial(LOCAL_TRACKS, seed) for seed in range(2)]
    found, ghosts = np.sum([each.found_and_ghosts() for each in trials], axis=0)
    assert found >= 0.95 * 32
    assert ghosts <= 0.05 * (found + ghosts)
    assert rms([each.bias_errors_deg for each in trials]) <= 1.5 * rms([each.crlb_deg() for each in trials])


@pytest.mark.parametrize("shared", [True, False])
def test_four_targets_in_clutter(shared):
    trials = [trial(replace(CLUTTER, shared_times=shared), seed) for seed in (1, 2, 3)]
    assert [each.found_and_ghosts() for each in trials] == [(4, 0)] * 3
    assert np.radians(rms([each.bias_errors_deg for each in trials])) < 0.005
    assert 0.90 <= mean_of(trials, "coverage", 100) <= 0.99


def test_a_crossed_pair_is_not_confirmed():
    """Two of these targets overlap in half the sensors, and the first fit takes each for the other there."""
    assert trial(replace(CLUTTER, duration_s=160), 8).found_and_ghosts() == (4, 0)


def test_doubtful_matches_do_not_feed_the_biases():
    run = trial(replace(LOCAL_TRACKS, duration_s=20), 0)
    assert {row["status"] for row in run.engine.tracks()} == {"tentative"}
    assert run.biases("sigma_deg").tolist() == pytest.approx([5] * 4)


def test_false_alarms_alone_give_no_track_and_no_bias():
    reports = simulate(replace(CLUTTER, detection_probability=1e-9, duration_s=100)).recording.reports
    engine, _ = fused(simulate(CLUTTER).recording.network, reports)
    assert engine.tracks() == []
    assert {sensor["bias_deg"] for sensor in engine.biases()["sensors"]} == {0}


def test_a_fused_track_keeps_its_id_while_its_local_tracks_break():
    scenario = replace(SHARP, kind="track", duration_s=250, local_tracks=LocalTracks(mean_life_s=70))
    run = trial(scenario, 0)
    assert run.found_and_ghosts() == (6, 0)
    assert run.score(80)["id_switches"] == 0


def as_local(reports, labels):
    return [{**{k: v for k, v in each.items() if k != "target"}, "track": labels(each)} for each in reports]


def test_sources_name_the_local_tracks():
    reports = sightings(eastward, range(50), sigma=0.5) + sightings(
        lambda t: (1500, 1600 - 6 * t), range(50), target="ship", sigma=0.5
    )
    reports = as_local(
        sorted(reports, key=lambda each: each["time"]), lambda each: f"{each['target']} at {each['sensor']}"
    )
    tracks = sorted(fused(network(), reports)[0].tracks(), key=lambda row: row["x_m"])
    assert [row["target"] for row in tracks] == [None, None]
    assert [row["sources"] for row in tracks] == [
        [{"sensor": sensor, "track": f"{name} at {sensor}"} for sensor in SQUARE] for name in ("boat", "ship")
    ]


def test_a_wrong_match_is_undone():
    """Sensor c's local track jumps to another target, keeping its label."""
    reports = sightings(eastward, range(100), sigma=0.5)
    for each in reports:
        each["bearing_deg"] += 0.5 * max(each["time"] - 40, 0) * (each["sensor"] == "c")
    reports, engine, sources = as_local(reports, lambda _: "1"), Engine(network()), []
    for part in (reports[:160], reports[160:]):
        engine.push(part)
        engine.flush()
        [track] = engine.tracks()
        sources.append((track["id"], [source["sensor"] for source in track["sources"]]))
    assert sources == [("1", ["a", "b", "c", "d"]), ("1", ["a", "b", "d"])]
    np.testing.assert_allclose(position(track), eastward(99), atol=15)


def test_two_halves_of_one_target_merge():
    reports = sightings(eastward, range(90), sigma=0.5)
    reports = [each for each in reports if each["time"] >= 50 or each["sensor"] in "ab"]
    [track] = fused(network(), as_local(reports, lambda _: "1"))[0].tracks()
    assert (track["id"], track["status"], len(track["sources"])) == ("1", "confirmed", 4)


def test_the_three_kinds_mix():
    scenario = replace(SHARP, sensors=LAYOUTS["5 in a ring"], false_alarms_per_scan=1)
    kinds, parts = {"s1": "target", "s2": "target", "s3": "track", "s4": "track", "s5": "raw"}, []
    for sensor, kind in kinds.items():
        simulation = simulate(scenario, kind=kind)
        parts.append(simulation.recording.reports[simulation.recording.reports.sensor == sensor])
    reports = Reports.concatenate(parts)
    run = fuse(
        replace(simulation.recording, reports=reports[np.argsort(reports.time, kind="stable")]),
        simulation.bias_deg,
    )
    tracks = [row for row in run.engine.tracks() if row["status"] != "tentative"]
    assert sorted(row["target"] for row in tracks) == [f"t{number}" for number in range(1, 7)]
    assert np.mean([len(row["sources"]) for row in tracks]) > 4.5
    assert np.abs(run.bias_errors_deg).max() < 0.1


@pytest.mark.parametrize("kind", ["track", "raw"])
def test_tones_tell_apart_what_two_sensors_cannot(kind):
    """Any ray of one sensor crosses any of the other, so bearings alone leave ghosts."""
    scenario = replace(
        SHARP, kind=kind, sensors=Scenario().sensors[:2], targets=4, bias_deg=(0,), bias_sigma_deg=0
    )
    scenario = replace(scenario, area_m=(6000, 14_000, 4000, 9000), local_tracks=LocalTracks(blind_share=0))
    assert trial(scenario, 0).found_and_ghosts()[0] < 4
    assert trial(replace(scenario, tone_hz=(100, 2000)), 0).found_and_ghosts() == (4, 0)


def test_an_overloaded_scan_is_cut_short_and_says_so():
    rng = np.random.default_rng(0)
    flood = [
        {"sensor": "a", "time": time, "bearing_deg": each}
        for time in range(12)
        for each in rng.uniform(0, 360, 1500).tolist()
    ]
    engine, _ = fused(
        network(), sorted(flood + sightings(eastward, range(12)), key=lambda each: each["time"])
    )
    status = engine.snapshot().status()
    assert status["degraded"]["crowded_scan"] == 12
    assert status["processed"] == len(flood) + 48
    assert [row["target"] for row in engine.tracks()] == ["boat"]


def test_a_crowd_is_found_with_its_biases():
    run = trial(replace(CROWD, targets=30, duration_s=60), 0)
    found, ghosts = run.found_and_ghosts()
    assert (found >= 27, ghosts) == (True, 0)
    assert np.abs(run.bias_errors_deg).max() < 0.1
    assert findings(run.engine) == {}


def test_detections_that_cannot_be_told_apart_stay_tentative_and_say_so():
    run = trial(replace(CLUTTER, targets=30, duration_s=45), 0)
    assert run.found_and_ghosts() == (0, 0)
    assert "too_dense" in findings(run.engine)
    assert not run.biases("observable").any()


def test_elevations_tell_apart_what_two_sensors_cannot():
    scenario = replace(SHARP, kind="track", sensors=Scenario().sensors[:2], targets=4, bias_deg=(0,))
    scenario = replace(scenario, bias_sigma_deg=0, area_m=(6000, 14_000, 4000, 9000))
    scenario = replace(
        scenario,
        local_tracks=LocalTracks(blind_share=0),
        heights=Heights(targets_m=(500, 5000), climb_mps=0.1),
    )
    assert trial(scenario, 0).found_and_ghosts() == (4, 0)


@pytest.mark.parametrize("kind", ["track", "raw"])
def test_a_reversed_sensor_is_named_without_labels(kind):
    recording = simulate(replace(SHARP, kind=kind, sensors=LAYOUTS["5 in a ring"])).recording
    turned = recording.reports.column("bearing_deg") + 180 * (recording.reports.sensor == "s2")
    run = fuse(replace(recording, reports=Reports(**recording.reports.columns | {"bearing_deg": turned})))
    verdicts = by_sensor(run.engine.snapshot().sensor_health(), "verdict")
    assert {name: each for name, each in verdicts.items() if each != "ok"} == {"s2": "reversed"}
    assert run.found_and_ghosts() == (6, 0)


def test_noise_is_learnt_from_raw_detections():
    run = trial(replace(SHARP, kind="raw", duration_s=80, faults=Faults(typed_sigma_factor=3)), 0)
    noise = by_sensor(run.engine.snapshot().sensor_health(), "noise_deg")
    assert list(noise.values()) == pytest.approx([SHARP.sigma_deg] * 4, rel=0.25)


def test_a_turning_sensor_with_a_narrow_view_keeps_the_landmarks_that_it_looks_away_from():
    rng, marks, reports = np.random.default_rng(0), [(-20, 30), (25, 22), (30, -25), (-28, -20)], []
    for time in np.arange(0, 400, 0.5).tolist():
        x, y, heading = 12 * np.sin(time / 9), 12 * np.cos(time / 13), 8 * time
        for mark in marks:
            if abs(reading := (bearing_deg((x, y), mark) - heading + 180) % 360 - 180) < 35:
                seen = {"bearing_deg": reading + rng.normal(0, 0.5), "heading_deg": heading}
                reports.append({"sensor": "robot", "time": time, "x_m": x, "y_m": y, **seen})
    sensor = {"sigma_deg": 0.5, "field_of_view_deg": (-35, 35)}
    tracks = fused({"sensors": {"robot": sensor}, "track_timeout_s": 1000}, reports)[0].tracks()
    found = sorted(position(row).tolist() for row in tracks if row["status"] != "tentative")
    np.testing.assert_allclose(found, sorted(marks), atol=0.5)
