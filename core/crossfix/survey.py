"""The snapshot of a network's state."""

import numpy as np

from crossfix.bearings import BEARING, NONE
from crossfix.geometry.frames import Plane
from crossfix.noise.verdicts import health_entry
from crossfix.numerics.arrays import Bools, Floats, Records, join, lean_kernel, take
from crossfix.results import COASTING, CONFIRMED, ROW, Snapshot, TrackRows
from crossfix.state import State
from crossfix.tracking.follow import advance, describe
from crossfix.tracking.model import Model
from crossfix.tracking.table import Arrays
from crossfix.tracking.update import deviation, known_bias

# A track coasts once it has missed this many scans.
_MISSED_SCANS = 3
_RAYS = 400


def survey(state: State) -> Snapshot:
    model, now = state.model(), state.time or 0.0
    slots = state.table.alive(now, model.timeout)
    table, rows, sound = state.table.excerpt(slots), np.zeros(len(slots), ROW), np.zeros(len(slots), bool)
    _describe_all(table.arrays, now, model, rows, sound)
    _, covariance, sensitivity = table.combined(sound, 4)
    covariance[:, :2, :2] += model.unseen * np.eye(2)
    heard = table.heard[sound]
    recent = heard >= heard.max(axis=1, initial=-np.inf, keepdims=True) - model.timeout
    plane, calibration = state.plane or Plane(state.network.frame or "local"), state.calibration
    search = {"evaluations": calibration.evaluations, "reruns": calibration.reruns}
    return Snapshot(
        time=state.time,
        live=TrackRows(plane, take(rows, sound), state.roster.labels[slots[sound]]),
        mean_error=sensitivity @ model.bias,
        filter_covariance=covariance,
        bias_covariance=sensitivity @ model.bias_covariance @ sensitivity.transpose(0, 2, 1),
        sensor_names=state.names,
        contributes=recent & np.isfinite(heard) & (model.sensors["in_use"] > 0),
        local_tracks={
            int(state.table.info["id"][slot]): own for slot, own in state.sources.by_slot().items()
        },
        rays=_latest_rays(state, model),
        bias_entry=calibration.entry(state.names, state.time),
        health_entry=health_entry(state),
        counts=state.counts.entry(state.names)
        | {"waiting": len(state.buffer.waiting), "bias_search": search},
    )


@lean_kernel
def _describe_all(table: Arrays, now: float, model: Model, rows: Records, sound: Bools) -> None:
    """Describe each track as of its last update or, if it coasts, as predicted for `now`."""
    for slot in range(len(rows)):
        track = table.info[slot]
        coasting = now - track["time"] > _MISSED_SCANS * track["interval"] > 0
        if coasting:
            advance(table, slot, now, model)
        sound[slot] = describe(table, slot, model, rows[slot])
        rows[slot]["id"] = track["id"]
        if coasting and rows[slot]["status"] == CONFIRMED:
            rows[slot]["status"] = COASTING


def _latest_rays(state: State, model: Model) -> Floats:
    """Of the last few bearings, each sensor's newest on each target."""
    parts = [stretch.bearings for stretch in state.calibration.ledger.stretches[-1:]]
    parts += state.window.bearings[-_RAYS:] if state.window else []
    bearings = join([part[-_RAYS:] for part in parts], BEARING)[-_RAYS:][::-1].copy()
    subject = np.where(bearings["slot"] != NONE, bearings["slot"], -3 - bearings["source"].astype(np.int64))
    bearings = take(
        bearings, np.unique(subject * len(state.names) + bearings["sensor"], return_index=True)[1]
    )
    rays = np.zeros((len(bearings), 6))
    _fill_rays(bearings, model, rays)
    return rays


@lean_kernel
def _fill_rays(bearings: Records, model: Model, rays: Floats) -> None:
    for i in range(len(bearings)):
        bearing, ray = bearings[i], rays[i]
        ray[0], ray[1], ray[4] = bearing["sensor"], bearing["time"], bearing["angle"]
        ray[5], ray[2], ray[3] = known_bias(bearing, model)
        ray[5] -= deviation(bearing, model, np.float64(bearing["reading"]))
