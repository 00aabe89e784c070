"""Magnetic declination by place and date, from the World Magnetic Model."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from pygeomag import GeoMag

from crossfix.numerics.arrays import Floats

YEARS = range(2010, 2030)
"""Those that the models cover."""

# The model is good to some tenths of a degree, so one value serves this much latitude, longitude and time.
_STEPS = np.array([0.02, 0.02, 0.05])
_EPOCH_YEARS, _MAX_EXTRAPOLATED_YEARS = 5, 10


class Declinations(NamedTuple):
    degrees: Floats
    near_a_pole: bool
    """Somewhere among them, a compass cannot be relied on."""


def declinations(places: Floats) -> Declinations:
    """For rows of latitude, longitude and year. Beyond `YEARS` the nearest model is extrapolated."""
    found = np.array([_look_up(*place) for place in ((places / _STEPS).round() * _STEPS).tolist()])
    return Declinations(found[:, 0], bool(found[:, 1].any()))


@lru_cache(maxsize=65536)
def _look_up(lat: float, lon: float, year: float) -> tuple[float, bool]:
    model = _model(min(max(int(year), YEARS[0]), YEARS[-1]) // _EPOCH_YEARS * _EPOCH_YEARS)
    year = min(max(year, YEARS[0] - _MAX_EXTRAPOLATED_YEARS), YEARS[-1] + _MAX_EXTRAPOLATED_YEARS)
    field = model.calculate(lat, lon, 0, year, allow_date_outside_lifespan=True)
    return field.d, field.in_blackout_zone or field.in_caution_zone


@lru_cache
def _model(epoch: int) -> GeoMag:
    return GeoMag(base_year=epoch)
