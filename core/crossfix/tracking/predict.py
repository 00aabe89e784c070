"""The prediction step: x ← Φx, P ← ΦPΦᵀ + Q, S ← ΦS."""

import math

import numpy as np

from crossfix.numerics.arrays import Floats, Records, lean_kernel
from crossfix.tracking.model import ACCELERATING, STRAIGHT, TURNING

# Q/q of white-noise acceleration (cv) and white-noise jerk (ca) is a constant × a power of Δt.
_JERK_NOISE = np.array([[1 / 20, 1 / 8, 1 / 6], [1 / 8, 1 / 3, 1 / 2], [1 / 6, 1 / 2, 1.0]])
_MAX_TURN = math.pi / 2
# Targets turn more readily than they change speed.
_ALONG_SHARE = 0.1


@lean_kernel
def predict(block: Floats, modes: Records, mode: int, order: int, dt: float) -> None:
    kind, intensity = modes[mode]["kind"], modes[mode]["intensity"]
    covariance_columns = block[:, 1:].T
    if kind == STRAIGHT:
        _coast(block, block.shape[1], order, dt)
        _coast(covariance_columns, block.shape[0], order, dt)
        for axis in range(2):
            block[axis, 1 + axis] += intensity * dt**3 / 3
            block[axis, 3 + axis] += intensity * dt**2 / 2
            block[2 + axis, 3 + axis] += intensity * dt
    else:
        turn = 0.0 if kind == ACCELERATING else _turn_angle(block, dt)
        _accelerate(block, block.shape[1], dt, turn)
        _accelerate(covariance_columns, block.shape[0], dt, turn)
        for i in range(6):
            for j in range(i, 6, 2):
                power = 5 - i // 2 - j // 2
                block[i, 1 + j] += intensity * _JERK_NOISE[i // 2, j // 2] * dt**power
    # Only the upper triangle got Q; mirroring it also keeps rounding from building up.
    for i in range(order):
        for j in range(i + 1, order):
            block[j, 1 + i] = block[i, 1 + j]


@lean_kernel
def _coast(rows: Floats, width: int, order: int, dt: float) -> None:
    for j in range(width):
        rows[0, j] += dt * rows[2, j]
        rows[1, j] += dt * rows[3, j]
    for i in range(4, order):
        for j in range(width):
            rows[i, j] = 0.0


@lean_kernel
def _accelerate(rows: Floats, width: int, dt: float, turn: float) -> None:
    """Constant acceleration whose direction swings by `turn` during the step."""
    cos, sin = math.cos(turn / 2), math.sin(turn / 2)
    for j in range(width):
        east, north = cos * rows[4, j] - sin * rows[5, j], sin * rows[4, j] + cos * rows[5, j]
        rows[0, j] += dt * rows[2, j] + dt**2 / 2 * east
        rows[1, j] += dt * rows[3, j] + dt**2 / 2 * north
        rows[2, j] += dt * east
        rows[3, j] += dt * north
        rows[4, j], rows[5, j] = cos * east - sin * north, sin * east + cos * north


@lean_kernel
def _turn_angle(block: Floats, dt: float) -> float:
    """ω·Δt with ω = v × a / |v|², which fades to 0 where the velocity is barely known."""
    cross = block[2, 0] * block[5, 0] - block[3, 0] * block[4, 0]
    squared_speed = block[2, 0] ** 2 + block[3, 0] ** 2 + block[2, 3] + block[3, 4]
    return float(min(max(dt * cross / (squared_speed + 1e-300), -_MAX_TURN), _MAX_TURN))


@lean_kernel
def mix(blocks: Floats, weights: Floats, modes: Records, dt: float) -> None:
    """The interaction step of a two-mode IMM (Blom and Bar-Shalom). S mixes as x does."""
    leave = (-math.expm1(-dt / modes[0]["dwell"]), -math.expm1(-dt / modes[1]["dwell"]))
    to_second, to_first = weights[0] * min(leave[0], 0.3), weights[1] * min(leave[1], 0.5)
    weights[0] += to_first - to_second
    weights[1] += to_second - to_first
    borrowed = (to_first / weights[0], to_second / weights[1])

    states, width = blocks.shape[1:]
    for i in range(states):
        apart = blocks[1, i, 0] - blocks[0, i, 0]
        for j in range(1, width):
            difference = blocks[1, i, j] - blocks[0, i, j]
            spread = apart * (blocks[1, j - 1, 0] - blocks[0, j - 1, 0]) if j <= states else 0.0
            blocks[0, i, j] += borrowed[0] * (difference + (1 - borrowed[0]) * spread)
            blocks[1, i, j] += borrowed[1] * (-difference + (1 - borrowed[1]) * spread)
    for i in range(states):
        apart = blocks[1, i, 0] - blocks[0, i, 0]
        blocks[0, i, 0] += borrowed[0] * apart
        blocks[1, i, 0] -= borrowed[1] * apart
    if modes[1]["kind"] == TURNING:
        _begin_turn(blocks[1], borrowed[1] * modes[1]["acceleration_variance"])


@lean_kernel
def _begin_turn(block: Floats, variance: float) -> None:
    """Add a new acceleration's variance: mostly across the course, as far as that is known."""
    vx, vy = block[2, 0], block[3, 0]
    along = (1 - _ALONG_SHARE) * variance / (vx**2 + vy**2 + 4 * (block[2, 3] + block[3, 4]) + 1e-300)
    block[4, 5] += variance - along * vx**2
    block[5, 6] += variance - along * vy**2
    block[4, 6] -= along * vx * vy
    block[5, 5] -= along * vx * vy
