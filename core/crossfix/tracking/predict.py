"""The prediction step: x ← Φx, P ← ΦPΦᵀ + Q, S ← ΦS."""

import math
from typing import Any

import numpy as np

from crossfix.models.model import Model
from crossfix.models.motion import ACCELERATING, STRAIGHT, TURNING
from crossfix.numerics.arrays import Floats, Records
from crossfix.numerics.kernels import inlined, subroutine
from crossfix.tracking.table import Tracks, horizontal_variance, is_still

# Q/q of white-noise jerk is a constant × a power of Δt. Its lower corner is that of white-noise acceleration.
_NOISE = np.array([[1 / 20, 1 / 8, 1 / 6], [1 / 8, 1 / 3, 1 / 2], [1 / 6, 1 / 2, 1.0]])
_MAX_TURN = math.pi / 2
# Targets turn more readily than they change speed.
_ALONG_SHARE = 0.1


@inlined
def process_noise(track: Any, model: Model) -> float:
    """The intensity in the first mode."""
    if is_still(track):
        return 0.0
    return float(
        model.modes[0]["intensity"] if math.isnan(track["process_noise"]) else track["process_noise"]
    )


@subroutine()
def advance(tracks: Tracks, slot: int, now: float, model: Model) -> None:
    """Predict every mode of a track."""
    track = tracks.info[slot]
    dt, track["time"] = now - track["time"], now
    if is_still(track) or track["fixed"]:
        return
    if len(model.modes) > 1:
        mix(tracks.blocks[slot], tracks.weights[slot], model.modes, model.dimensions, dt)
    for mode in range(len(model.modes)):
        intensity = model.modes[mode]["intensity"] if mode else process_noise(track, model)
        if model.modes[mode]["kind"] == STRAIGHT:
            coast(tracks.blocks[slot, mode], model.dimensions, model.order, intensity, dt)
        else:
            accelerate(tracks.blocks[slot, mode], model.dimensions, model.modes[mode]["kind"], intensity, dt)


@inlined
def coast(block: Floats, dimensions: int, order: int, intensity: float, dt: float) -> None:
    """Constant velocity. Any acceleration states are set to zero."""
    _coast_rows(block, block.shape[1], dimensions, order, dt)
    _coast_rows(block[:, 1:].T, block.shape[0], dimensions, order, dt)
    for axis in range(dimensions):
        block[axis, 1 + axis] += intensity * dt**3 / 3
        block[axis, 1 + dimensions + axis] += intensity * dt**2 / 2
        block[dimensions + axis, 1 + dimensions + axis] += intensity * dt
    _mirror(block, order)


@inlined
def _coast_rows(rows: Floats, width: int, dimensions: int, order: int, dt: float) -> None:
    for j in range(width):
        for axis in range(dimensions):
            rows[axis, j] += dt * rows[dimensions + axis, j]
    for i in range(2 * dimensions, order):
        for j in range(width):
            rows[i, j] = 0.0


@subroutine()
def accelerate(block: Floats, dimensions: int, kind: int, intensity: float, dt: float) -> None:
    """Constant acceleration, which in a turn swings with the course."""
    turn = 0.0 if kind == ACCELERATING else _turn_angle(block, dimensions, dt)
    _accelerate_rows(block, block.shape[1], dimensions, dt, turn)
    _accelerate_rows(block[:, 1:].T, block.shape[0], dimensions, dt, turn)
    for i in range(3 * dimensions):
        for j in range(i, 3 * dimensions, dimensions):
            first, second = i // dimensions, j // dimensions
            block[i, 1 + j] += intensity * _NOISE[first, second] * dt ** (5 - first - second)
    _mirror(block, 3 * dimensions)


@inlined
def _accelerate_rows(rows: Floats, width: int, dimensions: int, dt: float, turn: float) -> None:
    cos, sin, east, north = math.cos(turn / 2), math.sin(turn / 2), 2 * dimensions, 2 * dimensions + 1
    for j in range(width):
        for half in range(2):
            before = rows[east, j]
            rows[east, j], rows[north, j] = (
                cos * before - sin * rows[north, j],
                sin * before + cos * rows[north, j],
            )
            for axis in range(0 if half else dimensions):
                rows[axis, j] += dt * rows[dimensions + axis, j] + dt**2 / 2 * rows[east + axis, j]
                rows[dimensions + axis, j] += dt * rows[east + axis, j]


@inlined
def _mirror(block: Floats, order: int) -> None:
    """Only the upper triangle gets Q; mirroring it also keeps rounding from building up."""
    for i in range(order):
        for j in range(i + 1, order):
            block[j, 1 + i] = block[i, 1 + j]


@inlined
def _turn_angle(block: Floats, dimensions: int, dt: float) -> float:
    """ω·Δt with ω = v × a / |v|², which fades to 0 where the velocity is barely known."""
    vx, vy = block[dimensions, 0], block[dimensions + 1, 0]
    cross = vx * block[2 * dimensions + 1, 0] - vy * block[2 * dimensions, 0]
    squared_speed = vx**2 + vy**2 + horizontal_variance(block, 1, dimensions)
    return float(min(max(dt * cross / (squared_speed + 1e-300), -_MAX_TURN), _MAX_TURN))


@subroutine()
def mix(blocks: Floats, weights: Floats, modes: Records, dimensions: int, dt: float) -> None:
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
        _begin_turn(blocks[1], dimensions, borrowed[1] * modes[1]["acceleration_variance"])


@inlined
def _begin_turn(block: Floats, dimensions: int, variance: float) -> None:
    """Add a new acceleration's variance: mostly across the course, as far as that is known."""
    squared_speed = 4 * horizontal_variance(block, 1, dimensions) + 1e-300
    for axis in range(dimensions):
        squared_speed += block[dimensions + axis, 0] ** 2
    for i in range(dimensions):
        for j in range(dimensions):
            along = (1 - _ALONG_SHARE) * block[dimensions + i, 0] * block[dimensions + j, 0] / squared_speed
            block[2 * dimensions + i, 1 + 2 * dimensions + j] += variance * ((i == j) - along)
