"""Where sensors stand and how targets and platforms move. Points are east, north and perhaps up."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from benchmarks.untuned.scene import Bools, Floats, Ints

Rng = np.random.Generator


def about(rng: Rng, value: float, factor: float = 1.3) -> float:
    return log_uniform(rng, value / factor, value * factor)


def log_uniform(rng: Rng, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def either_sign(rng: Rng, low: float, high: float, count: int) -> Floats:
    return np.asarray(rng.uniform(low, high, count) * rng.choice([-1, 1], count))


def towards(bearing_deg: ArrayLike, distance: ArrayLike = 1.0) -> Floats:
    angle = np.radians(bearing_deg)
    return np.stack([distance * np.sin(angle), distance * np.cos(angle)], axis=-1)


def azimuth_deg(offset: Floats) -> Floats:
    return np.asarray(np.degrees(np.arctan2(offset[..., 0], offset[..., 1])))


def ring(rng: Rng, count: int, size_m: float) -> Floats:
    """Uneven, round an area that is `size_m` across. Two sensors stand on one side of it."""
    spacing = 360 / count if count > 2 else 75
    angles = rng.uniform(0, 360) + spacing * (np.arange(count) + rng.uniform(-0.25, 0.25, count))
    return towards(angles, size_m * rng.uniform(0.52, 0.62, count))


@dataclass(frozen=True, eq=False)
class Paths:
    """Lissajous curves, which turn all the time and never leave the area. Shape (targets, dimensions)."""

    centre: Floats
    amplitude: Floats
    rate: Floats
    phase: Floats

    @classmethod
    def still(cls, points: ArrayLike) -> "Paths":
        centre = np.atleast_2d(np.asarray(points, dtype=np.float64))
        return cls(centre, *np.zeros((3, *centre.shape)))

    @classmethod
    def curving(cls, rng: Rng, size_m: float, speeds_mps: ArrayLike, dimensions: int = 2) -> "Paths":
        """A target for each speed, which is roughly its mean."""
        speeds = np.reshape(speeds_mps, (-1, 1))
        shape = (len(speeds), dimensions)
        amplitude = size_m * rng.uniform(0.12, 0.17, shape)
        rate = speeds / amplitude * rng.uniform(0.7, 1.3, shape)
        return cls(
            size_m * rng.uniform(-0.18, 0.18, shape), amplitude, rate, rng.uniform(0, 2 * np.pi, shape)
        )

    @property
    def moving(self) -> Bools:
        return np.asarray(self.rate.any(axis=1))

    def at(self, target: Ints, time: Floats) -> Floats:
        swing = np.sin(self.rate[target] * time[:, None] + self.phase[target])
        return np.asarray(self.centre[target] + self.amplitude[target] * swing)


@dataclass(frozen=True, eq=False)
class Route:
    """Straight legs at one speed."""

    waypoints: Floats
    duration_s: float

    def at(self, time: Floats) -> tuple[Floats, Floats]:
        """The positions, and the headings in degrees."""
        legs = np.diff(self.waypoints, axis=0)
        ends = np.append(0, np.cumsum(np.linalg.norm(legs, axis=1)))
        gone = time / self.duration_s * ends[-1]
        points = np.column_stack([np.interp(gone, ends, axis) for axis in self.waypoints.T])
        return points, azimuth_deg(legs)[np.searchsorted(ends[1:-1], gone)] % 360
