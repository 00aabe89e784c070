"""The life of a track, bearing by bearing: birth, updates, loss, restart and death."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from crossfix.bearings import NONE
from crossfix.codec import stored
from crossfix.numerics import robust
from crossfix.numerics.arrays import Bools, Floats, Ints, Records, join, lean_kernel
from crossfix.results import CONFIRMED, ROW, TENTATIVE
from crossfix.tracking.model import Model
from crossfix.tracking.predict import mix, predict
from crossfix.tracking.start import RAY_COLUMNS, begin, remember, try_start
from crossfix.tracking.table import PENDING, Arrays, TrackTable
from crossfix.tracking.update import INNOVATION, Sink, quadratic_form, update

CONFIRMING_SCANS = 3
# A filter is given up once this share of its recent bearings were outliers or left it blurred.
_MAX_STRAIN = 0.45
_LOST_BLUR = 0.7
# After this many missed scans, in which the target may have crossed this share of its range, it restarts.
_GAP_SCANS = 5
_GAP_TRAVEL = 0.3
_OWN_ESTIMATE = (np.nan, np.nan)


@stored
@dataclass(frozen=True, eq=False)
class Innovations:
    """What a run of bearings says about the biases: with the bias changed by Δb, ν becomes ν − UΔb."""

    records: Records
    gradients: Floats
    """U, shape (innovations, bias parameters)."""

    @classmethod
    def concatenate(cls, parts: list["Innovations"]) -> "Innovations":
        if len(parts) == 1:
            return parts[0]
        records = join([part.records for part in parts], INNOVATION)
        return cls(records, np.concatenate([part.gradients for part in parts]))

    def __len__(self) -> int:
        return len(self.records)


@dataclass(frozen=True, eq=False)
class Followed:
    innovations: Innovations
    rows: Records
    slots: Ints
    """The slot of each history row."""
    starts: Bools
    """Which rows are the first of a filter."""
    failures: int


def follow(
    table: TrackTable, bearings: Records, model: Model, floor: Floats, *, now: float = -np.inf
) -> Followed:
    """Run bearings, in time order, through their tracks. Those older than `now` are applied at `now`."""
    sink = make_sink(table, len(bearings) + min(len(bearings), len(table)) * PENDING, len(bearings), floor)
    follow_moments(table.arrays, table.last_id, bearings, now, model, sink, np.empty((PENDING, RAY_COLUMNS)))
    return collect(sink)


def collect(sink: Sink) -> Followed:
    innovations, rows, failures = sink.counts.tolist()
    kept = Innovations(
        join([sink.innovations[:innovations]], INNOVATION), sink.gradients[:innovations].copy()
    )
    return Followed(kept, sink.rows[:rows], sink.owners[:rows, 0], sink.owners[:rows, 1] > 0, failures)


def make_sink(table: TrackTable, innovations: int, rows: int, floor: Floats) -> Sink:
    return Sink(
        np.empty(innovations, INNOVATION),
        np.empty((innovations, len(floor))),
        floor,
        np.empty(rows, ROW),
        np.empty((rows, 2), np.int64),
        np.zeros(3, np.int64),
        np.empty((table.blocks.shape[1], table.blocks.shape[3] + 2)),
    )


@lean_kernel
def follow_moments(
    table: Arrays, last_id: Ints, bearings: Records, now: float, model: Model, sink: Sink, rays: Floats
) -> None:
    first = 0
    while first < len(bearings):
        now, end = max(now, bearings[first]["time"]), first
        while end < len(bearings) and bearings[end]["time"] <= now:
            if bearings[end]["slot"] != NONE:
                _hear(table, bearings[end], now, model, sink, rays)
            end += 1
        # A start and a history row wait for all bearings of their moment.
        for i in range(first, end):
            slot = bearings[i]["slot"]
            if slot != NONE and not table.info[slot]["fixed"]:
                _conclude(table, last_id, slot, now, model, sink, rays)
        first = end


@lean_kernel
def _hear(table: Arrays, bearing: Any, now: float, model: Model, sink: Sink, rays: Floats) -> None:
    slot = bearing["slot"]
    track = table.info[slot]
    track["seen"] = now
    if track["fixed"]:
        if not track["located"]:
            begin(table, slot, now, (track["x"], track["y"]), 0.0, model)
        track["time"] = bearing["time"]
        update(table, bearing, model, sink, _OWN_ESTIMATE)
        return

    if abs(now - track["time"]) > model.timeout and track["scans"]:
        track["id"] = track["located"] = track["scans"] = 0
        track["interval"] = 0.0
    if track["located"] and _needs_restart(table, bearing, now, model):
        track["located"] = False
    if not track["located"]:
        remember(table, bearing, model.timeout)
        if track["pending"] == PENDING:
            try_start(table, slot, now, model, sink, rays)
        return

    if now > track["time"]:
        advance(table, slot, now, model)
        track["scans"] += 1
    squared = update(table, bearing, model, sink, _OWN_ESTIMATE)
    if model.sensors[bearing["sensor"]]["in_use"]:
        _judge(table, bearing, squared, model)


@lean_kernel
def advance(table: Arrays, slot: int, now: float, model: Model) -> None:
    dt, table.info[slot]["time"] = now - table.info[slot]["time"], now
    if len(model.modes) > 1:
        mix(table.blocks[slot], table.weights[slot], model.modes, dt)
    for mode in range(len(model.modes)):
        predict(table.blocks[slot, mode], model.modes, mode, model.order, dt)


@lean_kernel
def _is_gap(track: Any, since: float, now: float, model: Model) -> bool:
    long = now - since > _GAP_SCANS * track["interval"] > 0
    return bool(long and (now - since) * model.max_speed > _GAP_TRAVEL * track["reach"])


@lean_kernel
def _blur(table: Arrays, slot: int) -> float:
    """The position sigma as a share of the range. An EKF holds only while this is small."""
    block = table.blocks[slot, 0]
    return float(math.sqrt(block[0, 1] + block[1, 2]) / table.info[slot]["reach"])


@lean_kernel
def _needs_restart(table: Arrays, bearing: Any, now: float, model: Model) -> bool:
    """After a gap, or when a second sensor ends a spell in which one alone let the range slip."""
    track = table.info[bearing["slot"]]
    if _is_gap(track, track["time"], now, model):
        return True
    rejoined = bearing["sensor"] != track["sensor"] and _is_gap(track, track["crossed"], now, model)
    return rejoined and _blur(table, bearing["slot"]) > _GAP_TRAVEL


@lean_kernel
def _judge(table: Arrays, bearing: Any, squared: float, model: Model) -> None:
    """Give the filter up if its bearings no longer bear it out."""
    track = table.info[bearing["slot"]]
    outlier, other = squared > robust.OUTLIER**2, bearing["sensor"] != track["sensor"]
    strained = outlier or _blur(table, bearing["slot"]) > _LOST_BLUR
    track["strain"] += 0.1 * (strained - track["strain"])
    contradicted = outlier and other and _is_gap(track, track["crossed"], track["time"], model)
    if track["strain"] > _MAX_STRAIN or contradicted:
        track["located"] = False
    elif other and not outlier:
        track["crossed"], track["sensor"] = track["time"], bearing["sensor"]


@lean_kernel
def _conclude(
    table: Arrays, last_id: Ints, slot: int, now: float, model: Model, sink: Sink, rays: Floats
) -> None:
    track = table.info[slot]
    if track["reported"] >= now and track["located"]:
        return
    if not track["located"] and track["pending"]:
        try_start(table, slot, now, model, sink, rays)
    if track["time"] != now or track["reported"] >= now:
        return

    row = sink.rows[sink.counts[1]]
    if not describe(table, slot, model, row):
        # Numerical failure stays within this track, which starts afresh under a new id.
        track["id"] = track["located"] = track["scans"] = 0
        track["time"] = -np.inf
        sink.counts[2] += 1
        return
    if track["id"] == 0:
        last_id[0] += 1
        track["id"] = last_id[0]
    sink.owners[sink.counts[1], 0], sink.owners[sink.counts[1], 1] = slot, track["fresh"]
    row["id"], track["reported"], track["fresh"] = track["id"], now, False
    sink.counts[1] += 1
    if track["updates"] >= 4:
        _raise_floor(table, slot, sink.floor)


@lean_kernel
def describe(table: Arrays, slot: int, model: Model, row: Any) -> bool:
    """Fill a row, with the whole covariance P + SΣSᵀ. Returns whether it is sound."""
    track, blocks, weights = table.info[slot], table.blocks[slot], table.weights[slot]
    x = y = vx = vy = pxy = 0.0
    pxx = pyy = model.unseen
    for mode in range(len(weights)):
        x += weights[mode] * blocks[mode, 0, 0]
        y += weights[mode] * blocks[mode, 1, 0]
        vx += weights[mode] * blocks[mode, 2, 0]
        vy += weights[mode] * blocks[mode, 3, 0]
    for mode in range(len(weights)):
        block, covariance = blocks[mode], model.bias_covariance
        east, north = block[0, 1 + len(block) :], block[1, 1 + len(block) :]
        dx, dy = block[0, 0] - x, block[1, 0] - y
        pxx += weights[mode] * (block[0, 1] + dx * dx + quadratic_form(covariance, east, east))
        pxy += weights[mode] * (block[0, 2] + dx * dy + quadratic_form(covariance, east, north))
        pyy += weights[mode] * (block[1, 2] + dy * dy + quadratic_form(covariance, north, north))
    row["time"], row["x"], row["y"], row["vx"], row["vy"] = track["time"], x, y, vx, vy
    row["pxx"], row["pxy"], row["pyy"] = pxx, pxy, pyy
    row["status"] = TENTATIVE if track["doubtful"] or track["scans"] < CONFIRMING_SCANS else CONFIRMED
    return math.isfinite(x + y + vx + vy + pxx * pyy) and pxx > 0 and pxx * pyy > pxy**2


@lean_kernel
def _raise_floor(table: Arrays, slot: int, floor: Floats) -> None:
    """H wobbles by δx/range² with the estimate, so U does by S·δx/range², whatever the geometry."""
    track, block = table.info[slot], table.blocks[slot, 0]
    weight = track["jitter"] * (block[0, 1] + block[1, 2]) / 2
    east, north = block[0, 1 + len(block) :], block[1, 1 + len(block) :]
    for i in range(len(floor)):
        for j in range(len(floor)):
            floor[i, j] += weight * (east[i] * east[j] + north[i] * north[j])
    track["jitter"], track["updates"] = 0.0, 0
