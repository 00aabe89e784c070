"""A channel's Gauss-Markov error on one track: a state of unit variance, in a row of the block."""

from crossfix.numerics.arrays import Floats, Vector
from crossfix.numerics.kernels import inlined


@inlined
def fade(block: Floats, row: int, correlation: float) -> None:
    """Predict it. It is independent of all else, so this can wait until its channel is next heard."""
    for j in range(block.shape[1]):
        block[row, j] *= correlation
    for i in range(block.shape[0]):
        block[i, 1 + row] *= correlation
    block[row, 1 + row] += 1 - correlation**2


@inlined
def realign(block: Floats, row: int, dimensions: int, keep: float, turn: Vector) -> None:
    """e ← keep·e + turn·δposition, on the errors of the block.

    H turns whenever the estimate moves, and that would pose as parallax and tell this error from position.
    So the error state takes up the turn, as in an observability-constrained EKF.
    """
    for j in range(block.shape[1]):
        block[row, j] *= keep
        for axis in range(dimensions if j else 0):
            block[row, j] += turn[axis] * block[axis, j]
    for i in range(block.shape[0]):
        block[i, 1 + row] *= keep
        for axis in range(dimensions):
            block[i, 1 + row] += turn[axis] * block[i, 1 + axis]
