"""Fuse bearing-only sensors into tracks, and estimate their biases on the way."""

from typing import TYPE_CHECKING

from crossfix.errors import CrossfixError, FormatError, GeometryError, InputError, ReportError, UnfusedWarning
from crossfix.reports import Reports
from crossfix.results import Output, Snapshot, TrackRows
from crossfix.settings import Bias, Motion, Network, Sensor

if TYPE_CHECKING:
    from crossfix.engine import Engine, smooth

__all__ = [
    "Bias",
    "CrossfixError",
    "Engine",
    "FormatError",
    "GeometryError",
    "InputError",
    "Motion",
    "Network",
    "Output",
    "ReportError",
    "Reports",
    "Sensor",
    "Snapshot",
    "TrackRows",
    "UnfusedWarning",
    "smooth",
]


def __getattr__(name: str) -> object:
    # On demand, so that a process that only passes reports and results on does not load the engine.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from crossfix import engine

    return getattr(engine, name)
