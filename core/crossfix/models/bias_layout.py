"""The bias vector: which term of which sensor each column is. Sensor s has its azimuth bias in column s."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crossfix.codec import stored
from crossfix.numerics.arrays import NONE, Bools, Floats, Ints
from crossfix.settings import Network, Sensor

# The first part of each term: the azimuth bias; the position offset east and north; the deviation curve's
# four harmonics; the tilts about east and north; the clock offset.
ANGLE, OFFSET, DEVIATION, TILT, CLOCK, PARTS = 0, 1, 3, 7, 9, 10

_LEAST_BOUND = math.radians(15)
_PAIRS_BOUND = 0.05


def _terms(sensor: Sensor, dimensions: int, deviation_sigma: float) -> Iterator[tuple[int, float]]:
    """The part and the prior sigma of each column that a sensor has beside its azimuth bias."""
    if sensor.position_bias_sigma_m:
        yield from ((OFFSET + axis, sensor.position_bias_sigma_m) for axis in range(2))
    if deviation_sigma:
        yield from ((DEVIATION + term, deviation_sigma) for term in range(4))
    if dimensions == 3:
        tilt_sigma = sensor.bias_sigma_deg if sensor.tilt_sigma_deg is None else sensor.tilt_sigma_deg
        yield from ((TILT + axis, math.radians(tilt_sigma)) for axis in range(2))
    if sensor.clock_sigma_s:
        yield CLOCK, sensor.clock_sigma_s


@stored("Parameters")
@dataclass(frozen=True, eq=False)
class BiasLayout:
    sensor: Ints
    part: Ints
    sigma: Floats
    """The prior's, about zero. 0 fixes a column."""
    bound: Floats
    drift: Floats
    """Variance gained a second."""

    @classmethod
    def of(cls, network: Network, deviation_sigma: float = 0.0, bias_sigma: float = 0.0) -> "BiasLayout":
        """The two sigmas are those of the noise model."""
        sensors = list(enumerate(network.sensors.values()))
        columns = [
            (
                s,
                ANGLE,
                max(math.radians(sensor.bias_sigma_deg), bias_sigma * ("bias_sigma_deg" in sensor.automatic)),
            )
            for s, sensor in sensors
        ]
        columns += [
            (s, *term)
            for s, sensor in sensors
            for term in _terms(sensor, network.dimensions, deviation_sigma)
        ]
        owner, part, sigma = np.array(columns).reshape(-1, 3).T
        rotation = _is_rotation(part)

        bound = np.where(rotation, np.clip(3 * sigma, _LEAST_BOUND, np.pi), np.inf)
        if network.bias.bound_deg or network.bias.method == "pairs":
            bound[rotation] = math.radians(network.bias.bound_deg or 0) or _PAIRS_BOUND
        drift = math.radians(network.bias.drift_deg_per_sqrt_h) ** 2 / 3600 * (rotation & (sigma > 0))
        return cls(owner.astype(np.int64), part.astype(np.int64), sigma.copy(), bound * (sigma > 0), drift)

    def __len__(self) -> int:
        return len(self.part)

    @cached_property
    def azimuths(self) -> Bools:
        return np.asarray(self.part == ANGLE)

    @cached_property
    def searched(self) -> Bools:
        """The columns of the population search: the rotations that are not fixed."""
        return np.asarray(_is_rotation(self.part) & (self.sigma > 0))

    @cached_property
    def columns(self) -> Ints:
        """The column of each sensor's each part, or NONE. Shape (sensors, PARTS)."""
        columns = np.full((self.azimuths.sum(), PARTS), NONE)
        columns[self.sensor, self.part] = np.arange(len(self))
        return columns

    @cached_property
    def drifts(self) -> bool:
        return bool(self.drift.any())

    @cached_property
    def has_clocks(self) -> bool:
        return bool((self.part == CLOCK).any())

    def origins(self, previous: "BiasLayout", sensors: Ints) -> Ints:
        """Each column's index in `previous`, or NONE, given each sensor's old index."""
        return np.asarray(np.vstack([previous.columns, [NONE] * PARTS])[sensors[self.sensor], self.part])


def clock_offsets(columns: Ints, bias: Floats) -> Floats:
    """Each sensor's reported time less the true one."""
    return np.asarray(bias[columns[:, CLOCK]] * (columns[:, CLOCK] != NONE))


def _is_rotation(part: Ints) -> Bools:
    return np.isin(part, (ANGLE, TILT, TILT + 1))
