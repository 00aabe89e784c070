"""Tracks, sensors and their shapes as Cursor-on-Target 2.0 events, for TAK."""

import math
import re
from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

from crossfix.geometry.ellipses import SQUARED_RADIUS
from crossfix_service.feeds.outbound.ground import Ring
from crossfix_service.times import format_time

DEFAULT_TYPE = "a-u-G"
"""An unknown party on the ground."""
TYPE_PATTERN = r"^a-[a-z](-[A-Za-z0-9]{1,8}){0,12}$"
DECLARATION = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'

_SENSOR_TYPE = "a-f-G-E-S"  # friendly, ground, equipment, sensor
_DRAWING_TYPE = "u-d-f"
_DELETE_TYPE = "t-x-d-d"
_YELLOW = "-256"  # ARGB, as a signed 32-bit number
_DELETE_LIFE_S = 60.0
_UNKNOWN = 9999999.0
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def uid_of(network: str, *parts: object) -> str:
    return ".".join(map(str, ("crossfix", network, *parts)))


def callsign_of(track: Mapping[str, Any], network: str) -> str:
    return str(track["target"] or f"{network} {track['id']}")


def cot_event(track: Mapping[str, Any], *, network: str, stale_s: float, cot_type: str) -> str:
    """`ce` is one sigma along the ellipse's long axis, so the circle never claims more than is known."""
    event = _event(uid_of(network, track["id"]), cot_type, track["time"], stale_s, how="m-f")
    covariance = track["position_covariance_m2"]
    ce = track["ellipse"]["semi_major_m"] / math.sqrt(SQUARED_RADIUS)
    le = math.sqrt(max(covariance[2][2], 0)) if track.get("alt_m") is not None else _UNKNOWN
    detail, east, north = _place(event, track, ce=ce, le=le), track["vx_mps"], track["vy_mps"]
    course = round(math.degrees(math.atan2(east, north)), 1) % 360
    SubElement(detail, "track", course=f"{course:.1f}", speed=f"{math.hypot(east, north):.2f}")
    SubElement(detail, "contact", callsign=callsign_of(track, network))
    sensors = ", ".join(dict.fromkeys(source["sensor"] for source in track["sources"]))
    SubElement(detail, "remarks").text = f"{track['status']}; bearings from {sensors or 'none now'}"
    return _text(event)


def sensor_event(uid: str, name: str, position: Mapping[str, Any], *, time: float, stale_s: float) -> str:
    event = _event(uid, _SENSOR_TYPE, time, stale_s, how="m-p")
    SubElement(_place(event, position), "contact", callsign=name)
    return _text(event)


def drawing_event(uid: str, name: str, points: Ring, *, time: float, stale_s: float) -> str:
    """A line, or an outline if it ends where it begins."""
    event = _event(uid, _DRAWING_TYPE, time, stale_s, how="m-f")
    detail = _place(event, {"lon": points[0][0], "lat": points[0][1]})
    for lon, lat in points:
        SubElement(detail, "link", point=f"{lat:.8f},{_wrapped(lon):.8f}")
    SubElement(detail, "strokeColor", value=_YELLOW)
    SubElement(detail, "strokeWeight", value="2.0")
    SubElement(detail, "labels_on", value="false")
    SubElement(detail, "contact", callsign=name)
    return _text(event)


def delete_event(uid: str, *, time: float) -> str:
    """Takes an item off the map. It has the item's uid, for a server that keeps the latest of each."""
    event = _event(uid, _DELETE_TYPE, time, _DELETE_LIFE_S, how="m-f")
    detail = _place(event, {"lat": 0, "lon": 0})
    SubElement(detail, "link", uid=uid, relation="none", type="none")
    SubElement(detail, "__forcedelete")
    return _text(event)


def _event(uid: str, cot_type: str, time: float, stale_s: float, *, how: str) -> Element:
    start, stale = (format_time(round(time + later, 3)) for later in (0, stale_s))
    return Element(
        "event", version="2.0", uid=uid, type=cot_type, how=how, time=start, start=start, stale=stale
    )


def _place(event: Element, at: Mapping[str, Any], *, ce: float = _UNKNOWN, le: float = _UNKNOWN) -> Element:
    """Adds the point, and returns the detail that follows it."""
    metres = {"hae": _UNKNOWN if at.get("alt_m") is None else at["alt_m"], "ce": ce, "le": le}
    texts = {name: f"{value:.2f}" if value < _UNKNOWN else str(_UNKNOWN) for name, value in metres.items()}
    SubElement(event, "point", {"lat": f"{at['lat']:.8f}", "lon": f"{_wrapped(at['lon']):.8f}", **texts})
    return SubElement(event, "detail")


def _wrapped(lon: float) -> float:
    return lon if abs(lon) <= 180 else (lon + 180) % 360 - 180


def _text(event: Element) -> str:
    return _NOT_XML.sub("\ufffd", tostring(event, encoding="unicode"))
