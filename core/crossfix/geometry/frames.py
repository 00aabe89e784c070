"""Between a user's positions and the plane, in metres, on which all the mathematics runs."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
import pyproj
from numpy.typing import ArrayLike

from crossfix.codec import stored
from crossfix.numerics.arrays import Floats

FrameName = Literal["local", "wgs84"]

POSITION_FIELDS: dict[FrameName, tuple[str, str]] = {"local": ("x_m", "y_m"), "wgs84": ("lat", "lon")}


@stored("Plane")
@dataclass(frozen=True)
class Plane:
    """A local frame as it is, or WGS-84 under a stereographic projection about (`lat`, `lon`).

    The projection keeps angles, so a bearing only turns by the meridian convergence at its sensor. A
    geodesic of length L that passes d from the centre leaves its chord by dL/4R²: 0.002° across 100 km.
    Coordinates have shape (n, 2) and hold `fields`: (x_m, y_m) or (lat, lon).
    """

    frame: FrameName = "local"
    lat: float = 0.0
    lon: float = 0.0

    @classmethod
    def around(cls, frame: FrameName, coordinates: ArrayLike) -> "Plane":
        """The plane that suits these positions best."""
        if frame == "local":
            return cls()
        lat, lon = np.radians(np.asarray(coordinates, dtype=np.float64).reshape(-1, 2)).T
        # A mean of unit vectors is at home on the date line and at the poles.
        x, y, z = np.mean([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=1)
        centre = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]).round(6)
        return cls(frame, float(centre[0]), float(centre[1]))

    @property
    def fields(self) -> tuple[str, str]:
        return POSITION_FIELDS[self.frame]

    def project(self, coordinates: Floats) -> tuple[Floats, Floats]:
        """Points on the plane, and the angle to add to a true bearing that is taken at each."""
        if self.frame == "local" or not len(coordinates):
            return coordinates, np.zeros(len(coordinates))
        lat, lon = coordinates.T
        points = np.column_stack(_projection(self.lat, self.lon)(lon, lat))
        return points, self._north_and_scale(lat, lon)[0]

    def unproject(self, points: Floats) -> tuple[Floats, Floats]:
        """Coordinates, and for each the 2 × 2 matrix that takes a vector to true east and north."""
        if self.frame == "local" or not len(points):
            return points, np.broadcast_to(np.eye(2), (len(points), 2, 2))
        lon, lat = _projection(self.lat, self.lon)(points[:, 0], points[:, 1], inverse=True)
        north, scale = self._north_and_scale(lat, lon)
        cos, sin = np.cos(north) / scale, np.sin(north) / scale
        return np.column_stack([lat, lon]), np.stack([cos, -sin, sin, cos], axis=-1).reshape(-1, 2, 2)

    def _north_and_scale(self, lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
        factors = _projection(self.lat, self.lon).get_factors(lon, lat)
        return -np.radians(np.atleast_1d(factors.meridian_convergence)), np.atleast_1d(
            factors.meridional_scale
        )


@lru_cache(maxsize=1024)
def _projection(lat: float, lon: float) -> pyproj.Proj:
    return pyproj.Proj(proj="stere", lat_0=lat, lon_0=lon, ellps="WGS84")
