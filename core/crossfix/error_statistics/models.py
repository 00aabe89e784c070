"""The motions and sensors of the examples. Axes are east, north and up."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from crossfix.errors import InputError
from crossfix.geometry.angles import bearing_gradient, bearing_of, wrap
from crossfix.numerics.arrays import Floats

_EARTH_CENTRE = np.array([0, 0, -6_371_000.0])
_EARTH_GM = 3.986004418e14


@dataclass(frozen=True)
class ConstantVelocity:
    """In two or three dimensions, with white acceleration of intensity `process_noise`, in m²/s³."""

    process_noise: float
    dimensions: ClassVar[tuple[int, ...]] = (2, 3)

    def __post_init__(self) -> None:
        if not 0 <= self.process_noise < np.inf:
            raise InputError("process_noise: give a finite value of 0 or more")

    def step(self, states: Floats, seconds: float) -> tuple[Floats, Floats]:
        transition = _on_each_axis([[1, seconds], [0, 1]], states.shape[-1])
        return states @ transition.T, transition

    def noise(self, size: int, seconds: float) -> Floats:
        block = [[seconds**3 / 3, seconds**2 / 2], [seconds**2 / 2, seconds]]
        return self.process_noise * _on_each_axis(block, size)


@dataclass(frozen=True)
class Ballistic(ConstantVelocity):
    """Free fall towards a round, still, airless Earth whose surface holds the origin."""

    dimensions = (3,)

    def step(self, states: Floats, seconds: float) -> tuple[Floats, Floats]:
        """A leapfrog step: half the pull, a coast, and the other half."""
        pulled, first = _pull(states, seconds / 2)
        coasted, coast = super().step(pulled, seconds)
        moved, second = _pull(coasted, seconds / 2)
        return moved, second @ coast @ first


@dataclass(frozen=True, eq=False)
class CartesianSensor:
    """Measures the position itself."""

    sigmas: Floats

    @property
    def dimensions(self) -> int:
        return len(self.sigmas)

    def measure(self, states: Floats) -> tuple[Floats, Floats]:
        return states[..., : len(self.sigmas)], np.eye(len(self.sigmas), states.shape[-1])

    def difference(self, measured: Floats, predicted: Floats) -> Floats:
        return measured - predicted


@dataclass(frozen=True, eq=False)
class RuvSensor:
    """A phased array at the origin: range, and the direction sines u (right) and v (up) off its boresight."""

    sigmas: Floats
    azimuth_rad: float
    elevation_rad: float
    dimensions: ClassVar[int] = 3

    def measure(self, states: Floats) -> tuple[Floats, Floats]:
        sin, cos, tilt = np.sin(self.azimuth_rad), np.cos(self.azimuth_rad), self.elevation_rad
        face = np.array([[cos, -sin, 0], [-sin * np.sin(tilt), -cos * np.sin(tilt), np.cos(tilt)]])
        distance = np.linalg.norm(states[..., :3], axis=-1, keepdims=True)
        outward = states[..., :3] / distance
        sines = outward @ face.T
        of_sines = (face - sines[..., None] * outward[..., None, :]) / distance[..., None]
        gradient = np.concatenate([outward[..., None, :], of_sines], axis=-2)
        return np.concatenate([distance, sines], axis=-1), _blind_to_velocity(gradient)

    def difference(self, measured: Floats, predicted: Floats) -> Floats:
        return measured - predicted


@dataclass(frozen=True, eq=False)
class BearingNetwork:
    """Sensors at `positions`, shape (sensors, 2), that each give one bearing a step."""

    sigmas: Floats
    positions: Floats
    dimensions: ClassVar[int] = 2

    def __post_init__(self) -> None:
        if np.shape(self.positions) != (len(self.sigmas), 2):
            raise InputError("positions: give one pair of coordinates for each of the sigmas")

    def measure(self, states: Floats) -> tuple[Floats, Floats]:
        offsets = states[..., None, :2] - self.positions
        return bearing_of(offsets), _blind_to_velocity(bearing_gradient(offsets))

    def difference(self, measured: Floats, predicted: Floats) -> Floats:
        return wrap(measured - predicted)


def _on_each_axis(block: list[list[float]], size: int) -> Floats:
    return np.asarray(np.kron(block, np.eye(size // 2)), dtype=np.float64)


def _blind_to_velocity(gradient: Floats) -> Floats:
    return np.concatenate([gradient, np.zeros_like(gradient)], axis=-1)


def _pull(states: Floats, seconds: float) -> tuple[Floats, Floats]:
    """Add `seconds` of gravity, −GM r/|r|³, to the velocity. Also returns the Jacobian."""
    radius = states[..., :3] - _EARTH_CENTRE
    distance = np.linalg.norm(radius, axis=-1, keepdims=True)
    up, strength = radius / distance, seconds * _EARTH_GM / distance**3
    jacobian = np.tile(np.eye(6), (*states.shape[:-1], 1, 1))
    jacobian[..., 3:, :3] = strength[..., None] * (3 * up[..., None] * up[..., None, :] - np.eye(3))
    return np.concatenate([states[..., :3], states[..., 3:] - strength * radius], axis=-1), jacobian
