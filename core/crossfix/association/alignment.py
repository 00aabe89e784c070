"""A sensor whose unlabelled bearings fit no track: how they would have to be read, to fit those of the others."""

from typing import NamedTuple

import numpy as np

from crossfix.geometry.angles import wrap
from crossfix.numerics.arrays import Floats, Records

# Chance alignments last, since targets do. So a peak must hold this share of all that could be in it.
_FILLED = 0.5
_LEAST_COUNT, _BASELINE_WIDTHS = 15, 8


class Alignment(NamedTuple):
    reading: str
    """`turned` for as they are, `mirrored`, `radians` or `stuck`."""
    offset: float


def align(bearings: Records, azimuths: Floats, sigma: float, possible: float) -> Alignment | None:
    """`azimuths` holds each target's at each bearing's time, of which a sound sensor would give `possible`."""
    reading = bearings["reading"].astype(np.float64)
    if len(reading) < _LEAST_COUNT:
        return None
    if not np.ptp(reading):
        return Alignment("stuck", 0.0) if np.ptp(azimuths, axis=0).min() > 3 * sigma else None
    expected = azimuths - (bearings["angle"] - reading)[:, None]
    ways = {"turned": reading, "mirrored": -reading}
    if np.abs(reading).max() <= np.radians(2 * np.pi + 0.1):
        ways["radians"] = np.degrees(reading)
    peaks = {name: _peak(wrap(read[:, None] - expected).ravel(), sigma) for name, read in ways.items()}
    # Of one target, a mirror image is only another offset.
    best = max(peaks, key=lambda name: peaks[name][0] * (1.2 if name != "mirrored" else 1))
    count, offset = peaks[best]
    return Alignment(best, offset) if count > max(_FILLED * possible, _LEAST_COUNT) else None


def _peak(differences: Floats, sigma: float) -> tuple[float, float]:
    """How many lie within two sigmas of the best offset, beyond those about it; and that offset."""
    wrapped = np.sort(np.concatenate([differences + turn * 2 * np.pi for turn in (-1, 0, 1)]))

    def within(width: float) -> Floats:
        return (
            np.diff(np.searchsorted(wrapped, [differences - width, differences + width]), axis=0)[0] / width
        )

    excess = 2 * sigma * (within(2 * sigma) - within(min(2 * sigma * _BASELINE_WIDTHS, np.pi)))
    near = wrap(differences - differences[excess.argmax()])
    return float(excess.max()), float(
        wrap(differences[excess.argmax()] + near[np.abs(near) < 2 * sigma].mean())
    )
