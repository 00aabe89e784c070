"""The noise model that the filters run under.

A sensor's error on one target is white noise plus a Gauss-Markov process. The latter has a part that is
fixed in angle and a part that is fixed in metres, as errors of position, timing and target size are.
"""

from dataclasses import dataclass, replace

import numpy as np

from crossfix.codec import stored
from crossfix.numerics.arrays import Floats, Ints, Records

# As in `tracking.model.SENSOR`.
LEVEL = np.dtype(
    [("white", "<f8"), ("correlated", "<f8"), ("near", "<f8"), ("memory", "<f8"), ("in_use", "<i8")]
)
_AS_TYPED = np.array([(1, 0, 0, 1, True)], LEVEL)


@stored
@dataclass(eq=False)
class Noise:
    sensors: Records
    agility: float = 1.0
    """How much more process noise the targets show than was typed."""
    shape_sigma: float = 0.0
    """Above 0, each sensor's deviation curve is estimated, with this prior on each term."""
    unseen: float = 0.0
    """As in `tracking.model.Model`."""
    learnt: bool = False
    """Whether the residuals have contradicted the typed sigmas."""
    reach: float = 1.0
    """The typical range, at which a sensor's noise is quoted."""
    seen: int = 0
    """Bearings on tracks so far."""
    fitted_seen: int = 0
    fitted_window: int = 0

    @classmethod
    def as_typed(cls, sensors: int) -> "Noise":
        return cls(np.repeat(_AS_TYPED, sensors))

    def slow(self, typed: Floats | float) -> Floats:
        """Each sensor's slow variance at the typical range, as a multiple of its `typed` variance."""
        return np.asarray(self.sensors["correlated"] + self.sensors["near"] / self.reach**2 / typed)

    def rearranged(self, origins: Ints) -> "Noise":
        """For other sensors: `origins` holds each one's old index, or −1."""
        return replace(self, sensors=np.append(self.sensors, _AS_TYPED)[origins])
