"""What became of each report."""

from dataclasses import dataclass, field

import numpy as np

from crossfix.codec import stored
from crossfix.numerics.arrays import Ints, Json

OUTCOMES = ("processed", "late", "rejected")


@stored("Counts")
@dataclass(eq=False)
class Counts:
    sensors: dict[str, dict[str, int]] = field(default_factory=dict)
    """By name, so that a sensor that has left keeps its counts."""
    causes: dict[str, int] = field(default_factory=dict)
    """Why reports were late or rejected."""
    degraded: dict[str, int] = field(default_factory=dict)
    """How often work was cut short or failed, by cause."""

    def add(self, outcome: str, names: list[str], sensors: Ints, cause: str | None = None) -> None:
        if not len(sensors):
            return
        for name, count in zip(names, np.bincount(sensors).tolist(), strict=False):
            if count:
                self.sensors.setdefault(name, dict.fromkeys(OUTCOMES, 0))[outcome] += count
        if cause:
            self.causes[cause] = self.causes.get(cause, 0) + len(sensors)

    def degrade(self, cause: str, count: int = 1) -> None:
        if count:
            self.degraded[cause] = self.degraded.get(cause, 0) + count

    def entry(self, names: list[str]) -> Json:
        sensors = {name: dict.fromkeys(OUTCOMES, 0) for name in names}
        sensors |= {name: dict(counts) for name, counts in self.sensors.items()}
        totals = {outcome: sum(counts[outcome] for counts in sensors.values()) for outcome in OUTCOMES}
        return {**totals, "causes": dict(self.causes), "sensors": sensors, "degraded": dict(self.degraded)}
