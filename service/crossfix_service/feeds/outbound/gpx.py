"""GPX 1.1: points as waypoints, and paths as tracks."""

from xml.etree.ElementTree import Element

from crossfix_service.feeds.outbound.placemarks import Placemarks, Row, accuracy, add, document, longitude
from crossfix_service.times import format_time


def gpx_text(marks: Placemarks) -> str:
    root = Element("gpx", version="1.1", creator="crossfix", xmlns="http://www.topografix.com/GPX/1/1")
    # The schema fixes the order of all elements.
    for name, row in marks.points:
        waypoint = _point(root, "wpt", row)
        add(waypoint, "name", name)
        add(waypoint, "desc", accuracy(row))
    for name, rows in marks.paths:
        track = add(root, "trk")
        add(track, "name", name)
        segment = add(track, "trkseg")
        for row in rows:
            _point(segment, "trkpt", row)
    return document(root)


def _point(parent: Element, tag: str, row: Row) -> Element:
    point = add(parent, tag, lat=f"{row['lat']:.8f}", lon=f"{longitude(row):.8f}")
    if row.get("alt_m") is not None:
        add(point, "ele", f"{row['alt_m']:.3f}")
    if "time" in row:
        add(point, "time", format_time(row["time"]))
    return point
