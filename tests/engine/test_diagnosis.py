"""Each finding, from a scene that calls for it."""

import pytest

from benchmarks.untuned import make, run
from crossfix import Engine
from tests.engine.scenes import SQUARE, eastward, findings, fused, network, sightings, untuned

PAIR = {"a": (0, 0), "b": (1000, 0)}


def found(settings, reports):
    engine = Engine(settings)
    engine.push(reports, live=True)
    engine.flush(live=True)
    return findings(engine)


def sound(times=range(60), places=SQUARE, **options):
    return sightings(eastward, times, places, sigma=0.5, **options)


def changed(reports, sensor, change):
    return [each | change(each) if each["sensor"] == sensor else each for each in reports]


def test_a_sound_network_has_none_and_tells_what_is_in_force():
    engine = Engine(untuned())
    engine.push(sound(range(0, 600, 10), bias={"a": 2, "c": -1}))
    engine.flush()
    diagnosis = engine.snapshot().diagnosis()
    assert diagnosis["findings"] == []
    assert (diagnosis["in_force"]["track_timeout_s"], diagnosis["in_force"]["bias"]) == (
        300,
        {"window_s": 100},
    )
    assert diagnosis["in_force"]["sensors"]["a"]["sigma_deg"] == pytest.approx(0.5, rel=0.3)


@pytest.mark.parametrize(
    ("code", "places", "bearings"),
    [
        ("one_sensor", {"a": (0, 0)}, (30,)),
        ("rays_parallel", PAIR, (10, 10)),
        ("rays_diverge", PAIR, (-30, 30)),
        ("no_baseline", {"a": (0, 0), "b": (0, 0)}, (30, 31)),
    ],
)
def test_rays_that_fix_nothing(code, places, bearings):
    reports = [
        {"sensor": name, "time": time, "target": "boat", "bearing_deg": bearing}
        for time in range(30)
        for name, bearing in zip(places, bearings, strict=True)
    ]
    assert {name: each["target"] for name, each in found(untuned(places), reports).items()} == {code: "boat"}


@pytest.mark.parametrize(
    ("code", "kind"), [("range_unobservable", "car-approach"), ("several_emitters", "one-label-two-emitters")]
)
def test_a_target_that_cannot_be_placed_gets_no_confirmed_track(code, kind):
    engine = run(make(kind, 0)).engine
    assert list(findings(engine)) == [code]
    assert {row["status"] for row in engine.tracks()} <= {"tentative"}


def test_similar_labels_stay_apart():
    reports = changed(sound(places=PAIR, target="Ferry"), "b", lambda _: {"target": "ferry "})
    detail = found(untuned(PAIR), reports)["similar_labels"]["detail"]
    assert "'Ferry' comes from a, and 'ferry ' from b" in detail


@pytest.mark.parametrize(
    ("code", "change"),
    [
        ("sensor_set_aside", lambda report: {"bearing_deg": report["bearing_deg"] + 180}),
        ("reports_late", lambda report: {"time": report["time"] - 1e5 * (20 < report["time"] < 30)}),
        ("reports_refused", lambda report: {"time": report["time"] + 1e5 * (20 < report["time"] < 30)}),
    ],
)
def test_a_sensors_fault_names_that_sensor_alone(code, change):
    named = found(untuned(), changed(sound(), "c", change))
    assert {name: each["sensor"] for name, each in named.items()} == {code: "c"}


def test_a_sensor_that_stops():
    named = found(untuned(), [each for each in sound() if each["sensor"] != "c" or each["time"] < 15])
    assert {name: each["sensor"] for name, each in named.items()} == {"sensor_silent": "c"}


def test_a_receiver_at_0_0():
    places = {"a": (50, 1), "b": (50, 1.02), "c": (0, 0)}
    reports = [
        {"sensor": name, "time": time, "target": "boat", "bearing_deg": bearing, "lat": lat, "lon": lon}
        for time in range(10)
        for (name, (lat, lon)), bearing in zip(places.items(), (45, 315, 0), strict=True)
    ]
    named = found({"sensors": {name: {} for name in places}}, reports)
    assert {name: each["sensor"] for name, each in named.items()} == {"no_position": "c"}


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("track_timeout_s", network(track_timeout_s=0.5)),
        ("motion.max_speed_mps", network(motion={"max_speed_mps": 2, "process_noise": 0.1})),
        ("sigma_deg", network(sensor={"sigma_deg": 0.1})),
    ],
)
def test_a_contradicted_setting_is_named(name, settings):
    first = fused(settings, sound())[0].snapshot().diagnosis()["findings"][0]
    assert (first["code"], first["detail"].split()[0]) == ("setting_contradicted", name)
