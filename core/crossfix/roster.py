"""Which slot of the track table belongs to which target."""

import heapq
from dataclasses import dataclass, field

import numpy as np

from crossfix.bearings import NONE
from crossfix.codec import stored
from crossfix.numerics.arrays import Floats, Ints, Labels

MAX_TRACKS = 50_000


@stored
@dataclass(eq=False)
class Roster:
    slots: dict[str, int] = field(default_factory=dict)
    labels: Labels = field(default_factory=lambda: np.zeros(0, object))
    """By slot; None for a target without a shared label."""
    free: list[int] = field(default_factory=list)
    """A heap."""

    def __len__(self) -> int:
        return len(self.labels)

    def look_up(self, labels: Labels, times: Floats) -> tuple[Ints, list[str]]:
        """The slot of each label (NONE for None, or past `MAX_TRACKS`), and the labels that are new."""
        names = labels.tolist()
        try:
            return np.fromiter(map(self.slots.__getitem__, names), np.int64, len(names)), []
        except KeyError:
            pass
        first_seen = dict(zip(reversed(names), reversed(times.tolist()), strict=True))
        # By time and then name, so that the order of arrival does not show.
        new = sorted((time, name) for name, time in first_seen.items() if name and name not in self.slots)
        admitted = [name for (_, name), _ in zip(new, range(self.room), strict=False)]
        for name, slot in zip(admitted, self.claim(len(admitted)), strict=True):
            self.slots[name], self.labels[slot] = slot, name
        return np.array([self.slots.get(name, NONE) for name in names], dtype=np.int64), admitted

    @property
    def room(self) -> int:
        return MAX_TRACKS - len(self) + len(self.free)

    def claim(self, count: int) -> list[int]:
        """Slots without a label; there must be `room`."""
        reused = [heapq.heappop(self.free) for _ in range(min(count, len(self.free)))]
        added = list(range(len(self), len(self) + count - len(reused)))
        if added:
            self.labels = np.concatenate([self.labels, np.full(len(added), None)])
        return reused + added

    def release(self, slots: Ints) -> None:
        for slot in set(slots.tolist()).difference(self.free):
            self.slots.pop(self.labels[slot], None)
            self.labels[slot] = None
            heapq.heappush(self.free, slot)
