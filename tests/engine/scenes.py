"""Small exact scenes, written out by hand."""

import numpy as np

from crossfix import Engine, Output

SQUARE = {"a": (0, 0), "b": (2000, 0), "c": (2000, 2000), "d": (0, 2000)}


def network(places=SQUARE, sensor=None, **settings):
    sensor = {"sigma_deg": 0.5, "bias_sigma_deg": 0} | (sensor or {})
    return {"sensors": {name: {"x_m": x, "y_m": y, **sensor} for name, (x, y) in places.items()}, **settings}


def untuned(places=SQUARE):
    return {"sensors": {name: {"x_m": x, "y_m": y} for name, (x, y) in places.items()}}


def bearing_deg(place, point):
    return float(np.degrees(np.arctan2(point[0] - place[0], point[1] - place[1])))


def sightings(path, times, places=SQUARE, *, target="boat", bias=None, sigma=0.0, seed=0):
    """Reports on a target that is at `path(time)`."""
    rng = np.random.default_rng(seed)
    return [
        {
            "sensor": name,
            "time": float(time),
            "target": target,
            "bearing_deg": bearing_deg(place, path(time)) + (bias or {}).get(name, 0) + sigma * rng.normal(),
        }
        for time in times
        for name, place in places.items()
    ]


def eastward(time):
    return 500 + 5 * time, 800


def fused(settings, reports):
    engine = Engine(settings)
    return engine, Output.concatenate([engine.push(reports), engine.flush()])


def position(row):
    return np.array([row["x_m"], row["y_m"]])


def squared_sigmas(row, point):
    miss = position(row) - point
    return miss @ np.linalg.solve(row["position_covariance_m2"], miss)


def findings(engine):
    return {finding["code"]: finding for finding in engine.snapshot().diagnosis()["findings"]}


def by_sensor(entry, field):
    return {sensor["sensor"]: sensor[field] for sensor in entry["sensors"]}
