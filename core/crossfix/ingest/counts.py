"""What became of each report."""

from dataclasses import dataclass, field

import numpy as np

from crossfix.codec import stored
from crossfix.numerics.arrays import Floats, Ints, Json

OUTCOMES = ("processed", "late", "rejected")
# Why reports were not fused, in words that follow their number.
CAUSES = {
    "later_than_max_delay": "came after the engine had let go of their time",
    "clock_ahead": "were stamped far ahead of all others",
    "no_position": "came from 0°, 0°",
    "too_many_tracks": "were of targets that there was no room for",
    "sensor_removed": "were of a sensor that has been removed",
}


@stored("Counts")
@dataclass(eq=False)
class Counts:
    sensors: dict[str, dict[str, int]] = field(default_factory=dict)
    """By name, so that a sensor that has left keeps its counts."""
    causes: dict[str, int] = field(default_factory=dict)
    """Why reports were late or rejected."""
    degraded: dict[str, int] = field(default_factory=dict)
    """How often work was cut short or failed, by cause."""
    recovered: dict[str, int] = field(default_factory=dict)
    """By sensor, those of the processed reports that came late."""
    unplaced: dict[str, list[float]] = field(default_factory=dict)
    """By sensor, how many of its reports came from 0°, 0°, and the time of the last."""

    def recover(self, names: list[str], sensors: Ints) -> None:
        for name, count in zip(names, np.bincount(sensors).tolist(), strict=False):
            if count:
                self.recovered[name] = self.recovered.get(name, 0) + count

    def note_unplaced(self, names: list[str], sensors: Ints, times: Floats) -> None:
        self.add("rejected", names, sensors, "no_position")
        for sensor in np.unique(sensors).tolist():
            own, (count, _) = times[sensors == sensor], self.unplaced.get(names[sensor], (0, 0))
            self.unplaced[names[sensor]] = [count + len(own), float(own.max())]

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
        for name, count in self.recovered.items():
            sensors[name]["recovered"] = count
        totals = {outcome: sum(counts[outcome] for counts in sensors.values()) for outcome in OUTCOMES}
        return {
            **totals,
            "recovered": sum(self.recovered.values()),
            "causes": dict(self.causes),
            "sensors": sensors,
            "degraded": dict(self.degraded),
        }
