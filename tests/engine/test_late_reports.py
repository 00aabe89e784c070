"""Reports that come after `max_delay_s` are run in afterwards."""

import numpy as np
import pytest

from benchmarks.untuned import make, run
from crossfix import Engine, Output
from tests.engine.scenes import fused, network, position, sightings, squared_sigmas


def crossing(time):
    return 300 + 7 * time, 400 + 6 * time


SETTINGS = network(
    sensor={"bias_sigma_deg": 5}, motion={"process_noise": 0.01, "max_speed_mps": 20}, max_delay_s=2
)
ON_TIME = sightings(crossing, range(200), bias={"a": 2, "c": -1}, sigma=0.5)
# Sensor c keeps two minutes, and then sends them.
BACKLOG = sorted(
    ON_TIME, key=lambda each: 150 if each["sensor"] == "c" and 30 <= each["time"] < 150 else each["time"]
)


def streamed(reports, *, batch=40, restored=False):
    engine, outputs = Engine(SETTINGS), []
    for first in range(0, len(reports), batch):
        outputs.append(engine.push(reports[first : first + batch], live=True))
        engine = Engine.from_bytes(engine.to_bytes()) if restored else engine
    return engine, Output.concatenate([*outputs, engine.flush(live=True)])


def assert_ends_as_on_time(engine, timely):
    status = engine.snapshot().status()
    assert (status["late"], status["processed"]) == (0, timely.snapshot().status()["processed"])
    assert status["recovered"] > 0
    for found, due in zip(engine.biases()["sensors"], timely.biases()["sensors"], strict=True):
        assert found["bias_deg"] == pytest.approx(due["bias_deg"], abs=due["sigma_deg"] / 2)
    for found, due in zip(engine.tracks(), timely.tracks(), strict=True):
        assert squared_sigmas(due, position(found)) < 0.5**2


def test_a_backlog_ends_as_if_on_time_and_the_history_stays_in_order():
    engine, output = streamed(BACKLOG)
    assert_ends_as_on_time(engine, fused(SETTINGS, ON_TIME)[0])
    assert output.history.time.tolist() == list(range(200))


@pytest.mark.parametrize("kind", ["backlog", "uploads"])
def test_so_it_does_with_no_settings(kind):
    scene = make(kind, 0)
    timely, _ = fused(scene.network, scene.reports[np.argsort(scene.reports.time, kind="stable")])
    assert_ends_as_on_time(run(scene).engine, timely)


def test_neither_checkpoints_nor_batches_show():
    (engine, output), (other, others) = (
        streamed(BACKLOG, batch=10**6),
        streamed(BACKLOG, batch=23, restored=True),
    )
    assert (other.tracks(), others.biases) == (engine.tracks(), output.biases)
    assert others.history.to_records() == output.history.to_records()


def test_a_trickle_does_not_rerun_everything_each_window():
    reports = sightings(lambda time: crossing(time / 4), range(800), sigma=0.5)
    sent = [each["time"] + 8 * (each["sensor"] == "c" and each["time"] % 10 == 0) for each in reports]
    late, timely = (
        streamed(each)[0].snapshot().status()
        for each in ([reports[k] for k in np.argsort(sent, kind="stable")], reports)
    )
    assert late["recovered"] >= 79
    assert late["bias_search"]["reruns"] - timely["bias_search"]["reruns"] < 80 / 4


def test_what_the_engine_has_let_go_of_is_counted_and_named(monkeypatch):
    monkeypatch.setattr("crossfix.engine.buffer.KEPT", 200)
    engine, _ = streamed([*ON_TIME, *(each for each in ON_TIME[:120] if each["sensor"] == "c")])
    snapshot = engine.snapshot()
    assert (snapshot.status()["late"], snapshot.status()["recovered"]) == (30, 0)
    [finding] = snapshot.diagnosis()["findings"]
    assert (finding["code"], finding["sensor"]) == ("reports_late", "c")
    assert "reaches back 49 s" in finding["detail"]
