"""Birth, life and death of tracks, with calibrated sensors."""

import numpy as np
import pytest

from crossfix import Engine
from tests.engine.scenes import (
    SQUARE,
    bearing_deg,
    eastward,
    fused,
    network,
    position,
    sightings,
    squared_sigmas,
)


def test_a_track_is_born_tentative_and_then_confirmed():
    engine, output = fused(network(), sightings(eastward, range(20)))
    history = output.history.to_records()
    assert [row["time"] for row in history] == list(range(20))
    assert [row["status"] for row in history[:4]] == ["tentative", "tentative", "confirmed", "confirmed"]
    [track] = engine.tracks()
    np.testing.assert_allclose(
        [*position(track), track["vx_mps"], track["vy_mps"]], [595, 800, 5, 0], atol=0.1
    )
    assert track["sources"] == [{"sensor": name, "track": None} for name in SQUARE]


@pytest.mark.parametrize(
    ("places", "bearings"),
    [
        pytest.param({"a": (0, 0), "b": (1000, 0)}, (10, 10), id="parallel"),
        pytest.param({"a": (0, 0), "b": (1000, 0)}, (-30, 30), id="crossing behind"),
        pytest.param({"a": (0, 0), "b": (0, 0)}, (30, 31), id="one mast"),
        pytest.param({"a": (0, 0)}, (30,), id="one sensor"),
    ],
)
def test_rays_that_fix_nothing_start_no_track(places, bearings):
    reports = [
        {"sensor": name, "time": time, "target": "boat", "bearing_deg": bearing}
        for time in range(30)
        for name, bearing in zip(places, bearings, strict=True)
    ]
    engine, output = fused(network(places), reports)
    assert engine.tracks() == []
    assert len(output.history) == 0
    assert engine.snapshot().status()["processed"] == len(reports)


def test_a_silent_target_coasts_and_dies_and_comes_back_under_a_new_id():
    engine, other = Engine(network()), lambda times: sightings(lambda _: (900, 1500), times, target="buoy")
    statuses = []
    for reports in (
        sightings(eastward, range(10)),
        other(range(10, 20)),
        other(range(20, 60)),
        sightings(eastward, range(60, 70)),
    ):
        engine.push(reports)
        engine.flush()
        statuses.append(
            [
                (row["id"], row["status"], round(row["x_m"]))
                for row in engine.tracks()
                if row["target"] == "boat"
            ]
        )
    assert statuses == [[("1", "confirmed", 545)], [("1", "coasting", 595)], [], [("3", "confirmed", 845)]]


def test_a_track_restarts_under_its_id_after_a_gap():
    reports = sightings(eastward, range(20)) + sightings(lambda _: (-1500, 3000), range(500, 505))
    _, output = fused(network(track_timeout_s=1000), reports)
    assert set(output.history.id) == {1}
    np.testing.assert_allclose(position(output.history.to_records()[20]), (-1500, 3000), atol=1)


def test_a_target_passes_north_of_a_sensor():
    path = lambda time: (-150 + 5 * time, 1000)  # noqa: E731
    reports = [
        each | {"bearing_deg": each["bearing_deg"] % 360 + 720}
        for each in sightings(path, range(60), sigma=0.5)
    ]
    history = fused(network(), reports)[1].history.to_records()
    assert max(np.linalg.norm(position(row) - path(row["time"])) for row in history) < 40


def seen_on_the_move(seed):
    rng, reports = np.random.default_rng(seed), []
    for time in np.sort(rng.uniform(0, 100, 300)).tolist():
        name, heading = rng.choice(["ship", "plane"]).item(), rng.uniform(0, 360)
        x, y = (10 * time, 0) if name == "ship" else (2500, 2000 - 15 * time)
        relative = bearing_deg((x, y), eastward(time)) - heading - 4 + rng.normal(0, 0.3)
        reports.append(
            {
                "sensor": name,
                "time": time,
                "target": "boat",
                "bearing_deg": relative,
                "heading_deg": heading,
                "x_m": x,
                "y_m": y,
            }
        )
    sensor = {"sigma_deg": 0.3, "bias_sigma_deg": 0, "declination_deg": 4}
    return fused({"sensors": {"ship": sensor, "plane": sensor}}, reports)[1].history.to_records()


def test_moving_sensors_with_headings_and_their_own_clocks():
    """On a straight line a track's errors last, so one run's coverage is much a matter of luck."""
    histories = [seen_on_the_move(seed) for seed in range(5)]
    for *_, last in histories:
        assert np.linalg.norm(position(last) - eastward(last["time"])) < 10
    assert (
        np.mean([squared_sigmas(row, eastward(row["time"])) < 6 for each in histories for row in each]) > 0.9
    )


def test_one_moving_sensor_finds_a_still_target():
    reports = [
        {
            "sensor": "car",
            "time": time,
            "target": "fox",
            "x_m": 20.0 * time,
            "y_m": 0,
            "bearing_deg": bearing_deg((20 * time, 0), (700, 900)),
        }
        for time in range(60)
    ]
    settings = {"sensors": {"car": {"bias_sigma_deg": 0}}, "motion": {"max_speed_mps": 0, "process_noise": 0}}
    np.testing.assert_allclose(position(fused(settings, reports)[0].tracks()[0]), (700, 900), atol=10)


def test_position_noise_makes_first_fixes_honest():
    """Monte Carlo: each sensor is really 30 m from where it says, anew for each target."""
    rng, reports = np.random.default_rng(2), []
    points = rng.uniform(300, 1700, (400, 2))
    for number, point in enumerate(points):
        real = {name: place + rng.normal(0, 30, 2) for name, place in SQUARE.items()}
        reports += sightings(
            lambda _, point=point: point, [0], real, target=str(number), sigma=0.5, seed=number
        )
    coverage = {}
    for sigma in (0, 30):
        history = fused(network(sensor={"position_sigma_m": sigma}, bias={"method": "off"}), reports)[
            1
        ].history.to_records()
        coverage[sigma] = np.mean([squared_sigmas(row, points[int(row["target"])]) < 5.99 for row in history])
    assert coverage[0] < 0.6
    assert 0.92 < coverage[30] < 0.98
