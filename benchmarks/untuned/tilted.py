"""Three dimensions, with sensors that are not level."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.untuned.draft import BIAS_PRIOR_DEG, Draft
from benchmarks.untuned.layout import Paths, Rng, about, azimuth_deg, either_sign, ring
from benchmarks.untuned.scene import Floats, Scene

BIAS_FIELDS = ("bias_deg", "tilt_east_deg", "tilt_north_deg")
_STEP = 1e-4


def tilted(rng: Rng) -> Scene:
    """Four cameras watch three drones. Each bias and tilt is 1° to 3°."""
    size, sigma, count = about(rng, 800, 2), about(rng, 0.3, 2), 4
    sensors = np.column_stack([ring(rng, count, size), size * rng.uniform(0, 0.03, count)])
    level = Paths.curving(rng, size, np.full(3, size / 70), dimensions=3)
    squash, lift = np.array([1, 1, 0.4]), np.array([0, 0, 0.18 * size])
    paths = replace(level, centre=level.centre * squash + lift, amplitude=level.amplitude * squash)
    draft = Draft(rng, sensors, paths, 0.5 * np.arange(200.0), sigma)

    biases = either_sign(rng, 1, 3, 3 * count).reshape(count, 3)
    offset, own, steps = draft.point - draft.origin, biases[draft.sensor], _STEP * np.eye(3)
    noise = rng.normal(0, sigma, (len(offset), 2))
    azimuth, elevation = (_angles(offset, own) + noise).T
    draft.columns |= {"bearing_deg": azimuth % 360, "elevation_deg": elevation}
    draft.network["dimensions"] = 3
    for name, values in zip(draft.names, biases.tolist(), strict=True):
        draft.biases[name] = dict(zip(BIAS_FIELDS, values, strict=True))

    by_position = np.stack([_slope(offset, own, step, 0 * step) for step in steps], axis=-1)
    by_own = np.stack([_slope(offset, own, 0 * step, step) for step in steps], axis=-1)
    by_bias = np.einsum("nak,ns->nask", by_own, np.eye(count)[draft.sensor]).reshape(-1, biases.size)
    model = replace(
        draft.model(),
        time=draft.time.repeat(2),
        target=draft.target.repeat(2),
        point=draft.point.repeat(2, axis=0),
        error=by_bias @ biases.ravel() + noise.ravel(),
        sigma=np.full(noise.size, sigma),
        by_position=by_position.reshape(-1, 3),
        by_bias=by_bias,
        bias_sigma=np.full(biases.size, BIAS_PRIOR_DEG),
        correlation_s=np.full(biases.size, np.inf),
    )
    return draft.scene(model=model)


def _angles(offset: Floats, biases: Floats) -> Floats:
    """The azimuth and elevation of Rz(−bias) · Ry(tilt north) · Rx(tilt east) · offset."""
    seen = Rotation.from_euler("xyz", biases[:, [1, 2, 0]] * [1, 1, -1], degrees=True).apply(offset)
    elevation = np.arctan2(seen[:, 2], np.hypot(seen[:, 0], seen[:, 1]))
    return np.column_stack([azimuth_deg(seen), np.degrees(elevation)])


def _slope(offset: Floats, biases: Floats, move: Floats, turn: Floats) -> Floats:
    change = _angles(offset + move, biases + turn) - _angles(offset - move, biases - turn)
    return ((change + 180) % 360 - 180) / (2 * _STEP)
