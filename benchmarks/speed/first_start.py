"""A node that has nothing compiled."""

import tempfile
import time
from collections.abc import Sequence

from benchmarks.speed.meters import fresh_node

_SENSORS = {"west": {"x_m": 0, "y_m": 0}, "east": {"x_m": 1000, "y_m": 0}}
_REPORTS = [
    {"sensor": sensor, "time": 0, "bearing_deg": bearing, "target": "ferry"}
    for sensor, bearing in (("west", 45), ("east", 315))
]


def first_track_s(serve: Sequence[str]) -> float:
    """From the command until the README's example has its track."""
    with tempfile.TemporaryDirectory() as cache:
        started = time.perf_counter()
        with fresh_node(command=("env", f"NUMBA_CACHE_DIR={cache}", *serve)) as node, node.client() as client:
            client.put_network("harbour", {"sensors": _SENSORS})
            client.send("harbour", _REPORTS)
            client.flush("harbour")
            assert client.tracks("harbour")["tracks"]
            return time.perf_counter() - started
