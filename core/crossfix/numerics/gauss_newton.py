"""The one Gauss-Newton iteration. With an expected information it is Fisher scoring."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from crossfix.numerics.arrays import Floats

_STEP_SHARES = (1.0, 0.3, 0.1)


class Expansion(NamedTuple):
    """A cost near a point: gᵀδ + ½δᵀJδ."""

    gradient: Floats
    information: Floats


def newton_step(at: Expansion) -> Floats:
    """−J⁻¹g, scaled so that the parameters may be in any units. One with no information stays put."""
    diagonal = np.diag(at.information)
    scale = np.divide(1, np.sqrt(diagonal), out=np.zeros(len(diagonal)), where=diagonal > 0)
    scaled = at.information * np.outer(scale, scale) + np.diag(1e-12 + (diagonal <= 0))
    return np.asarray(-scale * np.linalg.solve(scaled, scale * at.gradient))


def gauss_newton(
    expand: Callable[[Floats], Expansion],
    start: Floats,
    *,
    steps: int,
    tolerance: float,
    cost: Callable[[Floats], float] | None = None,
    take: Callable[[Floats, Floats], Floats] = np.add,
) -> Floats:
    """Descend until a step gains less than `tolerance`.

    With a `cost`, a step is shortened until it pays; without, the expansion is taken at its word.
    `take(point, step)` gives the next point, and may bound or stretch the step.
    """
    point, present = start, cost(start) if cost else 0.0
    for _ in range(steps):
        at = expand(point)
        step, gain = newton_step(at), 0.0
        if cost is None:
            point, gain = take(point, step), -float(at.gradient @ step) / 2
        else:
            whole = take(point, step) - point
            for share in _STEP_SHARES:
                if (gain := present - cost(point + share * whole)) > 0:
                    point, present = point + share * whole, present - gain
                    break
        if not gain >= tolerance:
            break
    return point
