"""Sensors that are not as given: the engine must learn them, stay honest, and name what is broken."""

from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.accuracy import faults
from benchmarks.accuracy.recordings import DRONE_OFFSETS_DEG, recorded
from benchmarks.accuracy.trials import fuse, mean_of, trial
from benchmarks.tables import rms
from crossfix import Reports, UnfusedWarning
from crossfix.simulation import Scenario, simulate
from tests.engine.scenes import by_sensor


def health(run, field):
    return by_sensor(run.engine.snapshot().sensor_health(), field)


@pytest.mark.parametrize("name", faults.NOISES)
def test_ellipses_and_sigmas_stay_honest(name):
    trials = [trial(replace(faults.noisy(faults.NOISES[name]), duration_s=200), seed) for seed in range(3)]
    assert 0.90 <= mean_of(trials, "coverage") <= 0.99
    assert rms([each.bias_errors_deg / each.biases("sigma_deg") for each in trials]) < 1.5


def test_the_size_and_the_memory_of_noise_are_learnt():
    run = trial(faults.noisy(replace(faults.NOISES["correlated at 0.9"], typed_sigma_factor=0.6)), 0)
    assert np.mean(list(health(run, "noise_deg").values())) == pytest.approx(1.5, rel=0.2)
    assert np.mean(list(health(run, "correlation_s").values())) == pytest.approx(-1 / np.log(0.9), rel=0.4)
    assert min(health(run, "correlated_share").values()) > 0.8


def test_noise_as_typed_is_left_alone():
    run = trial(Scenario(), 0)
    assert health(run, "noise_deg") == dict.fromkeys(run.true_bias_deg, 1.5)
    assert set(health(run, "verdict").values()) == {"ok"}


def test_bearings_at_their_own_times_feign_no_deviation_curve():
    for seed in range(3):
        run = trial(Scenario(targets=4, sigma_deg=0.5, shared_times=False, duration_s=60), seed)
        assert run.biases("sigma_deg").max() < 0.25


def test_direction_dependence_is_named():
    run = trial(faults.noisy(faults.Faults(direction_error_deg=3)), 1)
    assert "direction-dependent" in health(run, "verdict").values()
    assert (
        max(
            np.ptp([each["mean_deg"] for each in sectors])
            for sectors in health(run, "residual_by_azimuth").values()
        )
        > 1
    )


def spoil(columns, fault, own):
    rng, bearings, times = np.random.default_rng(0), columns["bearing_deg"], columns["time"]
    if fault == "clock-off":
        times[own] += 3600
    elif fault == "silent":
        return ~own | (times < 30)
    else:
        bearings[own] = {
            "mirrored": -bearings,
            "reversed": bearings + 180,
            "radians": np.radians(bearings),
            "misaligned": bearings + 60,
            "noisy": bearings + rng.normal(0, 9, len(own)),
        }[fault][own]
    return np.ones(len(own), dtype=bool)


@pytest.mark.parametrize("sensor", ["s2", "s3"])
@pytest.mark.parametrize(
    "fault", ["mirrored", "reversed", "radians", "misaligned", "noisy", "silent", "clock-off"]
)
def test_a_broken_sensor_is_named_and_drags_no_other(fault, sensor):
    simulation = simulate(Scenario(duration_s=120), seed=3)
    columns = simulation.recording.reports.columns
    kept = spoil(columns, fault, columns["sensor"] == sensor)
    with pytest.warns(UnfusedWarning, match="far ahead") if fault == "clock-off" else nullcontext():
        run = fuse(replace(simulation.recording, reports=Reports(**columns)[kept]), simulation.bias_deg)
    assert health(run, "verdict") == dict.fromkeys(simulation.bias_deg, "ok") | {sensor: fault}
    others = np.array(list(simulation.bias_deg)) != sensor
    assert np.abs(run.bias_errors_deg[others]).max() < 0.6
    assert run.score(60)["median_error_m"] < 110


def test_a_mended_sensor_is_taken_back():
    simulation = simulate(Scenario(duration_s=200), seed=3)
    columns = simulation.recording.reports.columns
    spoil(columns, "reversed", (columns["sensor"] == "s2") & (columns["time"] < 80))
    run = fuse(simulation.recording, simulation.bias_deg)
    assert all(health(run, "in_use").values())
    assert np.abs(run.bias_errors_deg).max() < 0.4


def test_a_clock_that_is_seconds_off_shows_in_the_residuals():
    simulation = simulate(Scenario(sigma_deg=0.1, sensors=(*Scenario().sensors, (10_000, -2_000))), seed=3)
    columns = simulation.recording.reports.columns
    columns["time"][columns["sensor"] == "s2"] += 8
    reports = Reports(**columns)[np.argsort(columns["time"], kind="stable")]
    run = fuse(replace(simulation.recording, reports=reports[reports.time < 100]))
    assert health(run, "verdict")["s2"] == "clock-off"
    assert "+8" in health(run, "detail")["s2"] or "+7" in health(run, "detail")["s2"]


def test_the_sonobuoys(data):
    figures = fuse(recorded(data / "sonobuoys")).score()
    assert figures["median_error_m"] <= 260
    assert 0.85 <= figures["coverage"] <= 0.99


def test_the_drone(data):
    run = fuse(recorded(data / "drone"), DRONE_OFFSETS_DEG)
    assert run.score()["median_error_m"] <= 0.15
    assert 0.90 <= run.score()["coverage"] <= 0.99
    assert np.abs(run.bias_errors_deg).max() <= 0.05


def test_one_track_that_wild_bearings_led_astray_does_not_spoil_the_noise_model():
    run = trial(faults.noisy(faults.NOISES["10% wild"]), 9)
    assert np.abs(run.bias_errors_deg).max() < 0.3
