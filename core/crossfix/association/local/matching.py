"""From local tracks to targets, jointly with the biases."""

from dataclasses import dataclass

import numpy as np

from crossfix.association.local import hypotheses
from crossfix.association.local.assignment import Assignment, assign
from crossfix.association.local.candidates import Beam, Grower, merge
from crossfix.association.local.tracks import LocalTracks
from crossfix.numerics.arrays import NONE, Floats, Ints
from crossfix.numerics.gaussian import Gaussian

# One window may try about this many local tracks against candidates. The largest scenes get fewer anchors.
_WORK = 40_000_000
_COLD_ANCHORS, _COLD_KEPT = 16, 150
_KEPT = 40
# Log odds: for what a label says, and for each member of a confirmed track that stays with it.
_LABEL, _LOYALTY = 60.0, 1.0


@dataclass(frozen=True, eq=False)
class Matching:
    tracks: LocalTracks
    assignment: Assignment
    biases: Gaussian
    odds: float
    """Of all its targets together, with the biases integrated out."""
    complete: bool
    """False if the limit on work left some local tracks untried."""


def match(
    tracks: LocalTracks, guess: Gaussian, prior: Gaussian, incumbent: Ints, *, sketch: bool = False
) -> Matching:
    """Match under biases that are about as `guess` says. `incumbent` holds each local track's confirmed slot.

    A `sketch`, which confirms nothing, gets a small share of the work.
    """
    counts = np.diff(tracks.starts)
    grower = Grower(tracks, guess, _width(tracks), guess.mean, float(np.diag(guess.covariance).max()))
    budget = max(_WORK // (1 + 15 * sketch) // (grower.width * len(tracks.sensor)), 1)
    owners, labelled = np.unique(tracks.owner, return_index=True)
    free = np.flatnonzero(tracks.owner == NONE)
    anchors = np.append(labelled[owners != NONE], free[tracks.sensor[free] == counts.argmax()])
    candidates = grower.grow(anchors[:budget], _KEPT)
    found = assign(_favoured(candidates, tracks, incumbent), len(tracks.sensor))

    # The first sensor may have missed some targets.
    settled = found.chosen.members[(found.confidence > 0.9) & (found.chosen.size > 2)]
    rest, left = np.setdiff1d(free, np.append(anchors, settled)), max(budget - len(anchors), 0)
    if len(rest[:left]):
        candidates = merge([candidates, grower.grow(rest[:left], _KEPT)])
        found = assign(_favoured(candidates, tracks, incumbent), len(tracks.sensor))
    biases, odds = hypotheses.join(found.chosen, guess.mean, prior)
    return Matching(tracks, found, biases, odds, sketch or len(anchors) + len(rest) <= budget)


def cold_candidates(tracks: LocalTracks, prior: Gaussian, about: Floats) -> Beam:
    """From nothing but the prior, on the best-known local tracks of one sensor and on labelled targets."""
    # Allowing for the whole prior would blunt the search. It is run again about its own result instead.
    grower = Grower(tracks, prior, 2 * _width(tracks), about, float(np.diag(prior.covariance).max()) / 6)
    precision = np.nansum(np.where(np.isnan(tracks.angle), 0, 1 / tracks.variance), axis=1)
    sensor = np.bincount(tracks.sensor, np.sqrt(precision)).argmax()
    owners, labelled = np.unique(tracks.owner, return_index=True)
    own = np.flatnonzero((tracks.sensor == sensor) & (tracks.owner == NONE))
    anchors = np.append(labelled[owners != NONE], own[np.argsort(-precision[own], kind="stable")])
    budget = int(np.clip(_WORK // (grower.width * len(tracks.sensor)), 1, _COLD_ANCHORS))
    return grower.grow(anchors[:budget], _COLD_KEPT)


def _width(tracks: LocalTracks) -> int:
    """Room for every pair with one sensor, and as many again."""
    return int(np.clip(2 * np.diff(tracks.starts).max(), 80, 1000))


def _favoured(candidates: Beam, tracks: LocalTracks, incumbent: Ints) -> Beam:
    slots = np.append(incumbent, NONE)[candidates.members]
    together = np.sum((slots[:, :, None] == slots[:, None]) & (slots[:, None] != NONE), axis=2).max(
        axis=1, initial=0
    )
    labelled = (np.append(tracks.owner, NONE)[candidates.members] != NONE).any(axis=1)
    loyalty = np.where(together > 1, _LOYALTY * together + 2 * (candidates.size == 2), 0)
    return candidates._replace(odds=candidates.odds + loyalty + _LABEL * labelled)
