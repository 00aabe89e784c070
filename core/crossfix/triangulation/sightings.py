"""Bearings on one target as they are given: an azimuth each, and perhaps an elevation."""

from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import ArrayLike

from crossfix.errors import GeometryError, InputError
from crossfix.geometry.angles import bearing_of, wrap
from crossfix.numerics.arrays import Bools, Floats, Ints
from crossfix.triangulation.rays import Rays

ELEVATION_RANGE = "give degrees up from the horizontal, from -90 to 90; for a zenith angle, take it from 90"

# Straight overhead, an azimuth still misses by a little.
_LEAST_RUN = 0.01
# Above this, the target may as well be on the other side of a sensor.
_STEEP_RAD = np.radians(80)
# An elevation this near to the vertical, in its sigmas or else in degrees, says nothing of the height.
_VERTICAL_SIGMAS = 3.0


@dataclass(frozen=True, eq=False)
class Sightings:
    """Angles are in radians. With no `sigmas_known`, the sigmas are all 1."""

    origins: Floats
    """Shape (n, 2) or (n, 3)."""
    axes: Floats
    """For each, the matrix that takes a vector to its own east, north and up."""
    bearings: Floats
    sigmas: Floats
    position_sigmas: Floats
    elevations: Floats
    """NaN where there is none."""
    elevation_sigmas: Floats
    sigmas_known: bool

    @classmethod
    def checked(
        cls,
        positions: ArrayLike,
        bearings: ArrayLike,
        sigmas: ArrayLike | None,
        position_sigmas: ArrayLike,
        elevations: ArrayLike | None,
        elevation_sigmas: ArrayLike | None,
    ) -> "Sightings":
        """In three dimensions, all level."""
        origins, angles = np.asarray(positions, dtype=np.float64), np.asarray(bearings, dtype=np.float64)
        count = angles.size
        if count < 2:
            raise GeometryError(f"a fix needs at least two bearings, not {count}")
        if angles.ndim != 1 or origins.shape not in ((count, 2), (count, 3)):
            raise InputError(
                "positions: give one pair of coordinates for each bearing, or with heights three"
            )
        if not (np.isfinite(origins).all() and np.isfinite(angles).all()):
            raise InputError("positions, bearings: give finite numbers")
        noise, jitter = _each("sigmas", sigmas, count, 1.0), _each("sigmas", position_sigmas, count)
        upward, upward_noise = (
            _each("elevations", elevations, count),
            _each("sigmas", elevation_sigmas, count),
        )
        if sigmas is None and not np.isnan(upward_noise).all():
            raise InputError("sigmas: an elevation has one, so give one for the bearings too")
        upward_noise = np.where(np.isnan(upward_noise), noise, upward_noise)
        if not (
            np.all((noise > 0) & (upward_noise > 0) & (jitter >= 0))
            and np.isfinite(noise + upward_noise + jitter).all()
        ):
            raise InputError(
                "sigmas: give a finite value, above 0 for a bearing and 0 or more for a position"
            )
        if np.any(np.abs(upward) > np.pi / 2):
            raise InputError("elevations: give radians up from the horizontal, from -π/2 to π/2")
        origins = np.column_stack([origins, np.zeros(count)])[:, :3]
        level = np.broadcast_to(np.eye(3), (count, 3, 3))
        return cls(origins, level, angles, noise, jitter, upward, upward_noise, sigmas is not None)

    def __len__(self) -> int:
        return len(self.bearings)

    def __getitem__(self, rows: Ints) -> "Sightings":
        arrays = (field.name for field in fields(self) if field.name != "sigmas_known")
        return replace(self, **{name: getattr(self, name)[rows] for name in arrays})

    @property
    def raised(self) -> Bools:
        """Which have an elevation."""
        return np.asarray(~np.isnan(self.elevations))

    @property
    def measure_height(self) -> bool:
        """If not, those with no elevation are left to fix the position."""
        unit = self.elevation_sigmas if self.sigmas_known else np.radians(1)
        slanting = np.abs(self.elevations) < np.pi / 2 - np.minimum(_VERTICAL_SIGMAS * unit, 0.2)
        return bool(slanting.any() or np.sum(~self.raised) < 2)

    def in_plan(self) -> "Sightings":
        return replace(self, origins=self.origins[:, :2], axes=self.axes[:, :2, :2])

    def angles_of(self, point: Floats) -> tuple[Floats, Floats]:
        """Its azimuth and elevation from each."""
        offsets = np.einsum("nij,nj->ni", self.axes, point - self.origins)
        return bearing_of(offsets), np.arctan2(offsets[:, 2:].sum(axis=1), np.hypot(*offsets[:, :2].T))

    def residuals(self, point: Floats) -> tuple[Floats, Floats]:
        """Measured less predicted azimuths and elevations."""
        azimuths, elevations = self.angles_of(point)
        return wrap(self.bearings - azimuths), self.elevations - elevations

    def rays(self) -> Rays:
        rays = self._rays(np.nan_to_num(self.elevations))
        if rays.dimensions == 2 or self.raised.all():
            return rays
        # Seen level, a target overhead would lie on the sensor or behind it. The other rays say where it is.
        expected = self.angles_of(rays.crossing(np.arange(len(self))))[1]
        unmeasured = np.where(np.abs(expected) > _STEEP_RAD, expected, 0)
        return self._rays(np.where(self.raised, self.elevations, unmeasured))

    def _rays(self, elevations: Floats) -> Rays:
        sin, cos, rise, run = (
            np.sin(self.bearings),
            np.cos(self.bearings),
            np.sin(elevations),
            np.cos(elevations),
        )
        along, right, above = (
            np.einsum("nij,in->nj", self.axes, np.array(own)[: self.origins.shape[1]])
            for own in ((run * sin, run * cos, rise), (cos, -sin, 0 * sin), (-rise * sin, -rise * cos, run))
        )
        # An azimuth's error turns a line of sight by less, the steeper that is.
        run = np.maximum(np.hypot(run, rise * self.elevation_sigmas * self.sigmas_known), _LEAST_RUN)
        raised = np.flatnonzero(self.raised)
        owner = np.concatenate([np.arange(len(self)), raised])
        return Rays(
            self.origins[owner],
            along[owner],
            np.concatenate([right, above[raised]]),
            np.concatenate([self.sigmas * run, self.elevation_sigmas[raised]]),
            self.position_sigmas[owner],
            raised,
        )


def _each(name: str, given: ArrayLike | None, count: int, default: float = np.nan) -> Floats:
    try:
        return np.full(count, np.asarray(default if given is None else given, dtype=np.float64))
    except ValueError as error:
        raise InputError(f"{name}: give one value, or one for each bearing") from error
