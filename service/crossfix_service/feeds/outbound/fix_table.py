"""The fixes of a field sheet made flat, for a spreadsheet or a map."""

from collections.abc import Iterator, Sequence
from typing import Any

from crossfix.results import Json
from crossfix_service.feeds.outbound.geojson import _outline
from crossfix_service.feeds.outbound.track_table import ERROR_COLUMNS, HEIGHT_ERROR_COLUMNS, flat_errors
from crossfix_service.files.writing import csv_text

_PLACE = ("x_m", "y_m", "z_m", "lat", "lon", "alt_m", "easting", "northing")
_FIGURES = (*ERROR_COLUMNS, "method", "estimated_sigma_deg", "reason")


def fixes_csv(fixes: Sequence[Json]) -> str:
    """A row for each group. One with no fix has its `reason`."""
    rows = [_flat(fix) for fix in fixes]
    place = [name for name in _PLACE if any(name in fix for fix in fixes)]
    vertical = HEIGHT_ERROR_COLUMNS if {"z_m", "alt_m"}.intersection(place) else ()
    return csv_text([*_group(fixes[0]), *place, *_FIGURES, *vertical], rows)


def fix_features(fixes: Sequence[Json]) -> Iterator[Json]:
    """As for tracks. A group with no fix is a feature with no geometry."""
    for fix in fixes:
        properties = _flat(fix)
        coordinates = [properties.pop(name) for name in ("lon", "lat") if name in properties]
        coordinates += [properties["alt_m"]] if "alt_m" in properties else []
        point = {"type": "Point", "coordinates": coordinates} if coordinates else None
        yield {"type": "Feature", "geometry": point, "properties": {"kind": "position", **properties}}
        if fix.get("ellipse"):
            yield {
                "type": "Feature",
                "geometry": _outline(fix),
                "properties": {"kind": "ellipse", **properties},
            }


def _group(fix: Json) -> dict[str, str]:
    """A user's column keeps its name, unless one of ours has it."""
    return {
        f"group_{name}" if name in (*_PLACE, *_FIGURES, *HEIGHT_ERROR_COLUMNS, "kind") else name: v
        for name, v in fix["group"].items()
    }


def _flat(fix: Json) -> dict[str, Any]:
    row = _group(fix) | {name: fix[name] for name in (*_PLACE, *_FIGURES) if fix.get(name) is not None}
    return row | flat_errors(fix) if fix.get("ellipse") else row
