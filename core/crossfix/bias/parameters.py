"""The bias vector: every sensor's angle first, then position offsets and deviation curves where wanted."""

import math
from dataclasses import dataclass

import numpy as np

from crossfix.bearings import NONE
from crossfix.codec import stored
from crossfix.numerics.arrays import Bools, Floats, Ints
from crossfix.settings import Network

# A parameter's part: the angle, the east and north offset, then the four harmonics.
ANGLE, OFFSET, SHAPE = 0, 1, 3
_PARTS = 7

_LEAST_BOUND = math.radians(15)
_PAIRS_BOUND = 0.05


@stored
@dataclass(frozen=True, eq=False)
class Parameters:
    sensor: Ints
    part: Ints
    sigma: Floats
    """The prior's, about zero. 0 fixes a parameter."""
    bound: Floats
    drift: Floats
    """Variance gained a second."""

    @classmethod
    def of(cls, network: Network, names: list[str], shape_sigma: float = 0.0) -> "Parameters":
        sensors = [network.sensors[name] for name in names]
        columns = [(s, ANGLE, math.radians(sensor.bias_sigma_deg)) for s, sensor in enumerate(sensors)]
        for s, sensor in enumerate(sensors):
            if sensor.position_bias_sigma_m:
                columns += [(s, OFFSET + axis, sensor.position_bias_sigma_m) for axis in range(2)]
            if shape_sigma:
                columns += [(s, SHAPE + term, shape_sigma) for term in range(4)]
        owner, part, sigma = np.array(columns).reshape(-1, 3).T
        angle = part == ANGLE

        bound = np.where(angle, np.clip(3 * sigma, _LEAST_BOUND, np.pi), np.inf)
        if network.bias.bound_deg or network.bias.method == "pairs":
            bound[angle] = math.radians(network.bias.bound_deg or 0) or _PAIRS_BOUND
        drift = math.radians(network.bias.drift_deg_per_sqrt_h) ** 2 / 3600 * (angle & (sigma > 0))
        return cls(owner.astype(np.int64), part.astype(np.int64), sigma.copy(), bound * (sigma > 0), drift)

    def __len__(self) -> int:
        return len(self.part)

    @property
    def free_angles(self) -> Bools:
        return np.asarray((self.part == ANGLE) & (self.sigma > 0))

    def first_columns(self, part: int) -> Ints:
        """For each sensor, the column of this part, or NONE."""
        columns = np.full(np.sum(self.part == ANGLE), NONE)
        columns[self.sensor[self.part == part]] = np.flatnonzero(self.part == part)
        return columns

    def origins(self, previous: "Parameters", sensors: Ints) -> Ints:
        """Each column's index in `previous`, or −1, given each sensor's old index."""
        old = {key: column for column, key in enumerate((previous.sensor * _PARTS + previous.part).tolist())}
        keys = sensors[self.sensor] * _PARTS + self.part
        return np.array([old.get(key, -1) for key in keys.tolist()], dtype=np.int64)
