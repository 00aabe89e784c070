"""The life of a track, bearing by bearing: birth, updates, loss, restart and death."""

import math
from typing import Any

import numpy as np

from crossfix.geometry.rays import RAY
from crossfix.models.bearings import RAW
from crossfix.models.measurement import true_time
from crossfix.models.model import Model
from crossfix.numerics import robust
from crossfix.numerics.arrays import NONE, Floats, Ints, Records, Vector
from crossfix.numerics.kernels import inlined, kernel
from crossfix.tracking.manoeuvres import allow_for_manoeuvre, forget_pull
from crossfix.tracking.output import FAILURES, ROWS, Run, Sink
from crossfix.tracking.predict import advance, process_noise
from crossfix.tracking.rows import describe, has_details
from crossfix.tracking.screening import fitted_point, screen
from crossfix.tracking.start import begin, remember, try_start
from crossfix.tracking.table import PENDING, Tracks, TrackTable, horizontal_variance, is_still, slot_of
from crossfix.tracking.update import update

# A filter is given up once this share of its recent bearings were outliers or left it this blurred.
_LOST_SHARE, _LOST_BLUR = 0.45, 0.7
# After this many missed scans, in which the target may have crossed this share of its range, it restarts.
_GAP_SCANS, _GAP_TRAVEL = 5, 0.3
_SPURIOUS_UPDATES = 4
_DIFFUSE = 100.0


def follow(
    table: TrackTable, bearings: Records, model: Model, spurious: Floats | None = None, now: float = -np.inf
) -> Run:
    """Run bearings, in time order, through their tracks. Those older than `now` are applied at `now`.

    `spurious` is added to in place, so that its rounding does not depend on how bearings are batched.
    """
    sink = sink_for(table, bearings, model, spurious)
    _follow(table.arrays, table.last_id, bearings, now, model, sink, np.empty(PENDING, RAY))
    return sink.collect()


def sink_for(table: TrackTable, bearings: Records, model: Model, spurious: Floats | None) -> Sink:
    """With room for the pending bearings that starts will use."""
    pending, detailed = int(table.info["pending"].sum()), has_details(model)
    sink = Sink.sized(table, bearings=len(bearings) + pending, rows=len(bearings), detailed=detailed)
    return sink if spurious is None else sink._replace(spurious=spurious)


@inlined
def follow_moments(
    tracks: Tracks, last_id: Ints, bearings: Records, now: float, model: Model, sink: Sink, rays: Records
) -> None:
    first = 0
    while first < len(bearings):
        now, end = max(now, time_of(bearings[first], model)), first
        while end < len(bearings) and time_of(bearings[end], model) <= now:
            if bearings[end]["slot"] != NONE:
                _hear(tracks, bearings[end], now, model, sink, rays)
            end += 1
        # A start and a history row wait for all bearings of their moment.
        for i in range(first, end):
            slot = slot_of(bearings[i])
            if slot == NONE or tracks.info[slot]["fixed"]:
                continue
            track = tracks.info[slot]
            last = i + 1 == end or bearings[i + 1]["slot"] != slot
            if last and not track["located"] and track["pending"]:
                try_start(tracks, slot, now, model, sink, rays)
            if track["reported"] < now == track["time"]:
                _report(tracks, last_id, slot, model, sink)
        first = end


_follow = kernel(follow_moments, allocates=False)


@inlined
def time_of(bearing: Any, model: Model) -> float:
    return true_time(bearing, model.columns[bearing["sensor"]], model.bias)


@inlined
def _hear(tracks: Tracks, bearing: Any, now: float, model: Model, sink: Sink, rays: Records) -> None:
    slot = slot_of(bearing)
    track = tracks.info[slot]
    track["seen"], track["born"] = now, min(track["born"], now)
    about = fitted_point(track, now)
    if track["fixed"]:
        if not track["located"]:
            begin(tracks, slot, now, (track["x"], track["y"], track["z"]), 0.0, 0.0, model)
    elif math.isnan(about[0]):
        _allow_for_gap(tracks, bearing, now, model)
    elif not track["located"] or track["time"] < track["fit_from"]:
        _begin_on_path(tracks, bearing, now, about, model)
    if not track["located"]:
        remember(tracks, bearing, model.timeout)
        if track["pending"] == PENDING:
            try_start(tracks, slot, now, model, sink, rays)
        return

    if now > track["time"]:
        advance(tracks, slot, now, model)
        track["scans"] += 1
    # A target with no process noise stays on its path after the fit, too.
    fitted = not math.isnan(about[0]) or (-np.inf < track["fit_until"] < now and track["process_noise"] == 0)
    sensor = model.sensors[bearing["sensor"]]
    direct = not (fitted or sensor["ambiguous"]) or screen(tracks, bearing, about, model, sink.work[-1])
    squared = update(tracks, bearing, model, sink, about) if direct or not fitted else np.inf
    if sensor["in_use"] and not track["fixed"]:
        _judge(tracks, bearing, squared, fitted, model)


@inlined
def _begin_on_path(tracks: Tracks, bearing: Any, now: float, point: Vector, model: Model) -> None:
    squared_range = (point[0] - bearing["x"]) ** 2 + (point[1] - bearing["y"]) ** 2
    begin(tracks, slot_of(bearing), now, point, _DIFFUSE * squared_range, math.sqrt(squared_range), model)


@inlined
def _allow_for_gap(tracks: Tracks, bearing: Any, now: float, model: Model) -> None:
    track = tracks.info[bearing["slot"]]
    if abs(now - track["time"]) > model.timeout and track["scans"]:
        # What is known of a still target's place outlasts its id.
        stays = track["located"] and is_still(track) and now > track["time"]
        _end(track)
        track["located"] = stays
    elif track["located"] and _needs_restart(tracks, bearing, now, model):
        track["located"], track["resumable"] = False, model.adaptive
    if not track["located"] and now > track["fit_until"]:
        track["fit_until"] = -np.inf


@inlined
def _end(track: Any) -> None:
    """The next fix gets a new id."""
    track["id"] = track["located"] = track["resumable"] = track["scans"] = 0
    track["interval"] = 0.0


@inlined
def _is_gap(track: Any, since: float, now: float, model: Model) -> bool:
    long = now - since > _GAP_SCANS * track["interval"] > 0 and not is_still(track)
    return bool(long and (now - since) * model.max_speed > _GAP_TRAVEL * track["range"])


@inlined
def _is_blurred(tracks: Tracks, slot: int, share: float, model: Model) -> bool:
    """Whether the position sigma is over this share of the range. An EKF holds only while it is small."""
    variance = horizontal_variance(tracks.blocks[slot, 0], 0, model.dimensions)
    return bool(variance > (share * tracks.info[slot]["range"]) ** 2)


@inlined
def _needs_restart(tracks: Tracks, bearing: Any, now: float, model: Model) -> bool:
    """After a gap, or when a second sensor ends a spell in which one alone let the range slip."""
    track = tracks.info[bearing["slot"]]
    if _is_gap(track, track["time"], now, model):
        return True
    gap = now - track["time"]
    if model.adaptive and gap > _GAP_SCANS * model.revisit:
        spread = horizontal_variance(tracks.blocks[bearing["slot"], 0], 1, model.dimensions)
        if (spread + process_noise(track, model) * gap) * gap**2 > (_GAP_TRAVEL * track["range"]) ** 2:
            return bool(track["fit_until"] == -np.inf)
    rejoined = bearing["sensor"] != track["sensor"] and _is_gap(track, track["crossed"], now, model)
    return rejoined and _is_blurred(tracks, bearing["slot"], _GAP_TRAVEL, model)


@inlined
def _judge(tracks: Tracks, bearing: Any, squared: float, fitted: bool, model: Model) -> None:
    """Give the filter up if its bearings no longer bear it out. A fitted path is left to the next fit."""
    track = tracks.info[bearing["slot"]]
    outlier, other = squared > robust.OUTLIER**2, bearing["sensor"] != track["sensor"]
    failing = outlier or _is_blurred(tracks, bearing["slot"], _LOST_BLUR, model)
    track["outlier_share"] += 0.1 * (failing - track["outlier_share"])
    contradicted = outlier and other and _is_gap(track, track["crossed"], track["time"], model)
    if bearing["source"] == RAW and track["still"] and track["time"] <= track["judged"]:
        fitted = True  # the sifting has seen all its detections so far
        forget_pull(track)
    if (track["outlier_share"] > _LOST_SHARE or contradicted) and not fitted:
        track["located"], track["manoeuvred"] = False, track["time"] if model.adaptive else -np.inf
    elif other and not outlier:
        track["crossed"], track["sensor"] = track["time"], bearing["sensor"]
    if model.adaptive and not fitted and model.start_speed > 0:
        allow_for_manoeuvre(track, tracks.blocks[bearing["slot"]], model)


@inlined
def _report(tracks: Tracks, last_id: Ints, slot: int, model: Model, sink: Sink) -> None:
    """Append the track's history row."""
    track, index = tracks.info[slot], sink.counts[ROWS]
    if not describe(tracks, slot, model, sink.rows, sink.details, index):
        # Numerical failure stays within this track, which starts afresh.
        _end(track)
        track["time"] = -np.inf
        sink.counts[FAILURES] += 1
        return
    if track["id"] == 0:
        last_id[0] += 1
        track["id"] = sink.rows[index]["id"] = last_id[0]
    sink.owners[index, 0], sink.owners[index, 1] = slot, track["fresh"]
    track["reported"], track["fresh"] = track["time"], False
    sink.counts[ROWS] += 1
    if track["updates"] >= _SPURIOUS_UPDATES:
        _add_spurious(track, tracks.blocks[slot, 0], model.dimensions, sink.spurious)


@inlined
def _add_spurious(track: Any, block: Floats, dimensions: int, spurious: Floats) -> None:
    """The information that S·δx/range² would give, whatever the geometry.

    It counts twice, since such errors last, and pull the estimate as well as narrow it.
    """
    weight, first = track["spurious_weight"] * horizontal_variance(block, 0, dimensions), 1 + len(block)
    for i in range(len(spurious)):
        east, north = weight * block[0, first + i], weight * block[1, first + i]
        for j in range(len(spurious)):
            spurious[i, j] += east * block[0, first + j] + north * block[1, first + j]
    track["spurious_weight"], track["updates"] = 0.0, 0
