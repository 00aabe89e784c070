"""What makes a table's magnetic bearings true."""

from datetime import UTC, datetime

import numpy as np

from crossfix.numerics.arrays import Bools, Floats
from crossfix_service.files.positions import Positions
from crossfix_service.files.quantities import read_quantities
from crossfix_service.files.table import Table
from crossfix_service.files.timestamps import read_years
from crossfix_service.geomagnetism import YEARS, declinations


def declination_deg(table: Table, column: int, magnetic: Bools, positions: Positions | None) -> Floats:
    """What makes the `magnetic` rows of a column true: the table's own figure, or else the model's."""
    own = read_quantities(table, "declination_deg").get("declination_deg", np.full(len(magnetic), np.nan))
    result, name = np.where(magnetic, np.nan_to_num(own), 0.0), table.header[column]
    wanted = magnetic & table.kept & np.isnan(own)
    if not wanted.any():
        return result
    if positions is None or positions.frame == "local":
        mend = "give --declination, or --crs to have it looked up"
        table.notify(
            f"{name} is from magnetic north, and is left so, since its place on Earth is unknown; {mend}"
        )
        return result
    table.skip(wanted & np.isnan(positions.coordinates[:, 0]), "no position, so no declination")
    years = _years(table, wanted)
    cause = f"is magnetic, and dated outside the World Magnetic Model's years, {YEARS[0]} to {YEARS[-1]}"
    outside = (years < YEARS.start) | (years >= YEARS.stop)
    table.reject(wanted & outside, column, cause, mend="give --declination")
    if not (wanted := wanted & table.kept).any():
        return result

    result[wanted], near_a_pole = declinations(np.column_stack([positions.coordinates, years])[wanted])
    span = " to ".join(
        dict.fromkeys(f"{each:+.1f}°" for each in (result[wanted].min(), result[wanted].max()))
    )
    table.notify(
        f"{name} is from magnetic north, so the World Magnetic Model's declination of {span} is added; "
        "if the compass already allowed for it, give --declination 0"
    )
    if near_a_pole:
        table.notify(
            "so near a magnetic pole, neither a compass nor the model's declination can be relied on"
        )
    return result


def _years(table: Table, wanted: Bools) -> Floats:
    years = read_years(table)
    dated = wanted & ~np.isnan(years)
    if dated.any():
        return np.where(dated, years, np.median(years[dated]))
    today = datetime.now(UTC)
    table.notify("no column gives a date, so the declination is today's")
    return np.full(len(years), today.year + (today.month - 0.5) / 12)
