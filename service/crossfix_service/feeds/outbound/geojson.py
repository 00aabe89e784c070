"""Track rows as GeoJSON (RFC 7946): for each, a point and its 95% ellipse."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyproj

from crossfix.results import Json
from crossfix_service.feeds.outbound.track_table import flat
from crossfix_service.times import format_time

Ring = list[list[float]]

_EARTH = pyproj.Geod(ellps="WGS84")
_VERTICES = 36
_DECIMALS = 8  # a millimetre
_METRES_PER_DEGREE = 110_500  # of latitude, at the least


def features(rows: Sequence[Mapping[str, Any]], *, ellipses: bool = True) -> Iterator[Json]:
    """Of rows with `lat`, `lon` and `ellipse`. The property `kind` is "position" or "ellipse"."""
    for row in rows:
        properties = flat(row) | {"time": format_time(row["time"])}
        point = {"type": "Point", "coordinates": [properties.pop("lon"), properties.pop("lat")]}
        yield {"type": "Feature", "geometry": point, "properties": {"kind": "position", **properties}}
        if ellipses:
            yield {
                "type": "Feature",
                "geometry": _outline(row),
                "properties": {"kind": "ellipse", **properties},
            }


def _outline(row: Mapping[str, Any]) -> Json | None:
    """None for an ellipse that may reach a pole, where no ring of longitudes bounds it."""
    ellipse = row["ellipse"]
    if ellipse["semi_major_m"] >= (90 - abs(row["lat"])) * _METRES_PER_DEGREE:
        return None
    turn = np.linspace(0, -2 * np.pi, _VERTICES, endpoint=False)  # counterclockwise, as an outer ring must be
    along, across = ellipse["semi_major_m"] * np.cos(turn), ellipse["semi_minor_m"] * np.sin(turn)
    azimuth = ellipse["azimuth_deg"] + np.degrees(np.arctan2(across, along))
    centre = np.full(_VERTICES, row["lon"]), np.full(_VERTICES, row["lat"])
    lon, lat, _ = _EARTH.fwd(*centre, azimuth, np.hypot(along, across))
    lon = row["lon"] + (lon - row["lon"] + 180) % 360 - 180
    ring = np.column_stack([lon, lat]).round(_DECIMALS).tolist()
    ring.append(ring[0])
    if np.abs(lon).max() <= 180:
        return {"type": "Polygon", "coordinates": [ring]}
    # The standard asks for a cut at the date line.
    line = 180 * float(np.sign(row["lon"]))
    near, far = _side(ring, line, sign=-line), _side(ring, line, sign=line)
    parts = near, [[lon - 2 * line, lat] for lon, lat in far]
    return {"type": "MultiPolygon", "coordinates": [[part] for part in parts if len(part) > 3]}


def _side(ring: Ring, line: float, *, sign: float) -> Ring:
    """The part of a convex ring that lies east of a meridian, or for a negative `sign` west of it."""
    part = []
    for (lon, lat), (next_lon, next_lat) in itertools.pairwise(ring):
        if (lon - line) * sign >= 0:
            part.append([lon, lat])
        if (lon - line) * (next_lon - line) < 0:
            part.append([line, lat + (next_lat - lat) * (line - lon) / (next_lon - lon)])
    return part + part[:1]
