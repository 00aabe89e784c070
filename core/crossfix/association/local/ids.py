"""Id assignment: from matched local tracks to slots, so that a fused track keeps its id."""

from typing import NamedTuple

import numpy as np
import scipy

from crossfix.association.local.matching import Matching
from crossfix.association.local.tracks import LocalTracks
from crossfix.geometry.rays import RAY, intersect
from crossfix.numerics.arrays import NONE, Bools, Floats, Ints

# The confidence that confirms a track, in its second window or later, and that keeps it so.
CONFIRMING, HOLDING = 0.9, 0.5
# Targets within this many blurs are at one place.
_NEAR = 5.0


class Target(NamedTuple):
    members: Ints
    """Its local tracks."""
    slot: int
    """NONE if it needs a new one."""
    confirmed: bool | None
    """None for a labelled target, or one that cannot be judged: those stay as they are."""


def held_slots(local: Ints, slots: Ints, count: int) -> Ints:
    """The slot that each of `count` local tracks has fed most, given each bearing's local track and slot."""
    held, fed, stride = np.full(count, NONE), (local >= 0) & (slots != NONE), int(slots.max()) + 2
    pairs, counts = np.unique(local[fed] * stride + slots[fed], return_counts=True)
    pairs = pairs[np.argsort(counts, kind="stable")]
    held[pairs // stride] = pairs % stride
    return held


class Slots(NamedTuple):
    """Each array is by slot, and ends with an entry for NONE."""

    confirmed: Bools
    unlabelled: Bools
    place: Floats
    """Where each live track is now; else NaN."""
    blur: Floats
    """The noise of one bearing there, in metres."""


def assign_ids(matching: Matching, held: Ints, slots: Slots, *, locked: bool) -> list[Target]:
    """Give each target the slot that most of its local tracks `held`, or else one left at its place."""
    tracks, assignment, (confirmed, unlabelled, _, _) = matching.tracks, matching.assignment, slots
    claims = []
    for members, support in zip(assignment.chosen.members, assignment.support, strict=True):
        sure = (members != NONE) & (support >= min(HOLDING, np.sort(support)[-min(2, len(support))]))
        owner = int(tracks.owner[members[members != NONE]].max())
        if owner != NONE:
            sure &= (support >= CONFIRMING) & locked
        claims.append((*_vote(held[members[sure]], confirmed, unlabelled), members[sure], owner))

    given = np.full(len(claims), NONE)
    for index in sorted(range(len(claims)), key=lambda index: -claims[index][0]):
        _, slot, _, owner = claims[index]
        given[index] = owner if owner != NONE else NONE if slot in given else slot
    places = _places(matching)
    waiting = _inherit(given, places, slots) if locked else []

    targets = []
    for slot, (_, _, members, owner), confidence in zip(
        given.tolist(), claims, assignment.confidence, strict=True
    ):
        sure = locked and slot != NONE and confidence > (HOLDING if confirmed[slot] else CONFIRMING)
        # Among close targets the doubt is only which bearings are whose.
        sure |= locked and confirmed[slot] and np.sum(_distances(places, slots, [slot]) < _NEAR) > 1
        targets.append(Target(members, slot, None if owner != NONE else bool(sure)))
    targets += _carried_on(tracks, targets, held, confirmed)
    return targets + [
        Target(np.zeros(0, np.int64), slot, None) for slot in waiting if _was_parted(held == slot, targets)
    ]


def _places(matching: Matching) -> Floats:
    """Where each target's latest bearings cross; NaN if they do not."""
    tracks, members = matching.tracks, matching.assignment.chosen.members
    latest = np.where(
        np.isnan(tracks.angle[:, -1]), tracks.angle[:, -2 % len(tracks.times)], tracks.angle[:, -1]
    )
    angles, rays = latest[members] - matching.biases.mean, np.zeros(members.shape, RAY)
    rays["x"], rays["y"] = tracks.places[:, -1, :2].T
    rays["sin"], rays["cos"], rays["used"] = (
        np.sin(angles),
        np.cos(angles),
        (members != NONE) & ~np.isnan(angles),
    )
    rays["rise"], rays["run"], rays["variance"] = np.nan, 1, 1
    return np.array([intersect(each, 1).point[:2] for each in rays]).reshape(-1, 2)


def _distances(places: Floats, slots: Slots, chosen: Ints | list[int]) -> Floats:
    """In blurs, by slot and target."""
    return np.asarray(np.linalg.norm(slots.place[chosen, None] - places, axis=2) / slots.blur[chosen, None])


def _inherit(given: Ints, places: Floats, slots: Slots) -> list[int]:
    """Pass the confirmed slots that no target claims to newcomers at their place.

    Returns those left over though targets are there: close ones trade bearings, and one may come back.
    """
    left = np.setdiff1d(
        np.flatnonzero(slots.confirmed & slots.unlabelled & ~np.isnan(slots.place[:, 0])), given
    )
    distances, new = _distances(places, slots, left), np.flatnonzero(~slots.confirmed[given])
    for slot, heir in zip(
        *scipy.optimize.linear_sum_assignment(np.fmin(distances[:, new], _NEAR)), strict=True
    ):
        if distances[slot, new[heir]] < _NEAR:
            given[new[heir]] = left[slot]
    return list(np.setdiff1d(left[np.sum(distances < _NEAR, axis=1) > 0], given).tolist())


def _was_parted(own: Bools, targets: list[Target]) -> bool:
    """Unless all these local tracks went to one target, which it then was a part of."""
    return not own.any() or all(own[target.members].sum() < own.sum() for target in targets)


def _vote(held: Ints, confirmed: Bools, unlabelled: Bools) -> tuple[float, int]:
    """Of a tentative track, one local track in common is too little to be the same target."""
    slots, counts = np.unique(held, return_counts=True)
    votes = (counts + 0.5 * confirmed[slots]) * unlabelled[slots]
    return (float(votes.max()), int(slots[votes.argmax()])) if votes.max(initial=0) > 1 else (0.0, NONE)


def _carried_on(tracks: LocalTracks, targets: list[Target], held: Ints, confirmed: Bools) -> list[Target]:
    """Local tracks that have an owner, and confirmed tracks that one sensor alone still holds."""
    placed = np.concatenate([np.zeros(0, np.int64), *(target.members for target in targets)])
    alone = confirmed[held] & (np.bincount(held + 1)[held + 1] == 1)
    alone &= ~np.isin(np.arange(len(held)), placed) & ~np.isin(held, [target.slot for target in targets])
    kept = np.flatnonzero(alone | (tracks.owner != NONE))
    return [Target(np.array([local]), int(held[local]), None) for local in kept]
