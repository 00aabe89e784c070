"""Scenes in which time is the difficulty: turns, bursts, late reports and wrong clocks."""

import numpy as np

from benchmarks.untuned.draft import EPOCH, Draft
from benchmarks.untuned.layout import Paths, Rng, about, either_sign, ring
from benchmarks.untuned.scales import Scale
from benchmarks.untuned.scene import Scene

_YEAR_S = 365 * 86_400.0
_LINKED = Scale(8_000, 1, 1.5, (6, 6), 480, sensors=3)


def staggered(rng: Rng, *, round_s: float) -> Scene:
    scale = Scale(3_000, round_s, 3, (60 / round_s,) * 3, 60, sensors=3).varied(rng)
    return scale.draft(rng, turn_s=round(round_s * rng.uniform(0.15, 0.33))).scene()


def two_in_turn(rng: Rng) -> Scene:
    """Two sensors about 1 km apart take turns every 20 s on a still target."""
    return Scale(1_400, 40, 2, (0,), 40, sensors=2).varied(rng).draft(rng, turn_s=20).scene()


def bursts(rng: Rng) -> Scene:
    """A transmitter is keyed for 2 s in about 120."""
    size, scans = about(rng, 10_000), np.add.outer(round(about(rng, 120)) * np.arange(20), [0.0, 1.0]).ravel()
    return Draft(rng, ring(rng, 3, size), Paths.curving(rng, size, [0]), scans, about(rng, 3)).scene()


def backlog(rng: Rng) -> Scene:
    """One sensor loses its link for five minutes, and then sends what it kept."""
    draft = _LINKED.varied(rng).draft(rng)
    rows, lost = draft.pick_sensor()[1], rng.uniform(20, 60)
    draft.arrival[rows[(lost <= draft.time[rows]) & (draft.time[rows] < lost + 300)]] = lost + 300
    return draft.scene()


def uploads(rng: Rng) -> Scene:
    """Three sensors each upload their last minute, in turn."""
    draft = _LINKED.varied(rng).draft(rng)
    turn = 20.0 * draft.sensor
    draft.arrival = 60 * ((draft.time - turn) // 60 + 1) + turn
    return draft.scene()


def unset_clock(rng: Rng) -> Scene:
    draft = Scale(6_000, 1, 1.5, (5, 5), 240, sensors=int(rng.integers(2, 5))).varied(rng).draft(rng)
    return start_in_1970(draft).scene()


def start_in_1970(draft: Draft) -> Draft:
    """One sensor counts from its boot for about a minute, until its clock is set."""
    rows = draft.pick_sensor()[1]
    rows = rows[draft.time[rows] < about(draft.rng, 60)]
    draft.columns["time"][rows] += draft.rng.integers(10, 200) - EPOCH
    return draft


def next_year(rng: Rng) -> Scene:
    return stamp_next_year(Scale(6_000, 1, 1.5, (5, 5), 240, sensors=3).varied(rng).draft(rng)).scene()


def stamp_next_year(draft: Draft) -> Draft:
    row = draft.rng.integers(len(draft.time) // 2)
    draft.columns["time"][row] += _YEAR_S
    return draft


def slow_clock(rng: Rng, *, configured: bool) -> Scene:
    """One clock is about 1.5 s out. If `configured`, all but the first have a `clock_sigma_s`."""
    draft = Scale(2_000, 0.5, 0.2, (27,) * 3, 300).varied(rng).draft(rng)
    number, offset = rng.integers(1, 4), either_sign(rng, 1.2, 1.8, 1).item()
    draft.columns["time"][draft.sensor == number] += offset
    draft.arrival = draft.columns["time"]
    if not configured:
        return draft.scene(excused=frozenset([draft.names[number]]))
    for name in draft.names[1:]:
        draft.network["sensors"][name]["clock_sigma_s"] = 2.0
        draft.biases[name]["clock_offset_s"] = offset if name == draft.names[number] else 0.0
    return draft.scene()
