"""How targets move. A state holds position, velocity and perhaps acceleration, each along every axis."""

import numpy as np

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


def motion_modes(motion: Motion, factor: float, revisit: float) -> Records:
    """The modes of a motion model. `factor` scales the process noise of the liveliest."""
    acceleration = (motion.max_speed_mps * _TURN / revisit) ** 2
    if motion.model == "cv":
        return np.array([(STRAIGHT, factor * motion.process_noise, 0, np.inf)], MODE)
    if motion.model == "ca":
        return np.array([(ACCELERATING, factor * motion.process_noise, acceleration, np.inf)], MODE)
    acceleration *= factor
    turning = (TURNING, acceleration / (_STEADY_SCANS * revisit), acceleration, _TURN_SCANS * revisit)
    return np.array([(STRAIGHT, motion.process_noise, 0, _STRAIGHT_SCANS * revisit), turning], MODE)


def kinematic_states(motion: Motion, dimensions: int) -> int:
    return dimensions * (2 if motion.model == "cv" else 3)
