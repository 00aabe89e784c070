"""Raw detections go, moment by moment, to the confirmed tracks that gate them."""

import math
from typing import Any

import numpy as np

from crossfix.association.pairing import MAX_GATED, MAX_SCAN, best_first, log_odds, shaken
from crossfix.association.scene import Detection, tones_differ
from crossfix.bearings import RAW
from crossfix.geometry.angles import wrap_scalar
from crossfix.numerics.arrays import Floats, Ints, Records, kernel, lean_kernel
from crossfix.tracking.follow import Followed, collect, follow_moments, make_sink
from crossfix.tracking.model import Model
from crossfix.tracking.start import RAY_COLUMNS
from crossfix.tracking.table import PENDING, Arrays, TrackTable
from crossfix.tracking.update import Sink, deviation, known_bias, quadratic_form

_GATE = 3.5**2


def follow_detections(
    table: TrackTable, bearings: Records, model: Model, floor: Floats, detection: Detection, *, now: float
) -> tuple[Followed, int]:
    """As `follow`, filling in the slots of raw detections. Also returns how many scans were too crowded."""
    sink = make_sink(table, len(bearings) + len(table) * PENDING, len(bearings), floor)
    crowded = _follow(table.arrays, table.last_id, bearings, now, model, sink, detection)
    return collect(sink), crowded


@kernel
def _follow(
    table: Arrays,
    last_id: Ints,
    bearings: Records,
    now: float,
    model: Model,
    sink: Sink,
    detection: Detection,
) -> int:
    pairs, odds = np.empty((MAX_GATED, 2), np.int64), np.empty(MAX_GATED)
    rays, gradient = np.empty((PENDING, RAY_COLUMNS)), np.empty(len(model.bias))
    first = crowded = 0
    while first < len(bearings):
        now, end = max(now, bearings[first]["time"]), first
        while end < len(bearings) and bearings[end]["time"] <= now:
            stop = end + 1
            if bearings[end]["source"] == RAW:
                while stop < len(bearings) and _same_scan(bearings[stop], bearings[end]):
                    stop += 1
                scan = bearings[end : min(stop, end + MAX_SCAN)]
                gated = _gate(table, scan, model, detection, pairs, odds, gradient)
                crowded += stop - end > MAX_SCAN or gated == MAX_GATED
                for i, slot in enumerate(best_first(pairs, odds[:gated], len(scan))):
                    scan[i]["slot"] = slot
            end = stop
        follow_moments(table, last_id, bearings[first:end], now, model, sink, rays)
        first = end
    return crowded


@lean_kernel
def _same_scan(bearing: Any, first: Any) -> bool:
    return bool(
        bearing["time"] == first["time"] and bearing["sensor"] == first["sensor"] and bearing["source"] == RAW
    )


@lean_kernel
def _gate(
    table: Arrays,
    scan: Records,
    model: Model,
    detection: Detection,
    pairs: Ints,
    odds: Floats,
    gradient: Floats,
) -> int:
    """List the (detection, slot) pairs that are likelier than a false alarm. Returns their number."""
    source, now = scan[0]["sensor"], scan[0]["time"]
    sensor, gated = model.sensors[source], 0
    corrected, sensor_x, sensor_y = known_bias(scan[0], model)
    bias = scan[0]["angle"] - corrected
    for slot in range(len(table.info)):
        track = table.info[slot]
        dt = now - track["time"]
        if not track["located"] or track["doubtful"] or dt > model.timeout:
            continue
        block = table.blocks[slot, int(table.weights[slot, 0] < 0.5)]
        east, north = block[0, 0] + dt * block[2, 0] - sensor_x, block[1, 0] + dt * block[3, 0] - sensor_y
        squared_range = east**2 + north**2 + 1e-12
        azimuth, hx, hy = math.atan2(east, north), north / squared_range, -east / squared_range
        azimuth += bias + deviation(scan[0], model, azimuth - (scan[0]["angle"] - scan[0]["reading"]))

        spread = (
            model.modes[0]["intensity"] * abs(dt) ** 3 / 3 + sensor["position_variance"] + sensor["near"]
        ) / squared_range
        row = (hx, hy, dt * hx, dt * hy)
        for k in range(len(gradient)):
            gradient[k] = k == source
        for i in range(4):
            for j in range(4):
                spread += row[i] * block[i, 1 + j] * row[j]
            for k in range(len(gradient)):
                gradient[k] -= row[i] * block[i, 1 + len(block) + k]
        spread += quadratic_form(model.bias_covariance, gradient, gradient)
        rested = min(max((now - table.heard[slot, source]) / (detection.scan_s + 1e-9), 1e-3), 1)

        for i in range(len(scan)):
            residual = wrap_scalar(scan[i]["angle"] - azimuth)
            variance = spread + scan[i]["variance"] * (sensor["white"] + sensor["correlated"])
            if residual**2 > _GATE * variance or tones_differ(
                track["tone"], scan[i]["frequency"], detection.doppler
            ):
                continue
            match = log_odds(residual, variance, detection.probability[source], detection.clutter[source])
            match += math.log(rested)
            if match > -1 and gated < MAX_GATED:
                pairs[gated, 0], pairs[gated, 1], odds[gated] = i, slot, shaken(match, scan[i]["angle"], slot)
                gated += 1
    return gated
