"""The same results whatever the batches, the order within `max_delay_s`, the ticks and the restarts."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from crossfix import Engine, FormatError, Output, codec
from crossfix.simulation import SCENARIOS, Faults, Scenario, simulate

SCENES = {
    "labelled": Scenario(targets=4, duration_s=45),
    "unshared and correlated": Scenario(
        targets=3, duration_s=45, shared_times=False, faults=Faults(correlation=0.9)
    ),
    "local tracks": Scenario(kind="track", targets=5, sigma_deg=0.3, duration_s=55),
    "raw": replace(SCENARIOS["clutter"], sigma_deg=0.4, duration_s=55),
}


@cache
def recording(name):
    return simulate(SCENES[name], seed=1).recording


def results(name, order=None, batch=10**6, between=lambda engine: (engine, Output())):
    engine, reports, outputs = Engine(recording(name).network), recording(name).reports, []
    reports = reports if order is None else reports[order]
    for first in range(0, len(reports), batch):
        outputs.append(engine.push(reports[first : first + batch]))
        engine, output = between(engine)
        outputs.append(output)
    output = Output.concatenate([*outputs, engine.flush()])
    snapshot = engine.snapshot()
    assert any(row["status"] == "confirmed" for row in snapshot.tracks()["tracks"])
    return output.history.to_records(), output.biases, snapshot.tracks(), snapshot.status()


@pytest.mark.parametrize("name", SCENES)
def test_batch_size_and_order_do_not_show(name):
    times = recording(name).reports.time
    shuffled = np.argsort(times + np.random.default_rng(0).uniform(0, 1.9, len(times)))
    assert results(name, batch=7) == results(name) == results(name, shuffled, batch=50)


@pytest.mark.parametrize("name", SCENES)
def test_a_checkpoint_carries_on_exactly(name):
    assert results(
        name, batch=61, between=lambda engine: (Engine.from_bytes(engine.to_bytes()), Output())
    ) == results(name)


def test_ticks_between_scans_do_not_show():
    assert results("labelled", batch=16, between=lambda engine: (engine, engine.drain())) == results(
        "labelled"
    )


def test_a_checkpoint_that_cannot_be_read_says_why():
    data = Engine(recording("labelled").network).to_bytes()
    with pytest.raises(FormatError, match="upgrade crossfix"):
        Engine.from_bytes(data[:4] + (codec.FORMAT_VERSION + 1).to_bytes(2) + data[6:])
    with pytest.raises(FormatError, match="damaged"):
        Engine.from_bytes(data[:-20])
    with pytest.raises(FormatError, match="not written by crossfix"):
        Engine.from_bytes(b"hello")
