"""Between a user's positions and the plane, in metres, on which all the mathematics runs."""

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from crossfix.codec import stored
from crossfix.numerics.arrays import Floats

if TYPE_CHECKING:
    import pyproj

FrameName = Literal["local", "wgs84"]

POSITION_FIELDS: dict[FrameName, tuple[str, str]] = {"local": ("x_m", "y_m"), "wgs84": ("lat", "lon")}
HEIGHT_FIELDS: dict[FrameName, str] = {"local": "z_m", "wgs84": "alt_m"}


@stored("Plane")
@dataclass(frozen=True)
class Plane:
    """A local frame as it is, or WGS-84 under a stereographic projection about (`lat`, `lon`).

    The projection keeps angles, so a bearing only turns by the meridian convergence at its sensor. A
    geodesic of length L that passes d from the centre leaves its chord by dL/4R²: 0.002° across 100 km.
    Coordinates have shape (n, 2) and hold `fields`: (x_m, y_m) or (lat, lon).
    """

    dimensions: ClassVar[int] = 2

    frame: FrameName = "local"
    lat: float = 0.0
    lon: float = 0.0

    @classmethod
    def around(cls, frame: FrameName, coordinates: ArrayLike) -> "Plane":
        """The plane that suits these positions best."""
        if frame == "local":
            return cls()
        lat, lon = np.radians(np.atleast_2d(np.asarray(coordinates, dtype=np.float64))[:, :2]).T
        # A mean of unit vectors is at home on the date line and at the poles.
        x, y, z = np.mean([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=1)
        centre = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]).round(6)
        return cls(frame, float(centre[0]), float(centre[1]))

    @property
    def fields(self) -> tuple[str, str]:
        return POSITION_FIELDS[self.frame]

    @property
    def all_fields(self) -> tuple[str, ...]:
        """With the height, if there is one."""
        return (*self.fields, HEIGHT_FIELDS[self.frame])[: self.dimensions]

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


@stored("Space")
@dataclass(frozen=True)
class Space(Plane):
    """In three dimensions: a local frame as it is, or straight axes east, north and up at (`lat`, `lon`).

    Nothing is projected, so a line of sight is straight at any range. Each place has its own horizontal.
    Coordinates have shape (n, 3), and end with the height.
    """

    dimensions: ClassVar[int] = 3

    def project(self, coordinates: Floats) -> tuple[Floats, Floats]:
        if self.frame == "local" or not len(coordinates):
            return coordinates, np.zeros(len(coordinates))
        lat, lon, height = coordinates.T
        points = np.column_stack(_topocentric(self.lat, self.lon).transform(lon, lat, height))
        return points, self.attitudes(coordinates)[:, 2]

    def unproject(self, points: Floats) -> tuple[Floats, Floats]:
        if self.frame == "local" or not len(points):
            return points, np.broadcast_to(np.eye(3), (len(points), 3, 3))
        x, y, z = points.T
        lon, lat, height = _topocentric(self.lat, self.lon).transform(x, y, z, direction="INVERSE")
        return np.column_stack([lat, lon, height]), self._own_axes(lat, lon)

    def attitudes(self, coordinates: Floats) -> Floats:
        """The turns about x, y and then z that take a vector to east, north and up at each place."""
        if self.frame == "local":
            return np.zeros((len(coordinates), 3))
        axes = self._own_axes(coordinates[:, 0], coordinates[:, 1])
        about_y = -np.arcsin(np.clip(axes[:, 2, 0], -1, 1))
        about_x, about_z = np.arctan2(axes[:, 2, 1], axes[:, 2, 2]), np.arctan2(axes[:, 1, 0], axes[:, 0, 0])
        return np.column_stack([about_x, about_y, about_z])

    def _own_axes(self, lat: ArrayLike, lon: ArrayLike) -> Floats:
        return np.asarray(_east_north_up(lat, lon) @ _east_north_up(self.lat, self.lon)[0].T)


def axes_around(frame: FrameName, coordinates: ArrayLike, dimensions: int) -> Plane:
    """The `Plane` or the `Space` that suits these positions best."""
    return (Space if dimensions == 3 else Plane).around(frame, coordinates)


def _east_north_up(lat: ArrayLike, lon: ArrayLike) -> Floats:
    """As rows, in Earth-fixed axes. Shape (n, 3, 3)."""
    phi, lam = np.radians(np.atleast_1d(lat)), np.radians(np.atleast_1d(lon))
    east = np.column_stack([-np.sin(lam), np.cos(lam), np.zeros(len(lam))])
    up = np.column_stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])
    return np.stack([east, np.cross(up, east), up], axis=1)


@lru_cache(maxsize=1024)
def _topocentric(lat: float, lon: float) -> "pyproj.Transformer":
    import pyproj

    return pyproj.Transformer.from_pipeline(
        "+proj=pipeline +step +proj=cart +ellps=WGS84 "
        f"+step +proj=topocentric +ellps=WGS84 +lat_0={lat} +lon_0={lon} +h_0=0"
    )


@lru_cache(maxsize=1024)
def _projection(lat: float, lon: float) -> "pyproj.Proj":
    import pyproj  # a node with local frames alone never loads it

    return pyproj.Proj(proj="stere", lat_0=lat, lon_0=lon, ellps="WGS84")
