"""After each window: match the unlabelled bearings afresh, and make the tracks follow."""

import numpy as np

from crossfix.association.crowd import untangle
from crossfix.association.ids import Target, assign_ids, held_slots
from crossfix.association.local_tracks import ENDED, LocalTracks, gather
from crossfix.association.review import Decision, adopt, review
from crossfix.association.scene import Scene, as_modelled
from crossfix.association.tracklets import measure_scans
from crossfix.engine.rerun import rerun
from crossfix.engine.state import State
from crossfix.models.bearings import RAW
from crossfix.numerics.arrays import NONE, Bools, Ints, Records, take
from crossfix.numerics.gaussian import Gaussian

_HORIZON_WINDOWS, _HORIZON_TIMEOUTS = 24, 8


def horizon(state: State) -> float:
    """How far back the association looks."""
    return max(_HORIZON_WINDOWS * state.in_force.window, _HORIZON_TIMEOUTS * state.in_force.timeout)


def associate(state: State, now: float) -> None:
    memory, bearings = state.association, state.buffer.bearings()
    rows, recent = _recent(state, bearings, now)
    scene, slots = _scene(state, recent), bearings["slot"].astype(np.int64)
    memory.reviews += 1
    all_raw = len(recent) and (recent["source"] == RAW).all()
    untangled = untangle(memory, recent, scene, fresh=memory.may_search(now)) if all_raw else None
    gathered = (
        untangled[0] if untangled else gather(recent, scene) if (recent["source"] != NONE).any() else None
    )
    if gathered:
        local = np.full(len(bearings), ENDED)
        local[rows] = gathered.local
        _extend_to_older(local, bearings["source"])
        held = held_slots(local, slots, len(gathered.tracks.sensor))
        incumbent = np.where(_confirmed(state)[held], held, NONE)
        if untangled:
            decision = adopt(memory, gathered.tracks, untangled[1], scene, incumbent, now)
        else:
            decision = review(memory, gathered.tracks, scene, incumbent, now)
        slots = _apply(state, decision, bearings, local, held, now)
    _note_local_tracks(state, bearings, slots, now)


def _confirmed(state: State) -> Bools:
    """By slot, and False for NONE."""
    return np.append(state.table.info["tentative"] == 0, False)


def _recent(state: State, bearings: Records, now: float) -> tuple[Ints, Records]:
    rows = np.flatnonzero((bearings["time"] >= now - horizon(state)) & (bearings["time"] <= now))
    rows = rows[np.argsort(bearings["time"][rows], kind="stable")]
    recent = as_modelled(bearings, rows, state.model())
    # A tentative track claims no new detections, so its old ones must join them in the tracklets.
    recent["slot"][~_confirmed(state)[recent["slot"]] & (recent["source"] == RAW)] = NONE
    return rows, recent


def measure_detections(state: State, bearings: Records) -> float:
    """Note the sensors' false alarms. Returns the time between scans, or 0 if raw detections show none."""
    memory, raw = state.association, take(bearings, bearings["source"] == RAW)
    by_sensor = [take(raw, raw["sensor"] == sensor) for sensor in np.unique(raw["sensor"])]
    scan_s, clutter = measure_scans(by_sensor, memory.detection(state.network, 0.0).probability)
    if scan_s:
        memory.scan_s, memory.clutter = (
            scan_s,
            {state.names[sensor]: rate for sensor, rate in clutter.items()},
        )
    return scan_s


def _scene(state: State, recent: Records) -> Scene:
    measure_detections(state, recent)
    model, azimuths = state.model(), state.layout.azimuths
    prior = Gaussian(np.zeros(len(azimuths)), np.diag(state.layout.sigma**2))
    beliefs = (each.marginal(azimuths) for each in (prior, state.estimate.belief, state.settled_biases()))
    known = not model.adaptive or np.isfinite(state.scales.process_noise)
    detection = state.association.detection(state.network, model.max_speed)
    return Scene(
        model, detection, state.in_force.window, known * float(model.modes["intensity"][0]), *beliefs
    )


def _extend_to_older(local: Ints, source: Ints) -> None:
    """What a sensor's own track did before the horizon goes with the rest of it."""
    known = (local >= 0) & (source >= 0)
    numbers, first = np.unique(source[known], return_index=True)
    own = np.isin(source, numbers)
    local[own] = local[known][first][np.searchsorted(numbers, source[own])]


def _apply(state: State, decision: Decision, bearings: Records, local: Ints, held: Ints, now: float) -> Ints:
    """Give the stored bearings their new slots, and run them again if anything changed.

    Returns those slots.
    """
    matching, confirmed, old = decision.matching, _confirmed(state), bearings["slot"].astype(np.int64)
    state.counts.degrade("association_cut_short", not matching.complete)
    if decision.overruled:
        state.buffer.settled *= 0.0
    unlabelled = np.append(np.equal(state.registry.labels, np.array(None)), False)
    targets = assign_ids(
        matching.tracks, matching.assignment, held, confirmed, unlabelled, locked=state.association.locked
    )
    given = _give_slots(state, matching.tracks, targets, now)
    dropped = np.setdiff1d(np.append(held, old[local != ENDED]), np.append(given, NONE))
    dropped = dropped[unlabelled[dropped]]
    state.table.clear(dropped)
    state.registry.release(dropped)
    state.buffer.forget_archived(dropped)

    loose = np.isin(old, dropped) | ((local == NONE) & (bearings["source"] == RAW))
    slots = np.where(local >= 0, given[np.maximum(local, 0)], np.where(loose, NONE, old))
    slots = np.where(bearings["source"] == NONE, old, slots)
    changed = np.setdiff1d([old[slots != old], slots[slots != old]], [NONE])
    if decision.moved or len(changed) or (confirmed[:-1] != _confirmed(state)[: len(confirmed) - 1]).any():
        state.buffer.reassign(slots)
        bias = state.estimate.mean.copy()
        if decision.moved and state.network.bias.method == "ml":
            bias[state.layout.azimuths] = matching.biases.mean
        rerun(state, bias=bias, changed=changed)
    return slots


def _give_slots(state: State, tracks: LocalTracks, targets: list[Target], now: float) -> Ints:
    """Returns each local track's slot."""
    given = np.full(len(tracks.sensor), NONE)
    for members, slot, confirmed in targets:
        if slot == NONE and confirmed is not None:
            if not state.registry.room:
                state.counts.degrade("too_many_tracks")
                continue
            slot = state.registry.claim(1)[0]
            state.table.reserve(len(state.registry), state.model())
        given[members] = slot
        if confirmed is not None:
            track, frequencies = state.table.info[slot], tracks.frequency[members]
            track["tentative"], track["seen"] = not confirmed, now
            track["frequency"] = np.nan if np.isnan(frequencies).all() else np.nanmean(frequencies)
    return given


def _note_local_tracks(state: State, bearings: Records, slots: Ints, now: float) -> None:
    live = (bearings["source"] >= 0) & (bearings["time"] >= now - state.in_force.timeout)
    latest = dict(zip(bearings["source"][live].tolist(), slots[live].tolist(), strict=True))
    state.local_tracks.slots = {number: slot for number, slot in latest.items() if slot != NONE}
    state.local_tracks.keep(set(latest))
