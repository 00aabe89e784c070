"""Raw detections go, moment by moment, to the confirmed tracks that gate them."""

import math
from typing import Any

import numpy as np

from crossfix.association.gating import MAX_GATED, MAX_SCAN, best_first, log_odds, perturbed
from crossfix.association.scene import Detection, frequencies_differ
from crossfix.geometry.rays import RAY
from crossfix.models.bearings import RAW
from crossfix.models.measurement import AZIMUTH, residual
from crossfix.models.model import Model
from crossfix.numerics.arrays import Floats, Ints, Records
from crossfix.numerics.kernels import inlined, kernel
from crossfix.tracking.follow import follow_moments, sink_for, time_of
from crossfix.tracking.output import Run, Sink
from crossfix.tracking.table import PENDING, Tracks, TrackTable
from crossfix.tracking.update import forecast

_GATE = 3.5**2


def follow_detections(
    table: TrackTable, bearings: Records, model: Model, detection: Detection, spurious: Floats, now: float
) -> tuple[Run, int]:
    """As `follow`, filling in the slots of raw detections. Also returns how many scans were too crowded."""
    sink, rays = sink_for(table, bearings, model, spurious), np.empty(PENDING, RAY)
    crowded = _follow(table.arrays, table.last_id, bearings, now, model, sink, rays, detection)
    return sink.collect(), crowded


@kernel
def _follow(
    tracks: Tracks,
    last_id: Ints,
    bearings: Records,
    now: float,
    model: Model,
    sink: Sink,
    rays: Records,
    detection: Detection,
) -> int:
    pairs, odds = np.empty((MAX_GATED, 2), np.int64), np.empty(MAX_GATED)
    first = crowded = 0
    while first < len(bearings):
        now, end = max(now, time_of(bearings[first], model)), first
        while end < len(bearings) and time_of(bearings[end], model) <= now:
            stop = end + 1
            if bearings[end]["source"] == RAW:
                while stop < len(bearings) and _same_scan(bearings[stop], bearings[end]):
                    stop += 1
                scan = bearings[end : min(stop, end + MAX_SCAN)]
                gated = _gate(tracks, scan, model, detection, pairs, odds, sink.work)
                crowded += stop - end > MAX_SCAN or gated == MAX_GATED
                for i, slot in enumerate(best_first(pairs, odds[:gated], len(scan))):
                    scan[i]["slot"] = slot
            end = stop
        follow_moments(tracks, last_id, bearings[first:end], now, model, sink, rays)
        first = end
    return crowded


@inlined
def _same_scan(bearing: Any, first: Any) -> bool:
    return bool(
        bearing["time"] == first["time"] and bearing["sensor"] == first["sensor"] and bearing["source"] == RAW
    )


@inlined
def _gate(
    tracks: Tracks,
    scan: Records,
    model: Model,
    detection: Detection,
    pairs: Ints,
    odds: Floats,
    work: Floats,
) -> int:
    """List the (detection, slot) pairs that are likelier than a false alarm. Returns their number."""
    sensor, now, gated = scan[0]["sensor"], scan[0]["time"], 0
    level = model.levels[sensor]
    for slot in range(len(tracks.info)):
        track = tracks.info[slot]
        if not track["located"] or track["tentative"] or now - track["time"] > model.timeout:
            continue
        predicted, spread = forecast(tracks, slot, scan[0], AZIMUTH, model, work)
        rested = min(max((now - tracks.heard[slot, sensor]) / (detection.scan_s + 1e-300), 1e-3), 1)
        for i in range(len(scan)):
            missed = residual(scan[i], AZIMUTH, predicted)
            variance = spread + (scan[i]["variance"] - scan[0]["variance"]) * (
                level["white"] + level["correlated"]
            )
            if not missed**2 <= _GATE * variance or gated == len(odds):
                continue
            match = log_odds(missed, variance, detection.probability[sensor], detection.clutter[sensor])
            match += math.log(rested)
            if match > -1 and not frequencies_differ(
                track["frequency"], scan[i]["frequency"], detection.doppler
            ):
                pairs[gated, 0], pairs[gated, 1] = i, slot
                odds[gated], gated = perturbed(match, scan[i]["angle"], slot), gated + 1
    return gated
