"""Fuse bearing-only sensors into tracks, and estimate their biases on the way."""

from crossfix.engine import Engine
from crossfix.errors import CrossfixError, FormatError, GeometryError, InputError, ReportError, UnfusedWarning
from crossfix.reports import Reports
from crossfix.results import Output, Snapshot, TrackRows
from crossfix.settings import Bias, Motion, Network, Sensor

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
]
