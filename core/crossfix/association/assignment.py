"""Which candidates are targets: each chain belongs to one at most."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array

from crossfix.association.candidates import Beam
from crossfix.bearings import NONE
from crossfix.numerics.arrays import Floats, Ints, kernel

_SWEEPS = 150
# At this heat, two targets that may trade a chain get their true probabilities.
_FINAL_HEAT = 0.5
_WORTH_SOLVING = 0.02
_SURE = 0.9
_MAX_EXACT, _MAX_NODES = 60, 200


@dataclass(frozen=True, eq=False)
class Assignment:
    chosen: Beam
    confidence: Floats
    """For each, the probability of a target on two or more of its chains."""
    support: Floats
    """For each member, the probability that it belongs to that target. Shape (chosen, sensors)."""


def assign(candidates: Beam, chains: int) -> Assignment:
    """The best choice among the candidates that a relaxed solution leaves in play."""
    candidates = candidates.only(candidates.odds > -3)
    shares = _relax(candidates.members, candidates.odds, chains)
    candidates, shares = candidates.only(shares > 1e-3), shares[shares > 1e-3]
    playing = np.flatnonzero((shares > _WORTH_SOLVING) & (candidates.odds > 0))
    chosen = candidates.only(playing[_choose(candidates.only(playing), shares[playing], chains)])

    common = (chosen.members[:, None] == candidates.members) & (candidates.members != NONE)
    alike = (common.sum(axis=2) >= np.minimum(chosen.size, 2)[:, None]) * shares
    return Assignment(chosen, np.minimum(alike.sum(axis=1), 1), np.einsum("tc,tcs->ts", alike, common))


def _choose(candidates: Beam, shares: Floats, chains: int) -> Ints:
    """Exact, but where the relaxed solution is a haze: there no choice would be confirmed."""
    taken, greedy = np.zeros(chains + 1, dtype=bool), []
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
        return np.append(sure, free[_solve(candidates.members[free], candidates.odds[free], chains)])
    return chosen


def _solve(members: Ints, odds: Floats, chains: int) -> Ints:
    candidate, sensor = np.nonzero(members != NONE)
    chain = members[candidate, sensor]
    if np.bincount(chain, minlength=1).max() <= 1:
        return np.arange(len(odds))
    uses = LinearConstraint(
        csr_array((np.ones(len(chain)), (chain, candidate)), shape=(chains, len(odds))), ub=1
    )
    found = milp(
        -odds,
        constraints=uses,
        integrality=np.ones(len(odds), np.int64),
        bounds=Bounds(0, 1),
        options={"node_limit": _MAX_NODES},
    )
    return np.flatnonzero(found.x > 0.5) if found.x is not None else np.zeros(0, np.int64)


@kernel
def _relax(members: Ints, odds: Floats, chains: int) -> Floats:
    """Each candidate's share: exp(odds) times a price for each of its chains, such that no chain is overused.

    These are Sinkhorn's iterations, begun hot since they converge slowly on sharp odds.
    """
    prices, used, shares = np.zeros(chains), np.empty(chains), np.zeros(len(odds))
    for sweep in range(_SWEEPS):
        heat = max(_FINAL_HEAT, 30 * 0.9**sweep)
        for sensor in range(members.shape[1]):
            used.fill(-1.0)
            for index in range(len(odds)):
                chain = members[index, sensor]
                if chain != NONE:
                    margin = odds[index]
                    for member in members[index]:
                        margin -= prices[member] if member != NONE else 0.0
                    shares[index] = np.exp(min(margin / heat, 500.0)) if margin > -30 * heat else 0.0
                    used[chain] = max(used[chain], 0.0) + shares[index]
            for chain in range(chains):
                if used[chain] >= 0:
                    prices[chain] += heat * np.log(used[chain] + np.exp(-prices[chain] / heat))
    return shares
