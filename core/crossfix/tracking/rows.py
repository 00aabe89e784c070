"""A track as a row of the results."""

import math
from typing import Any

import numpy as np

from crossfix.models.model import Model
from crossfix.numerics.arrays import Bools, Records, Vector
from crossfix.numerics.gaussian import quadratic_form
from crossfix.numerics.kernels import inlined, kernel
from crossfix.tracking.predict import advance
from crossfix.tracking.table import Tracks, TrackTable, mean_vector

STATUSES = ("tentative", "confirmed", "coasting")
TENTATIVE, CONFIRMED, COASTING = range(3)

ROW = np.dtype(
    [("id", "<i8"), ("status", "<i8")]
    + [(name, "<f8") for name in ("time", "x", "y", "vx", "vy", "pxx", "pxy", "pyy")]
)

_CONFIRMING_SCANS = 3
_COASTING_SCANS = 3


def present_rows(table: TrackTable, now: float, model: Model) -> tuple[Records, Bools]:
    """Each track as of its last update or, if it coasts, as predicted for `now`; and which are sound."""
    rows, sound = np.zeros(len(table), ROW), np.zeros(len(table), bool)
    if len(table):
        _describe_all(table.arrays, now, model, rows, sound)
    return rows, sound


@kernel
def _describe_all(tracks: Tracks, now: float, model: Model, rows: Records, sound: Bools) -> None:
    for slot in range(len(rows)):
        track = tracks.info[slot]
        coasting = now - track["time"] > _COASTING_SCANS * track["interval"] > 0
        if coasting:
            advance(tracks, slot, now, model)
        sound[slot] = describe(tracks, slot, model, rows[slot])
        if coasting and rows[slot]["status"] == CONFIRMED:
            rows[slot]["status"] = COASTING


@inlined
def describe(tracks: Tracks, slot: int, model: Model, row: Any) -> bool:
    """Fill a row. Returns whether it is sound."""
    track, position = tracks.info[slot], mean_vector(tracks, slot, 0, model.dimensions)
    (x, y, _), (vx, vy, _) = position, mean_vector(tracks, slot, 1, model.dimensions)
    xx, xy = (
        _covariance(tracks, slot, model, position, 0, 0),
        _covariance(tracks, slot, model, position, 0, 1),
    )
    yy = _covariance(tracks, slot, model, position, 1, 1)
    row["id"], row["time"], row["x"], row["y"], row["vx"], row["vy"] = (
        track["id"],
        track["time"],
        x,
        y,
        vx,
        vy,
    )
    row["pxx"], row["pxy"], row["pyy"] = xx, xy, yy
    row["status"] = TENTATIVE if track["tentative"] or track["scans"] < _CONFIRMING_SCANS else CONFIRMED
    return math.isfinite(x + y + vx + vy + xx * yy) and xx > 0 and xx * yy > xy**2


@inlined
def _covariance(tracks: Tracks, slot: int, model: Model, mean: Vector, i: int, j: int) -> float:
    """One entry of P + SΣSᵀ over all modes, with the allowance for common error."""
    total, states = model.common_variance * (i == j), tracks.blocks.shape[2]
    for mode in range(len(model.modes)):
        block = tracks.blocks[slot, mode]
        of_bias = quadratic_form(model.bias_covariance, block[i, 1 + states :], block[j, 1 + states :])
        of_modes = (block[i, 0] - mean[i]) * (block[j, 0] - mean[j])
        total += tracks.weights[slot, mode] * (block[i, 1 + j] + of_bias + of_modes)
    return float(total)
