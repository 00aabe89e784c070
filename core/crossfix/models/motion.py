"""How targets move. A state holds position, velocity and perhaps acceleration, each along every axis."""

import numpy as np

from crossfix.models.scales import InForce
from crossfix.numerics.arrays import Records
from crossfix.settings import Motion

STRAIGHT, ACCELERATING, TURNING = range(3)

MODE = np.dtype(
    [
        ("kind", "<i8"),
        ("intensity", "<f8"),  # of the process noise
        ("acceleration_variance", "<f8"),  # as the mode begins
        ("dwell", "<f8"),  # mean time in the mode
    ]
)

# The sigma of an acceleration: a target at top speed that turns this far in a scan.
_TURN = np.radians(2)
_STRAIGHT_SCANS, _TURN_SCANS = 600, 30
# A turn's acceleration changes by its own size in this many scans.
_STEADY_SCANS = 1000


def motion_modes(motion: Motion, in_force: InForce, revisit: float) -> Records:
    acceleration, intensity = (in_force.max_speed * _TURN / revisit) ** 2, in_force.process_noise
    if motion.model == "cv":
        return np.array([(STRAIGHT, intensity, 0, np.inf)], MODE)
    if motion.model == "ca":
        return np.array([(ACCELERATING, intensity, acceleration, np.inf)], MODE)
    turning = (TURNING, acceleration / (_STEADY_SCANS * revisit), acceleration, _TURN_SCANS * revisit)
    return np.array([(STRAIGHT, intensity, 0, _STRAIGHT_SCANS * revisit), turning], MODE)


def livelier(modes: Records, factor: float) -> Records:
    """With more process noise in the liveliest."""
    modes = modes.copy()
    modes["intensity"][-1] *= factor
    modes["acceleration_variance"][1:] *= factor
    return modes


def kinematic_states(motion: Motion, dimensions: int) -> int:
    return dimensions * (2 if motion.model == "cv" else 3)
