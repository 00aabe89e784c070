"""Bad reports, late reports, wrong clocks and changes of settings."""

import numpy as np
import orjson
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from crossfix import Engine, InputError, Output, ReportError, UnfusedWarning
from tests.engine.scenes import SQUARE, by_sensor, eastward, fused, network, position, sightings

GOOD = {"sensor": "a", "time": 1.0, "bearing_deg": 10.0, "target": "boat"}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sensor": "z"}, r"reports\[1\].sensor: unknown sensor 'z'"),
        ({"bearing_rad": 1}, r"reports\[1\].bearing_rad: unknown field"),
        ({"bearing_deg": float("nan")}, r"reports\[1\].bearing_deg: give a finite number"),
        ({"time": 1.7e12}, r"reports\[1\].time: .* milliseconds"),
        ({"lat": 1.0, "lon": 2.0}, r"reports\[1\].lat: the network's frame is local"),
        ({"x_m": 1.0}, r"reports\[1\].y_m: it goes with x_m"),
        ({"track": "7"}, r"reports\[1\].track: .* not both"),
        ({"target": 7}, r"reports\[1\].target: give text"),
        ({"sigma_deg": 0}, r"reports\[1\].sigma_deg: give a value from"),
    ],
)
def test_a_bad_report_spoils_its_batch(change, message):
    engine = Engine(network())
    before = engine.to_bytes()
    with pytest.raises(ReportError, match=message):
        engine.push([GOOD, GOOD | change])
    assert engine.to_bytes() == before


def test_bad_settings_name_their_field():
    with pytest.raises(InputError, match=r"sensors\.a\.sigma_deg"):
        Engine(network(sensor={"sigma_deg": -1}))


def test_a_report_out_of_reach_is_counted_and_changes_nothing():
    reports, engine = sightings(eastward, range(20)), Engine(network())
    first = engine.push(reports)
    with pytest.warns(UnfusedWarning, match="1 came after the engine had let go"):
        engine.push([GOOD | {"time": -1000.0}])
    output = Output.concatenate([first, engine.flush()])
    assert output.history.to_records() == fused(network(), reports)[1].history.to_records()
    status = engine.snapshot().status()
    assert (status["processed"], status["late"], status["sensors"]["a"]["late"]) == (80, 1, 1)
    assert status["causes"] == {"later_than_max_delay": 1}


@pytest.mark.parametrize("error", [-1.7e9, 3600])
@pytest.mark.parametrize("ticks", [False, True])
@pytest.mark.parametrize("wrong", ["a", "d"])
def test_one_wrong_clock_makes_no_other_report_late(error, ticks, wrong):
    engine = Engine(network())
    for report in sightings(eastward, range(40)):
        time = 1.7e9 + report["time"] + error * (report["sensor"] == wrong)
        engine.push([report | {"time": time}], live=True)
        if ticks:
            engine.drain()
    engine.flush(live=True)
    counts = engine.snapshot().status()["sensors"]
    assert [counts[name]["processed"] for name in SQUARE if name != wrong] == [40] * 3
    # Nothing can tell that the very first report is wrong, if it is fused before a second comes.
    first = ticks and wrong == "a"
    assert counts[wrong]["processed"] == first
    assert counts[wrong]["late" if error < 0 else "rejected"] == 40 - first
    np.testing.assert_allclose(position(engine.tracks()[0]), eastward(39), atol=2)


def test_sensors_join_and_leave_while_a_track_runs():
    bias, path = {"a": 2.0, "b": -1.0, "c": 1.5, "d": -2.5}, lambda t: (300 + 5 * t, 300 + 4 * t)
    engine, outputs = Engine({}), []
    for start, names in ((0, "abc"), (100, "dabc"), (200, "bcd")):
        places = {name: SQUARE[name] for name in names}
        outputs.append(engine.configure(network(places, {"bias_sigma_deg": 5, "sigma_deg": 0.1})))
        outputs.append(
            engine.push(sightings(path, range(start, start + 100), places, bias=bias, sigma=0.1, seed=start))
        )
    output = Output.concatenate([*outputs, engine.flush()])
    assert set(output.history.id) == {1}
    assert list(by_sensor(engine.biases(), "bias_deg")) == ["b", "c", "d"]
    for sensor in engine.biases()["sensors"]:
        assert abs(sensor["bias_deg"] - bias[sensor["sensor"]]) < 3 * sensor["sigma_deg"] < 0.3
    status = engine.snapshot().status()
    assert status["processed"] + status["rejected"] == 1000
    assert status["causes"] == {"sensor_removed": status["sensors"]["a"]["rejected"]}


def test_a_moved_sensor_starts_afresh_and_the_others_do_not():
    settings = network(sensor={"bias_sigma_deg": 5, "sigma_deg": 0.1})
    engine, _ = fused(
        settings, sightings(lambda t: (300 + 9 * t, 300 + 7 * t), range(150), bias={"a": 2}, sigma=0.1)
    )
    settings["sensors"]["a"]["x_m"] = -50
    engine.configure(settings)
    sigmas = by_sensor(engine.biases(), "sigma_deg")
    assert sigmas["a"] == pytest.approx(5)
    assert sigmas["b"] < 0.2


def test_the_frame_follows_the_first_position_and_then_stays():
    engine = Engine({"sensors": {"car": {}}})
    engine.push([GOOD | {"sensor": "car", "lat": 50.0, "lon": 1.0}])
    assert engine.network.frame == "wgs84"
    with pytest.raises(InputError, match="frame: it cannot change"):
        engine.configure(network())


_REPORTS = st.fixed_dictionaries(
    {"sensor": st.sampled_from("abcd"), "time": st.floats(0, 60), "bearing_deg": st.floats(-1e9, 1e9)},
    optional={
        "label": st.tuples(st.sampled_from(["target", "track"]), st.sampled_from("xy")),
        "sigma_deg": st.floats(1e-6, 180),
        "frequency_hz": st.floats(1, 1e9),
    },
)
_SETTINGS = st.fixed_dictionaries(
    {
        "motion": st.fixed_dictionaries(
            {
                "model": st.sampled_from(["cv", "ca", "imm"]),
                "process_noise": st.sampled_from([0, 1, 1e9]),
                "max_speed_mps": st.sampled_from([0, 30, 1e5]),
            }
        ),
        "bias": st.fixed_dictionaries(
            {"method": st.sampled_from(["ml", "pairs", "off"]), "window_s": st.sampled_from([0.01, 10])}
        ),
    }
)


@settings(max_examples=60, phases=[Phase.generate])
@given(st.lists(_REPORTS, max_size=60), _SETTINGS, _SETTINGS)
def test_any_valid_reports_are_all_counted_and_give_finite_results(reports, first, second):
    for report in reports:
        report.update([report.pop("label")] if "label" in report else [])
    reports = sorted(reports + sightings(eastward, range(0, 60, 4)), key=lambda report: report["time"])
    engine = Engine(network(sensor={"bias_sigma_deg": 5}, **first))
    outputs = [engine.push(reports[:70]), engine.configure(network(sensor={"bias_sigma_deg": 2}, **second))]
    output = Output.concatenate([*outputs, engine.push(reports[70:]), engine.flush()])
    snapshot = engine.snapshot()
    assert sum(snapshot.status()[outcome] for outcome in ("processed", "late", "rejected")) == len(reports)
    routes = (
        snapshot.tracks(),
        snapshot.biases(),
        snapshot.sensor_health(),
        snapshot.error_statistics(),
        snapshot.bias_significance(),
    )
    results = [output.history.to_records(), output.biases, *routes]
    assert orjson.loads(orjson.dumps(results)) == results  # NaN would come back as None
