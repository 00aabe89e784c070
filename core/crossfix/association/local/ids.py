"""Id assignment: from matched local tracks to slots, so that a fused track keeps its id."""

from typing import NamedTuple

import numpy as np

from crossfix.association.local.assignment import Assignment
from crossfix.association.local.tracks import LocalTracks
from crossfix.numerics.arrays import NONE, Bools, Ints

# The confidence that confirms a track, in its second window or later, and that keeps it so.
CONFIRMING, HOLDING = 0.9, 0.5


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


def assign_ids(
    tracks: LocalTracks,
    assignment: Assignment,
    held: Ints,
    confirmed: Bools,
    unlabelled: Bools,
    *,
    locked: bool,
) -> list[Target]:
    """Give each target the slot that most of its local tracks `held`, if it can.

    `confirmed` and `unlabelled` are by slot, and end with a False for NONE.
    """
    claims = []
    for members, support, confidence in zip(
        assignment.chosen.members, assignment.support, assignment.confidence, strict=True
    ):
        sure = (members != NONE) & (support >= min(HOLDING, np.sort(support)[-min(2, len(support))]))
        owner = int(tracks.owner[members[members != NONE]].max())
        if owner != NONE:
            sure &= (support >= CONFIRMING) & locked
        claims.append((*_vote(held[members[sure]], confirmed, unlabelled), members[sure], owner, confidence))

    targets, taken = [], {NONE}
    for _, slot, members, owner, confidence in sorted(claims, key=lambda claim: -claim[0]):
        if owner != NONE:
            targets.append(Target(members, owner, None))
        elif slot in taken:
            targets.append(Target(members, NONE, False))
        else:
            targets.append(
                Target(members, slot, locked and confidence > (HOLDING if confirmed[slot] else CONFIRMING))
            )
            taken.add(slot)
    return targets + _carried_on(tracks, targets, held, confirmed)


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
