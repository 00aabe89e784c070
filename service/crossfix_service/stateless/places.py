"""Positions in a request, which must share one frame."""

from collections.abc import Sequence

import numpy as np

from crossfix.errors import InputError
from crossfix.geometry.frames import POSITION_FIELDS, FrameName
from crossfix.numerics.arrays import Floats
from crossfix.settings import KnownPosition


def frame_of(place: KnownPosition) -> FrameName:
    return place.frame or "local"


def coordinates_in(frame: FrameName, places: Sequence[KnownPosition], *, field: str) -> Floats:
    """Shape (places, 2). `field` names the list in the error for a place in the other frame."""
    for index, place in enumerate(places):
        if place.frame != frame:
            raise InputError(
                f"{field}[{index}].{POSITION_FIELDS[frame_of(place)][0]}: this request's frame is {frame}; "
                f"give every position as {' and '.join(POSITION_FIELDS[frame])}"
            )
    return np.array([place.coordinates for place in places], dtype=np.float64)
