"""One scan's detections against the tracks that gate them."""

import math

import numpy as np

from crossfix.numerics.arrays import Floats, Ints
from crossfix.numerics.kernels import inlined, subroutine

# Of one sensor's detections at one moment, no more than this are associated.
MAX_SCAN = 512
MAX_GATED = 16 * MAX_SCAN


@inlined
def log_odds(residual: float, variance: float, probability: float, clutter: float) -> float:
    """That a detection is the target's, against its being a false alarm while the target was missed."""
    density = -(residual**2) / variance / 2 - math.log(math.tau * variance) / 2
    return density + math.log(probability / (1 - probability) / clutter)


@inlined
def perturbed(odds: float, angle: float, track: int) -> float:
    """Add Gumbel noise, drawn from the angle's own digits.

    Always giving the nearer detection to each of two close targets would push their tracks apart. The noise
    makes the best-first choice a draw by probability, which does not.
    """
    uniform = (abs(angle) * 1e5 * (track + math.pi)) % 1
    return odds - math.log(-math.log(0.001 + 0.998 * uniform))


@subroutine(allocates=True)
def best_first(pairs: Ints, odds: Floats, detections: int) -> Ints:
    """Each detection's track, or −1, from rows of (detection, track)."""
    chosen, taken = np.full(detections, -1), np.empty(len(odds), np.int64)
    count = 0
    for pair in np.argsort(-odds):
        detection, track = pairs[pair, 0], pairs[pair, 1]
        free = chosen[detection] < 0
        for k in range(count):
            free = free and taken[k] != track
        if free:
            chosen[detection], taken[count] = track, track
            count += 1
    return chosen
