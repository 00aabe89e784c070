"""A report as the mathematics sees it: radians and metres, in the network's axes."""

import numpy as np

from crossfix.codec import stored_records
from crossfix.numerics.arrays import Bools, Ints

# The source of a raw detection. That of a report with a shared label is NONE.
RAW = -2

BEARING = stored_records(
    "Bearing",
    [
        ("time", "<f8"),  # as reported
        ("angle", "<f8"),  # the azimuth from +y, not corrected for bias
        ("elevation", "<f8"),  # from the sensor's own horizontal, or NaN
        ("x", "<f8"),
        ("y", "<f8"),
        ("z", "<f8"),
        ("variance", "<f8"),  # as configured; the noise model scales it
        ("frequency", "<f8"),  # or NaN
        ("doubt", "<f8"),  # by what share its variances grow, since it may be another target's
        ("elevation_variance", "<f4"),
        # In three dimensions, the turns about x, y and z from the network's axes to the sensor's own.
        ("lean_east", "<f4"),
        ("lean_north", "<f4"),
        ("north", "<f4"),
        ("reading", "<f4"),  # the azimuth as the sensor gave it, before heading and declination
        ("sensor", "<i4"),
        ("slot", "<i4"),  # the row of its track in the track table, or NONE
        ("source", "<i4"),  # the local track that it belongs to
    ],
)

NO_BEARINGS = np.zeros(0, BEARING)


def of_some_slots(slots: Ints, wanted: int) -> Bools:
    """Which of these belong to about so many of their targets, spread evenly. Never those that are NONE."""
    heard = np.flatnonzero(np.bincount(slots + 1, minlength=1)[1:])
    chosen = np.zeros(heard.max(initial=0) + 2, bool)
    chosen[heard[:: max(1, len(heard) // wanted)]] = True
    return chosen[slots]
