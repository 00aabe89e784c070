"""Numbers for labels: a slot of the track table for each target, and a number for each local track."""

import heapq
from dataclasses import dataclass, field

import numpy as np

from crossfix.codec import stored
from crossfix.numerics.arrays import NONE, Floats, Ints, Labels, looked_up

MAX_TRACKS = 50_000
MAX_LOCAL_TRACKS = 20_000


@stored("Roster")
@dataclass(eq=False)
class Registry:
    slots: dict[str, int] = field(default_factory=dict)
    labels: Labels = field(default_factory=lambda: np.zeros(0, object))
    """By slot; None for a target without a shared label."""
    free: list[int] = field(default_factory=list)
    """A heap."""

    def __len__(self) -> int:
        return len(self.labels)

    def look_up(self, labels: Labels, times: Floats) -> tuple[Ints, list[str]]:
        """The slot of each label (NONE for None, or past `MAX_TRACKS`), and the labels that are new."""
        try:
            return looked_up(self.slots, labels), []
        except KeyError:
            names = labels.tolist()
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


@stored("LocalTrackRegistry")
@dataclass(eq=False)
class LocalTrackRegistry:
    numbers: dict[str, dict[str, int]] = field(default_factory=dict)
    """By sensor and label. A label that comes back after a timeout gets a new number."""
    slots: dict[int, int] = field(default_factory=dict)
    """The fused track of each local track that has one."""
    count: int = 0

    def look_up(self, sensors: Labels, labels: Labels, times: Floats) -> tuple[Ints, Ints]:
        """The number and the slot of each report's local track. NONE past `MAX_LOCAL_TRACKS`."""
        keys = list(zip(sensors.tolist(), labels.tolist(), strict=True))
        first_seen = dict(zip(reversed(keys), reversed(times.tolist()), strict=True))
        new = [(time, key) for key, time in first_seen.items() if key[1] not in self.numbers.get(key[0], ())]
        room = MAX_LOCAL_TRACKS - sum(map(len, self.numbers.values()))
        for _, (sensor, label) in sorted(new)[:room]:
            self.numbers.setdefault(sensor, {})[label] = self.count
            self.count = (self.count + 1) % 2**31
        numbers = [self.numbers.get(sensor, {}).get(label, NONE) for sensor, label in keys]
        return np.array(numbers, np.int64), np.array([self.slots.get(n, NONE) for n in numbers], np.int64)

    def keep(self, numbers: set[int]) -> None:
        """Forget all other local tracks."""
        kept = {
            name: {k: n for k, n in labels.items() if n in numbers} for name, labels in self.numbers.items()
        }
        self.numbers = {name: labels for name, labels in kept.items() if labels}

    def by_slot(self) -> dict[int, list[list[str]]]:
        """The [sensor, label] of each fused track's local tracks."""
        found: dict[int, list[list[str]]] = {}
        for sensor, labels in sorted(self.numbers.items()):
            for label, number in labels.items():
                if number in self.slots:
                    found.setdefault(self.slots[number], []).append([sensor, label])
        return found
