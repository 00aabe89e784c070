"""A target that leaves its model: a still one that sets off, or a steady one that turns.

Its innovations then keep pulling one way. Their fading sum g = Σ Hᵀν/s has the covariance J = Σ HᵀH/s, so
gᵀJ⁻¹g is χ² with two degrees of freedom while the model holds. Biases do not show in it, since the filter
has already moved to where they balance.
"""

import math
from typing import Any

from crossfix.models.model import Model
from crossfix.numerics.arrays import Floats, Vector
from crossfix.numerics.kernels import inlined

# For each bearing.
_FADING = 0.97
_MOST_SIGMAS, _THRESHOLD = 3.0, 24.0
# The lag that was seen is taken to have built up over this many scans.
_ONSET_SCANS = 4.0


@inlined
def note_pull(track: Any, gradient: Vector, residual: float, variance: float) -> None:
    sigma = math.sqrt(variance)
    hx, hy = gradient[0] / sigma, gradient[1] / sigma
    sigmas = min(max(residual / sigma, -_MOST_SIGMAS), _MOST_SIGMAS)
    track["drift_x"] = _FADING * track["drift_x"] + hx * sigmas
    track["drift_y"] = _FADING * track["drift_y"] + hy * sigmas
    track["drift_xx"] = _FADING**2 * track["drift_xx"] + hx * hx
    track["drift_xy"] = _FADING**2 * track["drift_xy"] + hx * hy
    track["drift_yy"] = _FADING**2 * track["drift_yy"] + hy * hy


@inlined
def forget_pull(track: Any) -> None:
    track["drift_x"] = track["drift_y"] = track["drift_xx"] = track["drift_xy"] = track["drift_yy"] = 0.0


@inlined
def allow_for_manoeuvre(track: Any, blocks: Floats, model: Model) -> None:
    """If the pull is significant, widen position and velocity by the lag that it shows."""
    floor = 0.02 * (track["drift_xx"] + track["drift_yy"])  # one sensor alone pulls along one line
    xx, xy, yy = track["drift_xx"] + floor, track["drift_xy"], track["drift_yy"] + floor
    east, north = yy * track["drift_x"] - xy * track["drift_y"], xx * track["drift_y"] - xy * track["drift_x"]
    determinant = xx * yy - xy**2
    if not east * track["drift_x"] + north * track["drift_y"] > _THRESHOLD * determinant > 0:
        return
    variance = (east**2 + north**2) / determinant**2
    onset = _ONSET_SCANS * max(track["interval"], model.revisit)
    for mode in range(len(blocks)):
        for axis in range(model.dimensions):
            row = model.dimensions + axis
            blocks[mode, axis, 1 + axis] += variance
            blocks[mode, row, 1 + row] += variance / onset**2
    track["manoeuvred"] = track["time"]
    forget_pull(track)
