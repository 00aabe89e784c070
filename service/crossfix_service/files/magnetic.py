"""Magnetic declination by place and date, from the World Magnetic Model."""

from datetime import UTC, datetime
from functools import lru_cache

import numpy as np
from pygeomag import GeoMag

from crossfix.numerics.arrays import Bools, Floats
from crossfix_service.files.positions import Positions
from crossfix_service.files.quantities import read_quantities
from crossfix_service.files.table import Table
from crossfix_service.files.timestamps import read_years

# The model is good to some tenths of a degree, so one value serves this much latitude, longitude and time.
_STEPS = np.array([0.02, 0.02, 0.05])
_FIRST_YEAR, _EPOCH_YEARS = 2010, 5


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
    years, last = _years(table, wanted), GeoMag().life_span[1]
    cause = (
        f"is magnetic, and dated outside the World Magnetic Model's years, {_FIRST_YEAR} to {last - 1:.0f}"
    )
    table.reject(wanted & ((years < _FIRST_YEAR) | (years >= last)), column, cause, mend="give --declination")
    if not (wanted := wanted & table.kept).any():
        return result

    places = (np.column_stack([positions.coordinates, years])[wanted] / _STEPS).round() * _STEPS
    distinct, index = np.unique(places, axis=0, return_inverse=True)
    fields = [
        _model(min(year, last - 1) // _EPOCH_YEARS * _EPOCH_YEARS).calculate(lat, lon, 0, year)
        for lat, lon, year in distinct.tolist()
    ]
    result[wanted] = np.array([field.d for field in fields])[index.ravel()]
    span = " to ".join(
        dict.fromkeys(f"{each:+.1f}°" for each in (result[wanted].min(), result[wanted].max()))
    )
    table.notify(
        f"{name} is from magnetic north, so the World Magnetic Model's declination of {span} is added; "
        "if the compass already allowed for it, give --declination 0"
    )
    if any(field.in_blackout_zone or field.in_caution_zone for field in fields):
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


@lru_cache
def _model(epoch: float) -> GeoMag:
    return GeoMag(base_year=int(epoch))
