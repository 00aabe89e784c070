"""Matching the local tracks afresh: under the estimated biases while that works, else by a search."""

from typing import NamedTuple

import numpy as np

from crossfix.association.local.hypotheses import Hypothesis, search
from crossfix.association.local.ids import HOLDING
from crossfix.association.local.matching import Matching, cold_candidates, match
from crossfix.association.local.tracks import LocalTracks
from crossfix.association.memory import Memory
from crossfix.association.scene import Scene
from crossfix.numerics.arrays import NONE, Ints
from crossfix.numerics.gaussian import Gaussian

# The biases are locked once their hypothesis leads by this much in log odds.
_LOCKING_LEAD = 5.0
# While less than this share of the local tracks is in confirmed ones, other biases are tried now and then.
_WELL_MATCHED, _SEARCH_WINDOWS = 0.8, 3
_MANY_LOCAL_TRACKS, _REST_WINDOWS = 120, 6


class Decision(NamedTuple):
    matching: Matching
    moved: bool = False
    """Other biases have just been locked."""
    overruled: bool = False
    """They contradict the settled evidence, which came of matches that have now lost."""


def review(memory: Memory, tracks: LocalTracks, scene: Scene, incumbent: Ints, now: float) -> Decision:
    """`incumbent` holds each local track's confirmed slot."""
    if not (memory.locked and memory.guess):
        about = memory.guess if memory.reviews % 2 else None
        return _adopt(memory, tracks, search_biases(tracks, scene.prior, about), scene, incumbent, now)
    present = match(
        _frozen(tracks, incumbent, memory.reviews), _estimate(memory, scene), scene.prior, incumbent
    )
    memory.guess, count = present.biases, len(tracks.sensor)
    matched = present.assignment.chosen.size[present.assignment.confidence > HOLDING].sum()
    if matched > _WELL_MATCHED * count or not memory.may_search(now):
        return Decision(present)
    # A crowded harbour is never well matched, so the better the match, the longer the wait.
    waits = _SEARCH_WINDOWS * (1 + 15 * matched / count * (count > _MANY_LOCAL_TRACKS))
    memory.search_after = now + waits * scene.window_s
    hypothesis, estimate = search_biases(tracks, scene.prior), _estimate(memory, scene)
    if hypothesis and not hypothesis.agrees_with(estimate):
        unbound = np.full_like(incumbent, NONE)
        rival, held = (
            match(tracks, each, scene.prior, unbound).odds for each in (hypothesis.biases, estimate)
        )
        if rival > held + 2 * _LOCKING_LEAD:
            return _adopt(memory, tracks, hypothesis, scene, unbound, now)
    return Decision(present)


def _adopt(
    memory: Memory,
    tracks: LocalTracks,
    hypothesis: Hypothesis | None,
    scene: Scene,
    incumbent: Ints,
    now: float,
) -> Decision:
    """Match under a hypothesis, and lock it if it is sure."""
    if memory.may_search(now):
        memory.search_after = now + _SEARCH_WINDOWS * scene.window_s
    if hypothesis is None:
        memory.locked, memory.guess = True, None
        return Decision(match(tracks, scene.prior, scene.prior, incumbent))
    # The search may have missed the truth, but hardly for the same wrong answer twice.
    repeated = memory.guess is not None and hypothesis.agrees_with(memory.guess)
    holds = repeated and memory.locked
    memory.locked = locked = holds or hypothesis.lead > _LOCKING_LEAD * (1 if repeated else 4)
    memory.guess = hypothesis.biases
    matching = match(tracks, hypothesis.biases, scene.prior, incumbent, sketch=not locked)
    return Decision(matching, locked and not holds, locked and not hypothesis.agrees_with(scene.settled))


def _estimate(memory: Memory, scene: Scene) -> Gaussian:
    """The surer of the estimate and the last match, widened since both rest on the matches under review."""
    known = [scene.estimate, *([memory.guess] if memory.guess else [])]
    surest = min(known, key=lambda biases: float(np.trace(biases.covariance)))
    return Gaussian(surest.mean, 2 * surest.covariance)


def search_biases(tracks: LocalTracks, prior: Gaussian, about: Gaussian | None = None) -> Hypothesis | None:
    """Linearised about the prior or a guess, and once more about what that finds."""
    first = search(cold_candidates(tracks, prior, (about or prior).mean), prior)
    return first and search(cold_candidates(tracks, prior, first.biases.mean), prior)


def _frozen(tracks: LocalTracks, incumbent: Ints, reviews: int) -> LocalTracks:
    """In a large scene, most confirmed tracks are taken as given. Their turns to be questioned come round."""
    if len(incumbent) <= _MANY_LOCAL_TRACKS:
        return tracks
    sensors = len(tracks.places)
    pairs, which, repeats = np.unique(
        incumbent * sensors + tracks.sensor, return_inverse=True, return_counts=True
    )
    well_seen = np.bincount(pairs // sensors + 1)[incumbent + 1] > 2
    sound = well_seen & ~np.isin(incumbent, incumbent[repeats[which] > 1]) & (incumbent != NONE)
    resting = (incumbent + reviews) % _REST_WINDOWS != 0
    return tracks._replace(owner=np.where(sound & resting, incumbent, tracks.owner))
