"""The slots of targets that have no label: the association gives them out and takes them back."""

import numpy as np

from crossfix.engine.state import State
from crossfix.numerics.arrays import NONE, Bools, Ints


def confirmed_slots(state: State) -> Bools:
    """By slot, and False for NONE."""
    return np.append(state.table.info["tentative"] == 0, False)


def unlabelled_slots(state: State) -> Bools:
    """Likewise."""
    unlabelled = np.equal(state.registry.labels, np.array(None))
    return np.pad(unlabelled, (0, len(state.table) + 1 - len(unlabelled)))


def claim(state: State, slot: int, now: float, frequency: float, *, confirmed: bool) -> int:
    """Note a target in its slot, or in a new one. Returns that, or NONE if there is no room."""
    if slot == NONE:
        if not state.registry.room:
            state.counts.degrade("too_many_tracks")
            return NONE
        slot = state.registry.claim(1)[0]
        state.table.reserve(len(state.registry), state.model())
    track = state.table.info[slot]
    track["tentative"], track["seen"], track["frequency"] = not confirmed, now, frequency
    return slot


def drop(state: State, slots: Ints) -> Ints:
    """Forget those of these targets that have no label, and return them."""
    slots = slots[unlabelled_slots(state)[slots]]
    state.table.clear(slots)
    state.registry.release(slots)
    state.buffer.forget_archived(slots)
    return slots
