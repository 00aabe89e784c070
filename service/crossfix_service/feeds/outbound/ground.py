"""Shapes on the WGS-84 ellipsoid."""

from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pyproj

Ring = list[list[float]]
"""Longitudes and latitudes."""

_VERTICES = 36
_DECIMALS = 8  # a millimetre
_METRES_PER_DEGREE = 110_500  # of latitude, at the least


@cache
def earth() -> "pyproj.Geod":
    import pyproj  # a node with local frames alone never loads it

    return pyproj.Geod(ellps="WGS84")


def ellipse_ring(row: Mapping[str, Any]) -> Ring | None:
    """Closed and counterclockwise, with longitudes that run on past the date line.

    None for an ellipse that may reach a pole, where no ring of longitudes bounds it.
    """
    ellipse = row["ellipse"]
    if ellipse["semi_major_m"] >= (90 - abs(row["lat"])) * _METRES_PER_DEGREE:
        return None
    turn = np.linspace(0, -2 * np.pi, _VERTICES, endpoint=False)
    along, across = ellipse["semi_major_m"] * np.cos(turn), ellipse["semi_minor_m"] * np.sin(turn)
    azimuth = ellipse["azimuth_deg"] + np.degrees(np.arctan2(across, along))
    centre = np.full(_VERTICES, row["lon"]), np.full(_VERTICES, row["lat"])
    lon, lat, _ = earth().fwd(*centre, azimuth, np.hypot(along, across))
    lon = row["lon"] + (lon - row["lon"] + 180) % 360 - 180
    ring: Ring = np.column_stack([lon, lat]).round(_DECIMALS).tolist()
    return [*ring, ring[0]]
