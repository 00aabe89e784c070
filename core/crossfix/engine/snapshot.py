"""The snapshot of a network's state."""

import numpy as np

from crossfix.engine.diagnosis import diagnose
from crossfix.engine.recovery import reach
from crossfix.engine.state import State
from crossfix.geometry.angles import wrap
from crossfix.geometry.frames import axes_around
from crossfix.ingest.ordering import Delay
from crossfix.models.bearings import NO_BEARINGS
from crossfix.models.model import Model
from crossfix.noise.verdicts import health_entry
from crossfix.numerics.arrays import NONE, Floats, take
from crossfix.results import Snapshot, TrackRows
from crossfix.tracking.rows import present_rows

_RAYS = 400


def take_snapshot(state: State) -> Snapshot:
    model, now, reorder = state.model(), state.time or 0.0, state.reorder
    slots, size = state.table.alive(now, model.timeout), model.dimensions
    table = state.table.excerpt(slots)
    rows, details, sound = present_rows(table, now, model)
    _, covariance, sensitivity = table.combined(sound, 2 * size)
    covariance[:, :size, :size] += model.common_variance * np.eye(size)
    heard = table.heard[sound, : len(state.names)]
    recent = heard >= heard.max(axis=1, initial=-np.inf, keepdims=True) - model.timeout
    search = {"evaluations": state.estimate.evaluations, "reruns": state.estimate.reruns}
    # Reports that come late, and then fit the tracks, have only a slow link.
    suspect = ~state.health.in_use | (reorder.sensors["latest"] < reach(state))
    clock_errors = reorder.clock_errors(Delay.of(state.network), suspect)
    clocks = list(zip(reorder.sensors["latest"].tolist(), clock_errors.tolist(), strict=True))
    ids = state.table.info["id"]
    plane = state.plane or axes_around(state.network.frame or "local", (0, 0), size)
    live = TrackRows(plane, rows, state.registry.labels[slots], details)[sound]
    health = health_entry(state.network, state.health, state.noise, clocks, state.time, model.timeout)
    return Snapshot(
        time=state.time,
        live=live,
        mean_error=sensitivity @ model.bias,
        filter_covariance=covariance,
        bias_covariance=sensitivity @ model.bias_covariance @ sensitivity.transpose(0, 2, 1),
        sensor_names=state.names,
        contributes=recent & np.isfinite(heard) & state.health.in_use,
        local_tracks={int(ids[slot]): own for slot, own in state.local_tracks.by_slot().items()},
        rays=_latest_rays(state, model),
        bias_entry=state.bias_entry(),
        health_entry=health,
        counts=state.counts.entry(state.names) | {"waiting": len(reorder), "bias_search": search},
        diagnosis_entry=diagnose(state, live, slots[sound], health["sensors"]),
    )


def _latest_rays(state: State, model: Model) -> Floats:
    """Of the last few bearings, each sensor's newest on each target."""
    count = sum(len(interval.bearings) for interval in state.buffer.intervals[-1:])
    count += state.window.size if state.window else 0
    bearings = state.bearings(min(count, _RAYS))[::-1].copy() if count else NO_BEARINGS
    if not len(bearings):
        return np.zeros((0, 3 * model.dimensions))
    subject = np.where(bearings["slot"] != NONE, bearings["slot"], -3 - bearings["source"].astype(np.int64))
    bearings = take(
        bearings, np.unique(subject * len(state.names) + bearings["sensor"], return_index=True)[1]
    )
    rays = model.rays(bearings)
    corrected = wrap(np.arctan2(rays["sin"], rays["cos"]))
    columns = [bearings["sensor"], bearings["time"], rays["x"], rays["y"], bearings["angle"], corrected]
    if model.dimensions == 3:
        columns += [rays["z"], bearings["elevation"], np.arctan2(rays["rise"], rays["run"])]
    return np.column_stack(columns)
