"""After each window: a sensor whose unlabelled bearings fit no track is turned to fit, or named as broken."""

import numpy as np

from crossfix.association.alignment import Alignment, align
from crossfix.engine.state import State
from crossfix.geometry.angles import bearing_of, wrap
from crossfix.noise.health import SensorRecord
from crossfix.numerics.arrays import NONE, Floats, Ints, Records, take

_SCANS, _MOST_PAIRS = 40, 100_000
# A sensor is tried once its tracks have less than this share of the bearings that the others' have.
_LEFT_OUT = 0.35


def realign(state: State, bearings: Records, now: float) -> Floats | None:
    """`bearings` are the recent ones. Returns biases under which a sensor fits again, if there are such."""
    info, health, model = state.table.info, state.health, state.model()
    slots = state.table.alive(now, model.timeout)
    slots = slots[info["tentative"][slots] == 0]
    bearings = take(bearings, bearings["time"] > now - _SCANS * model.revisit)
    counts = np.bincount(bearings["sensor"], np.isin(bearings["slot"], slots), len(state.names))
    if not len(slots) or np.count_nonzero(counts) < 2:
        return None
    usual, bias = float(np.median(counts[counts >= counts.max() / 2])), None
    for sensor in np.flatnonzero(counts < _LEFT_OUT * usual).tolist():
        own = take(bearings, (bearings["sensor"] == sensor) & (bearings["source"] != NONE))
        step = len(own) * len(slots) // _MOST_PAIRS + 1
        found = _alignment(state, own[::step].copy(), slots, usual / step) if len(own) else None
        if found is None:
            continue
        record = health.sensors[sensor]
        if (
            found.reading == "turned"
            and abs(found.offset) <= state.layout.bound[sensor] + 2 * state.noise_sigma()
        ):
            health.sensors[sensor] = SensorRecord.blank(jumps=record.jumps)
            bias = state.estimate.mean.copy() if bias is None else bias
            bias[sensor] = np.clip(found.offset, -state.layout.bound[sensor], state.layout.bound[sensor])
        elif state.supervising:
            turned = "reversed" if abs(wrap(found.offset - np.pi)) < np.pi / 4 else "misaligned"
            record.fault, record.fault_size = (
                turned if found.reading == "turned" else found.reading,
                found.offset,
            )
    return bias


def _alignment(state: State, own: Records, slots: Ints, possible: float) -> Alignment | None:
    size, model = state.network.dimensions, state.model()
    states, covariance, _ = state.table.combined(slots, 2 * size)
    since = model.true_times(own)[:, None, None] - state.table.info["time"][slots, None]
    offsets = (
        states[:, :2] + since * states[:, size : size + 2] - np.column_stack([own["x"], own["y"]])[:, None]
    )
    spread = covariance[:, 0, 0] + covariance[:, 1, 1]
    variance = np.median(model.rays(own)["variance"]) + np.median(spread / np.sum(offsets**2, axis=2))
    return align(own, bearing_of(offsets), float(np.sqrt(variance)), possible)
