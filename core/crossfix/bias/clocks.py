"""A clock that is many scans out: its offset is found by sliding its bearings along the others' tracks."""

import numpy as np

from crossfix.geometry.rays import azimuth_misses, elevation_misses
from crossfix.models.model import Model
from crossfix.numerics import robust
from crossfix.numerics.arrays import Floats, Records, take
from crossfix.tracking.output import Run
from crossfix.tracking.rows import CONFIRMED

_BEARINGS, _LEAST_BEARINGS, _CANDIDATES = 150, 8, 241
# A miss of this many sigmas, or a time when the target had no track, costs no more than any other.
_WILD = 6.0
# Per bearing, the log likelihood by which the best offset must beat the present one.
_DECISIVE = 2.0


def search_offset(bearings: Records, others: Run, model: Model, present: float, sigma: float) -> float | None:
    """One sensor's offset, within three of its prior `sigma`, if that clearly beats the `present` one."""
    if len(bearings) < _LEAST_BEARINGS:
        return None
    bearings = take(bearings, np.unique(np.linspace(0, len(bearings) - 1, _BEARINGS).astype(np.int64)))
    best, reach = 0.0, 3 * sigma
    while True:
        offsets = np.append(best + np.linspace(-reach, reach, _CANDIDATES), present)
        costs = _costs(bearings, others, model, offsets)
        best, reach = float(offsets[costs.argmin()]), 4 * reach / _CANDIDATES
        if reach < model.revisit:
            return (
                best if costs[-1] - costs.min() > _DECISIVE and abs(best - present) > model.revisit else None
            )


def _costs(bearings: Records, others: Run, model: Model, offsets: Floats) -> Floats:
    """The mean loss under each."""
    rays, sensor = model.rays(bearings), bearings["sensor"][0]
    points, blur = _positions(others, bearings, offsets, model)
    azimuth, elevation = azimuth_misses(rays, points), elevation_misses(rays, points)
    slack = blur / sum((points[..., axis] - rays[name]) ** 2 for axis, name in enumerate("xyz"))
    slack += model.bias_covariance[sensor, sensor]
    squared = azimuth**2 / (rays["variance"] + slack) + elevation**2 / np.fmax(
        rays["elevation_variance"] + slack, 1e-30
    )
    return np.asarray(robust.loss(np.fmin(squared, _WILD**2)).mean(axis=1))


def _positions(run: Run, bearings: Records, offsets: Floats, model: Model) -> tuple[Floats, Floats]:
    """Of each bearing's target under each offset, and their variances. NaN where it had no track."""
    heights = run.details["z"] if model.dimensions == 3 else np.zeros(len(run.rows))
    columns = (run.rows["x"], run.rows["y"], heights, run.rows["pxx"] + run.rows["pyy"])
    found = np.full((len(columns), len(offsets), len(bearings)), np.nan)
    for slot in np.unique(bearings["slot"]):
        own, rows = bearings["slot"] == slot, (run.slots == slot) & (run.rows["status"] == CONFIRMED)
        for column, values in zip(found, columns if rows.any() else (), strict=False):
            times = bearings["time"][own] - offsets[:, None]
            column[:, own] = np.interp(times, run.rows["time"][rows], values[rows], np.nan, np.nan)
    return np.moveaxis(found[:3], 0, -1), found[3]
