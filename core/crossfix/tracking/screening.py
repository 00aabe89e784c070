"""What is settled about a bearing before it updates a track: its side, and whether it is a reflection."""

import math
from typing import Any

import numpy as np

from crossfix.models.measurement import AZIMUTH, measure, residual, take_nearer_side
from crossfix.models.model import Model, total_variance
from crossfix.numerics import robust
from crossfix.numerics.arrays import Floats, Vector
from crossfix.numerics.kernels import inlined, subroutine
from crossfix.tracking.table import Tracks, horizontal_variance, mean_vector, slot_of


@inlined
def fitted_point(track: Any, time: float) -> Vector:
    """Where a batch fit has the target, or NaN if none covers this time."""
    if not track["fit_from"] <= time <= track["fit_until"]:
        return np.nan, np.nan, np.nan
    since = time - track["fit_until"]
    return (
        track["x"] + since * track["vx"],
        track["y"] + since * track["vy"],
        track["z"] + since * track["vz"],
    )


@subroutine()
def screen(tracks: Tracks, bearing: Any, about: Vector, model: Model, scratch: Floats) -> bool:
    """Turn a line array's bearing to the target's side. Returns whether the bearing points at the target.

    That is at `about`, or else where its filter has it.
    """
    slot, sensor, blur = slot_of(bearing), bearing["sensor"], 0.0
    if math.isnan(about[0]):
        about = mean_vector(tracks, slot, 0, model.dimensions)
        blur = horizontal_variance(tracks.blocks[slot, 0], 0, model.dimensions)
    seen = measure(bearing, AZIMUTH, about, (0.0, 0.0, 0.0), model.columns[sensor], model.bias, scratch)
    if model.sensors[sensor]["ambiguous"]:
        take_nearer_side(bearing, seen.angle)
    variance = max(total_variance(bearing, AZIMUTH, model), tracks.info[slot]["fit_scatter"] ** 2)
    blur += model.sensors[sensor]["position_variance"] + model.levels[sensor]["near"]
    variance += blur / (seen.offset[0] ** 2 + seen.offset[1] ** 2)
    return bool(residual(bearing, AZIMUTH, seen.angle) ** 2 < robust.OUTLIER**2 * variance)
