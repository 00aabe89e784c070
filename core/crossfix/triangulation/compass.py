"""A fix in a user's terms: degrees, and a local or WGS-84 frame."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crossfix.errors import GeometryError, InputError
from crossfix.geometry.ellipses import ellipses
from crossfix.geometry.frames import HEIGHT_FIELDS, FrameName, Plane, Space
from crossfix.numerics.arrays import Floats
from crossfix.triangulation.fixes import Fix, FixMethod, fix_sightings
from crossfix.triangulation.sightings import ELEVATION_RANGE, Sightings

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
    *,
    elevation_deg: ArrayLike | None = None,
    elevation_sigma_deg: ArrayLike | None = None,
) -> dict[str, Any]:
    """`locate`, as the body of `POST /v1/fixes`.

    Each of `coordinates` is (x_m, y_m) or (lat, lon), and perhaps a height. With heights or with
    `elevation_deg`, which is None or NaN for a bearing that has none, the fix has a height too.
    """
    places, degrees = np.asarray(coordinates, dtype=np.float64), np.asarray(bearing_deg, dtype=np.float64)
    _check(frame, places, degrees, elevation_deg)
    sigmas, elevations, elevation_sigmas = (
        None if each is None else np.radians(np.asarray(each, dtype=np.float64))
        for each in (sigma_deg, elevation_deg, elevation_sigma_deg)
    )
    given = Sightings.checked(
        places, np.radians(degrees % 360), sigmas, position_sigma_m, elevations, elevation_sigmas
    )
    solve = _in_space if given.measure_height else _on_a_plane
    fix, plane = solve(frame, given, method, np.radians(_resolution_deg(degrees)))
    position, axes = plane.unproject(fix.position[None])
    covariance = axes[0] @ fix.covariance @ axes[0].T
    covariance = (covariance + covariance.T) / 2
    known, with_height = np.isfinite(covariance).all(), places.shape[1] == 3 or elevations is not None
    body = {
        **dict.fromkeys((*plane.fields, HEIGHT_FIELDS[frame])[: 2 + with_height]),
        **dict(zip(plane.all_fields, position[0].tolist(), strict=True)),
        "position_covariance_m2": covariance.tolist() if known else None,
        "ellipse": ellipses(covariance[None])[0] if known else None,
        "method": fix.method,
        "residuals_deg": np.degrees(fix.residuals).tolist(),
        "weights": fix.weights.tolist(),
        "estimated_sigma_deg": fix.estimated_sigma and float(np.degrees(fix.estimated_sigma)),
    }
    if fix.elevation_residuals is not None and fix.elevation_weights is not None:
        body["elevation_residuals_deg"] = _with_nulls(np.degrees(fix.elevation_residuals))
        body["elevation_weights"] = _with_nulls(fix.elevation_weights)
    return body


def _in_space(
    frame: FrameName, given: Sightings, method: FixMethod | None, resolution: float
) -> tuple[Fix, Plane]:
    space = Space.around(frame, given.origins)
    points = space.project(given.origins)[0]
    placed = replace(given, origins=points, axes=space.unproject(points)[1])
    return fix_sightings(placed, method, resolution), space


def _on_a_plane(
    frame: FrameName, given: Sightings, method: FixMethod | None, resolution: float
) -> tuple[Fix, Plane]:
    places, alike = given.origins[:, :2], np.ptp(given.bearings) < np.radians(_FINEST_DEG)
    if frame == "wgs84" and alike and len(np.unique(places, axis=0)) > 1:
        raise GeometryError(
            "the rays are parallel, and meet only as the meridians do; add a bearing from another direction"
        )
    around = places
    # A geodesic is straight on the plane only if it passes through the centre, so the centre follows the fix.
    for _ in range(_MAX_CENTRINGS):
        plane = Plane.around(frame, around)
        points, north = plane.project(places)
        if frame == "wgs84" and not np.all(np.abs(points) < _MAX_PLANE_RADIUS_M):
            raise GeometryError("the sensors and the crossing of their rays are not on one side of the Earth")
        fix = fix_sightings(
            replace(given, origins=points, bearings=given.bearings + north), method, resolution
        )
        if frame == "local" or np.linalg.norm(fix.position) < _CENTRED_M:
            break
        around = plane.unproject(fix.position[None])[0]
    return fix, plane


def _with_nulls(values: Floats) -> list[float | None]:
    return [None if np.isnan(value) else value for value in values.tolist()]


def _resolution_deg(degrees: Floats) -> float:
    """The last decimal place of their differences, which a correction common to all does not change."""
    differences = degrees % 360 - degrees[:1] % 360
    steps = (10.0**-decimals for decimals in range(7))
    return next((s for s in steps if np.all(np.abs((differences + s / 2) % s - s / 2) < _FINEST_DEG)), 0.0)


def _check(frame: FrameName, places: Floats, degrees: Floats, elevation_deg: ArrayLike | None) -> None:
    if places.size + degrees.size and (
        degrees.ndim != 1 or places.shape not in ((len(degrees), 2), (len(degrees), 3))
    ):
        raise InputError("coordinates: give one pair for each bearing, or with heights three numbers")
    if not (np.isfinite(places).all() and np.isfinite(degrees).all()):
        raise InputError("coordinates, bearing_deg: give finite numbers")
    if frame == "wgs84" and places.size and np.abs(places[:, 0]).max() > 90:
        raise InputError("lat: give a value from -90 to 90; are latitude and longitude swapped?")
    if elevation_deg is not None and np.any(np.abs(np.asarray(elevation_deg, dtype=np.float64)) > 90):
        raise InputError(f"elevation_deg: {ELEVATION_RANGE}")
