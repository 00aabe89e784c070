"""Tracks as Cursor-on-Target 2.0 events, for TAK."""

import math
import re
from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

from crossfix.geometry.ellipses import SQUARED_RADIUS
from crossfix_service.times import format_time

DEFAULT_TYPE = "a-u-G"
"""An unknown party on the ground."""
TYPE_PATTERN = r"^a-[a-z](-[A-Za-z0-9]{1,8}){0,12}$"
DECLARATION = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'

_UNKNOWN = "9999999.0"
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def is_for_operators(track: Mapping[str, Any]) -> bool:
    """A tentative track may be a ghost, and TAK has no way to say so."""
    return bool(track["status"] != "tentative")


def cot_event(track: Mapping[str, Any], *, network: str, stale_s: float, cot_type: str) -> str:
    """`ce` is one sigma along the ellipse's long axis, so the circle never claims more than is known."""
    time, stale = (format_time(round(track["time"] + later, 3)) for later in (0, stale_s))
    uid = f"crossfix.{network}.{track['id']}"
    event = Element(
        "event", version="2.0", uid=uid, type=cot_type, how="m-f", time=time, start=time, stale=stale
    )
    sigma = min(track["ellipse"]["semi_major_m"] / math.sqrt(SQUARED_RADIUS), float(_UNKNOWN))
    place = {"lat": f"{track['lat']:.8f}", "lon": f"{track['lon']:.8f}"}
    SubElement(event, "point", place, hae=_UNKNOWN, ce=f"{sigma:.2f}", le=_UNKNOWN)
    detail, east, north = SubElement(event, "detail"), track["vx_mps"], track["vy_mps"]
    course = round(math.degrees(math.atan2(east, north)), 1) % 360
    SubElement(detail, "track", course=f"{course:.1f}", speed=f"{math.hypot(east, north):.2f}")
    SubElement(detail, "contact", callsign=track["target"] or f"{network} {track['id']}")
    sensors = ", ".join(dict.fromkeys(source["sensor"] for source in track["sources"]))
    SubElement(detail, "remarks").text = f"{track['status']}; bearings from {sensors or 'none now'}"
    return _NOT_XML.sub("\ufffd", tostring(event, encoding="unicode"))
