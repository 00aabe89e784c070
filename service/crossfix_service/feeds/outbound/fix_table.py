"""The fixes of a field sheet made flat, for a spreadsheet or a map."""

from collections.abc import Iterator, Sequence
from typing import Any

from crossfix.results import Json
from crossfix_service.feeds.outbound.geojson import _outline
from crossfix_service.files.writing import csv_text

_PLACE = ("x_m", "y_m", "z_m", "lat", "lon", "alt_m", "easting", "northing")
_ELLIPSE = ("semi_major_m", "semi_minor_m", "azimuth_deg")
_COVARIANCE = {"covariance_xx_m2": (0, 0), "covariance_xy_m2": (0, 1), "covariance_yy_m2": (1, 1)}
_FIGURES = (
    *_COVARIANCE,
    *(f"ellipse_{name}" for name in _ELLIPSE),
    "method",
    "estimated_sigma_deg",
    "reason",
)


def fixes_csv(fixes: Sequence[Json]) -> str:
    """A row for each group. One with no fix has its `reason`."""
    rows = [_flat(fix) for fix in fixes]
    place = [name for name in _PLACE if any(name in fix for fix in fixes)]
    return csv_text([*_group(fixes[0]), *place, *_FIGURES], rows)


def fix_features(fixes: Sequence[Json]) -> Iterator[Json]:
    """As for tracks. A group with no fix is a feature with no geometry."""
    for fix in fixes:
        properties = _flat(fix)
        coordinates = [properties.pop(name) for name in ("lon", "lat", "alt_m") if name in properties]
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
        f"group_{name}" if name in (*_PLACE, *_FIGURES, "kind") else name: v
        for name, v in fix["group"].items()
    }


def _flat(fix: Json) -> dict[str, Any]:
    row = _group(fix) | {name: fix[name] for name in (*_PLACE, *_FIGURES) if fix.get(name) is not None}
    if fix.get("ellipse"):
        row |= {name: fix["position_covariance_m2"][i][j] for name, (i, j) in _COVARIANCE.items()}
        row |= {f"ellipse_{name}": fix["ellipse"][name] for name in _ELLIPSE}
    return row
