"""A bundle of rays at one target, and the geometry that every estimator of a fix needs."""

from dataclasses import dataclass

import numpy as np

from crossfix.geometry.angles import bearing_gradient, bearing_of, wrap
from crossfix.numerics.arrays import Floats
from crossfix.triangulation.pair import cross_rays

# No bearing is defined at a sensor; this keeps a search that passes over one finite.
_MIN_RANGE_M = 1e-9
# Crossings are listed for this many rays at most, since their number grows with its square.
_MAX_CROSSED_RAYS = 24


@dataclass(frozen=True, eq=False)
class Rays:
    """Methods that take `points`, shape (..., 2), give one value for each point and ray."""

    origins: Floats
    bearings: Floats
    sigmas: Floats
    position_sigmas: Floats

    def __len__(self) -> int:
        return len(self.bearings)

    @property
    def directions(self) -> Floats:
        return np.column_stack([np.sin(self.bearings), np.cos(self.bearings)])

    @property
    def normals(self) -> Floats:
        return np.column_stack([np.cos(self.bearings), -np.sin(self.bearings)])

    def ranges(self, points: Floats) -> Floats:
        offsets = points[..., None, :] - self.origins
        return np.asarray(np.maximum(np.hypot(offsets[..., 0], offsets[..., 1]), _MIN_RANGE_M))

    def residuals(self, points: Floats) -> Floats:
        """Measured less predicted bearing."""
        return wrap(self.bearings - bearing_of(points[..., None, :] - self.origins))

    def chords(self, points: Floats) -> Floats:
        """2 sin(residual / 2). Its square, 2(1 − cos), is the von Mises counterpart of a squared residual."""
        return 2 * np.sin(self.residuals(points) / 2)

    def spreads(self, points: Floats) -> Floats:
        """The standard deviation of a residual: a sensor's position error counts for more at short range."""
        return np.asarray(np.hypot(self.sigmas, self.position_sigmas / self.ranges(points)))

    def gradients(self, point: Floats) -> Floats:
        """∂(predicted bearing)/∂point, shape (rays, 2)."""
        offsets = point - self.origins
        return bearing_gradient(np.where(offsets.any(axis=1, keepdims=True), offsets, _MIN_RANGE_M))

    def crossings(self) -> Floats:
        """Where pairs of the rays cross in front of both sensors, shape (crossings, 2)."""
        sample = np.linspace(0, len(self) - 1, min(len(self), _MAX_CROSSED_RAYS)).round().astype(np.int64)
        pairs = sample[np.column_stack(np.triu_indices(len(sample), 1))]
        crossing = cross_rays(self.origins[pairs], self.bearings[pairs], self.sigmas[pairs])
        return crossing.position[crossing.exists]
