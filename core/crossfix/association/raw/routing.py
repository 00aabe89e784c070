"""Raw detections go, moment by moment, to the confirmed tracks that gate them."""

import math
from typing import Any

import numpy as np

from crossfix.association.scene import Detection, frequencies_differ
from crossfix.geometry.rays import RAY
from crossfix.models.bearings import RAW
from crossfix.models.measurement import AZIMUTH, ELEVATION, residual
from crossfix.models.model import Model
from crossfix.numerics.arrays import NONE, Floats, Ints, Records
from crossfix.numerics.kernels import inlined, kernel, subroutine
from crossfix.numerics.sorting import order_of
from crossfix.tracking.follow import follow_moments, sink_for, time_of
from crossfix.tracking.output import Run, Sink
from crossfix.tracking.table import PENDING, Tracks, TrackTable
from crossfix.tracking.update import forecast

_GATE, _LEAST_ODDS, _MOST_DOUBT = 3.5**2, 0.4, 8.0
# Of one sensor's detections at one moment, no more than this are associated.
MAX_SCAN = 512
_MAX_GATED = 16 * MAX_SCAN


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
    pairs, odds = np.empty((_MAX_GATED, 2), np.int64), np.empty(_MAX_GATED)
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
                crowded += stop - end > MAX_SCAN or gated == _MAX_GATED
                _share_out(scan, pairs, odds[:gated], len(tracks.info))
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
    level, probability = model.levels[sensor], detection.probability[sensor]
    for slot in range(len(tracks.info) * model.sensors[sensor]["in_use"]):
        track = tracks.info[slot]
        if not track["located"] or track["tentative"] or now - track["time"] > model.timeout:
            continue
        predicted, spread = forecast(tracks, slot, scan[0], AZIMUTH, model, work)
        elevation = elevation_spread = np.inf
        if model.dimensions == 3:
            elevation, elevation_spread = forecast(tracks, slot, scan[0], ELEVATION, model, work)
        rested = min(max((now - tracks.heard[slot, sensor]) / (detection.scan_s + 1e-300), 1e-3), 1)
        for i in range(len(scan)):
            missed = residual(scan[i], AZIMUTH, predicted)
            variance = spread + (scan[i]["variance"] - scan[0]["variance"]) * (
                level["white"] + level["correlated"]
            )
            if not missed**2 <= _GATE * variance or gated == len(odds):
                continue
            density = math.exp(-(missed**2) / variance / 2) / math.sqrt(math.tau * variance)
            match = density * rested * probability / (1 - probability) / detection.clutter[sensor]
            if model.dimensions == 3 and not math.isnan(scan[i]["elevation"]):
                match *= residual(scan[i], ELEVATION, elevation) ** 2 < _GATE * elevation_spread
            if match > _LEAST_ODDS and not frequencies_differ(
                track["frequency"], scan[i]["frequency"], detection.doppler
            ):
                pairs[gated, 0], pairs[gated, 1] = i, slot
                odds[gated], gated = match, gated + 1
    return gated


@subroutine(allocates=True)
def _share_out(scan: Records, pairs: Ints, odds: Floats, slots: int) -> None:
    """Give each track a detection at most, best first, with the doubt that its rivals leave.

    Always giving the nearer detection to each of two close targets would push their tracks apart. So the
    odds are divided by exponential noise, drawn from the angle's own digits, which makes it a draw.
    """
    by_detection, by_track, drawn = np.ones(len(scan)), np.zeros(slots), np.empty(len(odds))
    for k in range(len(odds)):
        i, slot = pairs[k, 0], pairs[k, 1]
        by_detection[i], by_track[slot] = by_detection[i] + odds[k], by_track[slot] + odds[k]
        uniform = (abs(scan[i]["angle"]) * 1e5 * (slot + math.pi)) % 1
        drawn[k] = math.log(0.001 + 0.998 * uniform) / odds[k]
    for k in order_of(-drawn):
        i, slot = pairs[k, 0], pairs[k, 1]
        if scan[i]["slot"] == NONE and by_track[slot] > 0:
            scan[i]["slot"], scan[i]["doubt"] = (
                slot,
                min((by_detection[i] + by_track[slot]) / odds[k] - 2, _MOST_DOUBT),
            )
            by_track[slot] = 0.0
