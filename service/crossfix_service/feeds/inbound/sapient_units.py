"""From SAPIENT's units and datums to degrees, WGS-84 and true north."""

import math
import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pyproj
from sapient_msg.bsi_flex_335_v2_0 import location_pb2, range_bearing_pb2
from sapient_msg.bsi_flex_335_v2_0.location_pb2 import Location

from crossfix.errors import InputError
from crossfix_service.geomagnetism import declinations

_DEGREES_PER_UNIT: dict[int, float] = {
    range_bearing_pb2.RANGE_BEARING_COORDINATE_SYSTEM_DEGREES_M: 1.0,
    range_bearing_pb2.RANGE_BEARING_COORDINATE_SYSTEM_DEGREES_KM: 1.0,
    range_bearing_pb2.RANGE_BEARING_COORDINATE_SYSTEM_RADIANS_M: math.degrees(1),
    range_bearing_pb2.RANGE_BEARING_COORDINATE_SYSTEM_RADIANS_KM: math.degrees(1),
}
_YEAR_S = 365.2425 * 86400
_MAX_HEIGHT_M = 1e8


@dataclass(frozen=True)
class Place:
    lat: float
    lon: float
    height_m: float | None = None
    above_geoid: bool = False
    utm_zone: int | None = None


@dataclass(frozen=True)
class Declared:
    """What a registration says of units, for a message that leaves them out."""

    units: int = 0
    datum: int = 0
    zone: str = ""


def place_of(location: Location, declared: Declared) -> Place:
    if not (location.HasField("x") and location.HasField("y")):
        raise InputError("its location lacks x or y")
    units, zone, lon, lat = location.coordinate_system or declared.units, None, location.x, location.y
    if units == location_pb2.LOCATION_COORDINATE_SYSTEM_LAT_LNG_RAD_M:
        lon, lat = math.degrees(lon), math.degrees(lat)
    elif units == location_pb2.LOCATION_COORDINATE_SYSTEM_UTM_M:
        zone, lon, lat = _from_utm(location.x, location.y, location.utm_zone or declared.zone)
    elif units != location_pb2.LOCATION_COORDINATE_SYSTEM_LAT_LNG_DEG_M:
        raise InputError("its location names no coordinate system of v2.0")
    if not (abs(lat) <= 90 and -180 <= lon <= 360 and abs(location.z) < _MAX_HEIGHT_M):
        raise InputError("its location is out of range")
    if location.x == location.y == 0:
        raise InputError("its location is 0, 0, which means no GPS fix")
    above_geoid = (location.datum or declared.datum) == location_pb2.LOCATION_DATUM_WGS84_G
    return Place(lat, lon, location.z if location.HasField("z") else None, above_geoid, zone)


def degrees_per_unit(units: int) -> float:
    if units not in _DEGREES_PER_UNIT:
        raise InputError("its angles name no coordinate system of v2.0")
    return _DEGREES_PER_UNIT[units]


def north_deg(datum: int, place: Place, time: float) -> float:
    """The true bearing of a datum's north."""
    if datum == range_bearing_pb2.RANGE_BEARING_DATUM_TRUE:
        return 0.0
    if datum == range_bearing_pb2.RANGE_BEARING_DATUM_MAGNETIC:
        # What the model misses is estimated with the bias.
        return float(declinations(np.array([[place.lat, place.lon, 1970 + time / _YEAR_S]])).degrees[0])
    if datum == range_bearing_pb2.RANGE_BEARING_DATUM_GRID:
        zone = place.utm_zone or int((place.lon + 180) % 360 // 6) + 1
        return float(_utm(zone, south=False).get_factors(place.lon, place.lat).meridian_convergence)
    raise InputError("its angles name no datum of true, magnetic or grid north")


def _from_utm(easting: float, northing: float, zone: str) -> tuple[int, float, float]:
    """As in the schema's "30N", N and S are hemispheres. Any other letter is a band of latitude."""
    match = re.fullmatch(r"([0-9]{1,2}) ?([C-HJ-NP-X])", zone.strip().upper())
    if not match or not 1 <= int(match[1]) <= 60:
        raise InputError("its UTM location names no zone such as 30N")
    return int(match[1]), *_utm(int(match[1]), south=match[2] == "S" or match[2] < "N")(
        easting, northing, inverse=True
    )


@lru_cache(maxsize=120)
def _utm(zone: int, *, south: bool) -> pyproj.Proj:
    return pyproj.Proj(proj="utm", zone=zone, south=south, ellps="WGS84")
