"""A table's elevations and heights. A column called Elevation or Altitude may hold either."""

from typing import Literal

import numpy as np

from crossfix.geometry.frames import HEIGHT_FIELDS, FrameName
from crossfix.numerics.arrays import Floats
from crossfix_service.files import columns, numbers
from crossfix_service.files.bearings import bearing_unit
from crossfix_service.files.labels import numbered, rows_of_each
from crossfix_service.files.quantities import read_quantity
from crossfix_service.files.table import Table
from crossfix_service.files.vocabulary import ANGLE_UNITS

Kind = Literal["angle", "height", "unknown"]

# More than this share of values beyond 90° are no slips.
_SLIP_SHARE = 0.1
_MAX_RIVALS = 5


def stated_elevation_column(table: Table) -> int | None:
    """The one that says that it holds angles up from the horizontal."""
    if "elevation_deg" in table.chosen:
        return table.find("elevation_deg")
    return table.best("elevation_deg", set(_stated(table, "angle")))


def elevation_column(table: Table, places: Floats) -> int | None:
    """The same, or else one whose values show that it does. `places` has each row's position."""
    if (stated := stated_elevation_column(table)) is not None or "elevation_deg" in table.chosen:
        return stated
    bare = _stated(table, "unknown")[:_MAX_RIVALS]
    # Of an Elevation and an Altitude, the first is the likelier angle.
    bare.sort(key=lambda column: not _elevation(table, column))
    for column in bare:
        name, kind = table.header[column], _shown_kind(table, column, places)
        if kind == "angle":
            mend = f"if it is a height, give --column z_m={name}"
            table.notify(f"{name} is taken for an angle up from the horizontal; {mend}")
            return column
        if kind == "unknown":
            mend = f"if it is an angle up from the horizontal, give --column elevation_deg={name}"
            table.notify(f"{name} may be a height or an angle, so it is not taken for an angle; {mend}")
    return None


def read_elevations(table: Table, column: int) -> Floats:
    mend = "give angles up from the horizontal (take a zenith angle from 90), or --column elevation_deg="
    return read_quantity(table, column, "elevation_deg", angle_unit=bearing_unit(table), mend=mend)


def read_heights(table: Table, frame: FrameName, *, elevation: int | None = None) -> Floats:
    """Each row's height in metres, or NaN. `elevation` is the column that was taken for angles."""
    found = _height_column(table, frame, elevation)
    if found is None:
        return np.full(len(table.kept), np.nan)
    column, field = found
    if not table.said(column, field, "unit"):
        whose = "targets" if table.subject == "targets" else "sensors"
        mend = f"--column {field}= leaves it out"
        table.notify(f"{table.header[column]} is taken for the height of the {whose}, in metres; {mend}")
    return read_quantity(table, column, field)


def _height_column(table: Table, frame: FrameName, elevation: int | None) -> tuple[int, str] | None:
    """And the field that it is named as: either frame's will do."""
    fields = sorted(HEIGHT_FIELDS.values(), key=lambda field: field != HEIGHT_FIELDS[frame])
    for field in [field for field in fields if field in table.chosen] or fields:
        if (column := table.find(field)) is not None:
            return column, field
    if table.chosen.keys() & fields:
        return None
    bare = _stated(table, "height") or [column for column in _stated(table, "unknown") if column != elevation]
    if len(bare) > 1:
        rivals = " and ".join(repr(table.header[column]) for column in bare[:_MAX_RIVALS])
        raise table.error(f"{rivals} could each be a height; choose with --column {fields[0]}=NAME")
    return (bare[0], fields[0]) if bare else None


def _stated(table: Table, kind: Kind) -> list[int]:
    """The columns that could be elevations by name, and that a name or a unit shows to be of this kind."""

    def kind_of(column: int, is_doubtful: bool) -> Kind:
        if not is_doubtful or table.said(column, "elevation_deg", "unit"):
            return "angle"
        if table.said(column, "alt_m", "unit"):
            return "height"
        return "angle" if any("°" in text for text in table.peek(column)) else "unknown"

    return [
        column for column, rank in table.ranks("elevation_deg").items() if kind_of(column, rank[0]) == kind
    ]


def _shown_kind(table: Table, column: int, places: Floats) -> Kind:
    """By its values: at one place, a height stays as it is while the bearing turns, and an angle does not."""
    values = np.array([numbers.parse_number(text, "point") for text in table.peek(column)])
    rows = np.flatnonzero(table.kept & np.isfinite(values))
    steepest = 90 / ANGLE_UNITS[bearing_unit(table) or "deg"]
    if not len(rows) or np.mean(np.abs(values[rows]) > steepest) > _SLIP_SHARE:
        return "height"
    bearings = table.peek(table.require("bearing_deg"))
    stays = [rows[own] for own in rows_of_each(numbered(map(tuple, places[rows].tolist())))]
    changes = [np.ptp(values[own]) > 0 for own in stays if len({bearings[row] for row in own}) > 1]
    if changes and not any(changes):
        return "height"
    rivals = (c for field in ("elevation_deg", *HEIGHT_FIELDS.values()) for c in table.ranks(field))
    has_height = any(c != column for c in rivals) or any(map(table.chosen.get, HEIGHT_FIELDS.values()))
    # An Altitude that changes at one place may well be that of the target.
    return "angle" if _elevation(table, column) and (any(changes) or has_height) else "unknown"


def _elevation(table: Table, column: int) -> bool:
    return columns.simplified(table.header[column]).startswith("elev")
