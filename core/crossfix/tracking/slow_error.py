"""A sensor's slow error on one track: a Gauss-Markov state of unit variance, in a row of the block."""

import math

from crossfix.numerics.arrays import Floats, lean_kernel

Offset = tuple[float, float]


@lean_kernel
def fade(block: Floats, row: int, correlation: float) -> None:
    """Predict it. It is independent of all else, so this can wait until its sensor is next heard."""
    for j in range(block.shape[1]):
        block[row, j] *= correlation
    for i in range(block.shape[0]):
        block[i, 1 + row] *= correlation
    block[row, 1 + row] += 1 - correlation**2


@lean_kernel
def realign(
    blocks: Floats, row: int, then: Offset, now: Offset, dt: float, variance: float, near: float
) -> None:
    """Keep a mere change of estimate, from `then` to `now` as the sensor sees it, from posing as parallax.

    H turns whenever the estimate moves, and that would tell slow error from position. So the error state
    takes up all of the change but what surely was motion, as in an observability-constrained EKF.
    """
    block = blocks[0]
    sure = max(0.0, 1 - 4 * (block[2, 3] + block[3, 4]) / (block[2, 0] ** 2 + block[3, 0] ** 2 + 1e-300))
    east, north = then[0] + sure * dt * block[2, 0], then[1] + sure * dt * block[3, 0]
    old, new = east**2 + north**2, now[0] ** 2 + now[1] ** 2
    if (east - now[0]) ** 2 + (north - now[1]) ** 2 > new / 4:
        return
    scale = math.sqrt(variance + near / new)
    keep = math.sqrt(variance + near / old) / scale
    turn_x, turn_y = (north / old - now[1] / new) / scale, (now[0] / new - east / old) / scale
    for mode in range(len(blocks)):
        block = blocks[mode]
        block[row, 0] *= keep
        for j in range(1, block.shape[1]):
            block[row, j] = keep * block[row, j] + turn_x * block[0, j] + turn_y * block[1, j]
        for i in range(block.shape[0]):
            block[i, 1 + row] = keep * block[i, 1 + row] + turn_x * block[i, 1] + turn_y * block[i, 2]
