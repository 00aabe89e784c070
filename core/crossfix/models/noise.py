"""The noise model that the filters run under.

A channel is one angle of one sensor: all the azimuths come first, then any elevations. Its error on one
target is white noise plus a Gauss-Markov process. The latter has a part that is fixed in angle and a part
that is fixed in metres, as errors of position, timing and target size are.
"""

from dataclasses import dataclass, replace

import numpy as np

from crossfix.codec import stored, stored_records
from crossfix.numerics.arrays import Floats, Ints, Records

LEVEL = stored_records(
    "NoiseLevel",
    [
        ("white", "<f8"),  # as a multiple of the configured variance
        ("correlated", "<f8"),  # the Gauss-Markov variance, likewise
        ("near", "<f8"),  # a further part of that, in m² across the line of sight
        ("correlation_time", "<f8"),
        ("nominal", "<f8"),  # what stands in for a sigma that was left out, as a multiple of the default's
    ],
)
_AS_CONFIGURED = np.array([(1, 0, 0, 1, 1)], LEVEL)

_MANY_CHANNELS = 16


@stored("Noise")
@dataclass(eq=False)
class Noise:
    levels: Records
    """By channel."""
    process_noise_factor: float = 1.0
    """How much more process noise the targets show than was configured."""
    deviation_sigma: float = 0.0
    """Above 0, each sensor's deviation curve is estimated, with this prior on each term."""
    bias_sigma: float = 0.0
    """The least prior of an azimuth bias whose own was left out."""
    common_variance: float = 0.0
    """Along each axis, of a displacement that all sensors would agree on."""
    learnt: bool = False
    """Whether the residuals have contradicted the configured sigmas."""
    range: float = 1.0
    """The typical one, at which a sensor's noise is quoted."""
    seen: int = 0
    """Innovations so far."""
    fitted_seen: int = 0
    fitted_window: int = 0

    @classmethod
    def as_configured(cls, channels: int) -> "Noise":
        return cls(np.repeat(_AS_CONFIGURED, channels))

    @property
    def has_many_channels(self) -> bool:
        """So many that a fit takes tenths of a second."""
        return len(self.levels) > _MANY_CHANNELS

    def unlearnt(self) -> "Noise":
        """As it was before the tracks' residuals had their say. Deviation curves stay."""
        levels = np.repeat(_AS_CONFIGURED, len(self.levels))
        levels["white"] = levels["nominal"] = self.levels["nominal"]
        return Noise(
            levels, deviation_sigma=self.deviation_sigma, bias_sigma=self.bias_sigma, range=self.range
        )

    def gauss_markov(self, configured: Floats | float) -> Floats:
        """Each channel's Gauss-Markov variance at the typical range, as a multiple of the `configured`."""
        return np.asarray(self.levels["correlated"] + self.levels["near"] / self.range**2 / configured)

    def rearranged(self, origins: Ints) -> "Noise":
        """For other channels: `origins` holds each one's old index, or NONE."""
        return replace(self, levels=np.append(self.levels, _AS_CONFIGURED)[origins])


def channel_origins(sensors: Ints, old_sensors: int, dimensions: int) -> Ints:
    """Each channel's old index, given each sensor's."""
    return np.concatenate([sensors + (sensors >= 0) * axis * old_sensors for axis in range(dimensions - 1)])
