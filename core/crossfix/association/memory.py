"""What the association carries from one window to the next."""

from dataclasses import dataclass, field

import numpy as np

from crossfix.association.scene import Detection
from crossfix.codec import stored
from crossfix.numerics.gaussian import Gaussian
from crossfix.settings import Network


@stored("Sources")
@dataclass(eq=False)
class Memory:
    reviews: int = 0
    locked: bool = False
    """Whether one set of biases explains the matches clearly better than any other."""
    guess: Gaussian | None = None
    """The biases of the last match of local tracks, if it said anything of them."""
    search_after: float = -np.inf
    """While locked, when the search over all biases may next run."""
    sifted: float = -np.inf
    """When raw detections last were."""
    unconfirmed: int = 0
    """How many targets they then seemed to hold, beside the confirmed ones."""
    scan_s: float = 0.0
    """The time between a sensor's raw detections of one target; 0 until it is known."""
    clutter: dict[str, float] = field(default_factory=dict)
    """Each sensor's false alarms per radian and scan, as seen."""

    def detection(self, network: Network, max_speed: float) -> Detection:
        return Detection.of(network, max_speed, self.clutter, self.scan_s)

    def may_search(self, now: float) -> bool:
        return not self.locked or now >= self.search_after
