"""All that a whole run has heard, as it was last understood, for smoothing afterwards."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from crossfix.models.bearings import BEARING
from crossfix.numerics.arrays import NONE, Floats, Ints, Labels, Records, join, take

Key = str | int
"""A target's label or, if it has none, its track's id."""


@dataclass(eq=False)
class Journal:
    _numbers: dict[Key, int] = field(default_factory=dict)
    _targets: dict[Key, Records] = field(default_factory=dict)
    _bearings: list[Records] = field(default_factory=list)
    """With the numbers of their targets for slots."""
    _windows: list[tuple[float, Floats, Ints]] = field(default_factory=list)

    def keep(self, bearings: Records, tracks: Records, labels: Labels) -> None:
        """`tracks` and `labels` are by slot."""
        numbers = np.full(len(tracks) + 1, NONE)
        for slot in np.unique(bearings["slot"][bearings["slot"] != NONE]).tolist():
            if key := labels[slot] or int(tracks["id"][slot]):
                numbers[slot] = self._numbers.setdefault(key, len(self._numbers))
                self._targets[key] = tracks[slot : slot + 1].copy()
        self._bearings.append(take(bearings, numbers[bearings["slot"]] != NONE))
        self._bearings[-1]["slot"] = numbers[self._bearings[-1]["slot"]]

    def note_biases(self, time: float, azimuths: Floats, epochs: Ints) -> None:
        """A sensor's epoch changes when what was known of its bias no longer holds."""
        self._windows.append((time, azimuths, epochs))

    def unnote(self, windows: int) -> None:
        """The estimates of the last few were already led astray."""
        del self._windows[len(self._windows) - windows :]

    def targets(self, final: Floats, *, drifting: bool) -> Iterator[tuple[Key, Records, Records]]:
        """Each one's row of the track table and its bearings, as they would be under the `final` biases."""
        bearings = join(self._bearings, BEARING)
        if self._windows:
            times, biases, epochs = map(np.array, zip(*self._windows, strict=True))
            window = np.minimum(np.searchsorted(times, bearings["time"]), len(times) - 1)
            if not drifting:
                biases = np.take_along_axis(biases, _last_of_runs(epochs), axis=0)
            bearings["angle"] += (final - biases)[window, bearings["sensor"]]
        bearings = take(bearings, np.argsort(bearings["slot"], kind="stable"))
        ends = np.searchsorted(bearings["slot"], np.arange(len(self._numbers) + 1))
        bearings["slot"] = 0
        for key, number in self._numbers.items():
            yield key, self._targets[key], bearings[ends[number] : ends[number + 1]]


def _last_of_runs(values: Ints) -> Ints:
    """For each row and column, the last row of the run of equal values that it is in."""
    rows = np.arange(len(values))[:, None]
    last = np.where(np.diff(values, axis=0, append=values[-1:] + 1) != 0, rows, len(values))
    return np.asarray(np.minimum.accumulate(last[::-1])[::-1])
