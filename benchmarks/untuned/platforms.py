"""One sensor on the move: a receiver in a car, and a line array behind a ship."""

import numpy as np

from benchmarks.untuned.draft import Draft, Term
from benchmarks.untuned.faults import start_at_null_island
from benchmarks.untuned.layout import Paths, Rng, Route, about, either_sign, towards
from benchmarks.untuned.scene import Scene
from benchmarks.untuned.timing import stamp_next_year, start_in_1970

_ALONE = frozenset(["s0"])


def _drive(rng: Rng) -> Draft:
    """Three legs, most of the way round a still transmitter."""
    size, scans = about(rng, 2_000), about(rng, 1.1) * np.arange(600.0)
    angles = rng.uniform(0, 360) + rng.choice([-1, 1]) * np.cumsum(rng.uniform(70, 110, 4))
    transmitter = size * rng.uniform(-0.2, 0.2, 2)
    route = Route(towards(angles, size * rng.uniform(0.7, 1.4, 4)), scans[-1])
    return Draft(rng, route, Paths.still(transmitter), scans, about(rng, 4))


def car(rng: Rng) -> Scene:
    return _drive(rng).scene()


def car_reflections(rng: Rng) -> Scene:
    """For a sixth of the time, in runs, the strongest signal comes off something else."""
    draft = _drive(rng)
    for first in rng.integers(len(draft.time), size=11):
        rows = slice(first, first + rng.integers(5, 16))
        draft.error[rows] += either_sign(rng, 25, 180, 1)
        draft.sound[rows] = False
    return draft.scene(excused=_ALONE)


def car_deviation(rng: Rng) -> Scene:
    """The car's body bends each bearing, by an angle that goes with twice the direction from its nose."""
    draft, amplitude = _drive(rng), about(rng, 8)
    shapes = towards(2 * draft.relative_deg)
    draft.error += shapes @ towards(rng.uniform(0, 360), amplitude)
    draft.terms += [Term(shape, amplitude) for shape in shapes.T]
    return draft.scene(excused=_ALONE)


def car_no_gps_yet(rng: Rng) -> Scene:
    return start_at_null_island(_drive(rng))


def car_unset_clock(rng: Rng) -> Scene:
    return start_in_1970(_drive(rng)).scene()


def car_next_year(rng: Rng) -> Scene:
    return stamp_next_year(_drive(rng)).scene()


def towed(rng: Rng) -> Scene:
    """A still source on each side of a line array, whose ship turns once, before the scoring starts."""
    length, scans, course = about(rng, 6_000), about(rng, 5) * np.arange(300.0), rng.uniform(0, 360)
    before, turn = rng.uniform(0.35, 0.5), either_sign(rng, 20, 50, 1).item()
    ends = towards([course, course, course + turn], length * np.array([-before, 0, 1 - before]))
    abeam = towards(course + turn / 2 + np.array([90, -90]), length * rng.uniform(0.2, 0.4, 2))
    sources = abeam + towards(course + turn / 2, length * rng.uniform(-0.1, 0.3, 2))
    draft = Draft(rng, Route(ends, scans[-1]), Paths.still(sources), scans, about(rng, 1.5))
    draft.columns["bearing_deg"] = 180 - np.abs(180 - draft.reading)
    draft.network["sensors"]["s0"]["ambiguous"] = True
    return draft.scene()
