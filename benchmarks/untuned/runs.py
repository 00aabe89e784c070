"""One pass of the engine over a scene."""

import time
from dataclasses import dataclass

import crossfix
from benchmarks.untuned.scene import Json, Scene

_BATCH = 50
# The order of arrival is part of a scene. Release 0.1.0, which is scored too, always kept it.
_LIVE = {"live": True} if hasattr(crossfix, "UnfusedWarning") else {}


@dataclass(frozen=True, eq=False)
class Run:
    engine: crossfix.Engine
    history: list[Json]
    seconds: float
    """Of processor time."""


def run(scene: Scene, *, smooth: bool = False) -> Run:
    """With `smooth`, the history and the seconds are those of `crossfix.smooth`."""
    engine, reports, began = crossfix.Engine(scene.network), scene.reports, time.process_time()
    outputs = [
        engine.push(reports[first : first + _BATCH], **_LIVE) for first in range(0, len(reports), _BATCH)
    ]
    rows = crossfix.Output.concatenate([*outputs, engine.flush(**_LIVE)]).history
    if smooth:
        began = time.process_time()
        rows = crossfix.smooth(scene.network, reports)
    seconds = time.process_time() - began
    return Run(engine, rows.to_records(ellipse=False), seconds)
