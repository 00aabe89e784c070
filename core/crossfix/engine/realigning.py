"""After each window: a sensor whose unlabelled bearings fit no track is turned to fit, or named as broken."""

import numpy as np

from crossfix.association.alignment import Alignment, align
from crossfix.engine.state import State
from crossfix.engine.supervision import reopen
from crossfix.geometry.angles import bearing_of
from crossfix.noise.health import SensorRecord, name_of_turn
from crossfix.numerics.arrays import NONE, Ints, Records, take

_SCANS, _MOST_PAIRS = 40, 100_000
# A sensor is tried once its tracks have less than this share of the bearings that the others' have.
_LEFT_OUT = 0.35


def realign(state: State, now: float) -> None:
    info, model = state.table.info, state.model()
    slots = state.table.alive(now, model.timeout)
    slots = slots[info["tentative"][slots] == 0]
    bearings = state.buffer.since(now - _SCANS * model.revisit)
    counts = np.bincount(bearings["sensor"], np.isin(bearings["slot"], slots), len(state.names))
    if not len(slots) or np.count_nonzero(counts) < 2 or state.network.bias.method != "ml":
        return
    usual = float(np.median(counts[counts >= counts.max() / 2]))
    # One that reads wrongly may still have found ghosts to fit, so all have their turn.
    suspect = (counts < _LEFT_OUT * usual) | (np.arange(len(counts)) == state.closed % len(counts))
    for sensor in np.flatnonzero(suspect).tolist():
        own = take(bearings, (bearings["sensor"] == sensor) & (bearings["source"] != NONE))
        step = len(own) * len(slots) // _MOST_PAIRS + 1
        false_alarms = 2 * np.pi * state.association.clutter.get(state.names[sensor], 0) * _SCANS
        possible = max(usual, len(own) - false_alarms) / step
        found = _alignment(state, own[::step].copy(), slots, possible) if len(own) else None
        if found and (counts[sensor] < _LEFT_OUT * usual or found.reading != "turned"):
            _follow(state, sensor, found)


def _follow(state: State, sensor: int, found: Alignment) -> None:
    record, turn = state.health.sensors[sensor], found.offset - state.estimate.mean[sensor]
    if found.reading == "turned" and abs(found.offset) <= state.layout.bound[sensor] + found.sigma:
        if abs(turn) > 2 * found.sigma or record.fault:
            jumped = turn**2 > 25 * state.estimate.covariance[sensor, sensor] and not record.fault
            state.health.sensors[sensor] = SensorRecord.blank(jumps=record.jumps + bool(jumped))
            reopen(state, sensor, found.offset, found.sigma, windows=1)
    elif state.supervising:
        if not record.fault:
            state.association.search_after = -np.inf
        record.fault = name_of_turn(found.offset) if found.reading == "turned" else found.reading
        record.fault_size = found.offset


def _alignment(state: State, own: Records, slots: Ints, possible: float) -> Alignment | None:
    model = state.model()
    offsets = (
        state.table.places_at(slots, model.true_times(own)) - np.column_stack([own["x"], own["y"]])[:, None]
    )
    spread = np.trace(state.table.combined(slots, 2)[1], axis1=1, axis2=2)
    variance = np.median(model.rays(own)["variance"]) + np.median(spread / np.sum(offsets**2, axis=2))
    view = state.association.detection(state.network, 0.0).view[own["sensor"][0]]
    return align(own, bearing_of(offsets), view, float(np.sqrt(variance)), possible)
