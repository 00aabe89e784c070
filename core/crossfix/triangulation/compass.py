"""A fix in a user's terms: degrees, and a local or WGS-84 frame."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crossfix.errors import GeometryError, InputError
from crossfix.geometry.ellipses import ellipses
from crossfix.geometry.frames import FrameName, Plane
from crossfix.numerics.arrays import Floats
from crossfix.triangulation.fixes import FixMethod, locate

# A quarter of the way round the Earth, on a stereographic plane.
_MAX_PLANE_RADIUS_M = 1.3e7
_CENTRED_M = 100.0
_MAX_CENTRINGS = 6
_FINEST_DEG = 1e-9


def fix_bearings(
    frame: FrameName,
    coordinates: ArrayLike,
    bearing_deg: ArrayLike,
    sigma_deg: ArrayLike | None = None,
    position_sigma_m: ArrayLike = 0.0,
    method: FixMethod | None = None,
) -> dict[str, Any]:
    """`locate`, as the body of `POST /v1/fixes`. Each of `coordinates` is (x_m, y_m) or (lat, lon)."""
    places, degrees = np.asarray(coordinates, dtype=np.float64), np.asarray(bearing_deg, dtype=np.float64)
    _check(frame, places, degrees)
    sigmas = None if sigma_deg is None else np.radians(sigma_deg)
    if frame == "wgs84" and len(np.unique(places, axis=0)) > 1 and np.ptp(degrees % 360) < _FINEST_DEG:
        raise GeometryError(
            "the rays are parallel, and meet only as the meridians do; add a bearing from another direction"
        )
    resolution = np.radians(_resolution_deg(degrees))
    plane = Plane.around(frame, places) if len(places) else Plane()
    # A geodesic is straight on the plane only if it passes through the centre, so the centre follows the fix.
    for _ in range(_MAX_CENTRINGS):
        points, north = plane.project(places)
        if frame == "wgs84" and not np.all(np.abs(points) < _MAX_PLANE_RADIUS_M):
            raise GeometryError("the sensors and the crossing of their rays are not on one side of the Earth")
        bearings = np.radians(degrees % 360) + north
        fix = locate(
            points,
            bearings,
            sigmas,
            position_sigmas=position_sigma_m,
            method=method,
            resolution_rad=resolution,
        )
        position, axes = plane.unproject(fix.position[None])
        if frame == "local" or np.linalg.norm(fix.position) < _CENTRED_M:
            break
        plane = Plane.around(frame, position)
    covariance = axes[0] @ fix.covariance @ axes[0].T
    covariance = (covariance + covariance.T) / 2
    known = np.isfinite(covariance).all()
    return {
        **dict(zip(plane.fields, position[0].tolist(), strict=True)),
        "position_covariance_m2": covariance.tolist() if known else None,
        "ellipse": ellipses(covariance[None])[0] if known else None,
        "method": fix.method,
        "residuals_deg": np.degrees(fix.residuals).tolist(),
        "weights": fix.weights.tolist(),
        "estimated_sigma_deg": fix.estimated_sigma and float(np.degrees(fix.estimated_sigma)),
    }


def _resolution_deg(degrees: Floats) -> float:
    """The last decimal place of their differences, which a correction common to all does not change."""
    differences = degrees % 360 - degrees[:1] % 360
    steps = (10.0**-decimals for decimals in range(7))
    return next((s for s in steps if np.all(np.abs((differences + s / 2) % s - s / 2) < _FINEST_DEG)), 0.0)


def _check(frame: FrameName, places: Floats, degrees: Floats) -> None:
    if places.size + degrees.size and (degrees.ndim != 1 or places.shape != (len(degrees), 2)):
        raise InputError("coordinates: give one pair for each bearing")
    if not (np.isfinite(places).all() and np.isfinite(degrees).all()):
        raise InputError("coordinates, bearing_deg: give finite numbers")
    if frame == "wgs84" and places.size and np.abs(places[:, 0]).max() > 90:
        raise InputError("lat: give a value from -90 to 90; are latitude and longitude swapped?")
