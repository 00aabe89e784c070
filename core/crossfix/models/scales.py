"""The scales of a network, as its reports show them, and the settings that follow from them.

No threshold in the engine is in seconds or metres: each is a multiple of one of these.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from crossfix.codec import stored
from crossfix.settings import Network

_WINDOW_SCANS, _TIMEOUT_SCANS, _TIMEOUT_PAUSES = 10, 30, 3
# Until more is known, a target may cross this share of the area in a scan. It may stray from its line by
# the second share of the area, and by the third of its step.
FASTEST, _LIVELIEST, _STRAYING = 0.15, 0.01, 0.1


@stored("Scales")
@dataclass(frozen=True)
class Scales:
    revisit: float = 1.0
    """The usual time between one sensor's bearings on one target."""
    measured: bool = False
    """If not, no sensor has yet heard a target twice, and `revisit` is only the time so far."""
    pause: float = 0.0
    """The length of the silences that recur, where targets are heard in bursts."""
    size: float = 0.0
    """The usual range; 0 while there is no baseline."""
    speed: float = math.inf
    """A bound on the targets' speeds."""
    process_noise: float = math.inf
    """That of a target that has not shown its own."""

    def intensity(self, straying: float, model: str) -> float:
        """The process noise with which a target strays this far in a scan."""
        return straying**2 / self.revisit ** (5 if model == "ca" else 3)


class InForce(NamedTuple):
    """Each is the setting, if that was given."""

    window: float
    timeout: float
    max_speed: float
    start_speed: float
    """What a new track allows for. It may be the fastest target yet."""
    process_noise: float
    adaptive: bool
    """Whether each target has its own process noise, or none."""

    @classmethod
    def of(cls, network: Network, scales: Scales) -> "InForce":
        motion, revisit = network.motion, scales.revisit if scales.measured else math.inf
        window = _WINDOW_SCANS * revisit if "window_s" in network.bias.automatic else network.bias.window_s
        timeout = network.track_timeout_s
        if "track_timeout_s" in network.automatic:
            timeout = max(_TIMEOUT_SCANS * revisit, _TIMEOUT_PAUSES * scales.pause)
        max_speed = start_speed = motion.max_speed_mps
        if "max_speed_mps" in motion.automatic:
            fastest = FASTEST * scales.size / scales.revisit
            max_speed = scales.speed if math.isfinite(scales.speed) else fastest
            start_speed = max(max_speed, fastest)
        process_noise, adaptive = motion.process_noise, "process_noise" in motion.automatic
        if adaptive:
            process_noise = scales.process_noise
            if not math.isfinite(process_noise) or not start_speed:
                straying = min(_LIVELIEST * scales.size, _STRAYING * max_speed * scales.revisit)
                process_noise = scales.intensity(straying, motion.model)
        return cls(
            float(window),
            float(timeout),
            float(max_speed),
            float(start_speed),
            float(process_noise),
            adaptive,
        )
