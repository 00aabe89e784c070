"""A track as a row of the results."""

import math
from typing import Any

import numpy as np

from crossfix.codec import stored_records
from crossfix.geometry.rays import major_variance
from crossfix.models.model import Model
from crossfix.numerics.arrays import Bools, Floats, Records, Vector
from crossfix.numerics.gaussian import quadratic_form
from crossfix.numerics.kernels import inlined, kernel, subroutine
from crossfix.tracking.predict import advance
from crossfix.tracking.table import SIDE_AMBIGUOUS, Tracks, TrackTable, mean_vector

STATUSES = ("tentative", "confirmed", "coasting")
TENTATIVE, CONFIRMED, COASTING = range(3)

ROW = np.dtype(
    [("id", "<i8"), ("status", "<i8")]
    + [(name, "<f8") for name in ("time", "x", "y", "vx", "vy", "pxx", "pxy", "pyy")]
)

# What only some networks' rows have. A mirror position is NaN where there is none.
DETAIL = stored_records(
    "Detail",
    [(name, "<f8") for name in ("z", "vz", "pxz", "pyz", "pzz", "has_height")]
    + [(name, "<f8") for name in ("mirror_x", "mirror_y", "mirror_xx", "mirror_xy", "mirror_yy")],
)

# An ellipse means little once its sigma is this share of the range: the target could be at any distance.
MAX_CONFIRMED_BLUR = 0.5
# A fitted path is in doubt while this share of its recent bearings miss it.
_DOUBTED_SHARE = 0.75
_CONFIRMING_SCANS = 3
_COASTING_SCANS = 3


def has_details(model: Model) -> bool:
    return bool(model.dimensions == 3 or model.sensors["ambiguous"].any())


def present_rows(table: TrackTable, now: float, model: Model) -> tuple[Records, Records, Bools]:
    """Each track as of its last update or, if it coasts, as predicted for `now`; and which are sound."""
    rows, sound = np.zeros(len(table), ROW), np.zeros(len(table), bool)
    details = np.zeros(len(table) * has_details(model), DETAIL)
    if len(table):
        _describe_all(table.arrays, now, model, rows, details, sound)
    return rows, details, sound


def overwrite(
    rows: Records,
    details: Records,
    state: Floats,
    covariance: Floats,
    distance: float,
    *,
    has_height: bool,
) -> None:
    """Give the rows better estimates, if they are sound. `distance` is the target's usual range."""
    finite = np.isfinite(state.sum(axis=1) + covariance.sum(axis=(1, 2)))
    sound = finite & (np.linalg.eigvalsh(np.where(finite[:, None, None], covariance, 0))[:, 0] > 0)
    chosen, state, covariance, axes = (
        np.flatnonzero(sound),
        state[sound],
        covariance[sound],
        "xyz"[: covariance.shape[1]],
    )
    columns = dict(zip([*axes, *(f"v{axis}" for axis in axes)], state.T, strict=True))
    columns |= {f"p{axes[i]}{axes[j]}": covariance[:, i, j] for j in range(len(axes)) for i in range(j + 1)}
    for name, values in columns.items():
        (rows if name in (ROW.names or ()) else details)[name][chosen] = values
    ranged = np.linalg.eigvalsh(covariance[:, :2, :2])[:, 1] < (MAX_CONFIRMED_BLUR * distance) ** 2
    rows["status"][chosen] = np.where(ranged, CONFIRMED, TENTATIVE)
    if len(details):
        details["has_height"][chosen], details["mirror_x"][chosen] = has_height, np.nan


@kernel
def _describe_all(
    tracks: Tracks, now: float, model: Model, rows: Records, details: Records, sound: Bools
) -> None:
    for slot in range(len(rows)):
        track = tracks.info[slot]
        coasting = now - track["time"] > _COASTING_SCANS * track["interval"] > 0
        if coasting:
            advance(tracks, slot, now, model)
        sound[slot] = describe(tracks, slot, model, rows, details, slot)
        if coasting and rows[slot]["status"] == CONFIRMED:
            rows[slot]["status"] = COASTING


@subroutine()
def describe(tracks: Tracks, slot: int, model: Model, rows: Records, details: Records, index: int) -> bool:
    """Fill a row. Returns whether it is sound."""
    track, row, position = tracks.info[slot], rows[index], mean_vector(tracks, slot, 0, model.dimensions)
    (x, y, z), (vx, vy, vz) = position, mean_vector(tracks, slot, 1, model.dimensions)
    xx = _covariance(tracks, slot, model, position, 0, 0)
    xy = _covariance(tracks, slot, model, position, 0, 1)
    yy = _covariance(tracks, slot, model, position, 1, 1)
    row["id"], row["time"], row["x"], row["y"] = track["id"], track["time"], x, y
    row["vx"], row["vy"], row["pxx"], row["pxy"], row["pyy"] = vx, vy, xx, xy, yy
    ranged = major_variance(xx, xy, yy) < (MAX_CONFIRMED_BLUR * track["range"]) ** 2
    row["status"] = CONFIRMED if _is_established(track) and ranged else TENTATIVE
    if len(details):
        detail = details[index]
        detail["z"], detail["vz"], detail["has_height"] = z, vz, track["has_height"]
        detail["pxz"] = detail["pyz"] = detail["pzz"] = 0.0
        if model.dimensions == 3:
            detail["pxz"] = _covariance(tracks, slot, model, position, 0, 2)
            detail["pyz"] = _covariance(tracks, slot, model, position, 1, 2)
            detail["pzz"] = _covariance(tracks, slot, model, position, 2, 2)
        _describe_mirror(track, detail)
        if not (math.isfinite(z + vz) and 0 <= detail["pzz"] < np.inf):
            return False
    return math.isfinite(x + y + vx + vy + xx * yy) and xx > 0 and xx * yy > xy**2


@inlined
def _is_established(track: Any) -> bool:
    doubted = track["tentative"] or track["outlier_share"] > _DOUBTED_SHARE
    return bool(track["scans"] >= _CONFIRMING_SCANS and not doubted)


@inlined
def _describe_mirror(track: Any, detail: Any) -> None:
    detail["mirror_x"] = track["mirror_x"] if track["tentative"] == SIDE_AMBIGUOUS else np.nan
    detail["mirror_y"], detail["mirror_xx"] = track["mirror_y"], track["mirror_xx"]
    detail["mirror_xy"], detail["mirror_yy"] = track["mirror_xy"], track["mirror_yy"]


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
