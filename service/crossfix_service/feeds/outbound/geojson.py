"""Track rows as GeoJSON (RFC 7946): for each, a point and its 95% ellipse."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from crossfix.results import Json
from crossfix_service.feeds.outbound.ground import Ring, ellipse_ring
from crossfix_service.feeds.outbound.track_table import flat
from crossfix_service.times import format_time


def features(rows: Sequence[Mapping[str, Any]], *, ellipses: bool = True) -> Iterator[Json]:
    """Of rows with `lat`, `lon` and `ellipse`.

    The property `kind` is "position" or "ellipse", and for a row's mirror position "alternative" or
    "alternative_ellipse".
    """
    for row in rows:
        places = [(row, "position", "ellipse")]
        if mirror := row.get("alternative"):
            identity = {name: row[name] for name in ("id", "target", "status", "time")}
            places.append((identity | mirror, "alternative", "alternative_ellipse"))
        for place, point_kind, ellipse_kind in places:
            properties = flat(place) | {"time": format_time(row["time"])}
            coordinates = [properties.pop("lon"), properties.pop("lat")]
            if place.get("alt_m") is not None:
                coordinates.append(place["alt_m"])  # above the ellipsoid, as the standard has it
            yield _feature({"type": "Point", "coordinates": coordinates}, point_kind, properties)
            if ellipses:
                yield _feature(_outline(place), ellipse_kind, properties)


def _feature(geometry: Json | None, kind: str, properties: Json) -> Json:
    return {"type": "Feature", "geometry": geometry, "properties": {"kind": kind, **properties}}


def _outline(row: Mapping[str, Any]) -> Json | None:
    ring = ellipse_ring(row)
    if ring is None:
        return None
    if all(abs(lon) <= 180 for lon, _ in ring):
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
