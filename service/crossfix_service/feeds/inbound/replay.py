"""Acting as a recording's sensors, over HTTP."""

import time
from collections.abc import Iterator

import numpy as np

from crossfix.numerics.arrays import Floats
from crossfix.reports import Reports
from crossfix_service.client import Client

_BATCH_SIZE = 2000
_MIN_PAUSE_S = 0.05


def replay(client: Client, network: str, reports: Reports, *, speed: float | None = None) -> Iterator[int]:
    """Send reports in time order, `speed` times as fast as they were measured, or with None at once.

    After each batch it yields how many have been sent. The network must exist, and is not flushed.
    """
    reports = reports[np.argsort(reports.time, kind="stable")]
    times, sent, started = reports.time, 0, time.monotonic()
    while sent < len(reports):
        end = batch_end(times, sent, _BATCH_SIZE)
        if speed is not None:
            wait_s = (times[sent] - times[0]) / speed - (time.monotonic() - started)
            if wait_s > 0:
                time.sleep(max(wait_s, _MIN_PAUSE_S))
            now = max(times[0] + (time.monotonic() - started) * speed, times[sent])
            end = min(end, int(np.searchsorted(times, now, side="right")))
        client.send(network, reports[sent:end])
        sent = end
        yield sent


def batch_end(times: Floats, start: int, size: int) -> int:
    """Where to cut sorted times, between two timestamps: half a scan could be fused before the rest came."""
    if start + size >= len(times):
        return len(times)
    cut = int(np.searchsorted(times, times[start + size], side="left"))
    return cut if cut > start else int(np.searchsorted(times, times[start], side="right"))
