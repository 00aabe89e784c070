"""Cheap tests of whether residuals are what the model says: of the right size, and white."""

import numpy as np
from scipy.stats import chi2

from crossfix.noise.likelihood import Explanation
from crossfix.noise.sample import Sample
from crossfix.numerics.arrays import Floats, Ints

# A test must reach this many sigmas. It is repeated for every sensor, for as long as the network runs.
_SIGNIFICANT = 4.0
_MEDIAN_SQUARE = float(chi2.median(1))


def size_ratios(sigmas: Floats, sensor: Ints, sensors: int) -> Floats:
    """Each sensor's variance over the expected one, by the median; 1 unless it surely is off by a half."""
    ratios = np.ones(sensors)
    for number in np.flatnonzero(np.bincount(sensor, minlength=sensors) >= 8):
        own = sigmas[sensor == number]
        ratio = max(np.median(own**2) / _MEDIAN_SQUARE, 1e-4)
        # The logarithm of that ratio has a variance of 5.4/n.
        if abs(np.log(ratio)) > max(_SIGNIFICANT * np.sqrt(5.4 / len(own)), np.log(1.5)):
            ratios[number] = ratio
    return ratios


def is_suspect(sample: Sample, explanation: Explanation) -> bool:
    """Whether any sensor's residuals, or all together, are too large, too small or correlated."""
    sensor, sigmas, belief = (
        sample.bearings["sensor"].astype(np.int64),
        explanation.sigmas,
        explanation.belief,
    )
    telling = explanation.telling
    if (size_ratios(sigmas[telling], sensor[telling], int(sensor.max()) + 1) != 1).any():
        return True
    telling &= belief > 0.5
    series = (sample.bearings["slot"] * (sensor.max() + 1) + sensor)[telling]
    order = np.argsort(series, kind="stable")
    series, sensor, sigmas = series[order], sensor[telling][order], sigmas[telling][order]
    if not len(series):
        return False

    if _exceeds(sensor, np.abs(sigmas) ** 2 - 1, np.sqrt(2), 0.15, both_ways=True):
        return True
    # Each residual against the scaled sum of those before it: near ones for short memory, all for long.
    position, sums = np.arange(len(series)), np.cumsum(sigmas) - sigmas
    for span in (1, 8, len(series)):
        first = np.maximum(np.searchsorted(series, series), position - span)
        later = position > first
        past = (sums - sums[first])[later] / np.sqrt((position - first)[later])
        if _exceeds(sensor[later], sigmas[later] * past, 1.0, 0.05):
            return True
    return False


def _exceeds(sensor: Ints, values: Floats, sigma: float, least: float, *, both_ways: bool = False) -> bool:
    """Whether the mean of `values`, which should be 0, is surely above that and `least`."""
    counts, sums = np.bincount(sensor), np.bincount(sensor, values)
    counts, sums = np.append(counts, counts.sum()), np.append(sums, sums.sum())
    excess = np.abs(sums) if both_ways else sums
    return bool(
        np.any((excess > _SIGNIFICANT * sigma * np.sqrt(counts)) & (excess > least * counts) & (counts >= 30))
    )
