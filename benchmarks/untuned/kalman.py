"""The yardstick: a Kalman filter over all targets and biases, which shares nothing with the engine.

It is told the noise, the faults and which targets are still. It is linearised at the truth, and of a
grid of process noises it has the one that proves best.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from benchmarks.untuned.scene import Floats, LinearModel, Scene

# In units of (a scan's travel)² / scan³.
_PROCESS_NOISES = np.logspace(-6, 0.5, 14)
_SPEED_PRIOR = 2.0


def yardstick(scene: Scene, *, smooth: bool = False) -> float | None:
    """The median error in metres, filtered or smoothed. None where there is no yardstick."""
    if (model := scene.model) is None:
        return scene.expected.get("smoothed_yardstick_m" if smooth else "yardstick_m")
    steps = _filter(model)
    means = _smoothed(list(steps)) if smooth else [step.mean for step in steps]
    dimensions = model.point.shape[1]
    latest = np.searchsorted(np.unique(model.time), model.scored_time, side="right") - 1
    columns = dimensions * model.scored_target[:, None] + np.arange(dimensions)
    miss = np.array(means)[latest[:, None], :, columns, 0] - model.scored_point[..., None]
    return float(np.median(np.linalg.norm(miss, axis=1), axis=0).min())


def bias_crlb_deg(scene: Scene) -> dict[str, dict[str, float]]:
    """The bound on each of `scene.biases`, with each scan's positions unknown: J = Σ Uᵀ(I − HH⁺)U/σ².

    It is for sound sensors that scan together, and takes in the prior.
    """
    model = scene.model
    assert model is not None
    information = np.diag(model.bias_sigma**-2.0)
    for rows in _scans(model):
        for target in np.unique(model.target[rows]):
            own = rows.start + np.flatnonzero(model.target[rows] == target)
            H, U = (each[own] / model.sigma[own, None] for each in (model.by_position, model.by_bias))
            information += U.T @ (U - H @ np.linalg.pinv(H) @ U)
    bounds = iter(np.sqrt(np.diag(np.linalg.inv(information))).tolist())
    return {
        sensor: {name: next(bounds) for name in own if name.endswith("_deg")}
        for sensor, own in scene.biases.items()
    }


@dataclass(frozen=True, eq=False)
class _Step:
    """One prediction and update. All but F and H have a first axis for the process noise."""

    F: Floats
    H: Floats
    K: Floats
    weighted_innovation: Floats
    """S⁻¹ν."""
    mean: Floats
    P: Floats


def _scans(model: LinearModel) -> list[slice]:
    firsts = np.unique(model.time, return_index=True)[1].tolist()
    return [slice(*ends) for ends in pairwise([*firsts, len(model.time)])]


def _filter(model: LinearModel) -> Iterator[_Step]:
    """The state is every position, then every velocity, then the biases."""
    (count, dimensions), targets = model.point.shape, len(model.moving)
    position = np.arange(dimensions * targets)
    velocity, bias = position + len(position), 2 * len(position) + np.arange(len(model.bias_sigma))
    size, moving = bias[-1] + 1, model.moving.repeat(dimensions)
    speed, scan_s = _speed_and_scan(model)
    noises = (_PROCESS_NOISES if speed else np.zeros(1))[:, None] * moving * speed**2 / scan_s

    jacobian = np.zeros((count, size))
    own = dimensions * model.target[:, None] + np.arange(dimensions)
    jacobian[np.arange(count)[:, None], own], jacobian[:, bias] = model.by_position, model.by_bias
    readings = model.error + np.sum(model.by_position * model.point, axis=1)

    # Each target starts at the truth, but with a sigma of several times its range.
    wide = 3 * np.degrees(1) / np.linalg.norm(model.by_position, axis=1).min()
    sigmas = np.concatenate([np.full(len(position), wide), _SPEED_PRIOR * speed * moving, model.bias_sigma])
    mean, P = np.zeros((len(noises), size, 1)), np.tile(np.diag(sigmas**2), (len(noises), 1, 1))
    mean[:, position, 0] = model.point[np.unique(model.target, return_index=True)[1]].ravel()

    before = model.time[0]
    for rows in _scans(model):
        dt, before = model.time[rows.start] - before, model.time[rows.start]
        F, keep = np.eye(size), np.exp(-dt / model.correlation_s)
        F[position, velocity], F[bias, bias] = dt, keep
        mean, P = F @ mean, F @ P @ F.T
        P[:, position, position] += noises * dt**3 / 3
        P[:, position, velocity] += noises * dt**2 / 2
        P[:, velocity, position] += noises * dt**2 / 2
        P[:, velocity, velocity] += noises * dt
        P[:, bias, bias] += model.bias_sigma**2 * (1 - keep**2)

        H, R = jacobian[rows], np.diag(model.sigma[rows] ** 2)
        inverse = np.linalg.inv(H @ P @ H.T + R)
        K, innovation = P @ H.T @ inverse, readings[rows, None] - H @ mean
        rest = np.eye(size) - K @ H
        mean, P = mean + K @ innovation, rest @ P @ rest.mT + K @ R @ K.mT
        yield _Step(F, H, K, inverse @ innovation, mean, P)


def _smoothed(steps: list[_Step]) -> list[Floats]:
    """The Bryson–Frazier form, which inverts no P: that of a still target is singular."""
    adjoint, means = np.zeros_like(steps[0].mean), []
    for step in reversed(steps):
        means.append(step.mean + step.P @ adjoint)
        adjoint = step.F.T @ (adjoint + step.H.T @ (step.weighted_innovation - step.K.mT @ adjoint))
    return means[::-1]


def _speed_and_scan(model: LinearModel) -> tuple[float, float]:
    """The mean speed of the fastest target, and the time between scans."""
    times, speeds = np.unique(model.scored_time), [0.0]
    for target in np.flatnonzero(model.moving):
        legs = np.diff(model.scored_point[model.scored_target == target], axis=0)
        speeds.append(np.linalg.norm(legs, axis=1).sum() / np.ptp(times))
    return max(speeds), float(np.diff(times).mean())
