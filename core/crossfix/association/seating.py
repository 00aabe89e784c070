"""From matched chains to slots of the track table, so that a fused track keeps its id."""

import numpy as np

from crossfix.association.assignment import Assignment
from crossfix.association.chains import Chains
from crossfix.bearings import NONE
from crossfix.numerics.arrays import Bools, Ints
from crossfix.state import State

# The confidence that confirms a track, in its second window or later, and that keeps it so.
CONFIRMING, HOLDING = 0.9, 0.5


def held_slots(chain: Ints, slots: Ints, chains: int) -> Ints:
    """The slot that each chain has fed most, given each bearing's chain and slot."""
    held, fed, stride = np.full(chains, NONE), (chain >= 0) & (slots != NONE), int(slots.max()) + 2
    pairs, counts = np.unique(chain[fed] * stride + slots[fed], return_counts=True)
    pairs = pairs[np.argsort(counts, kind="stable")]
    held[pairs // stride] = pairs % stride
    return held


def seat(state: State, chains: Chains, assignment: Assignment, held: Ints, now: float) -> Ints:
    """Give each target a slot, the one that most of its chains had if it can. Returns each chain's slot."""
    given, seated = np.full(len(held), NONE), set()
    was_confirmed: Bools = np.append(state.table.info["doubtful"] == 0, False)
    seats = []
    for members, support in zip(assignment.chosen.members, assignment.support, strict=True):
        sure = (members != NONE) & (support >= min(HOLDING, np.sort(support)[-min(2, len(support))]))
        owner = int(chains.owner[members[members != NONE]].max())
        if owner != NONE:
            sure &= (support >= CONFIRMING) & state.sources.locked
        slots, votes = np.unique(held[members[sure]], return_counts=True)
        votes = (votes + 0.5 * was_confirmed[slots]) * np.equal(
            np.append(state.roster.labels, "")[slots], np.array(None)
        )
        # Of a tentative track, one chain in common is too little to be the same target.
        best = (float(votes.max()), int(slots[votes.argmax()])) if votes.max(initial=0) > 1 else (0.0, NONE)
        seats.append((members[sure], owner, *best))

    for index in np.argsort([-votes for _, _, votes, _ in seats], kind="stable"):
        members, owner, _, slot = seats[index]
        if owner != NONE:
            given[members] = owner
            continue
        if slot == NONE or slot in seated:
            if not state.roster.room:
                state.counts.degrade("too_many_tracks")
                continue
            slot = state.roster.claim(1)[0]
            state.table.reserve(len(state.roster), state.model())
            state.table.info["doubtful"][slot], least = True, np.inf
        else:
            least = HOLDING if was_confirmed[slot] else CONFIRMING
        track, tones = state.table.info[slot], chains.tone[members]
        track["doubtful"] = not (state.sources.locked and assignment.confidence[index] > least)
        track["seen"], track["tone"] = now, np.nan if np.isnan(tones).all() else np.nanmean(tones)
        given[members] = slot
        seated.add(slot)

    # A confirmed track that one sensor alone still holds cannot be judged, and carries on.
    lone = (
        (given == NONE) & was_confirmed[held] & (np.bincount(held + 1)[held + 1] == 1) & ~np.isin(held, given)
    )
    return np.where(lone | (chains.owner != NONE), held, given)
