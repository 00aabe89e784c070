"""KML 2.2: a folder each of paths, points and 95% ellipses.

A viewer shows a description as HTML, so no user's text goes there.
"""

from collections.abc import Sequence
from xml.etree.ElementTree import Element

from crossfix_service.feeds.outbound.geojson import _outline
from crossfix_service.feeds.outbound.placemarks import Placemarks, Row, accuracy, add, document, longitude
from crossfix_service.times import format_time

_LINE, _FILL = "ff1f7fff", "301f7fff"  # alpha, blue, green, red


def kml_text(marks: Placemarks) -> str:
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    content = add(root, "Document")
    add(content, "name", "crossfix")
    style = add(content, "Style", id="crossfix")
    line = add(style, "LineStyle")
    add(line, "color", _LINE)
    add(line, "width", "2")
    add(add(style, "PolyStyle"), "color", _FILL)

    paths = [(name, rows) for name, rows in marks.paths if len(rows) > 1]
    if paths:
        folder = _folder(content, "Tracks")
        for name, rows in paths:
            _coordinates(add(_placemark(folder, name, rows), "LineString"), rows)
    folder = _folder(content, "Positions")
    for name, row in marks.points:
        _coordinates(add(_placemark(folder, name, [row]), "Point"), [row])
    folder = _folder(content, "95% ellipses")
    for name, row in marks.points:
        if outline := row.get("ellipse") and _outline(row):
            parts = [outline["coordinates"]] if outline["type"] == "Polygon" else outline["coordinates"]
            shapes = add(_placemark(folder, name, [row]), "MultiGeometry")
            for (ring,) in parts:
                boundary = add(add(add(shapes, "Polygon"), "outerBoundaryIs"), "LinearRing")
                add(boundary, "coordinates", " ".join(f"{lon:.8f},{lat:.8f}" for lon, lat in ring))
    return document(root)


def _folder(parent: Element, name: str) -> Element:
    folder = add(parent, "Folder")
    add(folder, "name", name)
    return folder


def _placemark(parent: Element, name: str, rows: Sequence[Row]) -> Element:
    mark = add(parent, "Placemark")
    add(mark, "name", name)
    if len(rows) == 1:
        add(mark, "description", accuracy(rows[0]))
    if "time" in rows[0]:
        span = add(mark, "TimeSpan")
        add(span, "begin", format_time(rows[0]["time"]))
        add(span, "end", format_time(rows[-1]["time"]))
    add(mark, "styleUrl", "#crossfix")
    return mark


def _coordinates(geometry: Element, rows: Sequence[Row]) -> None:
    aloft = all(row.get("alt_m") is not None for row in rows)
    if aloft:
        add(geometry, "altitudeMode", "absolute")
    tuples = (
        f"{longitude(row):.8f},{row['lat']:.8f}" + (f",{row['alt_m']:.3f}" if aloft else "") for row in rows
    )
    add(geometry, "coordinates", " ".join(tuples))
