"""The reorder buffer: reports go in as they arrive and come out by event time.

The network's clock is the newest time that two sensors have reached, so one wrong clock cannot move it. In a
network of one, two reports must have reached it.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from crossfix.codec import stored, stored_records
from crossfix.numerics.arrays import Bools, Floats, Ints, Records
from crossfix.numerics.kernels import inlined, kernel
from crossfix.reports import Reports
from crossfix.settings import Network

# A sensor that reports alone for this long moves the clock by itself. One this far ahead of all the
# others, while they report, has a wrong clock. Where reports are rare, it is this many of the clock's steps.
PATIENCE_S, _PATIENCE_STEPS = 10.0, 3
# A leap this long is believed only from two sensors, or from one that then reports alone for as long.
LEAP_S, _LEAP_STEPS = 1800.0, 30
# One this long is no time that passed, but a clock that was set.
CLOCK_SET_S = 1e8
# An automatic delay grows to cover lags of up to this many steps. Later reports are run in afterwards.
_LAG_STEPS, _LAG_MARGIN = 10, 1.5
_FADING = 0.995
_CLOCK_SIGMAS = 2
_LATE_RUN = 5

SENSOR_CLOCK = np.dtype([("latest", "<f8"), ("lead", "<f8"), ("late_run", "<i8")])
NETWORK_CLOCK = stored_records(
    "NetworkClock",
    [
        ("agreed", "<f8"),
        ("release", "<f8"),
        ("solo_start", "<f8"),
        ("solo_sensor", "<i8"),
        ("longest_step", "<f8"),
        ("step", "<f8"),  # the second longest of late, since one clock that is set makes one leap
        ("lag", "<f8"),  # of the reports that came out of order of late
    ],
)


class Delay(NamedTuple):
    """How long reports are held."""

    least: float
    automatic: bool

    @classmethod
    def of(cls, network: Network) -> "Delay":
        clock_sigma = max((sensor.clock_sigma_s for sensor in network.sensors.values()), default=0.0)
        automatic = "max_delay_s" in network.automatic
        return cls(float(network.max_delay_s + automatic * _CLOCK_SIGMAS * clock_sigma), automatic)


_NO_REPORTS = Reports.concatenate([])


@stored("Queue")
@dataclass(frozen=True, eq=False)
class Queue:
    """Reports, with the index of each one's sensor."""

    reports: Reports = _NO_REPORTS
    sensor: Ints = field(default_factory=lambda: np.zeros(0, np.int64))

    def __len__(self) -> int:
        return len(self.sensor)

    def __getitem__(self, rows: slice | Ints | Bools) -> "Queue":
        return Queue(self.reports[rows], self.sensor[rows])

    def __add__(self, other: "Queue") -> "Queue":
        if not len(self) or not len(other):
            return other if len(other) else self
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
    overdue: Queue = field(default_factory=Queue)
    """Reports that came too late to be fused in order."""
    arrived: Floats = field(default_factory=lambda: np.zeros(0))
    """How far the release had got when each of those came."""
    sensors: Records = field(default_factory=lambda: np.zeros(0, SENSOR_CLOCK))
    """Each sensor's latest time, its lead when another last reported, and its late reports in a row."""
    clock: Records = field(
        default_factory=lambda: np.array([(-np.inf, -np.inf, 0, -1, 0, 0, 0)], NETWORK_CLOCK)
    )

    def __len__(self) -> int:
        return len(self.waiting) + len(self.overdue)

    @property
    def released_until(self) -> float:
        return float(self.clock["release"][0])

    def max_delay(self, delay: Delay) -> float:
        return _max_delay(self.clock[0], delay)

    def best_order(self, arrivals: Queue, delay: Delay) -> Queue:
        """By time, if their own order would make some of them late. Else it stays, and shows wrong clocks."""
        time = arrivals.reports.time
        arrived = _arrival_times(arrivals, self.sensors.copy(), self.clock.copy(), delay)
        return (
            arrivals.in_time_order() if ((self.released_until <= time) & (time < arrived)).any() else arrivals
        )

    def add(self, arrivals: Queue, delay: Delay) -> None:
        arrived = _arrival_times(arrivals, self.sensors, self.clock, delay)
        late = arrivals.reports.time < arrived
        if late.any():
            self.defer(arrivals[late], arrived[late])
        self.waiting = (self.waiting + (arrivals[~late] if late.any() else arrivals)).in_time_order()
        releases = np.append(arrived, self.released_until)
        for k in np.flatnonzero(releases[1:] > releases[:-1] + CLOCK_SET_S).tolist():
            self._defer_unset_clock(float(releases[k]), float(releases[k + 1]))

    def defer(self, late: Queue, arrived: Floats) -> None:
        self.overdue, self.arrived = self.overdue + late, np.append(self.arrived, arrived)

    def take_overdue(self, chosen: Bools) -> Queue:
        if not chosen.any():
            return Queue()
        taken, self.overdue, self.arrived = self.overdue[chosen], self.overdue[~chosen], self.arrived[~chosen]
        return taken.in_time_order()

    def put_back(self, released: Queue) -> None:
        self.waiting = (released + self.waiting).in_time_order()

    def release(self) -> Queue:
        """The reports that no timely report can precede any more."""
        return self._pop(int(np.searchsorted(self.waiting.reports.time, self.released_until)))

    def drain(self, delay: Delay, *, final: bool) -> Queue:
        """Everything, but for what one sensor sent well ahead of the others or after a leap."""
        time, clock = self.waiting.reports.time, self.clock[0]
        known, max_lead = (
            max(clock["agreed"], clock["release"]),
            self.max_delay(delay) + final * _patience(clock),
        )
        ahead = (self.sensors["lead"][self.waiting.sensor] > max_lead) & (time > known + max_lead)
        if np.isfinite(clock["agreed"]):
            # At the end, a leap stands unless the clock is known never to have made one.
            longest = np.inf if final and not clock["longest_step"] else _leap(clock)
            ahead |= np.diff(np.maximum(time, known), prepend=known) > longest
        return self._pop(int(ahead.argmax()) if ahead.any() else len(time))

    def remove_ahead(self, delay: Delay, *, final: bool) -> Queue:
        """Take out the reports of a clock that is surely ahead; if `final`, all that a drain left."""
        if final:
            return self._pop(len(self.waiting))
        clock = self.clock[0]
        far = self.sensors["lead"] > self.max_delay(delay) + _leap(clock)
        if not far.any():
            return Queue()
        wrong = far[self.waiting.sensor] & (self.waiting.reports.time > clock["agreed"] + _leap(clock))
        removed, self.waiting = self.waiting[wrong], self.waiting[~wrong]
        return removed

    def clock_errors(self, delay: Delay, suspect: Bools) -> Floats:
        """For a sensor whose reports keep coming far ahead, or late if it is `suspect`, by how much. Else
        NaN.
        """
        sensors, clock = self.sensors, self.clock[0]
        behind = (
            np.where(suspect & (sensors["late_run"] >= _LATE_RUN), sensors["latest"], np.nan)
            - clock["agreed"]
        )
        return np.where(sensors["lead"] > self.max_delay(delay) + _patience(clock), sensors["lead"], behind)

    def rearrange(self, origins: Ints) -> Ints:
        """Follow a change of sensors: `origins` holds each one's old index, or −1 for a new one.

        Returns the old sensor of each report that has lost its own.
        """
        moved = np.full(len(self.sensors) + 1, -1)
        moved[origins[origins >= 0]] = np.flatnonzero(origins >= 0)
        senders = np.append(self.waiting.sensor, self.overdue.sensor)
        self.arrived = self.arrived[moved[self.overdue.sensor] >= 0]
        self.waiting, self.overdue = (
            Queue(queue.reports, moved[queue.sensor])[moved[queue.sensor] >= 0]
            for queue in (self.waiting, self.overdue)
        )
        self.sensors = np.append(self.sensors, np.array([(-np.inf, 0, 0)], SENSOR_CLOCK))[origins]
        self.clock["solo_sensor"] = moved[self.clock["solo_sensor"][0]]
        return np.asarray(senders[moved[senders] < 0])

    def _defer_unset_clock(self, before: float, after: float) -> None:
        """The release has leapt. What one sensor alone had sent from before is late, though it came first."""
        time = self.waiting.reports.time
        stray = (before <= time) & (time < after - CLOCK_SET_S)
        if len(self.sensors) > 1 and len(np.unique(self.waiting.sensor[stray])) == 1:
            self.defer(self.waiting[stray], np.full(stray.sum(), after))
            self.waiting = self.waiting[~stray]

    def _pop(self, count: int) -> Queue:
        ready, self.waiting = self.waiting[:count], self.waiting[count:]
        return ready


def _arrival_times(arrivals: Queue, sensors: Records, clock: Records, delay: Delay) -> Floats:
    """Move the clocks on. Returns how far the release had got as each report came."""
    arrived = np.empty(len(arrivals))
    _admit(np.ascontiguousarray(arrivals.reports.time), arrivals.sensor, sensors, clock, delay, arrived)
    return arrived


@inlined
def _max_delay(clock: Any, delay: Delay) -> float:
    return float(max(delay.least, _LAG_MARGIN * clock["lag"] * delay.automatic))


@inlined
def _patience(clock: Any) -> float:
    return float(max(PATIENCE_S, _PATIENCE_STEPS * clock["step"]))


@inlined
def _leap(clock: Any) -> float:
    return float(max(LEAP_S, _LEAP_STEPS * clock["step"]))


@kernel
def _admit(
    times: Floats, senders: Ints, sensors: Records, clocks: Records, delay: Delay, arrived: Floats
) -> None:
    clock = clocks[0]
    for i in range(len(times)):
        time, sender, held = times[i], senders[i], _max_delay(clock, delay)
        previous, sensors[sender]["latest"] = sensors[sender]["latest"], time
        if clock["agreed"] - held <= time < clock["release"] - _leap(clock):
            clock["release"] = clock["agreed"] - held  # only a lone sensor vouched for the later time
        arrived[i] = clock["release"]
        if time < clock["release"]:
            sensors[sender]["late_run"] += 1
            if clock["agreed"] - time <= _LAG_STEPS * clock["step"]:
                clock["lag"] = max(clock["lag"], clock["agreed"] - time)
            continue
        sensors[sender]["late_run"] = 0
        if sender != clock["solo_sensor"] or time - previous > _leap(clock):
            clock["solo_sensor"], clock["solo_start"] = sender, time
        _agree(time, previous, sender, sensors, clock)
        clock["release"] = max(clock["release"], clock["agreed"] - held)

        leapt = np.isfinite(clock["release"]) and clock["solo_start"] > clock["release"] + _leap(clock)
        patience = held + _patience(clock)
        alone = time - clock["solo_start"] > (_leap(clock) if leapt else patience)
        if alone and sensors[sender]["lead"] <= patience and len(sensors) > 1:
            clock["release"] = max(clock["release"], time - patience)


@inlined
def _agree(time: float, previous: float, sender: int, sensors: Records, clock: Any) -> None:
    seconded = -np.inf
    for other in range(len(sensors)):
        if other != sender:
            seconded = max(seconded, min(time, sensors[other]["latest"]))
    # Of two clocks that are years apart, the one that has only just left 1970 was never set.
    unset = len(sensors) == 2 and -np.inf < seconded < CLOCK_SET_S < time - seconded
    if unset and 0 < time - previous <= _leap(clock):
        seconded = time
    if len(sensors) == 1:
        if time - clock["agreed"] <= _leap(clock):
            seconded = time
        elif time != previous:
            seconded = min(time, previous)
    if seconded > clock["agreed"] > -np.inf:
        _note_step(seconded - clock["agreed"], clock)
    agreed = clock["agreed"] = max(clock["agreed"], seconded)
    for other in range(len(sensors)):
        if np.isfinite(agreed) and (other != sender or time <= agreed):
            sensors[other]["lead"] = sensors[other]["latest"] - agreed


@inlined
def _note_step(step: float, clock: Any) -> None:
    clock["step"] = max(_FADING * clock["step"], min(step, clock["longest_step"]))
    clock["longest_step"] = max(_FADING * clock["longest_step"], step)
    clock["lag"] *= _FADING
