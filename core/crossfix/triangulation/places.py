"""Bearings from one place share its errors, so they count as one."""

from dataclasses import dataclass

import numpy as np
import scipy

from crossfix.geometry.angles import bearing_of, wrap
from crossfix.numerics.arrays import Bools, Floats, Ints
from crossfix.triangulation import estimators
from crossfix.triangulation.rays import Rays
from crossfix.triangulation.sightings import Sightings

WORST_NOISE_RAD = np.radians(5)
"""A few residuals say little of the noise. It is taken to be no worse than this, unless they show so."""

# Sensors this near together, as a share of the baseline and of their range, are at one place.
_ONE_PLACE = 0.01
_WILD_SIGMAS = 5.0


@dataclass(frozen=True, eq=False)
class Places:
    given: Rays
    rays: Rays
    """One for each place, and one more if it has an elevation."""
    index: Ints
    """Which of these each given ray went into."""
    believed: Floats
    """0 for a given ray that is wild among those of its place, and else 1."""

    @classmethod
    def of(cls, sightings: Sightings, given: Rays, *, robust: bool) -> "Places":
        """`given` holds the rays of the `sightings`."""
        index = _place_index(sightings.origins, given)
        counts = np.bincount(index)
        if len(counts) == len(sightings):
            return cls(given, given, np.arange(len(given)), np.ones(len(given)))
        order, ends = np.argsort(index, kind="stable"), np.cumsum(counts)
        merged, believed = sightings[order[ends - counts]], np.ones((2, len(sightings)))
        for place in np.flatnonzero(counts > 1):
            own = order[ends[place] - counts[place] : ends[place]]
            bearing, merged.sigmas[place], sound = _as_one(
                sightings.bearings[own], sightings.sigmas[own], sightings.sigmas_known, robust
            )
            merged.bearings[place], believed[0, own], own = bearing, sound, own[sound]
            for means, values in ((merged.origins, sightings.origins), (merged.axes, sightings.axes)):
                means[place] = np.average(values[own], axis=0, weights=sightings.sigmas[own] ** -2)
            merged.elevations[place] = np.nan
            if len(own := own[~np.isnan(sightings.elevations[own])]):
                merged.elevations[place], merged.elevation_sigmas[place], believed[1, own] = _as_one(
                    sightings.elevations[own], sightings.elevation_sigmas[own], sightings.sigmas_known, robust
                )
        # The elevation of a wild azimuth is of something else.
        believed = np.concatenate([believed[0], believed.prod(axis=0)[given.raised]])
        elevation_ray = len(merged) - 1 + np.cumsum(merged.raised)
        return cls(
            given, merged.rays(), np.concatenate([index, elevation_ray[index[given.raised]]]), believed
        )

    def spread_out(self, weights: Floats) -> Floats:
        """From a weight for each of `rays` to one for each given ray."""
        return weights[self.index] * self.believed


def _as_one(angles: Floats, sigmas: Floats, sigmas_known: bool, robust: bool) -> tuple[float, float, Bools]:
    """The mean, its sigma, and which of the angles went into it."""
    sound = np.ones(len(angles), dtype=bool)
    if robust:
        turns = wrap(angles - _mean_direction(angles, np.ones(len(angles))))
        misses = np.abs(turns - np.median(turns))
        scale = max(1.4826 * np.median(misses), sigmas.min() if sigmas_known else WORST_NOISE_RAD)
        sound = misses <= _WILD_SIGMAS * scale
    angles, precision = angles[sound], sigmas[sound] ** -2
    mean = _mean_direction(angles, precision)
    # The part of the noise that shows as scatter averages out. The rest is the same in each.
    squares = precision @ (2 * np.sin((angles - mean) / 2)) ** 2
    scatter = min(squares / max(len(angles) - 1, 1), 1) if sigmas_known else 0
    return mean, float(np.sqrt((1 - scatter) / precision.max() + scatter / precision.sum())), sound


def _mean_direction(angles: Floats, weights: Floats) -> float:
    return float(bearing_of(np.array([weights @ np.sin(angles), weights @ np.cos(angles)])))


def _place_index(origins: Floats, rays: Rays) -> Ints:
    """A GPS receiver that stands still wanders a little, so a small, lone cluster is one place too."""
    origins = origins - origins.min(axis=0)
    baseline, size = origins.max(), origins.shape[1]
    cells = (origins // (_ONE_PLACE * baseline)).astype(np.int64)
    occupied = np.zeros(cells.max(axis=0) + 1, dtype=bool)
    occupied[*cells.T] = True
    labels, count = scipy.ndimage.label(occupied, np.ones((3,) * size, dtype=bool))
    if count == len(origins):
        return np.arange(len(origins))
    cluster = labels[*cells.T] - 1
    low, high = np.full((count, size), np.inf), np.zeros((count, size))
    np.minimum.at(low, cluster, origins)
    np.maximum.at(high, cluster, origins)
    ranges = rays.ranges(estimators.least_squares_point(rays).point)[: len(origins)]
    wide = (high - low).max(axis=1)[cluster] > 2 * _ONE_PLACE * np.minimum(baseline, ranges)
    keys = np.column_stack([cluster, origins * wide[:, None]])
    return np.unique(keys, axis=0, return_inverse=True)[1].ravel()
