"""Track rows made flat, for a spreadsheet or a map's attribute table."""

from collections.abc import Mapping, Sequence
from typing import Any

from crossfix.geometry.frames import HEIGHT_FIELDS, POSITION_FIELDS, FrameName
from crossfix_service.files.writing import csv_text

_HORIZONTAL = {"covariance_xx_m2": (0, 0), "covariance_xy_m2": (0, 1), "covariance_yy_m2": (1, 1)}
_VERTICAL = {"covariance_xz_m2": (0, 2), "covariance_yz_m2": (1, 2), "covariance_zz_m2": (2, 2)}
_ELLIPSE = ("semi_major_m", "semi_minor_m", "azimuth_deg")

ERROR_COLUMNS = (*_HORIZONTAL, *(f"ellipse_{name}" for name in _ELLIPSE))
HEIGHT_ERROR_COLUMNS = tuple(_VERTICAL)


def flat(row: Mapping[str, Any]) -> dict[str, Any]:
    """A row with its `ellipse`, as one value to a name."""
    values = {name: value for name, value in row.items() if not isinstance(value, list | dict)}
    values.pop("alternative", None)
    values |= flat_errors(row)
    if mirror := row.get("alternative"):
        values |= {f"alternative_{name}": value for name, value in flat(mirror).items()}
    return values


def flat_errors(row: Mapping[str, Any]) -> dict[str, float]:
    """Its covariance and its ellipse. A height that is unknown has no covariance."""
    has_height = any(row.get(name) is not None for name in HEIGHT_FIELDS.values())
    entries = _HORIZONTAL | _VERTICAL if has_height else _HORIZONTAL
    values = {name: row["position_covariance_m2"][i][j] for name, (i, j) in entries.items()}
    return values | {f"ellipse_{name}": row["ellipse"][name] for name in _ELLIPSE}


def tracks_csv(rows: Sequence[Mapping[str, Any]], frame: FrameName) -> str:
    """With the columns of height in three dimensions, and of a mirror position if any row has one."""
    height, mirror = any("vz_mps" in row for row in rows), any(row.get("alternative") for row in rows)
    return csv_text(_columns(frame, height=height, mirror=mirror), map(flat, rows))


def network_columns(settings: Mapping[str, Any]) -> list[str]:
    """The columns that any row of a network may need, for a table that begins before all rows are known."""
    mirror = any(sensor.get("ambiguous") for sensor in settings["sensors"].values())
    return _columns(settings["frame"] or "local", height=settings.get("dimensions") == 3, mirror=mirror)


def _columns(frame: FrameName, *, height: bool, mirror: bool) -> list[str]:
    position, ellipse = POSITION_FIELDS[frame], [f"ellipse_{name}" for name in _ELLIPSE]
    columns = ["time", "id", "target", "status", *position, "vx_mps", "vy_mps", *ERROR_COLUMNS]
    if height:
        columns += [HEIGHT_FIELDS[frame], "vz_mps", *_VERTICAL]
    if mirror:
        columns += [f"alternative_{name}" for name in (*position, *ellipse)]
    return columns
