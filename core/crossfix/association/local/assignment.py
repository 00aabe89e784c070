"""Which candidates are targets: each local track belongs to one at most."""

from dataclasses import dataclass

import numpy as np
import scipy

from crossfix.association.local.candidates import Beam
from crossfix.numerics.arrays import NONE, Floats, Ints
from crossfix.numerics.kernels import kernel

_SWEEPS = 150
# At this heat, two targets that may trade a local track get their true probabilities.
_FINAL_HEAT = 0.5
_WORTH_SOLVING = 0.02
_SURE = 0.9
_MAX_EXACT, _MAX_NODES = 60, 200


@dataclass(frozen=True, eq=False)
class Assignment:
    chosen: Beam
    confidence: Floats
    """For each, the probability of a target on two or more of its local tracks."""
    support: Floats
    """For each member, the probability that it belongs to that target. Shape (chosen, sensors)."""


def assign(candidates: Beam, count: int) -> Assignment:
    """The best choice among those that a relaxed solution leaves in play, of `count` local tracks."""
    candidates = candidates.only(candidates.odds > -3)
    shares = _relax(candidates.members, candidates.odds, count)
    candidates, shares = candidates.only(shares > 1e-3), shares[shares > 1e-3]
    playing = np.flatnonzero((shares > _WORTH_SOLVING) & (candidates.odds > 0))
    chosen = candidates.only(playing[_choose(candidates.only(playing), shares[playing], count)])

    common = (chosen.members[:, None] == candidates.members) & (candidates.members != NONE)
    alike = (common.sum(axis=2) >= np.minimum(chosen.size, 2)[:, None]) * shares
    return Assignment(chosen, np.minimum(alike.sum(axis=1), 1), np.einsum("tc,tcs->ts", alike, common))


def _choose(candidates: Beam, shares: Floats, count: int) -> Ints:
    """Exact, but where the relaxed solution is diffuse: there no choice would be confirmed."""
    taken, greedy = np.zeros(count + 1, dtype=bool), []
    for index in np.argsort(-shares, kind="stable"):
        members = candidates.members[index]
        if not taken[members[members != NONE]].any():
            taken[members] = True
            greedy.append(index)
    chosen = np.array(greedy, dtype=np.int64)
    sure = chosen[shares[chosen] > _SURE]
    free = np.flatnonzero(
        ~(np.isin(candidates.members, candidates.members[sure]) & (candidates.members != NONE)).any(axis=1)
    )
    if 0 < len(free) <= _MAX_EXACT:
        return np.append(sure, free[_solve(candidates.members[free], candidates.odds[free], count)])
    return chosen


def _solve(members: Ints, odds: Floats, count: int) -> Ints:
    candidate, sensor = np.nonzero(members != NONE)
    local = members[candidate, sensor]
    if np.bincount(local, minlength=1).max() <= 1:
        return np.arange(len(odds))
    uses = scipy.optimize.LinearConstraint(
        scipy.sparse.csr_array((np.ones(len(local)), (local, candidate)), shape=(count, len(odds))), ub=1
    )
    found = scipy.optimize.milp(
        -odds,
        constraints=uses,
        integrality=np.ones(len(odds), np.int64),
        bounds=scipy.optimize.Bounds(0, 1),
        options={"node_limit": _MAX_NODES},
    )
    return np.flatnonzero(found.x > 0.5) if found.x is not None else np.zeros(0, np.int64)


@kernel
def _relax(members: Ints, odds: Floats, count: int) -> Floats:
    """Each candidate's share: exp(odds) times a price for each member, such that none is overused.

    These are Sinkhorn's iterations, begun hot since they converge slowly on sharp odds.
    """
    prices, used, shares = np.zeros(count), np.empty(count), np.zeros(len(odds))
    for sweep in range(_SWEEPS):
        heat = max(_FINAL_HEAT, 30 * 0.9**sweep)
        for sensor in range(members.shape[1]):
            used.fill(-1.0)
            for index in range(len(odds)):
                local = members[index, sensor]
                if local != NONE:
                    margin = odds[index]
                    for member in members[index]:
                        margin -= prices[member] if member != NONE else 0.0
                    shares[index] = np.exp(min(margin / heat, 500.0)) if margin > -30 * heat else 0.0
                    used[local] = max(used[local], 0.0) + shares[index]
            for local in range(count):
                if used[local] >= 0:
                    prices[local] += heat * np.log(used[local] + np.exp(-prices[local] / heat))
    return shares
