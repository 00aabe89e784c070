"""Columns of plain figures, in their fields' own units."""

import numpy as np

from crossfix.numerics.arrays import Floats
from crossfix.reports import NUMBER_RANGES
from crossfix_service.files.table import Table
from crossfix_service.files.vocabulary import ANGLE_UNITS, FREQUENCY_UNITS, LENGTH_UNITS, TIME_UNITS

_RANGES: dict[str, tuple[float, float]] = {
    **NUMBER_RANGES,
    "position_sigma_m": (0, 1e6),
    "bias_sigma_deg": (0, 180),
    "declination_deg": (-180, 180),
    "elevation_sigma_deg": NUMBER_RANGES["sigma_deg"],
    "tilt_sigma_deg": (0, 90),
    "clock_sigma_s": (0, 1e6),
}
_UNITS = ANGLE_UNITS | LENGTH_UNITS | FREQUENCY_UNITS | TIME_UNITS


def read_quantities(table: Table, *fields: str, angle_unit: str | None = None) -> dict[str, Floats]:
    """Those of `fields` that the table has, NaN where empty. `angle_unit` is that of its bearings."""
    return {
        field: read_quantity(table, column, field, angle_unit=angle_unit)
        for field in fields
        if (column := table.find(field)) is not None
    }


def read_quantity(
    table: Table, column: int, field: str, *, angle_unit: str | None = None, mend: str = ""
) -> Floats:
    is_angle = field.endswith("_deg")
    unit = table.said(column, field, "unit") or (angle_unit if is_angle else None)
    if is_angle and unit not in ("mil", "mrad"):
        values = table.degrees(column, field, hemispheres="EW" if field == "declination_deg" else "")
    else:
        values = table.numbers(column, field)
    return in_range(table, column, field, values * _UNITS.get(unit or "", 1.0), mend=mend)


def in_range(table: Table, column: int, field: str, values: Floats, *, mend: str = "") -> Floats:
    """A row whose value is out of the field's range is skipped."""
    low, high = _RANGES[field]
    outside = (values < low) | (values > high)
    table.reject(outside, column, f"is not from {low:g} to {high:g}", mend=mend)
    return np.where(outside, np.nan, values)
