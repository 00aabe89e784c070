"""Networks that give positions alone, against a filter that is told everything."""

from dataclasses import replace
from statistics import geometric_mean

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from benchmarks.accuracy.trials import trial
from benchmarks.untuned import KINDS, make, score
from crossfix import Motion, Network
from crossfix.simulation import Scenario
from tests.engine.scenes import SQUARE, fused, position, sightings, squared_sigmas, untuned


@pytest.mark.parametrize(
    "kind",
    [
        *("court", "fires", "aircraft", "staggered-minutes", "bursts", "mirrored-1", "stuck-2"),
        *("car-reflections", "no-gps-yet", "unset-clock", "car-next-year"),
    ],
)
def test_a_kind_of_scene_meets_its_goal(kind):
    # With one target, three unknown biases make most of the error, and luck decides a run.
    scores = [score(make(kind, seed)) for seed in range(5 if kind == "mirrored-1" else 2)]
    assert geometric_mean(each.ratio for each in scores) <= KINDS[kind].goal
    assert np.mean([each.coverage for each in scores]) >= 0.85
    assert all(each.blamed_right and each.ids_per_target <= 1.5 for each in scores)


def test_two_sensors_that_take_turns_give_one_confirmed_track():
    places = {"west": (0, 0), "east": (1000, 0)}
    reports = sightings(lambda _: (400, 700), range(0, 400, 20), places, sigma=2)
    turns = [each for each in reports if (each["sensor"] == "west") == (each["time"] % 40 == 0)]
    engine, output = fused(untuned(places), turns)
    [track] = engine.tracks()
    assert (set(output.history.id), track["status"]) == ({1}, "confirmed")
    assert squared_sigmas(track, (400, 700)) < 6


def curve(time):
    return 1000 + 600 * np.sin(time / 40), 1000 + 500 * np.cos(time / 25)


def stretched(metres, seconds):
    """Times, positions, velocities and covariances of the history, brought back to scale."""
    reports = sightings(curve, range(60), bias={"a": 2, "c": -1}, sigma=1)
    _, output = fused(
        untuned({name: (metres * x, metres * y) for name, (x, y) in SQUARE.items()}),
        [each | {"time": seconds * each["time"]} for each in reports],
    )
    rows = output.history
    return (
        rows.time / seconds,
        rows.points / metres,
        rows.velocities * seconds / metres,
        rows.covariances / metres**2,
    )


@settings(max_examples=6, phases=[Phase.generate])
@given(st.floats(-2.3, 2.3), st.floats(-1.5, 3.3))
def test_stretching_lengths_and_times_stretches_the_tracks(log_metres, log_seconds):
    for found, usual in zip(stretched(10**log_metres, 10**log_seconds), stretched(1.0, 1.0), strict=True):
        np.testing.assert_allclose(found, usual, rtol=1e-3, atol=0.05)


def test_a_track_of_exact_bearings_is_exact():
    engine, _ = fused(untuned(), sightings(curve, range(100)))
    np.testing.assert_allclose(position(engine.tracks()[0]), curve(99), atol=2)


def test_a_network_too_large_to_keep_its_bearings_still_learns_how_steadily_targets_move():
    automatic = Scenario(targets=300)
    given = replace(automatic, settings=Network(motion=Motion(process_noise=0.1, max_speed_mps=30)))
    assert trial(automatic, 0).score(80)["rmse_m"] < 1.15 * trial(given, 0).score(80)["rmse_m"]
