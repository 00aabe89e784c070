"""What happens to each bearing as it leaves the reorder buffer: it finds its track and updates it."""

import numpy as np

from crossfix.association.raw.routing import follow_detections
from crossfix.engine.state import State, Window
from crossfix.geometry.frames import Plane
from crossfix.models.bearings import RAW
from crossfix.numerics.arrays import NONE, Bools, Ints, Records, take
from crossfix.numerics.kernels import kernel
from crossfix.numerics.sorting import order_of
from crossfix.reports import Reports
from crossfix.results import TrackRows
from crossfix.settings import MAX_SENSORS
from crossfix.tracking.follow import follow


def admit(state: State, bearings: Records, reports: Reports) -> Records:
    """Give these reports' bearings their slots, and count them. Returns those that there is room for."""
    refused = _identify(state, bearings, reports)
    if len(state.registry) > len(state.table):
        state.table.reserve(len(state.registry), state.model())
    if refused is not None:
        state.counts.add("rejected", state.names, bearings["sensor"][refused], "too_many_tracks")
        bearings = take(bearings, ~refused)
    state.counts.add("processed", state.names, bearings["sensor"])
    return bearings


def fuse(state: State, window: Window, bearings: Records) -> TrackRows:
    """Fuse bearings of the open window. Returns the history rows."""
    if not len(bearings):
        return TrackRows()
    model, bearings = state.model(), take(bearings, _canonical_order(bearings))
    if (bearings["source"] == RAW).any():
        detection = state.association.detection(state.network, model.max_speed)
        run, crowded = follow_detections(
            state.table, bearings, model, detection, window.spurious, state.reported
        )
        state.counts.degrade("crowded_scan", crowded)
    else:
        run = follow(state.table, bearings, model, window.spurious, state.reported)
    window.bearings.append(bearings)
    window.innovations.append(run.innovations)
    window.size += len(bearings)
    state.counts.degrade("numerical_failure", run.failures)
    if len(run.rows):
        state.reported = float(run.rows["time"][-1])
    state.time = max(state.reported, float(model.true_times(bearings[-1:])[0]))
    return TrackRows(state.plane or Plane(), run.rows, state.registry.labels[run.slots], run.details)


def _identify(state: State, bearings: Records, reports: Reports) -> Bools | None:
    """Fill in slots and sources. Returns which reports there is no room for, if any may be such."""
    if "target" in reports.columns:
        bearings["slot"], new = state.registry.look_up(reports.column("target"), reports.time)
        pin_references(state, new)
        if not (bearings["slot"] == NONE).any():
            return None
    labelled, local = reports.has("target"), reports.has("track")
    bearings["source"][~labelled] = RAW
    if local.any():
        found = state.local_tracks.look_up(
            reports.sensor[local], reports.column("track")[local], reports.time[local]
        )
        bearings["source"][local], bearings["slot"][local] = found
    return np.asarray((bearings["source"] == NONE) & (bearings["slot"] == NONE))


def pin_references(state: State, labels: list[str]) -> None:
    """Hold those of these targets whose position is known."""
    for label in labels:
        if label in state.network.references and state.plane:
            place = state.network.references[label].coordinates_in(state.plane.dimensions)
            state.table.reserve(len(state.registry), state.model())
            track = state.table.info[state.registry.slots[label]]
            track["fixed"] = True
            for axis, value in zip("xyz", state.plane.project(np.array([place]))[0][0], strict=False):
                track[axis] = value


@kernel
def _canonical_order(bearings: Records) -> Ints:
    """Within one moment, by track, sensor and angle, so that the order of arrival does not show."""
    order, keys, first = np.arange(len(bearings)), np.empty(len(bearings)), 0
    for i in range(len(bearings)):
        bearing = bearings[i]
        series = 2 * (bearing["slot"] * MAX_SENSORS + bearing["sensor"]) + (bearing["source"] == RAW)
        keys[i] = 16.0 * series + bearing["reading"]  # a reading lies within ±2π
        if i + 1 == len(bearings) or bearings[i + 1]["time"] != bearing["time"]:
            if i > first:
                for k, place in enumerate(order_of(keys[first : i + 1])):
                    order[first + k] = first + place
            first = i + 1
    return order
