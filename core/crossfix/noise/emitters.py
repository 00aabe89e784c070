"""One label on two emitters: its bearings leap to and fro, at the same moments for several sensors."""

import numpy as np

from crossfix.geometry.angles import wrap
from crossfix.noise.series import Series
from crossfix.numerics.arrays import NONE, Floats, Ints

_RECENT = 200
# A leap is this many times the lower quartile of the steps, which is 0.45 sigmas.
_LEAP_QUARTILES = 14.0
_LEAST_LEAPS, _LEAST_BEARINGS = 3, 7
# Where the emitters take every other turn, only the longer lags show the noise.
_LAGS = (1, 2, 3)


def shared_labels(series: Series, revisit: float) -> Ints:
    """The slots whose bearings fit several places in turn."""
    leaps: dict[int, list[Floats]] = {}
    ends = np.flatnonzero(np.diff(series.number, append=NONE)) + 1
    for first, end, least in _leaping(series, np.maximum(np.append(0, ends)[:-1], ends - _RECENT), ends):
        recent = series.bearings[first:end]
        if series.subject[first] >= 0 and len(
            times := _returning_leaps(recent["time"], recent["angle"], least)
        ):
            leaps.setdefault(int(series.subject[first]), []).append(times)
    return np.array([slot for slot, each in leaps.items() if _coincide(each, revisit)], np.int64)


def _leaping(series: Series, firsts: Ints, ends: Ints) -> list[tuple[int, int, float]]:
    """The spans of rows that have enough leaps, each with the least step that is one."""
    rows, spans = firsts[:, None] + np.arange(np.max(ends - firsts, initial=0)), []
    if rows.shape[1] < _LEAST_BEARINGS:
        return []
    angles = np.append(series.bearings["angle"], np.nan)[np.where(rows < ends[:, None], rows, NONE)]
    for lag in _LAGS:
        steps = np.abs(wrap(angles[:, lag:] - angles[:, :-lag]))
        spans.append(np.sort(np.where(steps > 0, steps, np.inf), axis=1))
    quiet = np.min([each[np.arange(len(each)), np.isfinite(each).sum(axis=1) // 4] for each in spans], axis=0)
    leaps = np.isfinite(spans[0]) & (spans[0] > _LEAP_QUARTILES * quiet[:, None])
    chosen = (leaps.sum(axis=1) >= _LEAST_LEAPS) & (ends - firsts >= _LEAST_BEARINGS)
    return list(zip(firsts[chosen], ends[chosen], _LEAP_QUARTILES * quiet[chosen], strict=True))


def _returning_leaps(times: Floats, angles: Floats, least: float) -> Floats:
    """The times of the leaps, if most of them undo the one before."""
    steps = wrap(np.diff(angles))
    leaps = np.flatnonzero(np.abs(steps) > least)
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
