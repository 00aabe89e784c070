"""The engine alone."""

import json
import pickle
import statistics
import subprocess
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.speed.scenes import SCORED, Run, batches, estimates_in, plain_settings, rmse_m
from crossfix import Engine, Output
from crossfix.recording import Recording


def batch_seconds(
    python: Sequence[str], scene: Recording, given: dict[str, Any], *, size: int
) -> list[float]:
    """The processor time of each batch, in another Python."""
    network, reports = plain_settings(scene) | given, scene.reports
    columns = {name: reports.column(name).tolist() for name in ("time", "sensor", "bearing_deg", "target")}
    script = Path(__file__).with_name("timed_engine.py")
    printed = subprocess.check_output([*python, "-P", script], input=pickle.dumps((network, columns, size)))
    return list(json.loads(printed))


def engine_alone(scene: Recording, *, repeats: int, scored: bool = True) -> Run:
    """From the first batch to the end of the flush, cold start of the biases included. The median run."""
    parts, rates = batches(scene.reports), []
    for _ in range(repeats):
        engine, started = Engine(scene.network), time.perf_counter()
        outputs = [*map(engine.push, parts), engine.flush()]
        rates.append(len(scene.reports) / (time.perf_counter() - started))
    assert engine.snapshot().status()["processed"] == len(scene.reports)
    if not scored:
        return Run(statistics.median(rates))
    history = Output.concatenate(outputs).history
    rows = history[np.array([target in SCORED for target in history.target])].to_records(ellipse=False)
    return Run(statistics.median(rates), rmse_m(estimates_in(rows), scene))
