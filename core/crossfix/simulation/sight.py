"""Lines of sight in three dimensions. They owe nothing to the engine's frames or its measurement model."""

import numpy as np
from scipy.spatial.transform import Rotation

from crossfix.geometry.frames import FrameName
from crossfix.numerics.arrays import Floats

# The WGS-84 ellipsoid.
_RADIUS_M, _FLATTENING = 6_378_137.0, 1 / 298.257223563


def lines_of_sight(frame: FrameName, sensors: Floats, targets: Floats) -> Floats:
    """East, north and up at each sensor, shape (scans, sensors, targets, 3). Light goes straight."""
    if frame == "local":
        return targets - sensors[:, None]
    x, y, z = np.moveaxis(_earth_fixed(targets) - _earth_fixed(sensors)[:, None], -1, 0)
    lat, lon = np.radians(sensors[:, :2]).T[..., None]
    east, outward = y * np.cos(lon) - x * np.sin(lon), x * np.cos(lon) + y * np.sin(lon)
    north, up = z * np.cos(lat) - outward * np.sin(lat), z * np.sin(lat) + outward * np.cos(lat)
    return np.stack([east, north, up], axis=-1)


def tilted(lines: Floats, tilt_deg: Floats) -> Floats:
    """Ry(tilt_north) · Rx(tilt_east) · line, with a row of `tilt_deg` for each sensor."""
    turns = Rotation.from_euler("xy", tilt_deg, degrees=True).as_matrix()
    return np.asarray(np.einsum("sij,nstj->nsti", turns, lines))


def angles(lines: Floats) -> tuple[Floats, Floats]:
    """Azimuths and elevations, in degrees."""
    east, north, up = np.moveaxis(lines, -1, 0)
    return np.degrees(np.arctan2(east, north)), np.degrees(np.arctan2(up, np.hypot(east, north)))


def _earth_fixed(coordinates: Floats) -> Floats:
    lat, lon, height = np.radians(coordinates[..., 0]), np.radians(coordinates[..., 1]), coordinates[..., 2]
    polar = (1 - _FLATTENING) ** 2
    normal = _RADIUS_M / np.sqrt(np.cos(lat) ** 2 + polar * np.sin(lat) ** 2)
    across = (normal + height) * np.cos(lat)
    return np.stack([across * np.cos(lon), across * np.sin(lon), (polar * normal + height) * np.sin(lat)], -1)
