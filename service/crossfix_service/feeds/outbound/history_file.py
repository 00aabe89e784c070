"""History as a file, in the format that its name asks for."""

import json
from collections.abc import Callable
from pathlib import Path

from crossfix.errors import InputError
from crossfix.geometry.frames import FrameName
from crossfix.results import Json
from crossfix_service.feeds.outbound.geojson import features
from crossfix_service.feeds.outbound.track_table import tracks_csv
from crossfix_service.files.writing import replacing


def history_writer(path: Path, frame: FrameName) -> Callable[[list[Json]], None]:
    """Checks the name now, so that a long run is not lost to it."""
    formats: dict[str, Callable[[list[Json]], str]] = {
        ".csv": lambda rows: tracks_csv(rows, frame),
        ".json": lambda rows: json.dumps({"rows": rows}) + "\n",
        ".jsonl": lambda rows: "".join(json.dumps(row) + "\n" for row in rows),
        ".geojson": lambda rows: json.dumps({"type": "FeatureCollection", "features": list(features(rows))}),
    }
    suffix = path.suffix.lower() or ".csv"
    if suffix not in formats or path.is_dir():
        raise InputError(f"--out: give a file name that ends in one of {', '.join(formats)}")
    if suffix == ".geojson" and frame != "wgs84":
        raise InputError(
            "--out: GeoJSON needs latitudes, and this recording is local; give --crs, or use .csv"
        )

    def write(rows: list[Json]) -> None:
        with replacing(path) as file:
            file.write(formats[suffix](rows))

    return write
