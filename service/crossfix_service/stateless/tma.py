"""`POST /v1/tma`"""

from typing import Any, NotRequired

import numpy as np
import scipy
from fastapi.openapi.models import Example
from pydantic import Field
from typing_extensions import TypedDict

from crossfix.doppler import TmaMethod, solve_tma
from crossfix.errors import GeometryError
from crossfix.geometry.ellipses import ellipses
from crossfix.geometry.frames import Plane
from crossfix.numerics.arrays import Floats
from crossfix.settings import MIN_SIGMA_DEG, KnownPosition, Strict
from crossfix_service.schemas import Ellipse, Matrix
from crossfix_service.stateless.places import frame_of
from crossfix_service.times import Timestamp

MAX_MEASUREMENTS = 5000
# Here the plane stretches lengths by 2.5%, and no course is straight on both it and the Earth.
_MAX_WGS84_RANGE_M = 2e6

_EXAMPLE = {
    "observer": {"x_m": 0, "y_m": 0},
    "measurements": [
        {"time": "2025-12-21T10:00:00Z", "bearing_deg": 329.1, "frequency_hz": 501.02},
        {"time": "2025-12-21T10:02:30Z", "bearing_deg": 343.2, "frequency_hz": 500.59},
        {"time": "2025-12-21T10:05:00Z", "bearing_deg": 0.2, "frequency_hz": 499.99},
        {"time": "2025-12-21T10:07:30Z", "bearing_deg": 16.6, "frequency_hz": 499.44},
        {"time": "2025-12-21T10:10:00Z", "bearing_deg": 31.0, "frequency_hz": 498.96},
    ],
    "sigma_deg": 0.2,
    "sigma_hz": 0.02,
    "sound_speed_mps": 1500,
    "method": "mle",
}
EXAMPLES = {"ship": Example(summary="A 500 Hz tone that passes 3 km to the north", value=_EXAMPLE)}


class Measurement(Strict):
    time: Timestamp
    bearing_deg: float
    """Clockwise from true north."""
    frequency_hz: float = Field(ge=1e-9, le=1e15)
    """As heard."""


class TmaRequest(Strict):
    observer: KnownPosition
    measurements: list[Measurement] = Field(max_length=MAX_MEASUREMENTS)
    """At three or more distinct times, in any order."""
    sigma_deg: float = Field(ge=MIN_SIGMA_DEG, le=180)
    sigma_hz: float = Field(ge=1e-9, le=1e12)
    sound_speed_mps: float = Field(default=1500.0, ge=1, le=3e8)
    """The propagation speed: about 343 in air, 299792458 for radio."""
    method: TmaMethod = "mle"
    """The pseudolinear estimate, which falls short in range; its two corrections; or maximum likelihood."""


class SourceMotion(TypedDict):
    """The source at `time`, the earliest measurement, in the observer's frame. It emits `frequency_hz`.

    `covariance` and `crlb` are in the order x, y, vx, vy, frequency. `misfit` is χ² for each degree of
    freedom: well above 1, the sigmas are too small or the source manoeuvred, and `covariance` is widened.
    """

    time: float
    x_m: NotRequired[float]
    y_m: NotRequired[float]
    lat: NotRequired[float]
    lon: NotRequired[float]
    vx_mps: float
    vy_mps: float
    frequency_hz: float
    covariance: Matrix
    crlb: Matrix
    ellipse: Ellipse
    method: TmaMethod
    misfit: float


def answer(request: TmaRequest) -> dict[str, Any]:
    heard = np.array([(m.time, m.bearing_deg, m.frequency_hz) for m in request.measurements])
    times, degrees, frequencies = heard.reshape(-1, 3).T
    place = np.array([request.observer.coordinates], dtype=np.float64)
    plane = Plane.around(frame_of(request.observer), place)
    observer, north = plane.project(place)
    solved = solve_tma(
        times,
        np.radians(degrees % 360) + north,
        frequencies,
        sigma_rad=np.radians(request.sigma_deg),
        sigma_hz=request.sigma_hz,
        sound_speed=request.sound_speed_mps,
        method=request.method,
    )
    if plane.frame == "wgs84" and (distance := np.hypot(*solved.state[:2])) > _MAX_WGS84_RANGE_M:
        raise GeometryError(
            f"the source comes out {distance / 1000:.3g} km away, too far for a straight course on the "
            "Earth; check sound_speed_mps, or use a local frame"
        )
    position, axes = plane.unproject(observer + solved.state[:2])
    turn = scipy.linalg.block_diag(axes[0], axes[0], np.eye(1))
    covariance = _turned(turn, solved.covariance)
    return {
        "time": float(times.min()),
        **dict(zip(plane.fields, position[0].tolist(), strict=True)),
        **dict(zip(("vx_mps", "vy_mps", "frequency_hz"), (turn @ solved.state)[2:].tolist(), strict=True)),
        "covariance": covariance.tolist(),
        "crlb": _turned(turn, solved.crlb).tolist(),
        "ellipse": ellipses(covariance[None, :2, :2])[0],
        "method": request.method,
        "misfit": solved.misfit,
    }


def _turned(turn: Floats, covariance: Floats) -> Floats:
    turned = turn @ covariance @ turn.T
    return (turned + turned.T) / 2
