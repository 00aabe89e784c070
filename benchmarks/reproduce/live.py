"""Simulated reports through the engine."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from crossfix import Bias, Engine, Motion, Output, Reports, Snapshot
from crossfix.numerics.arrays import Floats
from crossfix.recording import Recording

WINDOW_S = 10.0


@dataclass(frozen=True, eq=False)
class Run:
    errors: Floats
    """Estimate less truth, shape (scans, targets, 2), with targets in the order of their labels."""
    sigmas: Floats
    """The root of the trace of the stated position covariance, shape (scans, targets)."""
    bias: Floats
    """The last estimate, in radians."""
    window_seconds: list[float]
    """The processor time of each window: its filtering, its search and the correction."""
    end: Snapshot


def run_engine(recording: Recording, method: Any, *, model: Any = "cv", less: Floats | None = None) -> Run:
    """Fuse a labelled recording a window at a time, with `less` radians taken off each sensor's bearings."""
    network, reports, truth = recording.network, recording.reports, recording.truth
    assert truth is not None
    if less is not None:
        offsets = dict(zip(network.sensors, np.degrees(less), strict=True))
        corrected = reports.column("bearing_deg") - [offsets[name] for name in reports.sensor]
        reports = Reports(**reports.columns | {"bearing_deg": corrected})
    settings = {"bias": Bias(method=method, window_s=WINDOW_S), "motion": Motion(model=model)}
    if method == "off":  # or the stated covariance would allow for the biases' prior
        trusted = {name: s.model_copy(update={"bias_sigma_deg": 0.0}) for name, s in network.sensors.items()}
        network = network.model_copy(update={"sensors": trusted})
    engine, outputs, seconds = Engine(network.model_copy(update=settings)), [], []
    windows = reports.time // WINDOW_S
    for window in np.unique(windows):
        batch, began = reports[windows == window], time.process_time()
        outputs += [engine.push(batch), engine.flush()]
        seconds.append(time.process_time() - began)

    history = Output.concatenate(outputs).history
    times, targets = np.unique(truth.time), np.unique(truth.target)
    # A target with no row at a scan stays NaN, and so shows in every figure that it belongs to.
    found = np.full((len(times), len(targets), 4), np.nan)
    cells = np.searchsorted(times, history.time), np.searchsorted(targets, history.target)
    found[cells] = history.stack("x", "y", "pxx", "pyy")
    found[np.searchsorted(times, truth.time), np.searchsorted(targets, truth.target), :2] -= truth.coordinates
    bias = np.radians([sensor["bias_deg"] for sensor in engine.biases()["sensors"]])
    return Run(found[..., :2], np.sqrt(found[..., 2:].sum(axis=-1)), bias, seconds, engine.snapshot())
