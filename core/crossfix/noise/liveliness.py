"""A whole track's process noise, with hindsight: it may rest at one time, and manoeuvre at another."""

from dataclasses import replace

import numpy as np

from crossfix.models.model import Model
from crossfix.models.motion import ACCELERATING, MODE, STRAIGHT
from crossfix.noise.likelihood import surprise
from crossfix.numerics.arrays import Floats, Ints
from crossfix.tracking.smoothing import Course

# The intensities that are tried, as powers of ten of the usual one.
_RUNGS = np.array([-4, -2, -1, -0.5, 0, 0.5, 1, 2, 4])
_JERK_RUNGS = np.array([-6, -5, -4, -3, -2, -1, 1.0])
_PIECE_SCANS, _CURVE_SCANS = 10, 10
# Log likelihood: what a change of intensity costs, and by how much motion must beat rest.
_SWITCH, _MARGIN = 8.0, 2.5


def with_likeliest_motion(course: Course, usual: float) -> Course:
    elapsed = course.times - course.times[0]
    piece = np.unique(elapsed // (_PIECE_SCANS * course.model.revisit), return_inverse=True)[1]
    owner = np.repeat(piece[course.moments], 2 - np.isnan(course.bearings["elevation"]))

    def costs(trial: Course) -> Floats:
        each = [surprise(part.records["residual"], part.records["variance"]) for part in trial.innovations()]
        return np.bincount(owner, np.concatenate(each), piece[-1] + 1).astype(np.float64)

    def best(trial: Course, intensities: Floats) -> tuple[float, Course]:
        rungs, cost = _cheapest_path(
            np.column_stack([costs(trial.with_motion(each)) for each in intensities])
        )
        # A manoeuvre shows in the innovations only some time after it has begun.
        return cost, trial.with_motion(intensities[np.maximum(rungs, np.append(rungs[1:], 0))][piece])

    resting = course.with_motion(0, still=True)
    found = [(costs(resting).sum() - _MARGIN, resting), best(course, usual * 10**_RUNGS)]
    if course.model.modes["kind"][0] == STRAIGHT and found[1][0] < found[0][0]:
        typical, revisit = float(np.median(found[1][1].intensities)), course.model.revisit
        curving = replace(course, model=_accelerating(course.model, typical / (_CURVE_SCANS * revisit)))
        cost, curving = best(curving, typical / revisit**2 * 10**_JERK_RUNGS)
        found.append((cost + _MARGIN, curving))
    return min(found, key=lambda each: each[0])[1]


def _accelerating(model: Model, variance: float) -> Model:
    """Real paths curve smoothly, which a wandering acceleration follows better than a wandering velocity."""
    return model._replace(
        modes=np.array([(ACCELERATING, 0, variance, np.inf)], MODE), order=3 * model.dimensions
    )


def _cheapest_path(costs: Floats) -> tuple[Ints, float]:
    """Viterbi's algorithm, over pieces and rungs."""
    total, origins = costs[0], np.zeros(costs.shape, np.int64)
    for piece in range(1, len(costs)):
        stays = total < total.min() + _SWITCH
        origins[piece] = np.where(stays, np.arange(len(total)), total.argmin())
        total = np.minimum(total, total.min() + _SWITCH) + costs[piece]
    path = np.full(len(costs), total.argmin())
    for piece in range(len(costs) - 1, 0, -1):
        path[piece - 1] = origins[piece, path[piece]]
    return path, float(total.min())
