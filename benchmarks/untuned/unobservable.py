"""Scenes in which the range cannot be known."""

import numpy as np

from benchmarks.untuned.draft import Draft
from benchmarks.untuned.layout import Paths, Rng, Route, about, log_uniform, towards
from benchmarks.untuned.scene import Scene

_LIGHT_MPS = 299_792_458.0


def approach(rng: Rng) -> Scene:
    """A car drives straight at the transmitter, and stops short of it."""
    scans, transmitter = np.arange(600.0), rng.uniform(-500, 500, 2)
    ranges = about(rng, 9_000) * np.array([1, rng.uniform(0.05, 0.3)])
    route = Route(transmitter + towards(rng.uniform(0, 360), ranges), scans[-1])
    return Draft(rng, route, Paths.still(transmitter), scans, about(rng, 4)).scene(has_range=False)


def same_mast(rng: Rng) -> Scene:
    sensors = towards(rng.uniform(0, 360), np.array([0, about(rng, 0.5, 3)]))
    paths = Paths.still(towards(rng.uniform(0, 360), about(rng, 8_000, 2)))
    return Draft(rng, sensors, paths, 5 * np.arange(200.0), about(rng, 0.4, 2)).scene(has_range=False)


def radio_tone(rng: Rng) -> Scene:
    """A transmitter passes one still receiver, which also reports its frequency."""
    scans, abeam, speed = np.arange(400.0), rng.uniform(0, 360), about(rng, 10)
    # So small a part of so wide a swing is a straight line.
    rate, velocity = 1e-6, towards([abeam + 90], speed)
    middle = np.full((1, 2), -rate * scans.mean())
    paths = Paths(towards([abeam], about(rng, 3_000)), velocity / rate, np.full((1, 2), rate), middle)
    draft = Draft(rng, np.zeros((1, 2)), paths, scans, about(rng, 1))
    receding = draft.point @ velocity[0] / np.linalg.norm(draft.point, axis=1)
    heard = log_uniform(rng, 3e7, 1e9) * (1 - receding / _LIGHT_MPS)
    draft.columns["frequency_hz"] = heard + rng.normal(0, about(rng, 2, 3), len(scans))
    return draft.scene(has_range=False)
