"""The engine finds what the simulator put into the scene in three dimensions."""

from dataclasses import replace

import pytest

from benchmarks.accuracy.trials import fuse
from crossfix.simulation import SCENARIOS, simulate


def test_biases_tilts_and_heights_are_found():
    simulation = simulate(replace(SCENARIOS["drones"], duration_s=100))
    run = fuse(simulation.recording)
    for entry in run.engine.biases()["sensors"]:
        true = simulation.bias_deg[entry["sensor"]], *simulation.tilt_deg[entry["sensor"]]
        assert (entry["bias_deg"], entry["tilt_east_deg"], entry["tilt_north_deg"]) == pytest.approx(
            true, abs=0.4
        )
    assert run.score(since=30)["median_error_m"] < 8
