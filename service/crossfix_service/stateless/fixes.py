"""`POST /v1/fixes`"""

from typing import Any, NotRequired

import numpy as np
from fastapi.openapi.models import Example
from pydantic import Field, field_validator
from typing_extensions import TypedDict

from crossfix.errors import InputError
from crossfix.settings import MIN_SIGMA_DEG, Reference, Strict
from crossfix.triangulation import FixMethod, fix_bearings
from crossfix.triangulation.sightings import ELEVATION_RANGE
from crossfix_service.schemas import Ellipse, Matrix
from crossfix_service.stateless.places import coordinates_in, frame_of

MAX_BEARINGS = 5000

_EXAMPLE = {
    "bearings": [
        {"x_m": 0, "y_m": 0, "bearing_deg": 66.9, "sigma_deg": 1.5},
        {"x_m": 2000, "y_m": 0, "bearing_deg": 285.4, "sigma_deg": 1.5},
        {"x_m": 300, "y_m": 900, "bearing_deg": 138.2, "sigma_deg": 1.5, "position_sigma_m": 20},
    ],
    "method": "ml",
}
_ALOFT = {
    "bearings": [
        {"x_m": 0, "y_m": 0, "z_m": 2, "bearing_deg": 45.1, "elevation_deg": 22.3, "sigma_deg": 0.2},
        {"x_m": 200, "y_m": 0, "z_m": 9, "bearing_deg": 314.8, "elevation_deg": 19.9, "sigma_deg": 0.2},
        {"x_m": 100, "y_m": 300, "bearing_deg": 181, "sigma_deg": 2},
    ]
}
EXAMPLES = {
    "local": Example(summary="Three bearings, one from a loosely known place", value=_EXAMPLE),
    "aloft": Example(summary="Two cameras, and a sensor that gives no elevation", value=_ALOFT),
}


class PlacedBearing(Reference):
    """A bearing, and where it was taken: `x_m` and `y_m`, or `lat` and `lon`. A height left out is 0."""

    bearing_deg: float
    """Clockwise from true north."""
    sigma_deg: float | None = Field(default=None, ge=MIN_SIGMA_DEG, le=180)
    """Give it on every bearing, or on none to have it estimated from the residuals."""
    position_sigma_m: float = Field(default=0.0, ge=0, le=1e6)
    """The noise of the position, on each axis."""
    elevation_deg: float | None = None
    """Up from the sensor's own horizontal, from -90 to 90. One among the bearings gives the fix a height."""
    elevation_sigma_deg: float | None = Field(default=None, ge=MIN_SIGMA_DEG, le=180)
    """Left out, it is as `sigma_deg`."""

    @field_validator("elevation_deg")
    @classmethod
    def _up_from_the_horizontal(cls, degrees: float | None) -> float | None:
        if abs(degrees or 0) > 90:
            raise ValueError(ELEVATION_RANGE)
        return degrees


class FixRequest(Strict):
    bearings: list[PlacedBearing] = Field(min_length=2, max_length=MAX_BEARINGS)
    method: FixMethod | None = None
    """Maximum likelihood; the same with wild bearings set aside; total or plain least squares.

    Left out: `ml` if any sigma is given, and else `ls`.
    """


class Fix(TypedDict):
    """The position is in the frame of the request.

    `residuals_deg` (measured less fitted) and `weights` (0 to 1) follow the order of the bearings. Two
    bearings with no sigma leave the covariance and the ellipse unknown.

    A request with a height or an elevation gets `z_m` or `alt_m`, which is null if nothing measures it. If
    something does, the covariance is 3 × 3 (east, north, up), and each elevation has a residual and a weight.
    """

    x_m: NotRequired[float]
    y_m: NotRequired[float]
    z_m: NotRequired[float | None]
    lat: NotRequired[float]
    lon: NotRequired[float]
    alt_m: NotRequired[float | None]
    position_covariance_m2: Matrix | None
    ellipse: Ellipse | None
    method: FixMethod
    residuals_deg: list[float]
    weights: list[float]
    estimated_sigma_deg: float | None
    elevation_residuals_deg: NotRequired[list[float | None]]
    elevation_weights: NotRequired[list[float | None]]


def answer(request: FixRequest) -> dict[str, Any]:
    bearings = request.bearings
    frame = frame_of(bearings[0])
    sigmas = [bearing.sigma_deg for bearing in bearings if bearing.sigma_deg is not None]
    if 0 < len(sigmas) < len(bearings):
        index = [bearing.sigma_deg for bearing in bearings].index(None)
        raise InputError(
            f"bearings[{index}].sigma_deg: it is missing, but other bearings have one; give it on every "
            "bearing, or on none to have it estimated"
        )
    for index, bearing in enumerate(bearings):
        if bearing.elevation_sigma_deg and not sigmas:
            raise InputError(f"bearings[{index}].elevation_sigma_deg: it goes with sigma_deg; give both")
    coordinates = coordinates_in(frame, bearings, field="bearings")
    if any(bearing.height is not None or bearing.elevation_deg is not None for bearing in bearings):
        coordinates = np.array([bearing.coordinates_in(3) for bearing in bearings])
    raised = np.array([(each.elevation_deg, each.elevation_sigma_deg) for each in bearings], dtype=np.float64)
    return fix_bearings(
        frame,
        coordinates,
        [bearing.bearing_deg for bearing in bearings],
        sigmas or None,
        [bearing.position_sigma_m for bearing in bearings],
        request.method,
        elevation_deg=raised[:, 0] if coordinates.shape[1] == 3 else None,
        elevation_sigma_deg=raised[:, 1],
    )
