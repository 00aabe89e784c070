"""Recent bearings, window by window, with the evidence that each stretch gave.

While its bearings are kept a stretch can be run again: about a better estimate, under a better noise
model, or with other associations. After that only its evidence remains.
"""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from crossfix.bearings import BEARING
from crossfix.bias.evidence import Evidence
from crossfix.codec import stored
from crossfix.numerics.arrays import Floats, Ints, Records, join, take

# This many of the newest windows stay apart, for the jump test. Older ones merge into as many again.
RECENT = 8
MAX_KEPT = 200_000


@stored
@dataclass(eq=False)
class Stretch:
    bearings: Records
    time: float
    """Of its last bearing."""
    evidence: Evidence | None
    """None once it is settled: its bearings may still rebuild tracks, but never count again."""


@stored
@dataclass(eq=False)
class Ledger:
    settled: Evidence
    settled_time: float | None = None
    stretches: list[Stretch] = field(default_factory=list)

    @property
    def open(self) -> list[Stretch]:
        return [stretch for stretch in self.stretches if stretch.evidence is not None]

    def bearings(self) -> Records:
        return join([stretch.bearings for stretch in self.stretches], BEARING)

    def running_totals(self, drift: Floats) -> list[Evidence]:
        """The settled evidence, and then its sum with each open stretch in turn."""
        totals, time = [self.settled], self.settled_time
        for stretch in self.stretches:
            if stretch.evidence is not None:
                elapsed = 0.0 if time is None else abs(stretch.time - time)
                totals.append(totals[-1].loosened(drift * elapsed) + stretch.evidence)
                time = stretch.time
        return totals

    def total(self, drift: Floats, *, leaving: int = 0) -> Evidence:
        """All evidence, but for the newest `leaving` stretches."""
        return self.running_totals(drift)[-leaving - 1]

    def time_before(self, count: int) -> float:
        """When the evidence before the newest `count` open stretches ends."""
        stretches = self.open
        return (
            stretches[-count - 1].time if count < len(stretches) else self.settled_time or stretches[0].time
        )

    def settle(self, drift: Floats, *, leaving: int = 0) -> None:
        stretches = self.open
        self.settled = self.total(drift, leaving=leaving)
        for stretch in stretches[: len(stretches) - leaving]:
            stretch.evidence, self.settled_time = None, stretch.time

    def trim(self, capacity: int, drift: Floats, since: float = np.inf) -> None:
        """Keep the newest window, about `capacity` bearings, and up to `MAX_KEPT` of those `since` a time."""
        sizes = np.cumsum([len(stretch.bearings) for stretch in reversed(self.stretches)])
        wanted = np.array([stretch.time >= since for stretch in reversed(self.stretches)])
        kept = self.stretches[-max(1, int(np.sum(sizes <= np.where(wanted, MAX_KEPT, capacity)))) :]
        if len(kept) < len(self.stretches):
            self.settle(drift, leaving=sum(stretch.evidence is not None for stretch in kept))
            self.stretches = kept
        if len(kept) > 2 * RECENT:
            self._merge_smallest()

    def reassign(self, slots: Ints) -> None:
        """Give each of `bearings()` its slot."""
        ends = np.cumsum([len(stretch.bearings) for stretch in self.stretches])
        for stretch, own in zip(self.stretches, np.split(slots, ends[:-1]), strict=True):
            stretch.bearings["slot"] = own

    def discard(self, field: str, values: ArrayLike) -> None:
        """Drop the bearings of these sensors or slots."""
        for stretch in self.stretches:
            stretch.bearings = take(stretch.bearings, ~np.isin(stretch.bearings[field], values))

    def _merge_smallest(self) -> None:
        older = self.stretches[:-RECENT]
        _, _, index = min(
            (
                (first.evidence is None) != (second.evidence is None),
                len(first.bearings) + len(second.bearings),
                index,
            )
            for index, (first, second) in enumerate(pairwise(older))
        )
        first, second = older[index : index + 2]
        evidence = first.evidence + second.evidence if first.evidence and second.evidence else None
        merged = Stretch(join([first.bearings, second.bearings], BEARING), second.time, evidence)
        self.stretches[index : index + 2] = [merged]
