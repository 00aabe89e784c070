"""How a sensor's unlabelled bearings would have to be read, to fit the tracks that the others give."""

from typing import NamedTuple

import numpy as np

from crossfix.geometry.angles import wrap
from crossfix.numerics.arrays import Bools, Floats, Records

# Chance alignments last, since targets do. So a peak must hold this share of all that could be in it.
_FILLED = 0.5
_LEAST_COUNT, _LEAST_DIRECTIONS, _BASELINE_WIDTHS = 15, 3, 8


class Alignment(NamedTuple):
    reading: str
    """`turned` for as they are, `mirrored`, `radians` or `stuck`."""
    offset: float
    sigma: float


def align(
    bearings: Records, azimuths: Floats, view: Floats, sigma: float, possible: float
) -> Alignment | None:
    """`azimuths` holds each target's at each bearing's time. A sound sensor would give `possible` of them."""
    reading = bearings["reading"].astype(np.float64)
    if len(reading) < _LEAST_COUNT:
        return None
    if not np.ptp(reading):
        return Alignment("stuck", 0.0, sigma) if np.ptp(azimuths, axis=0).max() > 3 * sigma else None
    expected = azimuths - (bearings["angle"] - reading)[:, None]
    ways = {"turned": reading, "mirrored": -reading}
    if np.abs(reading).max() <= np.radians(2 * np.pi + 0.1):
        ways["radians"] = np.degrees(reading)
    misses = {name: wrap(read[:, None] - expected) for name, read in ways.items()}
    visible = np.abs(wrap(expected - view[0])) <= view[1]
    if not visible.any():
        return None
    peaks = {name: _peak(each[visible], sigma) for name, each in misses.items()}
    # Of one target, a mirror image is only another offset.
    best = max(peaks, key=lambda name: peaks[name][0] * (1.2 if name != "mirrored" else 1))
    count, offset = peaks[best]
    aligned = visible & (np.abs(wrap(misses[best] - offset)) < 2 * sigma)
    filled = count > max(_FILLED * possible, _LEAST_COUNT)
    return (
        Alignment(best, offset, sigma)
        if filled and _directions(azimuths, aligned, sigma) >= _LEAST_DIRECTIONS
        else None
    )


def _directions(azimuths: Floats, aligned: Bools, sigma: float) -> float:
    """How many distinct ones the aligned bearings take. Any one direction can be turned onto any other."""
    spreads = [
        np.ptp(wrap(each[own] - each[own][0]))
        for each, own in zip(azimuths.T, aligned.T, strict=True)
        if own.sum() > _LEAST_COUNT / 2
    ]
    return float(np.sum(1 + np.array(spreads) // (6 * sigma)))


def _peak(differences: Floats, sigma: float) -> tuple[float, float]:
    """How many lie within two sigmas of the best offset, beyond those about it; and that offset."""
    wrapped = np.sort(np.concatenate([differences + turn * 2 * np.pi for turn in (-1, 0, 1)]))

    def within(width: float) -> Floats:
        first, end = np.searchsorted(wrapped, [differences - width, differences + width])
        return np.asarray((end - first) / width)

    excess = 2 * sigma * (within(2 * sigma) - within(min(2 * sigma * _BASELINE_WIDTHS, np.pi)))
    near = wrap(differences - differences[excess.argmax()])
    return float(excess.max()), float(
        wrap(differences[excess.argmax()] + near[np.abs(near) < 2 * sigma].mean())
    )
