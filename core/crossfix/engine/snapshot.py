"""The snapshot of a network's state."""

import numpy as np

from crossfix.engine.state import State
from crossfix.geometry.angles import wrap
from crossfix.geometry.frames import Plane
from crossfix.models.bearings import BEARING
from crossfix.models.model import Model
from crossfix.noise.verdicts import health_entry
from crossfix.numerics.arrays import NONE, Floats, join, take
from crossfix.results import Snapshot, TrackRows
from crossfix.tracking.rows import present_rows

_RAYS = 400


def take_snapshot(state: State) -> Snapshot:
    model, now, reorder = state.model(), state.time or 0.0, state.reorder
    slots = state.table.alive(now, model.timeout)
    table = state.table.excerpt(slots)
    rows, sound = present_rows(table, now, model)
    _, covariance, sensitivity = table.combined(sound, 4)
    covariance[:, :2, :2] += model.common_variance * np.eye(2)
    heard = table.heard[sound, : len(state.names)]
    recent = heard >= heard.max(axis=1, initial=-np.inf, keepdims=True) - model.timeout
    search = {"evaluations": state.estimate.evaluations, "reruns": state.estimate.reruns}
    clock_errors = reorder.clock_errors(state.network.max_delay_s)
    clocks = list(zip(reorder.sensors["latest"].tolist(), clock_errors.tolist(), strict=True))
    ids = state.table.info["id"]
    return Snapshot(
        time=state.time,
        live=TrackRows(
            state.plane or Plane(state.network.frame or "local"),
            take(rows, sound),
            state.registry.labels[slots[sound]],
        ),
        mean_error=sensitivity @ model.bias,
        filter_covariance=covariance,
        bias_covariance=sensitivity @ model.bias_covariance @ sensitivity.transpose(0, 2, 1),
        sensor_names=state.names,
        contributes=recent & np.isfinite(heard) & state.health.in_use,
        local_tracks={int(ids[slot]): own for slot, own in state.local_tracks.by_slot().items()},
        rays=_latest_rays(state, model),
        bias_entry=state.bias_entry(),
        health_entry=health_entry(state.network, state.health, state.noise, clocks, state.time),
        counts=state.counts.entry(state.names) | {"waiting": len(reorder.waiting), "bias_search": search},
    )


def _latest_rays(state: State, model: Model) -> Floats:
    """Of the last few bearings, each sensor's newest on each target."""
    parts = [interval.bearings for interval in state.buffer.intervals[-1:]]
    parts += state.window.bearings[-_RAYS:] if state.window else []
    bearings = join([part[-_RAYS:] for part in parts], BEARING)[-_RAYS:][::-1].copy()
    if not len(bearings):
        return np.zeros((0, 6))
    subject = np.where(bearings["slot"] != NONE, bearings["slot"], -3 - bearings["source"].astype(np.int64))
    bearings = take(
        bearings, np.unique(subject * len(state.names) + bearings["sensor"], return_index=True)[1]
    )
    rays = model.rays(bearings)
    corrected = wrap(np.arctan2(rays["sin"], rays["cos"]))
    return np.column_stack(
        [bearings["sensor"], bearings["time"], rays["x"], rays["y"], bearings["angle"], corrected]
    )
