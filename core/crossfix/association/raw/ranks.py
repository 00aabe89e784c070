"""A first guess at the biases that matches no detection to any other.

If the sensors see the same targets, their fans of bearings are views of one cloud. So a cloud of points is
moved until each sensor's bearings on it have the quantiles of its detections, and the biases with it (sliced
optimal transport). The points are not the targets, but the biases come out near the true ones, and the
nearer the more targets there are.
"""

import numpy as np

from crossfix.association.raw.detections import Detections
from crossfix.geometry.angles import bearing_gradient, bearing_of, mean_direction, wrap
from crossfix.numerics.arrays import Floats, Records, take
from crossfix.numerics.gaussian import Gaussian

_POINTS, _STEPS, _SCANS = 400, 60, 40
# Points are shaken by this share of the cloud's size at first, or they would stay where they first fit.
_SHAKE = 0.3
_LEAST_SENSORS = 3
# A sensor that comes out this far beyond its prior sees something else, and is left out.
_BROKEN_SIGMAS = 4.0


def guess_biases(found: Detections, prior: Gaussian, rng: np.random.Generator) -> Floats:
    """The prior's mean, with other azimuth biases if the fans tell of them."""
    recent = found.looks["time"] > -_SCANS * found.detection.scan_s
    rays = found.model._replace(bias=prior.mean).rays(take(found.bearings, recent))
    sensor, exposure = found.looks["sensor"][recent], found.looks["exposure"][recent]
    fans = {
        s: _fan(take(rays, sensor == s), exposure[sensor == s].sum(), found.detection.clutter[s])
        for s in np.unique(sensor).tolist()
    }
    sensors, bias = [s for s, fan in fans.items() if len(fan)], prior.mean.copy()
    sigma = np.sqrt(np.diag(prior.covariance))
    while len(sensors) >= _LEAST_SENSORS:
        places = np.array([[rays[axis][sensor == s].mean() for axis in "xy"] for s in sensors])
        found_bias = _transport(places, np.column_stack([fans[s] for s in sensors]), sigma[sensors], rng)
        if (np.abs(found_bias) <= _BROKEN_SIGMAS * sigma[sensors]).all():
            bias[sensors] += found_bias
            break
        del sensors[int(np.argmax(np.abs(found_bias) / (sigma[sensors] + 1e-300)))]
    return bias


def _fan(rays: Records, scans: float, clutter: float) -> Floats:
    """The quantiles of one sensor's azimuths, without the false alarms; none if there is nothing else."""
    angles = np.arctan2(rays["sin"], rays["cos"])
    middle, reach = mean_direction(angles)[0], max(int(scans / 4), 2)
    angles = np.sort(wrap(angles - middle))
    padded = np.concatenate([np.full(reach, -np.pi), angles, np.full(reach, np.pi)])
    false = clutter * scans * (padded[2 * reach :] - padded[: -2 * reach]) / (2 * reach)
    weights = np.cumsum(np.where(false < 1 / 3, 1 - false, 0))
    if weights[-1] < reach:
        return np.zeros(0)
    return np.asarray(
        middle + angles[np.searchsorted(weights, (np.arange(_POINTS) + 0.5) / _POINTS * weights[-1])]
    )


def _transport(places: Floats, quantiles: Floats, sigma: Floats, rng: np.random.Generator) -> Floats:
    angles, middle, bias = rng.permuted(quantiles, axis=0), quantiles[_POINTS // 2], np.zeros(len(places))
    normals = np.stack([np.cos(angles), -np.sin(angles)], axis=-1)
    points = (_gain(normals) @ np.sum(normals * places, axis=-1)[..., None])[..., 0]
    for step in range(_STEPS):
        offsets = points[:, None] - places
        seen, gradients = wrap(bearing_of(offsets) - middle), bearing_gradient(offsets)
        misses = np.take_along_axis(quantiles - middle, seen.argsort(axis=0).argsort(axis=0), axis=0) - seen
        gain = _gain(gradients)
        # What moving a point cannot take up.
        left = np.eye(len(places)) - gradients @ gain
        variance = np.mean((left @ (misses - bias)[..., None]) ** 2) / 20 + 1e-12
        information = sigma[:, None] * left.mean(axis=0) * sigma + variance * np.eye(len(places))
        bias = sigma * np.linalg.solve(information, sigma * np.mean(left @ misses[..., None], axis=0)[:, 0])
        shake = (
            _SHAKE
            * max(1 - step / _STEPS / 0.75, 0) ** 2
            * np.median(np.abs(points - np.median(points, axis=0)))
        )
        points += 1.5 * (gain @ (misses - bias)[..., None])[..., 0] + rng.normal(0, shake, points.shape)
    return bias


def _gain(gradients: Floats) -> Floats:
    """Each point's (HᵀH)⁻¹Hᵀ."""
    normal = gradients.swapaxes(1, 2) @ gradients
    normal += 1e-6 * np.trace(normal, axis1=1, axis2=2)[:, None, None] * np.eye(2)
    return np.asarray(np.linalg.solve(normal, gradients.swapaxes(1, 2)))
