"""Track rows made flat, for a spreadsheet or a map's attribute table."""

from collections.abc import Mapping, Sequence
from typing import Any

from crossfix.geometry.frames import POSITION_FIELDS, FrameName
from crossfix_service.files.writing import csv_text

_COVARIANCE = ("covariance_xx_m2", "covariance_xy_m2", "covariance_yy_m2")
_ELLIPSE = ("semi_major_m", "semi_minor_m", "azimuth_deg")


def flat(row: Mapping[str, Any]) -> dict[str, Any]:
    """A row with its `ellipse`, as one value to a name."""
    (xx, xy), (_, yy) = row["position_covariance_m2"]
    return {
        **{name: value for name, value in row.items() if not isinstance(value, list | dict)},
        **dict(zip(_COVARIANCE, (xx, xy, yy), strict=True)),
        **{f"ellipse_{name}": row["ellipse"][name] for name in _ELLIPSE},
    }


def tracks_csv(rows: Sequence[Mapping[str, Any]], frame: FrameName, *, header: bool = True) -> str:
    fields = ["time", "id", "target", "status", *POSITION_FIELDS[frame], "vx_mps", "vy_mps", *_COVARIANCE]
    return csv_text([*fields, *(f"ellipse_{name}" for name in _ELLIPSE)], map(flat, rows), header=header)
