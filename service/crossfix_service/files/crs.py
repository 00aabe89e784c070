"""Coordinate reference systems. Points are easting, northing; coordinates are latitude, longitude."""

import math
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pyproj
from pyproj.crs.coordinate_operation import UTMConversion

from crossfix.errors import InputError
from crossfix.numerics.arrays import Bools, Floats

_EARTH = pyproj.Geod(ellps="WGS84")
# A zone is often used somewhat beyond its edge.
_MARGIN_DEG = 3.0


class Crs:
    def __init__(self, definition: pyproj.CRS) -> None:
        self.definition = definition
        self._transformer = pyproj.Transformer.from_crs(definition, "EPSG:4326", always_xy=True)

    @property
    def metres(self) -> float:
        """The length of its unit."""
        return self.definition.axis_info[0].unit_conversion_factor if self.definition.is_projected else 1.0

    @cached_property
    def utm_zone(self) -> int | None:
        """Negative in the south. Many grids are UTM under another name, so the parameters decide."""
        flat = self.definition.to_2d()
        conversion = (flat.source_crs if flat.is_bound and flat.source_crs else flat).coordinate_operation
        values: dict[str, Any] = {each.name: each.value for each in conversion.params} if conversion else {}
        zone = (values.get("Longitude of natural origin", math.nan) + 183) / 6
        if values.get("Scale factor at natural origin") != 0.9996 or values.get("False easting") != 500_000:
            return None
        return int(zone) * (-1 if values.get("False northing") else 1) if zone.is_integer() else None

    def to_wgs84(self, points: Floats) -> Floats:
        return np.column_stack(self._transformer.transform(*points.T.tolist())[::-1])

    def from_wgs84(self, coordinates: Floats) -> Floats:
        lat, lon = coordinates.T.tolist()
        return np.column_stack(self._transformer.transform(lon, lat, direction="INVERSE"))

    def north_deg(self, coordinates: Floats) -> Floats:
        """The true bearing of grid north, from a step along it: so any prime meridian and datum will do."""
        if not self.definition.is_projected:
            return np.zeros(len(coordinates))
        points = self.from_wgs84(coordinates)
        (lat, lon), (next_lat, next_lon) = (self.to_wgs84(points + np.array([0, step])).T for step in (-1, 1))
        north = np.asarray(_EARTH.inv(lon.tolist(), lat.tolist(), next_lon.tolist(), next_lat.tolist())[0])
        # Where the axes count west and south, grid north is the half-axis nearest to true north.
        return (
            (north + 45) % 90 - 45 if any(a.name == "Southing" for a in self.definition.axis_info) else north
        )

    def covers(self, coordinates: Floats) -> Bools:
        """Which lie in or near the area that it is meant for."""
        lat, lon = np.where(np.isfinite(coordinates), coordinates, np.nan).T
        area = self.definition.area_of_use
        west, south, east, north = area.bounds if area else (-180, -90, 180, 90)
        width = (east - west) % 360 or 360
        across = (lon - west + 2 * _MARGIN_DEG) % 360 <= width + 4 * _MARGIN_DEG
        return np.asarray(across & (south - _MARGIN_DEG <= lat) & (lat <= north + _MARGIN_DEG))


@lru_cache(maxsize=16)
def named_crs(name: str) -> Crs:
    """The one that `--crs` names."""
    try:
        definition = pyproj.CRS(f"EPSG:{name}" if name.isdecimal() else name)
        if not (definition.is_projected or definition.is_geographic):
            raise InputError(f"--crs: {definition.name} is no map projection; give one such as EPSG:32622")
        return Crs(definition)
    except pyproj.exceptions.ProjError as error:
        raise InputError(f"--crs: {name!r} is unknown; give a code such as EPSG:32622") from error


def utm_code(zone: int) -> str:
    """On WGS-84. A zone is negative in the south."""
    return f"EPSG:{(32700 if zone < 0 else 32600) + abs(zone)}"


@lru_cache(maxsize=128)
def utm_crs(zone: int, like: Crs | None) -> Crs:
    """That zone on the datum of `like`, or else on WGS-84."""
    if like is None:
        return Crs(pyproj.CRS(utm_code(zone)))
    if like.utm_zone == zone:
        return like
    conversion = UTMConversion(str(abs(zone)), "S" if zone < 0 else "N")
    datum = like.definition.geodetic_crs
    return Crs(pyproj.crs.ProjectedCRS(conversion, name=f"UTM zone {abs(zone)}", geodetic_crs=datum))
