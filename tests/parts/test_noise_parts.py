"""What bearings and residuals show of the noise, without an engine."""

import numpy as np
import pytest
from scipy.signal import lfilter

from crossfix.models.bearings import BEARING
from crossfix.noise.emitters import shared_labels
from crossfix.noise.health import RESIDUAL, SensorRecord
from crossfix.noise.likelihood import Explanation
from crossfix.noise.residual_tests import is_suspect, size_ratios
from crossfix.noise.series import Series, white_noise
from crossfix.numerics.arrays import NONE

SIGMA = 0.01


def series_of(times, angles):
    """One target. `angles` has a row for each time, and a column for each sensor."""
    bearings = np.zeros(angles.size, BEARING)
    bearings["time"], bearings["angle"] = np.repeat(times, angles.shape[1]), angles.ravel()
    bearings["sensor"] = np.tile(np.arange(angles.shape[1]), len(times))
    bearings["source"], bearings["variance"] = NONE, SIGMA**2
    return Series.of(bearings)


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def test_roughness_gives_each_sensors_noise_whatever_the_turn_and_the_gaps():
    times = np.cumsum(np.random.default_rng(1).uniform(1, 9, 600))
    series = series_of(times, 1e-3 * times[:, None] + SIGMA * noise(600, 3) * [2, 2, 8])
    assert np.sqrt(white_noise(*series.roughness(3, 2), 3)) == pytest.approx([2, 2, 8], rel=0.15)


def test_bearings_that_never_move_tell_nothing_of_the_noise():
    assert white_noise(*series_of(np.arange(50.0), np.ones((50, 2))).roughness(2, 2), 2) is None


@pytest.mark.parametrize(("bursts", "pause"), [(8, 232), (1, 0)])
def test_the_revisit_and_the_pause_of_bursts(bursts, pause):
    times = np.add.outer(240.0 * np.arange(bursts), 2.0 * np.arange(5)).ravel()
    series = series_of(times, noise(len(times), 2))
    assert (series.revisit(), series.pause(2, 0)) == (2, pause)


@pytest.mark.parametrize(
    ("leaps", "shared"), [((0.3, -0.4, 0.2), [0]), ((0.3, 0, 0), [])], ids=["emitters", "reflection"]
)
def test_only_leaps_that_sensors_share_are_two_emitters(leaps, shared):
    times = np.arange(100.0)
    series = series_of(times, np.outer(times // 10 % 2, leaps) + SIGMA * noise(100, 3))
    assert shared_labels(series, 1).tolist() == shared


def test_a_channels_size_is_told_only_when_it_is_surely_off():
    sigmas = noise(400, 3) * [1, 3, 1.05]
    assert size_ratios(sigmas.ravel(), np.tile(np.arange(3), 400), 3) == pytest.approx([1, 9, 1], rel=0.25)


@pytest.mark.parametrize(
    ("size", "correlation", "suspect"), [(1, 0, False), (1.3, 0, True), (0.7, 0, True), (1, 0.3, True)]
)
def test_residuals_are_suspect_unless_they_are_white_and_of_the_right_size(size, correlation, suspect):
    residuals = size * lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise(1000))
    ones, zeros = np.ones(1000), np.zeros(1000, np.int64)
    assert is_suspect(Explanation(residuals, ones, zeros, zeros, ones, np.zeros(1), 0.0)) == suspect


@pytest.mark.parametrize(
    ("fault", "reading"),
    [
        ("mirrored", np.negative),
        ("reversed", lambda angle: angle + np.pi),
        ("radians", np.radians),
        ("misaligned", lambda angle: angle + 1),
    ],
)
def test_a_gross_fault_is_named_from_its_readings(fault, reading):
    record, residuals = SensorRecord.blank(), np.zeros(100, RESIDUAL)
    residuals["expected"], residuals["sigmas"] = np.linspace(0.2, 2.5, 100), 20
    residuals["reading"] = reading(residuals["expected"] + SIGMA * noise(100))
    record.recent = residuals
    assert record.gross_fault(np.radians(15))[0] == fault
