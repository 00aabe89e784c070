"""The bias estimate against the truth and the Cramér-Rao bound."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.accuracy import faults, labelled
from benchmarks.accuracy.trials import LAYOUTS, mean_of, trial
from benchmarks.tables import rms
from crossfix import Bias, Network
from crossfix.simulation import Scenario
from tests.engine.scenes import SQUARE, by_sensor, eastward, fused, network, position, sightings


@pytest.mark.parametrize("layout", ["3 sensors", "reference"])
def test_the_estimate_is_efficient_and_knows_its_error(layout):
    trials = [trial(Scenario(sensors=LAYOUTS[layout]), seed) for seed in range(25)]
    over_bound, over_sigma = labelled.bias_figures(trials)
    assert over_bound <= 1.15
    assert 0.8 < over_sigma < 1.2
    assert all(each.biases("observable").all() for each in trials)
    assert rms([each.biases("crlb_deg") / each.crlb_deg() for each in trials]) == pytest.approx(1, abs=0.1)


def test_corrected_tracks_are_nearly_as_good_as_bias_free_ones():
    corrected, free = (
        [trial(scene, seed) for seed in range(10)] for scene in (Scenario(), labelled.BIAS_FREE)
    )
    assert mean_of(corrected, "rmse_m", 50) <= 1.2 * mean_of(free, "rmse_m", 50)
    assert 0.92 <= mean_of(corrected, "coverage", 50) <= 0.99


@pytest.mark.parametrize("seed", range(4))
def test_a_cold_start_converges_from_twenty_degrees(seed):
    assert np.abs(trial(labelled.far_out(seed), seed).bias_errors_deg).max() < 0.4


def test_a_warm_search_is_shorter_than_a_cold_one():
    cold, warm = labelled.evaluations(0)
    assert warm < cold / 2


def test_two_sensors_and_a_still_target_show_nothing():
    run = trial(replace(labelled.STILL, duration_s=1200), 0)
    assert not run.biases("observable").any()
    assert run.biases("sigma_deg").min() > 4.5
    assert run.score()["coverage"] > 0.95


def test_the_date_line_at_65_north_feigns_no_bias():
    run = trial(labelled.DATE_LINE, 0)
    assert np.abs(run.bias_errors_deg).max() < 0.02
    assert run.score()["median_error_m"] < 10
    assert {np.sign(row["lon"]) for row in run.engine.tracks()} == {-1, 1}


def test_a_reference_emitter_pins_two_sensors():
    places, bias = {name: SQUARE[name] for name in "ab"}, {"a": 4.0, "b": -3.0}
    reports = sightings(lambda _: (1000, 3000), range(60), places, target="beacon", bias=bias, sigma=0.5)
    reports += sightings(eastward, range(60), places, bias=bias, sigma=0.5, seed=1)
    settings = network(places, {"bias_sigma_deg": 5}, references={"beacon": {"x_m": 1000, "y_m": 3000}})
    engine, _ = fused(settings, sorted(reports, key=lambda report: report["time"]))
    assert by_sensor(engine.biases(), "bias_deg") == pytest.approx(bias, abs=0.2)
    assert by_sensor(engine.biases(), "sigma_deg")["a"] == pytest.approx(0.5 / np.sqrt(60), rel=0.1)
    [track] = engine.tracks()
    np.testing.assert_allclose(position(track), eastward(59), atol=20)


def test_a_reference_emitter_pins_one_sensor():
    places = {"a": (0, 0)}
    settings = network(places, {"bias_sigma_deg": 5}, references={"beacon": {"x_m": 1000, "y_m": 3000}})
    engine, _ = fused(
        settings,
        sightings(lambda _: (1000, 3000), range(30), places, target="beacon", bias={"a": 7}, sigma=0.5),
    )
    assert by_sensor(engine.biases(), "bias_deg")["a"] == pytest.approx(7, abs=0.3)
    assert by_sensor(engine.biases(), "observable")["a"]


def test_a_calibrated_sensor_keeps_no_bias():
    run = trial(Scenario(bias_deg=(0, 1, -2, 1)), 0, bias_sigma_deg=0)
    assert (run.biases("bias_deg")[0], run.biases("sigma_deg")[0]) == (0, 0)
    assert np.abs(run.bias_errors_deg).max() < 0.3


def test_no_estimate_passes_the_bound():
    run = trial(Scenario(settings=Network(bias=Bias(bound_deg=2))), 0)
    assert np.abs(run.biases("bias_deg")).max() == pytest.approx(2)


def test_a_misplaced_sensor_is_found():
    runs = [trial(faults.MISPLACED, seed, position_bias_sigma_m=300) for seed in range(5)]
    errors, sigmas = np.array([faults.position_errors(run) for run in runs]).transpose(1, 0, 2)
    assert sigmas.max() < 80
    assert rms(errors / sigmas) < 1.6


def test_a_jump_is_followed_and_the_others_are_left_alone():
    run = trial(faults.KNOCKED, 0)
    assert faults.recovery_s(run) <= 60
    assert faults.jumps(run) == [1, 0, 0, 0]
    others = [max(sensor["sigma_deg"] for sensor in entry["sensors"][1:]) for entry in run.output.biases[10:]]
    assert max(others) < 1.2 * others[0]


def test_a_calm_hour_has_no_jump():
    assert sum(faults.jumps(trial(faults.CALM, 0))) == 0
