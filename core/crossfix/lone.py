"""Labelled targets that one still sensor alone hears: the Doppler shift of their tone gives the range."""

import numpy as np

from crossfix.bearings import BEARING, NONE
from crossfix.doppler import solve_tma
from crossfix.errors import GeometryError
from crossfix.numerics.arrays import Floats, Records, join, take
from crossfix.state import State
from crossfix.tracking.model import Model
from crossfix.tracking.start import begin

_MOST_TARGETS, _SOLVED_EACH_WINDOW = 256, 32
_LEAST_BEARINGS, _MOST_BEARINGS = 10, 1500
# The range must stand this clear of infinity, since noise has a new try in every window.
_RANGE_SIGMAS = 3.5
# Beyond this χ² for each degree of freedom the target has manoeuvred, and the older half is dropped.
_MANOEUVRE = 2.0


def follow_lone_targets(state: State, bearings: Records, now: float) -> None:
    """Add a window's bearings to what has been heard, and give a track to each target that is observable."""
    toned = ~np.isnan(bearings["frequency"])
    if not (toned.any() or state.lone):
        return
    _listen(state, take(bearings, (bearings["source"] == NONE) & (bearings["slot"] != NONE)), now)
    model, slots = state.model(), sorted(state.lone)
    for slot in np.roll(slots, -_SOLVED_EACH_WINDOW * state.calibration.windows)[
        :_SOLVED_EACH_WINDOW
    ].tolist():
        heard = state.lone[slot]
        if len(heard) >= _LEAST_BEARINGS and heard["time"][-1] >= state.table.info["time"][slot]:
            _locate(state, slot, heard, model)


def _listen(state: State, bearings: Records, now: float) -> None:
    bearings = take(bearings, np.argsort(bearings["slot"], kind="stable"))
    slots, firsts = np.unique(bearings["slot"], return_index=True)
    alone = np.minimum.reduceat(bearings["sensor"], firsts) == np.maximum.reduceat(bearings["sensor"], firsts)
    for slot in set(state.lone).intersection(slots[~alone].tolist()):
        del state.lone[slot]
    ends = np.append(firsts[1:], len(bearings))
    for slot, first, end in zip(slots[alone].tolist(), firsts[alone], ends[alone], strict=True):
        if state.table.info["fixed"][slot] or (slot not in state.lone and len(state.lone) >= _MOST_TARGETS):
            state.counts.degrade("too_many_lone_targets", int(not state.table.info["fixed"][slot]))
            continue
        heard = join([state.lone.get(slot, bearings[:0]), bearings[first:end]], BEARING)
        same = (
            (heard["sensor"] == heard["sensor"][-1])
            & (heard["x"] == heard["x"][-1])
            & (heard["y"] == heard["y"][-1])
        )
        state.lone[slot] = take(heard, np.flatnonzero(same & ~np.isnan(heard["frequency"]))[-_MOST_BEARINGS:])
    oldest = now - state.network.track_timeout_s
    state.lone = {
        slot: heard for slot, heard in state.lone.items() if len(heard) and heard["time"][-1] >= oldest
    }


def _locate(state: State, slot: int, heard: Records, model: Model) -> None:
    sensor, tones = int(heard["sensor"][0]), heard["frequency"]
    level = model.sensors[sensor]
    # Second differences of white noise have a median size of 1.65 sigmas.
    sigma_hz = (
        state.network.sensors[state.names[sensor]].sigma_hz or np.median(np.abs(np.diff(tones, 2))) / 1.65
    )
    if np.ptp(tones) == 0 or not level["in_use"]:
        return  # a channel's nominal frequency, not a measurement
    try:
        solution = solve_tma(
            heard["time"],
            heard["angle"] - model.bias[sensor],
            tones,
            sigma_rad=np.sqrt(heard["variance"] * (level["white"] + level["correlated"])),
            sigma_hz=max(sigma_hz, np.diff(np.unique(tones)).min() / np.sqrt(12)),
            sound_speed=state.network.sound_speed_mps,
            min_range_sigmas=_RANGE_SIGMAS,
        )
    except GeometryError:
        return
    if solution.misfit > _MANOEUVRE and len(heard) > 4 * _LEAST_BEARINGS:
        state.lone[slot] = heard[len(heard) // 2 :].copy()
    onward = np.eye(4) + np.eye(4, k=2) * np.ptp(heard["time"])
    kinematics, covariance = onward @ solution.state[:4], onward @ solution.covariance[:4, :4] @ onward.T
    if np.hypot(*kinematics[2:]) < model.max_speed + 3 * np.sqrt(np.trace(covariance[2:, 2:])):
        _install(state, slot, heard, kinematics, _widened(kinematics, covariance), model)


def _widened(kinematics: Floats, covariance: Floats) -> Floats:
    """The data fix 1/range, so a range that came out short has a sigma that is too small."""
    outward = np.append(kinematics[:2], [0, 0]) / (kinematics[:2] @ kinematics[:2])
    along, squared_blur = covariance @ outward, outward @ covariance @ outward
    factor = 1 / (1 - min(1.5 * float(np.sqrt(squared_blur)), 0.5)) ** 2
    return np.asarray(covariance + (factor - 1) * np.outer(along, along) / squared_blur)


def _install(
    state: State, slot: int, heard: Records, kinematics: Floats, covariance: Floats, model: Model
) -> None:
    table, last = state.table, heard[-1]
    track, blocks = table.info[slot], table.blocks[slot]
    if track["located"] and 4 * np.trace(blocks[0, :2, 1:3]) < np.trace(covariance[:2, :2]):
        return  # it still remembers other sensors
    if not track["id"] or last["time"] - track["time"] > model.timeout:
        table.last_id += 1
        track["id"] = table.last_id[0]
    east, north, vx, vy = kinematics
    begin(table.arrays, slot, float(last["time"]), (east + last["x"], north + last["y"]), 0.0, model)
    blocks[:, 2:4, 0], blocks[:, :4, 1:5] = (vx, vy), covariance
    # A bias turns the whole solution about the sensor.
    blocks[:, :4, 1 + table.states + last["sensor"]] = north, -east, vy, -vx
    track["reach"], track["scans"], track["sensor"] = np.hypot(east, north), len(heard), last["sensor"]
    track["interval"] = np.ptp(heard["time"]) / len(heard)
    table.heard[slot, last["sensor"]], table.anchors[slot, last["sensor"]] = last["time"], blocks[0, :2, 0]
