"""Clock offsets, estimated beside the biases."""

import json

import numpy as np
import pytest

from benchmarks.accuracy.recordings import recorded
from benchmarks.untuned import make, run, score
from crossfix import Engine, Reports
from crossfix.simulation import Scenario, simulate
from tests.engine.scenes import by_sensor, findings, fused, network, sightings, untuned


def test_an_offset_is_found():
    scene = make("slow-clock", 0)
    figures = score(scene, result := run(scene))
    assert figures.ratio <= 1.5
    assert figures.coverage >= 0.85
    assert findings(result.engine) == {}
    for row in result.engine.biases()["sensors"][1:]:
        assert (
            abs(figures.bias_errors[row["sensor"]]["clock_offset_s"]) < 3 * row["clock_offset_sigma_s"] < 0.3
        )


def test_a_still_target_shows_no_offset():
    settings = network()
    settings["sensors"]["c"]["clock_sigma_s"] = 2
    engine, _ = fused(settings, sightings(lambda _: (700, 900), range(100), sigma=0.5))
    assert engine.biases()["sensors"][2]["clock_offset_sigma_s"] > 1.8


def test_an_offset_that_no_setting_allows_for_is_named():
    scene = make("slow-clock-unconfigured", 0)
    finding = findings(run(scene).engine)["setting_contradicted"]
    assert {finding["sensor"]} == scene.excused
    assert finding["detail"].startswith("clock_sigma_s is 0")


@pytest.mark.parametrize("seed", range(3))
def test_the_meteors_cameras(data, seed):
    recording, expected = recorded(data / "meteor"), json.loads((data / "meteor/expected.json").read_text())
    # The result must not hang on rounding.
    shaken = np.random.default_rng(seed).normal(recording.reports.column("bearing_deg"), 1e-7)
    reports = Reports(**recording.reports.columns | {"bearing_deg": shaken})
    offsets = by_sensor(fused(recording.network, reports)[0].biases(), "clock_offset_s")
    relative = {name: offset - offsets[expected["reference_camera"]] for name, offset in offsets.items()}
    assert relative == pytest.approx(expected["clock_offsets_s"], abs=0.3)


def test_unknown_clocks_do_not_hide_a_mirrored_sensor():
    recording = simulate(Scenario(targets=3, duration_s=100), seed=1).recording
    settings, reports = recording.network.model_dump(), recording.reports
    for sensor in settings["sensors"].values():
        sensor["clock_sigma_s"] = 2
    mirrored = np.where(reports.sensor == "s2", -1, 1) * reports.column("bearing_deg")
    engine, _ = fused(settings, Reports(**reports.columns | {"bearing_deg": mirrored}))
    verdicts = by_sensor(engine.snapshot().sensor_health(), "verdict")
    assert list(verdicts.values()) == ["ok", "mirrored", "ok", "ok"]


def test_of_two_sensors_the_one_in_1970_is_the_one_that_is_named():
    reports = sightings(lambda _: (700, 900), range(120), {"a": (0, 0), "b": (2000, 0)}, sigma=0.5)
    for each in reports:
        each["time"] += 1.7e9 * (each["sensor"] == "b" or each["time"] >= 60)
    engine = Engine(untuned({"a": (0, 0), "b": (2000, 0)}))
    engine.push(reports, live=True)
    engine.flush(live=True)
    assert {code: each["sensor"] for code, each in findings(engine).items()} == {"reports_late": "a"}
    assert engine.tracks()[0]["status"] == "confirmed"
