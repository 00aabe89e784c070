"""Released reports, handed out in the order in which they were really taken."""

import numpy as np

from crossfix.ingest.ordering import Queue
from crossfix.numerics.arrays import Floats


class Backlog:
    """Clock offsets change from window to window, so only the reports that are next are put in order."""

    def __init__(self, queue: Queue) -> None:
        """`queue` is in order of reported time."""
        self._queue, self._order = queue, np.arange(len(queue))
        self._start = self._shuffled = 0

    def __len__(self) -> int:
        return len(self._queue) - self._start

    def upcoming(self, offsets: Floats, until: float) -> Floats:
        """The true times of the next reports: of one at least, and of all before `until`."""
        reported = self._queue.reports.time
        if not offsets.any() and self._shuffled <= self._start:
            return reported[self._start :]
        until = max(until, reported[self._order[self._start]] - offsets.min()) + offsets.max()
        self._shuffled = max(self._shuffled, int(np.searchsorted(reported, until, "right")), self._start + 1)
        rows = self._order[self._start : self._shuffled]
        times = reported[rows] - offsets[self._queue.sensor[rows]]
        order = np.lexsort((rows, times))
        rows[:] = rows[order]
        return np.asarray(times[order])

    def pop(self, count: int) -> Queue:
        first, self._start = self._start, self._start + count
        if first < self._shuffled:
            return self._queue[self._order[first : self._start]]
        return self._queue if count == len(self._queue) else self._queue[first : self._start]
