"""From chains to targets, jointly with the biases."""

from dataclasses import dataclass

import numpy as np

from crossfix.association import hypotheses
from crossfix.association.assignment import Assignment, assign
from crossfix.association.candidates import Beam, Grower, merge
from crossfix.association.chains import Chains
from crossfix.bearings import NONE
from crossfix.bias.evidence import Posterior
from crossfix.numerics.arrays import Floats, Ints

# One window may try about this many chains against candidates. The largest scenes get fewer anchors.
_WORK = 40_000_000
_COLD_ANCHORS, _COLD_KEPT = 16, 150
_KEPT = 40
# Log odds: for what a label says, and for each member of a confirmed track that stays with it.
_LABEL, _LOYALTY = 60.0, 1.0


@dataclass(frozen=True, eq=False)
class Matching:
    chains: Chains
    assignment: Assignment
    biases: Posterior
    odds: float
    """Of all its targets together, with the biases integrated out."""
    complete: bool
    """False if the limit on work left some chains untried."""


def match(
    chains: Chains, guess: Posterior, prior: Posterior, incumbent: Ints, *, sketch: bool = False
) -> Matching:
    """Match under biases that are about as `guess` says. `incumbent` holds each chain's confirmed slot.

    A `sketch`, which confirms nothing, gets a small share of the work.
    """
    counts = np.diff(chains.starts)
    grower = Grower(chains, guess, _width(chains), guess.mean, float(np.diag(guess.covariance).max()))
    budget = max(_WORK // (1 + 15 * sketch) // (grower.width * len(chains.sensor)), 1)
    owners, labelled = np.unique(chains.owner, return_index=True)
    free = np.flatnonzero(chains.owner == NONE)
    anchors = np.append(labelled[owners != NONE], free[chains.sensor[free] == counts.argmax()])
    candidates = grower.grow(anchors[:budget], _KEPT)
    found = assign(_favoured(candidates, chains, incumbent), len(chains.sensor))

    # The first sensor may have missed some targets.
    settled = found.chosen.members[(found.confidence > 0.9) & (found.chosen.size > 2)]
    rest, left = np.setdiff1d(free, np.append(anchors, settled)), max(budget - len(anchors), 0)
    if len(rest[:left]):
        candidates = merge([candidates, grower.grow(rest[:left], _KEPT)])
        found = assign(_favoured(candidates, chains, incumbent), len(chains.sensor))
    biases, odds = hypotheses.join(found.chosen, guess.mean, prior)
    return Matching(chains, found, biases, odds, sketch or len(anchors) + len(rest) <= budget)


def cold_candidates(chains: Chains, prior: Posterior, about: Floats) -> Beam:
    """From nothing but the prior, on the best-known chains of one sensor and on labelled targets."""
    # Allowing for the whole prior would blunt the search. It is run again about its own result instead.
    grower = Grower(chains, prior, 2 * _width(chains), about, float(np.diag(prior.covariance).max()) / 6)
    precision = np.nansum(np.where(np.isnan(chains.angle), 0, 1 / chains.variance), axis=1)
    sensor = np.bincount(chains.sensor, np.sqrt(precision)).argmax()
    owners, labelled = np.unique(chains.owner, return_index=True)
    own = np.flatnonzero((chains.sensor == sensor) & (chains.owner == NONE))
    anchors = np.append(labelled[owners != NONE], own[np.argsort(-precision[own], kind="stable")])
    budget = int(np.clip(_WORK // (grower.width * len(chains.sensor)), 1, _COLD_ANCHORS))
    return grower.grow(anchors[:budget], _COLD_KEPT)


def _width(chains: Chains) -> int:
    """Room for every pair with one sensor, and as many again."""
    return int(np.clip(2 * np.diff(chains.starts).max(), 80, 1000))


def _favoured(candidates: Beam, chains: Chains, incumbent: Ints) -> Beam:
    slots = np.append(incumbent, NONE)[candidates.members]
    together = np.sum((slots[:, :, None] == slots[:, None]) & (slots[:, None] != NONE), axis=2).max(
        axis=1, initial=0
    )
    labelled = (np.append(chains.owner, NONE)[candidates.members] != NONE).any(axis=1)
    loyalty = np.where(together > 1, _LOYALTY * together + 2 * (candidates.size == 2), 0)
    return candidates._replace(odds=candidates.odds + loyalty + _LABEL * labelled)
