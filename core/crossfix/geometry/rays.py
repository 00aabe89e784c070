"""Where rays cross."""

import math
from typing import Any, NamedTuple

import numpy as np

from crossfix.numerics.arrays import Floats, Number, Records, Vector
from crossfix.numerics.kernels import inlined

RAY = np.dtype(
    [
        ("x", "<f8"),
        ("y", "<f8"),
        ("z", "<f8"),
        ("sin", "<f8"),  # of the azimuth
        ("cos", "<f8"),
        ("rise", "<f8"),  # the sine of the elevation, or NaN if none was measured
        ("run", "<f8"),  # its cosine, or 1
        ("variance", "<f8"),
        ("elevation_variance", "<f8"),
        ("position_variance", "<f8"),  # across the ray
        ("used", "<i8"),
    ]
)


class Intersection(NamedTuple):
    """All NaN if the rays fix no point. With no elevation among them, the height is the first sensor's."""

    point: Vector
    xx: float
    """With `xy` and `yy`, the horizontal covariance."""
    xy: float
    yy: float
    nearest: float
    """The least distance along a ray: negative if the point lies behind a sensor."""
    range: float
    """The mean one."""


@inlined
def crossing_ranges(
    east: Number, north: Number, sin_i: Number, cos_i: Number, sin_j: Number, cos_j: Number
) -> tuple[Number, Number]:
    """The ranges from sensors i and j, which is (east, north) from i, to where their lines cross."""
    sine = sin_i * cos_j - cos_i * sin_j
    return (east * cos_j - north * sin_j) / sine, (east * cos_i - north * sin_i) / sine


@inlined
def offsets(ray: Any, point: Vector) -> Vector:
    """How far a point lies along the ray, to its right, and above it."""
    east, north, up = point[0] - ray["x"], point[1] - ray["y"], point[2] - ray["z"]
    ahead, right = east * ray["sin"] + north * ray["cos"], east * ray["cos"] - north * ray["sin"]
    if math.isnan(ray["rise"]):
        return ahead, right, 0.0
    return ahead * ray["run"] + up * ray["rise"], right, up * ray["run"] - ahead * ray["rise"]


@inlined
def misses(ray: Any, point: Vector) -> tuple[float, float]:
    """The azimuth and the elevation of a point, less the ray's."""
    along, right, above = offsets(ray, point)
    return math.atan2(right, along * ray["run"]), math.atan2(above, abs(along)) if above else 0.0


def azimuth_misses(rays: Records, points: Floats) -> Floats:
    """Each ray's azimuth, less that of its own point."""
    east, north = points[..., 0] - rays["x"], points[..., 1] - rays["y"]
    return np.asarray(
        np.arctan2(north * rays["sin"] - east * rays["cos"], east * rays["sin"] + north * rays["cos"])
    )


def elevation_misses(rays: Records, points: Floats) -> Floats:
    """Likewise, and 0 for a ray that has no elevation."""
    run = np.hypot(points[..., 0] - rays["x"], points[..., 1] - rays["y"])
    missed = np.arctan2(rays["rise"], rays["run"]) - np.arctan2(points[..., 2] - rays["z"], run)
    return np.asarray(np.nan_to_num(missed))


@inlined
def intersect(rays: Records, passes: int) -> Intersection:
    """The weighted least-squares point of the rays that are `used`.

    An azimuth puts the target on one plane through its sensor, and an elevation on another. A miss has the
    variance (range × σ)² + σ_position², so the first pass finds the ranges, and later ones weigh by them.
    """
    point, xx, xy, yy = (np.nan, np.nan, np.nan), np.nan, np.nan, np.nan
    for step in range(passes):
        jxx = jxy = jyy = jxz = jyz = jzz = gx = gy = gz = 0.0
        for k in range(len(rays)):
            ray = rays[k]
            if not ray["used"]:
                continue
            if step == 0 and math.isnan(point[0]):
                point = (ray["x"], ray["y"], ray["z"])
            along, right, above = offsets(ray, point)
            squared_range = along**2 + right**2 + above**2 if step else 1.0
            shift = ray["position_variance"] if step else 0.0
            # Straight overhead, an azimuth still misses by a little.
            weight = 1 / (ray["variance"] * squared_range * max(ray["run"] ** 2, 1e-4) + shift)
            nx, ny = ray["cos"], -ray["sin"]
            jxx, jxy, jyy = jxx + weight * nx * nx, jxy + weight * nx * ny, jyy + weight * ny * ny
            gx, gy = gx + weight * nx * right, gy + weight * ny * right
            if not math.isnan(ray["rise"]):
                weight = 1 / (ray["elevation_variance"] * squared_range + shift)
                nx, ny, nz = -ray["rise"] * ray["sin"], -ray["rise"] * ray["cos"], ray["run"]
                jxx, jxy, jyy = jxx + weight * nx * nx, jxy + weight * nx * ny, jyy + weight * ny * ny
                jxz, jyz, jzz = jxz + weight * nx * nz, jyz + weight * ny * nz, jzz + weight * nz * nz
                gx, gy, gz = gx + weight * nx * above, gy + weight * ny * above, gz + weight * nz * above
        # The height is eliminated, and the rest is the same in two dimensions as in three.
        zz = 1 / jzz if jzz > 0 else 0.0
        jxx, jxy, jyy = jxx - jxz * jxz * zz, jxy - jxz * jyz * zz, jyy - jyz * jyz * zz
        gx, gy = gx - jxz * gz * zz, gy - jyz * gz * zz
        determinant = jxx * jyy - jxy**2
        inverse = 1 / determinant if determinant > 1e-14 * (jxx + jyy) ** 2 else np.nan
        xx, xy, yy = jyy * inverse, -jxy * inverse, jxx * inverse
        dx, dy = xx * gx + xy * gy, xy * gx + yy * gy
        point = (point[0] - dx, point[1] - dy, point[2] - zz * (gz - jxz * dx - jyz * dy))

    nearest, total, count = np.inf, 0.0, 0.0
    for k in range(len(rays)):
        if rays[k]["used"]:
            along = offsets(rays[k], point)[0]
            nearest, total, count = min(nearest, along), total + along, count + 1
    return Intersection(point, xx, xy, yy, np.nan if math.isnan(point[0]) else nearest, total / count)


@inlined
def major_variance(xx: float, xy: float, yy: float) -> float:
    return (xx + yy) / 2 + math.sqrt(((xx - yy) / 2) ** 2 + xy**2)
