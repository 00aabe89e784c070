"""A recording: what sensors reported and, if known, where the targets were."""

from dataclasses import dataclass

from crossfix.geometry.frames import FrameName
from crossfix.numerics.arrays import Floats, Labels
from crossfix.reports import Reports
from crossfix.settings import Network


@dataclass(frozen=True, eq=False)
class Truth:
    """True positions, a row for each target and time. The engine never sees them."""

    time: Floats
    target: Labels
    coordinates: Floats
    """Shape (n, 2): x_m and y_m, or lat and lon. With heights (n, 3): then z_m or alt_m."""
    frame: FrameName


@dataclass(frozen=True, eq=False)
class Recording:
    network: Network
    reports: Reports
    truth: Truth | None = None
