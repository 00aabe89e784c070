"""Cheap tests of whether residuals are what the model says: of the right size, and white."""

from math import log, sqrt

import numpy as np

from crossfix.noise.likelihood import Explanation
from crossfix.numerics.arrays import Floats, Ints
from crossfix.numerics.robust import MEDIAN_SQUARE, MEDIAN_SQUARE_VARIANCE, median

# A test must reach this many sigmas. It is repeated for every channel, for as long as the network runs.
_SIGNIFICANT = 4.0


def size_ratios(sigmas: Floats, channel: Ints, channels: int) -> Floats:
    """Each channel's variance over the expected one, by the median; 1 unless it surely is off by a half."""
    ratios = np.ones(channels)
    for number in np.flatnonzero(np.bincount(channel, minlength=channels) >= 8):
        own = sigmas[channel == number]
        ratio = max(median(own**2) / MEDIAN_SQUARE, 1e-4)
        if abs(log(ratio)) > max(_SIGNIFICANT * sqrt(MEDIAN_SQUARE_VARIANCE / len(own)), log(1.5)):
            ratios[number] = ratio
    return ratios


def is_suspect(found: Explanation) -> bool:
    """Whether any channel's residuals, or all together, are too large, too small or correlated."""
    telling, channels = found.telling, int(found.channels.max()) + 1
    if (size_ratios(found.sigmas[telling], found.channels[telling], channels) != 1).any():
        return True
    telling &= found.belief > 0.5
    series = (found.slots * channels + found.channels)[telling]
    order = np.argsort(series, kind="stable")
    series, channel, sigmas = series[order], found.channels[telling][order], found.sigmas[telling][order]
    if not len(series):
        return False
    return _exceeds(channel, sigmas**2 - 1, np.sqrt(2), 0.15, both_ways=True) or _is_correlated(
        series, channel, sigmas
    )


def _is_correlated(series: Ints, channel: Ints, sigmas: Floats) -> bool:
    """Each residual against the scaled sum of those before it in its series: the nearest, or all."""
    position, sums = np.arange(len(series)), np.cumsum(sigmas) - sigmas
    for span in (1, 8, len(series)):
        first = np.maximum(np.searchsorted(series, series), position - span)
        later = position > first
        past = (sums - sums[first])[later] / np.sqrt((position - first)[later])
        if _exceeds(channel[later], sigmas[later] * past, 1.0, 0.05):
            return True
    return False


def _exceeds(channel: Ints, values: Floats, sigma: float, least: float, *, both_ways: bool = False) -> bool:
    """Whether the mean of `values`, which should be 0, is surely above that and `least`."""
    counts, sums = np.bincount(channel), np.bincount(channel, values)
    counts, sums = np.append(counts, counts.sum()), np.append(sums, sums.sum())
    excess = np.abs(sums) if both_ways else sums
    return bool(
        np.any((excess > _SIGNIFICANT * sigma * np.sqrt(counts)) & (excess > least * counts) & (counts >= 30))
    )
