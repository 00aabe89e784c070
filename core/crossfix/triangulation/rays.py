"""A bundle of rays at one target, and the geometry that every estimator of a fix needs."""

from dataclasses import dataclass

import numpy as np

from crossfix.geometry.angles import bearing_gradient, bearing_of
from crossfix.geometry.rays import RAY, intersect
from crossfix.numerics.arrays import Floats, Ints
from crossfix.triangulation.pair import cross_rays

# No bearing is defined at a sensor; this keeps a search that passes over one finite.
_MIN_RANGE_M = 1e-9
# Crossings are listed for this many rays at most, since their number grows with its square.
_MAX_CROSSED_RAYS = 24


@dataclass(frozen=True, eq=False)
class Rays:
    """A ray for each measured angle: first all the azimuths, then the elevations.

    Each is a bearing within the plane of its direction and its normal, so the estimators are the same in
    three dimensions as in two. Methods that take `points` give one value for each point and ray.
    """

    origins: Floats
    directions: Floats
    normals: Floats
    """Towards a greater angle."""
    sigmas: Floats
    position_sigmas: Floats
    raised: Ints
    """For each elevation, the ray of its azimuth."""

    def __len__(self) -> int:
        return len(self.origins)

    @property
    def dimensions(self) -> int:
        return int(self.origins.shape[1])

    @property
    def azimuths(self) -> int:
        """How many there are."""
        return len(self) - len(self.raised)

    def offsets(self, points: Floats) -> Floats:
        """Across each ray and along it, shape (..., rays, 2)."""
        return self._in_own_planes(points[..., None, :] - self.origins)

    def ranges(self, points: Floats) -> Floats:
        offsets = self.offsets(points)
        return np.asarray(np.maximum(np.hypot(offsets[..., 0], offsets[..., 1]), _MIN_RANGE_M))

    def residuals(self, points: Floats) -> Floats:
        """Measured less predicted angle."""
        return -bearing_of(self.offsets(points))

    def chords(self, points: Floats) -> Floats:
        """2 sin(residual / 2). Its square, 2(1 − cos), is the von Mises counterpart of a squared residual."""
        return 2 * np.sin(self.residuals(points) / 2)

    def spreads(self, points: Floats) -> Floats:
        """The standard deviation of a residual: a sensor's position error counts for more at short range."""
        return np.asarray(np.hypot(self.sigmas, self.position_sigmas / self.ranges(points)))

    def gradients(self, point: Floats) -> Floats:
        """∂(predicted angle)/∂point, shape (rays, dimensions)."""
        offsets = self.offsets(point)
        slopes = bearing_gradient(np.where(offsets.any(axis=1, keepdims=True), offsets, _MIN_RANGE_M))
        return slopes[:, :1] * self.normals + slopes[:, 1:] * self.directions

    def misfit_at_infinity(self, weights: Floats) -> float:
        """The sum of squares that a target infinitely far away would leave."""
        ways = (weights @ self.directions)[None]
        if self.dimensions == 3:  # The mean is no use where only some rays rise.
            ways = np.outer([1, -1], np.linalg.eigh(self.normals.T * weights @ self.normals)[1][:, 0])
        return float(np.min((2 * np.sin(bearing_of(self._in_own_planes(ways[:, None])) / 2)) ** 2 @ weights))

    def crossing(self, azimuths: Ints) -> Floats:
        """In three dimensions, where these lines of sight meet. NaN if they do not."""
        lines, (east, north, up) = np.zeros(len(azimuths), RAY), self.directions[azimuths].T
        right, raised = self.normals[azimuths], np.isin(azimuths, self.raised)
        lines["x"], lines["y"], lines["z"] = self.origins[azimuths].T
        lines["sin"], lines["cos"] = -right[:, 1], right[:, 0]
        lines["rise"], lines["run"] = np.where(raised, up, np.nan), np.where(raised, np.hypot(east, north), 1)
        lines["variance"] = lines["elevation_variance"] = lines["used"] = 1
        return np.array(intersect(lines, 1).point)

    def crossings(self) -> Floats:
        """Where pairs of the bearings cross in front of both sensors, shape (crossings, dimensions)."""
        if self.dimensions == 2:
            pairs = _pairs(_thinned(np.arange(len(self)), _MAX_CROSSED_RAYS))
            crossing = cross_rays(self.origins[pairs], bearing_of(self.directions)[pairs], self.sigmas[pairs])
            return crossing.position[crossing.exists]
        kinds = np.arange(self.azimuths), self.raised
        pairs = _pairs(np.union1d(*(_thinned(kind, _MAX_CROSSED_RAYS // 3) for kind in kinds)))
        pairs = pairs[np.isin(pairs, self.raised).any(axis=1)]
        points = np.array([self.crossing(pair) for pair in pairs]).reshape(-1, 3)
        ahead = np.sum((points[:, None] - self.origins[pairs]) * self.directions[pairs], axis=-1)
        return np.asarray(points[np.all(ahead > 0, axis=1)])

    def _in_own_planes(self, vectors: Floats) -> Floats:
        return np.stack([np.vecdot(vectors, self.normals), np.vecdot(vectors, self.directions)], axis=-1)


def _thinned(rows: Ints, most: int) -> Ints:
    return np.asarray(rows[np.linspace(0, len(rows) - 1, min(len(rows), most)).round().astype(np.int64)])


def _pairs(rows: Ints) -> Ints:
    return np.asarray(rows[np.column_stack(np.triu_indices(len(rows), 1))])
