"""The reorder buffer: reports go in as they arrive and come out by event time.

The network's clock is the newest time that two sensors have reached, so one wrong clock cannot move it.
"""

from dataclasses import dataclass, field

import numpy as np

from crossfix.codec import stored
from crossfix.numerics.arrays import Bools, Floats, Ints, Records
from crossfix.numerics.kernels import inlined, kernel
from crossfix.reports import Reports

# A sensor that reports alone for this long moves the clock by itself. One this far ahead of all the
# others, while they report, has a wrong clock.
PATIENCE_S = 10.0
# A leap this long is believed only from two sensors, or from one that then reports alone for as long.
LEAP_S = 1800.0
_LATE_RUN = 5

SENSOR_CLOCK = np.dtype([("latest", "<f8"), ("lead", "<f8"), ("late_run", "<i8")])
NETWORK_CLOCK = np.dtype(
    [("agreed", "<f8"), ("release", "<f8"), ("solo_start", "<f8"), ("solo_sensor", "<i8")]
)


@stored("Queue")
@dataclass(frozen=True, eq=False)
class Queue:
    """Reports, with the index of each one's sensor."""

    reports: Reports = field(default_factory=lambda: Reports.concatenate([]))
    sensor: Ints = field(default_factory=lambda: np.zeros(0, np.int64))

    def __len__(self) -> int:
        return len(self.sensor)

    def __getitem__(self, rows: slice | Ints | Bools) -> "Queue":
        return Queue(self.reports[rows], self.sensor[rows])

    def __add__(self, other: "Queue") -> "Queue":
        if not len(self):
            return other
        reports = Reports.concatenate([self.reports, other.reports])
        return Queue(reports, np.concatenate([self.sensor, other.sensor]))

    def in_time_order(self) -> "Queue":
        time = self.reports.time
        return self if (time[1:] >= time[:-1]).all() else self[np.argsort(time, kind="stable")]


@stored("ReorderBuffer")
@dataclass(eq=False)
class ReorderBuffer:
    waiting: Queue = field(default_factory=Queue)
    """In time order."""
    sensors: Records = field(default_factory=lambda: np.zeros(0, SENSOR_CLOCK))
    """Each sensor's latest time, its lead when another last reported, and its late reports in a row."""
    clock: Records = field(default_factory=lambda: np.array([(-np.inf, -np.inf, 0, -1)], NETWORK_CLOCK))

    def add(self, arrivals: Queue, max_delay: float) -> Bools:
        """Take reports in. Returns which of them are late, and so were not taken."""
        late = np.zeros(len(arrivals), dtype=bool)
        time = np.ascontiguousarray(arrivals.reports.time)
        _admit(time, arrivals.sensor, self.sensors, self.clock, max_delay, late)
        self.waiting = (self.waiting + (arrivals[~late] if late.any() else arrivals)).in_time_order()
        return late

    def release(self) -> Queue:
        """The reports that no timely report can precede any more."""
        return self._pop(int(np.searchsorted(self.waiting.reports.time, self.clock["release"][0])))

    def drain(self, max_lead: float) -> Queue:
        """Everything, but for what one sensor sent `max_lead` ahead of the others or after a leap."""
        time, agreed = self.waiting.reports.time, self.clock["agreed"][0]
        known = max(agreed, self.clock["release"][0])
        ahead = (self.sensors["lead"][self.waiting.sensor] > max_lead) & (time > known + max_lead)
        if np.isfinite(agreed):
            ahead |= np.diff(np.maximum(time, known), prepend=known) > LEAP_S
        return self._pop(int(ahead.argmax()) if ahead.any() else len(time))

    def remove_ahead(self, max_delay: float, *, final: bool) -> Queue:
        """Take out the reports of a clock that is surely ahead; if `final`, all that a drain left."""
        if final:
            return self._pop(len(self.waiting))
        far = self.sensors["lead"] > max_delay + LEAP_S
        if not far.any():
            return Queue()
        wrong = far[self.waiting.sensor] & (self.waiting.reports.time > self.clock["agreed"][0] + LEAP_S)
        removed, self.waiting = self.waiting[wrong], self.waiting[~wrong]
        return removed

    def clock_errors(self, max_delay: float) -> Floats:
        """For a sensor whose reports keep coming far ahead or late, by how much; NaN for the others."""
        sensors = self.sensors
        behind = (
            np.where(sensors["late_run"] >= _LATE_RUN, sensors["latest"], np.nan) - self.clock["agreed"][0]
        )
        return np.where(sensors["lead"] > max_delay + PATIENCE_S, sensors["lead"], behind)

    def rearrange(self, origins: Ints) -> None:
        """Follow a change of sensors: `origins` holds each one's old index, or −1 for a new one."""
        self.sensors = np.append(self.sensors, np.array([(-np.inf, 0, 0)], SENSOR_CLOCK))[origins]
        moved = {int(old): new for new, old in enumerate(origins) if old >= 0}
        sensor = np.array([moved[old] for old in self.waiting.sensor.tolist()], dtype=np.int64)
        self.waiting = Queue(self.waiting.reports, sensor)
        self.clock["solo_sensor"] = moved.get(int(self.clock["solo_sensor"][0]), -1)

    def _pop(self, count: int) -> Queue:
        ready, self.waiting = self.waiting[:count], self.waiting[count:]
        return ready


@kernel
def _admit(
    times: Floats, senders: Ints, sensors: Records, clocks: Records, delay: float, late: Bools
) -> None:
    clock = clocks[0]
    for i in range(len(times)):
        time, sender = times[i], senders[i]
        previous, sensors[sender]["latest"] = sensors[sender]["latest"], time
        if clock["agreed"] - delay <= time < clock["release"] - LEAP_S:
            clock["release"] = clock["agreed"] - delay  # only a lone sensor vouched for the later time
        late[i] = time < clock["release"]
        sensors[sender]["late_run"] = sensors[sender]["late_run"] + 1 if late[i] else 0
        if late[i]:
            continue
        if sender != clock["solo_sensor"] or time - previous > LEAP_S:
            clock["solo_sensor"], clock["solo_start"] = sender, time
        _agree(time, sender, sensors, clocks)
        clock["release"] = max(clock["release"], clock["agreed"] - delay)

        leapt = np.isfinite(clock["release"]) and clock["solo_start"] > clock["release"] + LEAP_S
        alone = time - clock["solo_start"] > (LEAP_S if leapt else delay + PATIENCE_S)
        if alone and sensors[sender]["lead"] <= delay + PATIENCE_S:
            clock["release"] = max(clock["release"], time - delay - PATIENCE_S)


@inlined
def _agree(time: float, sender: int, sensors: Records, clocks: Records) -> None:
    seconded = time if len(sensors) == 1 else -np.inf
    for other in range(len(sensors)):
        if other != sender:
            seconded = max(seconded, min(time, sensors[other]["latest"]))
    agreed = clocks[0]["agreed"] = max(clocks[0]["agreed"], seconded)
    for other in range(len(sensors)):
        if np.isfinite(agreed) and (other != sender or time <= agreed):
            sensors[other]["lead"] = sensors[other]["latest"] - agreed
