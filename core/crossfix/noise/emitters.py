"""One label on two emitters: its bearings leap to and fro, at the same moments for several sensors."""

import numpy as np

from crossfix.geometry.angles import wrap
from crossfix.noise.series import Series
from crossfix.numerics.arrays import Floats, Ints

_RECENT = 200
# A leap is this many times the lower quartile of the steps, which is 0.45 sigmas.
_LEAP_QUARTILES = 14.0
_LEAST_LEAPS = 3


def shared_labels(series: Series, revisit: float) -> Ints:
    """The slots whose bearings fit several places in turn."""
    leaps: dict[int, list[Floats]] = {}
    starts = np.flatnonzero(np.diff(series.number, prepend=0))
    for first, end in zip(starts.tolist(), [*starts[1:].tolist(), len(series)], strict=False):
        if series.subject[first] >= 0:
            recent = series.bearings[max(first, end - _RECENT) : end]
            if len(times := _returning_leaps(recent["time"], recent["angle"])):
                leaps.setdefault(int(series.subject[first]), []).append(times)
    return np.array([slot for slot, each in leaps.items() if _coincide(each, revisit)], np.int64)


def _returning_leaps(times: Floats, angles: Floats) -> Floats:
    """The times of the leaps, if most of them undo the one before."""
    steps = wrap(np.diff(angles))
    if len(steps) < 6 or np.ptp(steps) == 0:
        return times[:0]
    # Where the emitters take every other turn, only the longer lags show the noise.
    spans = [np.abs(wrap(angles[lag:] - angles[:-lag])) for lag in (1, 2, 3)]
    quiet = min(np.sort(each[each > 0])[np.count_nonzero(each) // 4] for each in spans if each.any())
    leaps = np.flatnonzero(np.abs(steps) > _LEAP_QUARTILES * quiet)
    if len(leaps) < _LEAST_LEAPS:
        return times[:0]
    undone = np.abs(steps[leaps][1:] + steps[leaps][:-1]) < np.abs(steps[leaps][1:]) / 2
    return times[leaps + 1] if undone.mean() > 0.6 else times[:0]


def _coincide(leaps: list[Floats], revisit: float) -> bool:
    """Reflections leap too, but for one sensor at a time."""
    for number, own in enumerate(leaps):
        for other in leaps[:number]:
            shared = np.sum(np.abs(own[:, None] - other).min(axis=1) < 0.75 * revisit)
            if shared >= max(_LEAST_LEAPS, 0.8 * max(len(own), len(other))):
                return True
    return False
