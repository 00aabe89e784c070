"""The sensors' local tracks, and what the association has made of them."""

from dataclasses import dataclass, field

import numpy as np

from crossfix.association.mixture import Crowd
from crossfix.bearings import NONE
from crossfix.bias.evidence import Posterior
from crossfix.codec import stored
from crossfix.numerics.arrays import Floats, Ints, Labels

MAX_LOCAL_TRACKS = 20_000


@stored
@dataclass(eq=False)
class Sources:
    numbers: dict[str, dict[str, int]] = field(default_factory=dict)
    """By sensor and label. A label that comes back after a timeout gets a new number."""
    slots: dict[int, int] = field(default_factory=dict)
    """The fused track of each local track that has one."""
    count: int = 0
    reviews: int = 0
    locked: bool = False
    """Whether one set of biases explains the matches clearly better than any other."""
    guess: Posterior | None = None
    """The biases of the last match, if it said anything of them."""
    crowd: Crowd | None = None
    search_after: float = -np.inf
    """While locked, when the search over all biases may next run."""
    scan_s: float = 0.0
    """The time between a sensor's raw detections of one target; 0 until it is known."""
    clutter: dict[str, float] = field(default_factory=dict)
    """Each sensor's false alarms per radian and scan, as seen."""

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
