"""What happens to each bearing as it leaves the reorder buffer: it finds its track and updates it."""

import numpy as np

from crossfix.association.routing import follow_detections
from crossfix.bearings import NONE, RAW
from crossfix.geometry.frames import Plane
from crossfix.numerics.arrays import Bools, Ints, Records, kernel, take
from crossfix.reports import Reports
from crossfix.results import TrackRows
from crossfix.state import State, Window
from crossfix.tracking.follow import follow


def fuse(state: State, window: Window, bearings: Records, reports: Reports) -> TrackRows:
    """Fuse bearings of the open window, which `reports` gave. Returns the history rows."""
    model, sensors = state.model(), bearings["sensor"].astype(np.int64)
    refused = _identify(state, bearings, reports)
    state.table.reserve(len(state.roster), model)
    if refused is not None:
        state.counts.add("rejected", state.names, sensors[refused], "too_many_tracks")
        bearings, sensors = take(bearings, ~refused), sensors[~refused]
    state.counts.add("processed", state.names, sensors)
    if not len(bearings):
        return TrackRows()

    bearings = take(bearings, _canonical_order(bearings))
    if (bearings["source"] == RAW).any():
        detection = state.detection()
        followed, crowded = follow_detections(
            state.table, bearings, model, window.floor, detection, now=state.reported
        )
        state.counts.degrade("crowded_scan", crowded)
    else:
        followed = follow(state.table, bearings, model, window.floor, now=state.reported)
    window.bearings.append(bearings)
    window.innovations.append(followed.innovations)
    window.size += len(bearings)
    state.counts.degrade("numerical_failure", followed.failures)
    if len(followed.rows):
        state.reported = float(followed.rows["time"][-1])
    state.time = max(state.reported, float(bearings["time"][-1]))
    return TrackRows(state.plane or Plane(), followed.rows, state.roster.labels[followed.slots])


def _identify(state: State, bearings: Records, reports: Reports) -> Bools | None:
    """Fill in slots and sources. Returns which reports there is no room for, if any may be such."""
    if "target" in reports.columns:
        bearings["slot"], new = state.roster.look_up(reports.column("target"), reports.time)
        pin_references(state, new)
        if not (bearings["slot"] == NONE).any():
            return None
    labelled, local = reports.has("target"), reports.has("track")
    bearings["source"][~labelled] = RAW
    if local.any():
        found = state.sources.look_up(
            reports.sensor[local], reports.column("track")[local], reports.time[local]
        )
        bearings["source"][local], bearings["slot"][local] = found
    return np.asarray((bearings["source"] == NONE) & (bearings["slot"] == NONE))


def pin_references(state: State, labels: list[str]) -> None:
    """Hold those of these targets whose position is known."""
    for label in labels:
        if label in state.network.references and state.plane:
            point = state.plane.project(np.array([state.network.references[label].coordinates]))[0][0]
            state.table.reserve(len(state.roster), state.model())
            track = state.table.info[state.roster.slots[label]]
            track["fixed"], track["x"], track["y"] = True, point[0], point[1]


@kernel
def _canonical_order(bearings: Records) -> Ints:
    """Within one moment, by track, sensor and angle, so that the order of arrival does not show."""
    order, first = np.arange(len(bearings)), 0
    while first < len(bearings):
        end = first + 1
        while end < len(bearings) and bearings[end]["time"] == bearings[first]["time"]:
            end += 1
        if end > first + 1:
            keys = np.empty(end - first)
            for i in range(first, end):
                bearing = bearings[i]
                keys[i - first] = (bearing["slot"] * 64 + bearing["sensor"]) * 32 + bearing["reading"]
                keys[i - first] += 16 * (bearing["source"] == RAW)
            order[first:end] = first + np.argsort(keys, kind="mergesort")
        first = end
    return order
