"""Late reports: they join the stored bearings of their time, which then run again."""

import numpy as np

from crossfix.engine.buffer import merged
from crossfix.engine.state import State
from crossfix.ingest.ordering import CLOCK_SET_S, LEAP_S, Queue
from crossfix.numerics.arrays import Records, take

# Late reports wait until they are this share of all that must run again, but for no more windows than this.
_WORTHWHILE, _PATIENT_WINDOWS = 0.02, 8
# A sensor that has been silent for more windows than this is no longer waited for.
_AWAITED_WINDOWS = 360


def reach(state: State) -> float:
    """The time of the oldest report that can still be fused."""
    parts = [interval.bearings for interval in state.buffer.intervals] + (
        state.window.bearings[:1] if state.window else []
    )
    first = next((float(part["time"][0]) for part in parts if len(part)), -np.inf)
    return (
        first
        if state.buffer.trimmed
        else first - (state.in_force.timeout if state.scales.measured else LEAP_S)
    )


def give_up(state: State) -> None:
    """Count as late what is out of reach, or from a clock that was never set."""
    if len(state.reorder.overdue):
        oldest = np.maximum(reach(state), state.reorder.arrived - CLOCK_SET_S)
        lost = state.reorder.take_overdue(state.reorder.overdue.reports.time < oldest)
        state.counts.add("late", state.names, lost.sensor, "later_than_max_delay")


def take_due(state: State, time: float) -> Queue:
    """The late reports that had come when `time` was released, if they are worth a rerun.

    So the choice does not depend on how reports were batched.
    """
    give_up(state)
    arrived = state.reorder.arrived
    if not len(arrived) or not (due := arrived <= time).any():
        return Queue()
    stored = sum(len(interval.bearings) for interval in state.buffer.intervals)
    patient = time - arrived.min() < _PATIENT_WINDOWS * state.in_force.window
    return Queue() if patient and due.sum() < _WORTHWHILE * stored else state.reorder.take_overdue(due)


def awaited_since(state: State, time: float) -> float:
    """Bearings from this time on are worth keeping: a silent sensor may yet send what it has kept."""
    waiting = state.reorder.overdue.reports.time[state.reorder.arrived <= time]
    silence = (state.time or 0.0) - state.heard
    heard = state.heard[
        (silence > state.in_force.window) & (silence < _AWAITED_WINDOWS * state.in_force.window)
    ]
    return float(min(waiting.min(initial=np.inf), heard.min(initial=np.inf)))


def insert(state: State, late: Records) -> None:
    """The stored bearings must run again after this."""
    window, buffer = state.window, state.buffer
    state.counts.recover(state.names, late["sensor"])
    times = state.model().true_times(late)
    older = (times < (window.start if window else np.inf)) & bool(buffer.intervals)
    buffer.insert(take(late, older), times[older])
    if window and not older.all():
        window.bearings = [merged([*window.bearings, take(late, ~older)])]
        window.size = len(window.bearings[0])
