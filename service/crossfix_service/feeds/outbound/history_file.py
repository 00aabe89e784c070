"""History, or a sheet's fixes, as a file in the format that its name asks for."""

import json
from collections.abc import Callable, Iterable
from pathlib import Path

from crossfix.errors import InputError
from crossfix.geometry.frames import FrameName
from crossfix.results import Json
from crossfix_service.feeds.outbound.fix_table import fix_features, fixes_csv
from crossfix_service.feeds.outbound.geojson import features
from crossfix_service.feeds.outbound.gpx import gpx_text
from crossfix_service.feeds.outbound.kml import kml_text
from crossfix_service.feeds.outbound.placemarks import Placemarks
from crossfix_service.feeds.outbound.track_table import tracks_csv
from crossfix_service.files.writing import replacing

Rows = list[Json]

_ON_EARTH = {".geojson": "GeoJSON", ".kml": "KML", ".gpx": "GPX"}


def history_writer(path: Path, frame: FrameName) -> Callable[[Rows], None]:
    """Checks the name now, so that a long run is not lost to it."""
    own: dict[str, Callable[[Rows], str]] = {
        ".csv": lambda rows: tracks_csv(rows, frame),
        ".json": lambda rows: json.dumps({"rows": rows}) + "\n",
    }
    return _writer(path, frame, own, features, Placemarks.of_history)


def fixes_writer(path: Path, frame: FrameName) -> Callable[[Rows], None]:
    own: dict[str, Callable[[Rows], str]] = {
        ".csv": fixes_csv,
        ".json": lambda fixes: json.dumps(fixes) + "\n",
    }
    return _writer(path, frame, own, fix_features, Placemarks.of_fixes)


def _writer(
    path: Path,
    frame: FrameName,
    own: dict[str, Callable[[Rows], str]],
    as_features: Callable[[Rows], Iterable[Json]],
    as_placemarks: Callable[[Rows], Placemarks],
) -> Callable[[Rows], None]:
    formats: dict[str, Callable[[Rows], str]] = {
        **own,
        ".jsonl": lambda rows: "".join(json.dumps(row) + "\n" for row in rows),
        ".geojson": lambda rows: json.dumps(
            {"type": "FeatureCollection", "features": list(as_features(rows))}
        ),
        ".kml": lambda rows: kml_text(as_placemarks(rows)),
        ".gpx": lambda rows: gpx_text(as_placemarks(rows)),
    }
    suffix = path.suffix.lower() or ".csv"
    if suffix not in formats or path.is_dir():
        raise InputError(f"--out: give a file name that ends in one of {', '.join(formats)}")
    if suffix in _ON_EARTH and frame != "wgs84":
        cause = f"{_ON_EARTH[suffix]} needs latitudes, and these positions are local"
        raise InputError(f"--out: {cause}; give --crs, or use .csv")

    def write(rows: Rows) -> None:
        with replacing(path) as file:
            file.write(formats[suffix](rows))

    return write
