"""Recent bearings, interval by interval, with the evidence on the biases that each gave.

While its bearings are kept an interval can be run again: about a better estimate, under a better noise
model, or with other associations. After that only its evidence remains.
"""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import ArrayLike

from crossfix.bias.evidence import Evidence
from crossfix.bias.jumps import Split
from crossfix.codec import stored
from crossfix.models.bearings import BEARING, NO_BEARINGS
from crossfix.numerics.arrays import Floats, Ints, Records, join, take

# This many of the newest windows stay apart, for the jump test. Older ones merge into as many again.
_RECENT = 8
KEPT, MAX_KEPT = 16_000, 200_000
# A panel has between so many targets, and about so many series of one sensor's bearings on one of them.
_PANEL, _PANEL_SERIES, _ARCHIVED = (3, 8), 48, 6000


@stored("Stretch")
@dataclass(eq=False)
class Interval:
    bearings: Records
    time: float
    """Of its last bearing."""
    evidence: Evidence | None
    """None once it is settled: its bearings may still rebuild tracks, but never count again."""


@stored("Ledger")
@dataclass(eq=False)
class BearingBuffer:
    settled: Evidence
    settled_time: float | None = None
    intervals: list[Interval] = field(default_factory=list)
    archive: Records = field(default_factory=lambda: NO_BEARINGS)
    """Older bearings of a panel of targets. In a large network only these show how steadily targets move."""
    trimmed: bool = False
    """Whether any interval has gone."""

    @property
    def open(self) -> list[Interval]:
        return [interval for interval in self.intervals if interval.evidence is not None]

    def bearings(self) -> Records:
        return join([interval.bearings for interval in self.intervals], BEARING)

    def since(self, time: float) -> Records:
        bearings = join([each.bearings for each in self.intervals if each.time > time], BEARING)
        return take(bearings, bearings["time"] > time)

    def age(self, born: Floats, now: float) -> Floats:
        """Of targets that were born at these times, as far as their bearings are kept."""
        parts = [self.archive, *(interval.bearings for interval in self.intervals)]
        return now - np.maximum(born, next((part["time"][0] for part in parts if len(part)), now))

    def running_totals(self, drift: Floats) -> list[Evidence]:
        """The settled evidence, and then its sum with each open interval in turn."""
        totals, time, drifts = [self.settled], self.settled_time, drift.any()
        for interval in self.intervals:
            if interval.evidence is not None:
                total = totals[-1]
                if drifts and time is not None:
                    total = total.loosened(drift * abs(interval.time - time))
                totals.append(total + interval.evidence)
                time = interval.time
        return totals

    def total(self, drift: Floats, *, leaving: int = 0) -> Evidence:
        """All evidence, but for the newest `leaving` intervals."""
        if drift.any():
            return self.running_totals(drift)[-leaving - 1]
        parts = [self.settled, *(each.evidence for each in self.intervals if each.evidence)]
        return Evidence.total(parts[: len(parts) - leaving])

    def latest(self) -> list[Evidence]:
        """That of the windows in which a jump is looked for, newest first."""
        return [each.evidence for each in self.intervals[: -_RECENT - 1 : -1] if each.evidence]

    def splits(self, drift: Floats) -> Iterator[Split]:
        """Before the newest 1, 2, 4 and 8 windows. Trying all counts would gain little."""
        intervals, totals = self.open, self.running_totals(drift)
        times = [self.settled_time or each.time for each in intervals[:1]] + [each.time for each in intervals]
        for count, later in enumerate(accumulate(self.latest()), 1):
            if count.bit_count() == 1:
                yield Split(count, times[-1] - times[-count - 1], totals[-count - 1], later)

    def settle(self, drift: Floats, *, leaving: int = 0) -> None:
        intervals = self.open
        self.settled = self.total(drift, leaving=leaving)
        for interval in intervals[: len(intervals) - leaving]:
            interval.evidence, self.settled_time = None, interval.time

    def trim(self, drift: Floats, since: float = np.inf) -> Records:
        """Keep the newest window, about `KEPT` bearings, and up to `MAX_KEPT` of those `since` a time.

        Returns the others.
        """
        sizes = accumulate(len(interval.bearings) for interval in reversed(self.intervals))
        limits = (MAX_KEPT if interval.time >= since else KEPT for interval in reversed(self.intervals))
        kept = self.intervals[-max(1, sum(map(operator.le, sizes, limits))) :]
        gone = join([interval.bearings for interval in self.intervals[: -len(kept)]], BEARING)
        if len(kept) < len(self.intervals):
            self.settle(drift, leaving=sum(interval.evidence is not None for interval in kept))
            self._archive(gone)
            self.intervals, self.trimmed = kept, True
        if len(kept) > 2 * _RECENT:
            self._merge_smallest()
        return gone

    def clear(self, drift: Floats) -> None:
        """Only the evidence stays."""
        self.settle(drift)
        self.settled_time, self.intervals, self.archive, self.trimmed = None, [], NO_BEARINGS, False

    def insert(self, late: Records, times: Floats) -> None:
        """Put each bearing into the interval of its true time."""
        place = np.searchsorted([interval.time for interval in self.intervals[:-1]], times)
        for index in np.unique(place):
            interval = self.intervals[index]
            interval.bearings = merged([interval.bearings, take(late, place == index)])

    def regroup(self, true_times: Callable[[Records], Floats]) -> None:
        """Follow a change of the clock offsets."""
        bearings = self.bearings()
        for interval in self.intervals:
            interval.bearings = NO_BEARINGS
        self.insert(bearings, true_times(bearings))

    def reassign(self, name: str, values: Ints | Floats) -> None:
        """Set a field of each of `bearings()`."""
        ends = np.cumsum([len(interval.bearings) for interval in self.intervals])
        for interval, own in zip(self.intervals, np.split(values, ends[:-1]), strict=True):
            interval.bearings[name] = own

    def discard(self, field: str, values: ArrayLike) -> None:
        """Drop the bearings of these sensors or slots."""
        for interval in self.intervals:
            interval.bearings = take(interval.bearings, ~np.isin(interval.bearings[field], values))
        self.archive = take(self.archive, ~np.isin(self.archive[field], values))

    def forget_archived(self, slots: Ints) -> None:
        self.archive = take(self.archive, ~np.isin(self.archive["slot"], slots))

    def rearrange(self, columns: Ints, old_sigma: Floats) -> None:
        """Move to another bias vector; `columns` holds each one's old index, or NONE."""
        self.settled = self.settled.rearranged(columns, old_sigma)
        for interval in self.intervals:
            interval.evidence = interval.evidence and interval.evidence.rearranged(columns, old_sigma)

    def _archive(self, gone: Records) -> None:
        slots = panel_of(gone)
        both = join([self.archive, take(gone, np.isin(gone["slot"], slots))], BEARING)
        self.archive = take(both, np.flatnonzero(np.isin(both["slot"], slots))[-_ARCHIVED:])

    def _merge_smallest(self) -> None:
        older = self.intervals[:-_RECENT]
        kinds = pairwise((each.evidence is None, len(each.bearings)) for each in older)
        sizes = [(first[0] != second[0], first[1] + second[1]) for first, second in kinds]
        index = sizes.index(min(sizes))
        first, second = older[index : index + 2]
        evidence = first.evidence + second.evidence if first.evidence and second.evidence else None
        both = Interval(join([first.bearings, second.bearings], BEARING), second.time, evidence)
        self.intervals[index : index + 2] = [both]


def panel_of(bearings: Records) -> Ints:
    """A few targets that stand for all. They stay the same for as long as they live."""
    count = np.clip(_PANEL_SERIES // (bearings["sensor"].max(initial=0) + 1), *_PANEL)
    return np.flatnonzero(np.bincount(bearings["slot"] + 1, minlength=1)[1:])[:count]


def merged(parts: list[Records]) -> Records:
    """In the order that they would have had if all had come on time."""
    bearings = join(parts, BEARING)
    return take(bearings, np.lexsort([bearings[name] for name in ("reading", "sensor", "slot", "time")]))
