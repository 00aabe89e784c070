"""Every kind of scene, with its goal."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from benchmarks.untuned import faults, platforms, timing, unobservable
from benchmarks.untuned.layout import Rng
from benchmarks.untuned.scales import SCALES, random_network
from benchmarks.untuned.scene import Scene
from benchmarks.untuned.tilted import tilted


@dataclass(frozen=True)
class Kind:
    draw: Callable[[Rng], Scene]
    goal: float | None = None
    """The most that the error may be, in yardsticks."""
    seeds: int = 5
    """How many make its figures."""


KINDS = {
    **{name: Kind(scale.scene, 1.25) for name, scale in SCALES.items()},
    "staggered-minutes": Kind(partial(timing.staggered, round_s=300), 1.5),
    "staggered-hours": Kind(partial(timing.staggered, round_s=14_400), 1.5),
    "two-in-turn": Kind(timing.two_in_turn, 1.5),
    "bursts": Kind(timing.bursts, 1.5),
    "no-gps-yet": Kind(faults.no_gps_yet, 1.5),
    "unset-clock": Kind(timing.unset_clock, 1.5),
    "next-year": Kind(timing.next_year, 1.5),
    **{
        f"{way}-{targets}": Kind(partial(faults.broken, way=way, targets=targets), 1.5)
        for way in faults.BREAKAGES
        for targets in (1, 2, 3)
    },
    "car": Kind(platforms.car, 2),
    "car-reflections": Kind(platforms.car_reflections, 2),
    "car-deviation": Kind(platforms.car_deviation, 2),
    "car-no-gps-yet": Kind(platforms.car_no_gps_yet, 2),
    "car-unset-clock": Kind(platforms.car_unset_clock, 2),
    "car-next-year": Kind(platforms.car_next_year, 2),
    "car-approach": Kind(unobservable.approach, seeds=10),
    "same-mast": Kind(unobservable.same_mast, seeds=10),
    "radio-tone": Kind(unobservable.radio_tone, seeds=10),
    "one-label-two-emitters": Kind(faults.two_emitters),
    "backlog": Kind(timing.backlog),
    "uploads": Kind(timing.uploads),
    "slow-clock": Kind(partial(timing.slow_clock, configured=True), 1.5),
    "slow-clock-unconfigured": Kind(partial(timing.slow_clock, configured=False)),
    "towed": Kind(platforms.towed, 2.5),
    "tilted": Kind(tilted),
    "indoor": Kind(faults.indoor),
    "random": Kind(random_network, 2.5, seeds=60),
}


def make(kind: str, seed: int) -> Scene:
    # Kinds do not share their geometry, so that one unlucky seed does not mark them all.
    return KINDS[kind].draw(np.random.default_rng([seed, zlib.crc32(kind.encode())]))
