"""Small recordings, and what the engine alone makes of them."""

from contextlib import closing
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np

from crossfix import Engine, Output
from crossfix.simulation import SCENARIOS, simulate
from crossfix_service.store.connection import Store
from crossfix_service.store.embedded import EmbeddedStore

PAIR = {"sensors": {"west": {"x_m": 0, "y_m": 0}, "east": {"x_m": 1000, "y_m": 0}}}


def scan(time, target="ferry"):
    """Both sensors of `PAIR` see a target at (500, 500)."""
    return [
        {"sensor": "west", "time": time, "bearing_deg": 45, "target": target},
        {"sensor": "east", "time": time, "bearing_deg": 315, "target": target},
    ]


@cache
def recording(seed=0, **changes):
    """Four targets and four sensors: 16 reports a second, in time order."""
    scenario = replace(SCENARIOS["reference"], **{"targets": 4, "duration_s": 40, **changes})
    return simulate(scenario, seed=seed).recording


def fused_alone(scene):
    engine = Engine(scene.network)
    output = Output.concatenate([engine.push(scene.reports), engine.flush()])
    return {
        "tracks": engine.snapshot().tracks(),
        "biases": engine.snapshot().biases(),
        "history": output.history.to_records(ellipse=False),
        "bias_history": output.biases,
        "processed": engine.snapshot().status()["processed"],
    }


def served(client, network):
    status = client.flush(network)
    return {
        "tracks": client.tracks(network),
        "biases": client.biases(network),
        "history": list(client.history(network)),
        "bias_history": list(client.bias_history(network)),
        "processed": status["processed"],
    }


def store_of(node):
    return closing(Store(EmbeddedStore(node.data_dir).url))


def aloft():
    """Three dimensions: a drone with elevations, a ferry without, and one clock in doubt."""
    places = {"west": (0, 0), "east": (1000, 0), "north": (500, 1500)}
    sensors = {name: {"x_m": x, "y_m": y, "z_m": 0, "bias_sigma_deg": 0.5} for name, (x, y) in places.items()}
    sensors["east"]["clock_sigma_s"] = 0.5
    noise, reports = np.random.default_rng(0), []
    for time, (name, (x, y)) in product(range(25), places.items()):
        for target, (east, north, up) in {
            "drone": (400 + 5 * time, 500, 120),
            "ferry": (700, 800, 0),
        }.items():
            angles = np.arctan2([east - x, up], [north - y, np.hypot(east - x, north - y)])
            bearing, elevation = (np.degrees(angles) + noise.normal(0, 0.2, 2)).tolist()
            report = {"sensor": name, "time": time, "target": target, "bearing_deg": bearing}
            reports.append(report | ({"elevation_deg": elevation} if up else {}))
    return {"dimensions": 3, "sensors": sensors}, reports


def line_arrays():
    """Two arrays on one line, which cannot tell (500, 500) from (500, −500)."""
    sensors = {
        name: place | {"ambiguous": True, "bias_sigma_deg": 0} for name, place in PAIR["sensors"].items()
    }
    noise = np.random.default_rng(0)
    reports = [
        report | {"heading_deg": 90, "bearing_deg": report["bearing_deg"] - 90 + noise.normal(0, 0.5)}
        for time in range(25)
        for report in scan(time)
    ]
    return {"sensors": sensors}, reports
