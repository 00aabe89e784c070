"""Compiling the kernels ahead of need, on a few made-up bearings."""

from typing import Any

import numpy as np

from crossfix.engine.engine import Engine
from crossfix.engine.state import State
from crossfix.geometry.angles import bearing_of
from crossfix.models.bearings import NO_BEARINGS
from crossfix.reports import Reports
from crossfix.settings import Network
from crossfix.tracking.replay import replay
from crossfix.tracking.rows import present_rows
from crossfix.tracking.scans import Scans
from crossfix.tracking.table import TrackTable

_SENSORS = np.array([(0.0, 0.0), (20e3, 0.0), (17e3, 10e3), (3e3, 9e3)])
_STARTS = np.array([(8e3, 4e3), (9e3, 5e3), (11e3, 4.5e3)])
_VELOCITIES = np.array([(9.0, 3.0), (-5.0, 8.0), (2.0, -10.0)])
_SCANS = 21


def warm_up() -> None:
    """Compile or load every kernel, so that the first reports need not wait for that."""
    warm_up_labelled()
    _rehearse("target", noise_deg=0.3, sigma_deg=0.3, method="pairs")
    _rehearse("track", noise_deg=0.3, sigma_deg=0.3)
    _rehearse(None, noise_deg=0.3, sigma_deg=0.3)


def warm_up_labelled() -> None:
    """Those that every network needs. The small ones come first, while `warm_up_steps` may run elsewhere."""
    model = State(Network()).model()
    present_rows(TrackTable.empty(1, model), 0.0, model)
    Scans.of(NO_BEARINGS, model, 1).misses(np.zeros((0, 0)))
    _rehearse("target", noise_deg=1.0, sigma_deg=0.3)


def warm_up_steps() -> None:
    """The Kalman steps, which `warm_up_labelled` comes to last. A second process can have them ready."""
    model = State(Network()).model()
    table = TrackTable.empty(1, model)
    replay(table, NO_BEARINGS, np.zeros((0, 3)), np.zeros(0, bool), model)


def _rehearse(label: str | None, *, noise_deg: float, sigma_deg: float, method: str = "ml") -> None:
    time, sensor, target = np.indices((_SCANS, len(_SENSORS), len(_STARTS))).reshape(3, -1)
    azimuth = bearing_of(_STARTS[target] + time[:, None] * _VELOCITIES[target] - _SENSORS[sensor])
    bearing_deg = np.random.default_rng(0).normal(np.degrees(azimuth) + 2 * (-1) ** sensor, noise_deg)
    columns: dict[str, Any] = {label: target.astype(str).tolist()} if label else {}
    sensors = {
        str(s): {"x_m": x, "y_m": y, "sigma_deg": sigma_deg} for s, (x, y) in enumerate(_SENSORS.tolist())
    }
    engine = Engine({"sensors": sensors, "bias": {"method": method}})
    engine.push(Reports(time=time, sensor=sensor.astype(str).tolist(), bearing_deg=bearing_deg, **columns))
    engine.flush()
    engine.snapshot()
