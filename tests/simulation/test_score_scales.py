"""Scores in three dimensions, and at any scale."""

import numpy as np
import pytest

from crossfix.recording import Truth
from crossfix.scoring import score


def row(time, place, variances, *, target="kite", fields=("x_m", "y_m", "z_m")):
    known = {"id": "1", "target": target, "status": "confirmed", "time": time}
    return known | dict(zip(fields, place, strict=False)) | {"position_covariance_m2": np.diag(variances)}


def truth(times, places, frame="local"):
    return Truth(np.array(times, float), np.full(len(times), "kite", object), np.array(places, float), frame)


@pytest.mark.parametrize("target", ["kite", None])
def test_heights_count_only_if_both_sides_have_them(target):
    raised, level = ([row(0, (3, 4, height), (99, 99, 99), target=target)] for height in (12, None))
    assert score(raised, truth([0], [(0, 0, 0)]))["median_error_m"] == 13
    assert score(raised, truth([0], [(0, 0)]))["median_error_m"] == 5
    assert score(level, truth([0], [(0, 0, 0)]))["median_error_m"] == 5


def test_a_row_of_unknown_height_is_missing():
    history = [row(0, (0, 0, None), (1, 1, 1)), row(1, (0, 0, 0), (1, 1, 1))]
    assert score(history, truth([0, 1], np.zeros((2, 3))))["tracked"] == 0.5


def test_honest_ellipsoids_hold_95_percent():
    places = np.random.default_rng(0).normal(0, (1, 2, 5), (4000, 3))
    history = [row(time, place, (1, 4, 25)) for time, place in enumerate(places)]
    assert score(history, truth(range(4000), 0 * places))["coverage"] == pytest.approx(0.95, abs=0.01)


def test_up_is_each_row_s_own_up():
    places = [(40, 0, 9_000), (44, 6, 9_000)]
    history = [
        row(time, (lat, lon, height + 100), (1, 1, 100**2), fields=("lat", "lon", "alt_m"))
        for time, (lat, lon, height) in enumerate(places)
    ]
    figures = score(history, truth([0, 1], places, "wgs84"))
    assert (figures["median_error_m"], figures["coverage"]) == (pytest.approx(100), 1)


@pytest.mark.parametrize("target", ["kite", None])
@pytest.mark.parametrize(("metres", "seconds"), [(1e-3, 0.02), (500, 900)])
def test_stretching_lengths_and_times_stretches_the_score(target, metres, seconds):
    def figures(length, period):
        times = np.arange(40.0)
        places = length * np.column_stack([10 * times, 0 * times])
        seen = places + length * np.random.default_rng(0).normal(0, 2, places.shape)
        history = [row(period * (t - 0.5), seen[t], [4 * length**2] * 2, target=target) for t in range(30)]
        found = score(history, truth(period * times, places), cutoff_m=None)
        return {name: value / length if name.endswith("_m") else value for name, value in found.items()}

    assert figures(metres, seconds) == pytest.approx(figures(1, 1))


def test_a_given_age_is_obeyed():
    history, known = [row(0, (0, 0), (1, 1)), row(1, (0, 0), (1, 1))], truth([1, 9], np.zeros((2, 2)))
    assert (score(history, known)["tracked"], score(history, known, max_age_s=8)["tracked"]) == (0.5, 1)


def test_a_track_that_lives_through_pauses_speaks_for_as_long_after_its_last_row():
    history = [row(time, (0, 0), (1, 1)) for time in [*range(20), *range(119, 140)]]
    assert score(history, truth([70, 230, 250], np.zeros((3, 2))))["tracked"] == 2 / 3
