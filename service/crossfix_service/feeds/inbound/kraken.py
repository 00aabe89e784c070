"""KrakenSDR's CSV, XML and JSON.

The receiver measures θ, counterclockwise from its array. XML and JSON give θ. CSV gives 360 − θ in current
releases and θ in some older ones, and only the line's own spectrum tells which.
"""

import json
import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from defusedxml import ElementTree

from crossfix.reports import MAX_TIME
from crossfix.settings import MAX_NAME_LENGTH

_SPECTRUM_START = 17
# Between these two dates, releases wrote the CSV's angle both ways.
_MAY_2022_MS, _AUGUST_2024_MS = 1651363200e3, 1722470400e3
# Beyond this, the receiver's clock was set between two readings of one GPS fix.
_LONGEST_FIX_MS = 600_000


@dataclass(frozen=True)
class Reading:
    station: str
    time: float
    frequency_hz: int
    bearing_deg: float
    """Clockwise from the array's heading."""
    heading_deg: float
    position: tuple[float, float] | None
    """Latitude and longitude. None without a GPS fix."""
    confidence: float


class KrakenParser:
    """One for each source: it remembers which way each station's CSV turns, for lines that do not show it."""

    def __init__(self) -> None:
        self._gives_theta: dict[str, bool] = {}
        self._clock = _Clock()

    def parse(self, text: str) -> Iterator[tuple[int, Reading | str]]:
        """Line numbers, each with a reading or with why there is none."""
        for line, read in self._entries(text):
            try:
                yield line, read()
            except _Unreadable as error:
                yield line, str(error)

    def _entries(self, text: str) -> Iterator[tuple[int, Callable[[], Reading]]]:
        # By any reading, not by the first line alone, which may be the damaged one.
        if re.search(r"^\d{13}, ", text, re.MULTILINE):
            return self._csv(text)
        start = text.lstrip()[:1]
        if re.search(r'^{.*"radioBearing"', text, re.MULTILINE) or (start in "{[" and "<DATA" not in text):
            return self._json(text)
        return self._xml(text) if start == "<" or "<DATA" in text else self._csv(text)

    def _csv(self, text: str) -> Iterator[tuple[int, Callable[[], Reading]]]:
        for number, line in enumerate(text.split("\n"), 1):
            if line.strip():
                yield number, partial(self._from_csv, [cell.strip() for cell in line.strip(" ,").split(",")])

    def _from_csv(self, cells: list[str]) -> Reading:
        if not 11 <= len(cells) <= _SPECTRUM_START and len(cells) != _SPECTRUM_START + 360:
            raise _Unreadable("not a whole line of KrakenSDR's CSV")
        time, angle, station = _number(cells[0], "time"), _number(cells[1], "angle"), cells[7]
        spectrum = [_number(cell, "spectrum") for cell in cells[_SPECTRUM_START:]]
        if spectrum and (lead := spectrum[round(angle) % 360] - spectrum[-round(angle) % 360]):
            self._gives_theta[station] = lead > 0
        elif station not in self._gives_theta and angle % 180 and _MAY_2022_MS < time < _AUGUST_2024_MS:
            raise _Unreadable("neither its spectrum nor its date shows which way its angle turns")
        theta = angle if self._gives_theta.get(station, time < _MAY_2022_MS) else -angle
        heading = cells[11] if len(cells) > 12 and cells[12].lower() == "compass" else cells[10]
        return _reading(station, time, cells[4], theta, *cells[8:10], heading, cells[2])

    def _xml(self, text: str) -> Iterator[tuple[int, Callable[[], Reading]]]:
        line, end = 1, 0
        for piece in re.finditer(
            r"<DATA[\s>](?:(?!<DATA[\s>]).)*?(?:</DATA>|(?=<DATA[\s>])|\Z)", text, re.DOTALL
        ):
            line, end = line + text.count("\n", end, piece.start()), piece.start()
            yield line, partial(_from_xml, piece[0], self._clock)
        if "<DATA" not in text:
            yield 1, partial(_from_xml, text, self._clock)

    def _json(self, text: str) -> Iterator[tuple[int, Callable[[], Reading]]]:
        whole = _loaded(text)
        if whole is None:
            items = [
                (number, _loaded(line)) for number, line in enumerate(text.split("\n"), 1) if line.strip()
            ]
        else:
            items = list(enumerate(whole if isinstance(whole, list) else [whole], 1))
        return ((number, partial(_from_json, item, self._clock)) for number, item in items)


def whole_length(content: bytes) -> int:
    """How many bytes are whole readings, of a file that is still being written."""
    if b"<DATA" in content:
        return len(content) - len(content.rpartition(b"</DATA>")[2])
    rest = content.rpartition(b"\n")[2]
    if content.lstrip()[:1] in (b"{", b"["):
        is_whole = isinstance(_loaded(rest) or _loaded(content), dict | list)
    else:
        is_whole = rest.rstrip(b" ,").count(b",") == _SPECTRUM_START + 359
    return len(content) if is_whole else len(content) - len(rest)


class _Unreadable(Exception):
    pass


class _Clock:
    """GPS time where it is given. It ticks once a fix, so the receiver's clock times what lies between."""

    def __init__(self) -> None:
        self._fix: tuple[object, float] | None = None
        self._own_ms_at_fix = 0.0

    def time_ms(self, station: object, own: object, gps: object) -> float:
        own_ms, gps_ms = _number(own, "time"), 0.0
        with suppress(_Unreadable):
            gps_ms = _number(gps, "GPS time")
        if not MAX_TIME < gps_ms < 1000 * MAX_TIME:
            return own_ms
        if self._fix != (station, gps_ms) or not 0 <= own_ms - self._own_ms_at_fix < _LONGEST_FIX_MS:
            self._fix, self._own_ms_at_fix = (station, gps_ms), own_ms
        return gps_ms + own_ms - self._own_ms_at_fix


def _from_xml(text: str, clock: _Clock) -> Reading:
    try:
        data = ElementTree.fromstring(text)
    except (ElementTree.ParseError, ValueError) as error:
        raise _Unreadable("not a whole document of KrakenSDR's XML") from error
    if data.tag != "DATA":
        raise _Unreadable("not KrakenSDR's XML")
    find = data.findtext
    place = (find(f"LOCATION/{name}") for name in ("LATITUDE", "LONGITUDE", "HEADING"))
    frequency, confidence = (
        _number(find("FREQUENCY"), "frequency") * 1e6,
        _number(find("CONF"), "confidence") / 100,
    )
    time = clock.time_ms(find("STATION_ID"), find("TIME"), find("GPS_TIME"))
    return _reading(find("STATION_ID"), time, frequency, find("DOA"), *place, confidence)


def _from_json(item: Any, clock: _Clock) -> Reading:
    if not isinstance(item, dict):
        raise _Unreadable("not a whole object of KrakenSDR's JSON")
    time = clock.time_ms(*map(item.get, ("station_id", "tStamp", "gps_timestamp")))
    keys = ("freq", "radioBearing", "latitude", "longitude", "gpsBearing", "conf")
    return _reading(item.get("station_id"), time, *map(item.get, keys))


def _reading(station: object, *values: object) -> Reading:
    names = ("time", "frequency", "angle", "latitude", "longitude", "heading", "confidence")
    time_ms, frequency, theta, lat, lon, heading, confidence = map(_number, values, names)
    name = "" if station is None else str(station).strip()
    if not (abs(lat) <= 90 and abs(lon) <= 180 and 0 < frequency < 1e12 and len(name) <= MAX_NAME_LENGTH):
        raise _Unreadable("its position, frequency or station is out of range")
    if not name.isprintable():
        raise _Unreadable("its station is not printable text")
    if not MAX_TIME < time_ms < 1000 * MAX_TIME:
        raise _Unreadable("its time is not recent Unix milliseconds; set the receiver's clock")
    position = None if lat == lon == 0 else (lat, lon)
    return Reading(name, time_ms / 1000, round(frequency), -theta % 360, heading, position, confidence)


def _number(value: Any, name: str) -> float:
    try:
        if math.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError, OverflowError):
        pass
    raise _Unreadable(f"its {name} is missing or is no number")


def _loaded(text: str | bytes) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None
