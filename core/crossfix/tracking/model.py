"""All that the filters need to know besides their own state."""

from typing import NamedTuple

import numpy as np

from crossfix.numerics.arrays import Floats, Records
from crossfix.settings import Motion

STRAIGHT, ACCELERATING, TURNING = range(3)

MODE = np.dtype(
    [
        ("kind", "<i8"),
        ("intensity", "<f8"),
        ("acceleration_variance", "<f8"),  # as the mode begins
        ("dwell", "<f8"),  # mean time in the mode
    ]
)

SENSOR = np.dtype(
    [
        ("white", "<f8"),  # white noise variance, as a multiple of the typed variance
        ("correlated", "<f8"),  # Gauss-Markov noise variance, likewise
        (
            "near",
            "<f8",
        ),  # a further part of the latter, in m² across the line of sight
        ("memory", "<f8"),  # its correlation time
        ("position_variance", "<f8"),
        ("in_use", "<i8"),
        ("offset_column", "<i8"),  # the first of 2 bias parameters for its position, or NONE
        ("shape_column", "<i8"),  # the first of 4 for its direction-dependent error, or NONE
    ]
)

# The sigma of an acceleration: a target at top speed that turns this fast.
_TURN_RATE = np.radians(2)
_STRAIGHT_S, _TURN_S = 600, 30


class Model(NamedTuple):
    sensors: Records
    bias: Floats
    """Sensor s has its angle bias at index s."""
    bias_covariance: Floats
    modes: Records
    order: int
    """Kinematic states: x, y, vx, vy, and with 6 also ax, ay."""
    max_speed: float
    timeout: float
    unseen: float
    """The variance, along each axis, of a displacement that all sensors would agree on."""

    @property
    def states(self) -> int:
        """If any sensor's noise is correlated, each track also estimates each sensor's current error."""
        return self.order + (len(self.sensors) if self.sensors["correlated"].any() else 0)


def motion_modes(motion: Motion, agility: float) -> Records:
    """The modes of a motion model. `agility` scales the noise of the liveliest."""
    acceleration = (motion.max_speed_mps * _TURN_RATE) ** 2
    if motion.model == "cv":
        return np.array([(STRAIGHT, agility * motion.process_noise, 0, np.inf)], MODE)
    if motion.model == "ca":
        return np.array([(ACCELERATING, agility * motion.process_noise, acceleration, np.inf)], MODE)
    acceleration *= agility
    turning = (TURNING, acceleration / 1000, acceleration, _TURN_S)
    return np.array([(STRAIGHT, motion.process_noise, 0, _STRAIGHT_S), turning], MODE)


def motion_order(motion: Motion) -> int:
    return 4 if motion.model == "cv" else 6
