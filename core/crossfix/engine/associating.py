"""After each window: match the unlabelled bearings afresh, and make the tracks follow."""

import numpy as np

from crossfix.association.local.ids import Slots, Target, assign_ids, held_slots
from crossfix.association.local.review import Decision, review
from crossfix.association.local.tracks import ENDED, Gathered, LocalTracks, gather
from crossfix.association.scene import as_modelled
from crossfix.engine.realigning import realign
from crossfix.engine.rerun import rerun
from crossfix.engine.sifting import scene_of, sift
from crossfix.engine.slots import claim, confirmed_slots, drop, unlabelled_slots
from crossfix.engine.state import State
from crossfix.models.bearings import RAW
from crossfix.numerics.arrays import NONE, Ints, Records

_HORIZON_WINDOWS, _HORIZON_TIMEOUTS = 24, 8


def horizon(state: State) -> float:
    """How far back the association looks."""
    return max(_HORIZON_WINDOWS * state.in_force.window, _HORIZON_TIMEOUTS * state.in_force.timeout)


def associate(state: State, now: float) -> None:
    state.association.reviews += 1
    realign(state, now)
    bearings = state.buffer.bearings()
    rows = np.flatnonzero((bearings["time"] >= now - horizon(state)) & (bearings["time"] <= now))
    rows = rows[np.argsort(state.model().true_times(bearings)[rows], kind="stable")]
    raw = bearings["source"][rows] == RAW
    if raw.any():
        sift(state, bearings, rows, now)
        bearings = state.buffer.bearings()
    slots = bearings["slot"].astype(np.int64)
    if not raw.all() and (bearings["source"][rows] != NONE).any():
        slots = _match(state, bearings, rows[np.argsort(bearings["time"][rows], kind="stable")], now)
    _note_local_tracks(state, bearings, slots, now)


def _match(state: State, bearings: Records, rows: Ints, now: float) -> Ints:
    """Match the local tracks among these rows. Returns the slots of all the bearings."""
    scene, slots = scene_of(state), bearings["slot"].astype(np.int64)
    gathered = gather(as_modelled(bearings, rows, scene.model), scene)
    if gathered is None:
        return slots
    local = np.full(len(bearings), ENDED)
    local[rows] = gathered.local
    _extend_to_older(local, bearings["source"])
    held = held_slots(local, slots, len(gathered.tracks.sensor))
    incumbent = np.where(confirmed_slots(state)[held], held, NONE)
    decision = review(state.association, gathered.tracks, scene, incumbent, now)
    return _apply(state, decision, gathered, bearings, local, held, now)


def _extend_to_older(local: Ints, source: Ints) -> None:
    """What a sensor's own track did before the horizon goes with the rest of it."""
    known = (local >= 0) & (source >= 0)
    numbers, first = np.unique(source[known], return_index=True)
    own = np.isin(source, numbers)
    local[own] = local[known][first][np.searchsorted(numbers, source[own])]


def _apply(
    state: State,
    decision: Decision,
    gathered: Gathered,
    bearings: Records,
    local: Ints,
    held: Ints,
    now: float,
) -> Ints:
    """Give the stored bearings their new slots, and return those. They run again if anything changed."""
    matching, confirmed, old = decision.matching, confirmed_slots(state), bearings["slot"].astype(np.int64)
    state.counts.degrade("association_cut_short", not matching.complete)
    if decision.overruled:
        state.buffer.settled *= 0.0
    targets = assign_ids(
        matching, held, _slots(state, now, moved=decision.moved), locked=state.association.locked
    )
    waiting = [each.slot for each in targets if not len(each.members)]
    # Targets of raw detections alone have been judged already.
    given = _give_slots(
        state, matching.tracks, [each for each in targets if not gathered.raw[each.members].all()], now
    )
    sifted = np.setdiff1d(
        old[bearings["source"] == RAW], np.append(old[bearings["source"] != RAW], held[given != NONE])
    )
    given = np.where(np.isin(held, sifted), held, given)
    dropped = drop(state, np.setdiff1d(np.append(held, old[local != ENDED]), [*given, *sifted, *waiting]))

    slots = np.where(local >= 0, given[np.maximum(local, 0)], np.where(np.isin(old, dropped), NONE, old))
    slots = np.where(bearings["source"] == NONE, old, slots)
    changed = np.setdiff1d([old[slots != old], slots[slots != old]], [NONE])
    if (
        decision.moved
        or len(changed)
        or (confirmed[:-1] != confirmed_slots(state)[: len(confirmed) - 1]).any()
    ):
        state.buffer.reassign("slot", slots)
        bias = state.estimate.mean.copy()
        if decision.moved and state.network.bias.method == "ml":
            bias[state.layout.azimuths] = matching.biases.mean
        rerun(state, bias=bias, changed=changed)
    return slots


def _slots(state: State, now: float, *, moved: bool) -> Slots:
    """If the biases have `moved`, the tracks' places mean nothing."""
    table, place = state.table, np.full((len(state.table) + 1, 2), np.nan)
    alive = table.alive(now, -1 if moved else state.in_force.timeout)
    place[alive] = table.places_at(alive, np.array([now]))[0]
    blur = np.append(table.info["range"], 0) * state.noise_sigma()
    return Slots(confirmed_slots(state), unlabelled_slots(state), place, np.where(blur > 0, blur, np.inf))


def _give_slots(state: State, tracks: LocalTracks, targets: list[Target], now: float) -> Ints:
    """Returns each local track's slot."""
    given = np.full(len(tracks.sensor), NONE)
    for members, slot, confirmed in targets:
        if confirmed is not None:
            frequencies = tracks.frequency[members]
            frequency = np.nan if np.isnan(frequencies).all() else float(np.nanmean(frequencies))
            slot = claim(state, slot, now, frequency, confirmed=confirmed)
        given[members] = slot
    return given


def _note_local_tracks(state: State, bearings: Records, slots: Ints, now: float) -> None:
    live = (bearings["source"] >= 0) & (bearings["time"] >= now - state.in_force.timeout)
    latest = dict(zip(bearings["source"][live].tolist(), slots[live].tolist(), strict=True))
    state.local_tracks.slots = {number: slot for number, slot in latest.items() if slot != NONE}
    state.local_tracks.keep(set(latest))
