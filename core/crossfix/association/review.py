"""After each window: match the chains afresh, and make the tracks follow."""

import numpy as np

from crossfix.association.chains import ENDED, Chains, as_modelled, gather
from crossfix.association.crowd import untangle
from crossfix.association.hypotheses import Hypothesis, search
from crossfix.association.matching import Matching, cold_candidates, match
from crossfix.association.seating import HOLDING, held_slots, seat
from crossfix.bearings import NONE, RAW
from crossfix.bias.evidence import Posterior
from crossfix.numerics.arrays import Ints, Records
from crossfix.state import State

# The biases are locked once their hypothesis leads by this much in log odds.
_LOCKING_LEAD = 5.0
# While less than this share of the chains is in confirmed tracks, other biases are tried now and then.
_WELL_MATCHED, _SEARCH_WINDOWS = 0.8, 3
_MANY_CHAINS, _REST_WINDOWS = 120, 6
_HORIZON_WINDOWS, _HORIZON_TIMEOUTS = 24, 8


def horizon(state: State) -> float:
    """How far back the association looks."""
    return max(
        _HORIZON_WINDOWS * state.network.bias.window_s, _HORIZON_TIMEOUTS * state.network.track_timeout_s
    )


def associate(state: State, now: float) -> None:
    model, bearings = state.model(), state.calibration.ledger.bearings()
    rows = np.flatnonzero((bearings["time"] >= now - horizon(state)) & (bearings["time"] <= now))
    rows = rows[np.argsort(bearings["time"][rows], kind="stable")]
    recent, slots = as_modelled(bearings, rows, model), bearings["slot"].astype(np.int64)
    # A doubtful track claims no new detections, so its old ones must join them in the tracklets.
    doubtful = np.append(state.table.info["doubtful"], 0)[recent["slot"]] > 0
    recent["slot"][doubtful & (recent["source"] == RAW)] = NONE
    state.sources.reviews += 1
    sigmas = state.calibration.parameters.sigma[: len(state.names)]
    prior, untangled = Posterior(0 * sigmas, np.diag(sigmas**2)), None
    if len(recent) and (recent["source"] == RAW).all():
        untangled = untangle(state, recent, model, prior, fresh=_may_search(state, now))
    gathered = None
    if untangled:
        gathered = untangled[0]
    elif (recent["source"] != NONE).any():
        gathered = gather(state, recent, model)

    if gathered is not None:
        chain = np.full(len(bearings), ENDED)
        chain[rows] = gathered.chain
        _extend_to_older(chain, bearings["source"])
        held = held_slots(chain, slots, len(gathered.chains.sensor))
        incumbent = np.where(np.append(state.table.info["doubtful"], True)[held], NONE, held)
        if untangled:
            matching, moved = _adopt(state, gathered.chains, untangled[1], prior, incumbent, now)
        else:
            matching, moved = _review(state, gathered.chains, prior, incumbent, now)
        state.counts.degrade("association_cut_short", not matching.complete)
        slots = _reassign(state, bearings, chain, held, matching, moved, now)
    _note_sources(state, bearings, slots, now)


def _extend_to_older(chain: Ints, source: Ints) -> None:
    """What a local track did before the horizon goes with its chain."""
    local = (chain >= 0) & (source >= 0)
    numbers, first = np.unique(source[local], return_index=True)
    own = np.isin(source, numbers)
    chain[own] = chain[local][first][np.searchsorted(numbers, source[own])]


def _may_search(state: State, now: float) -> bool:
    return not state.sources.locked or now >= state.sources.search_after


def _estimate(state: State) -> Posterior:
    """The surer of calibration and last match, widened since both rest on the matches under review."""
    known = [state.calibration.angles(), *([state.sources.guess] if state.sources.guess else [])]
    surest = min(known, key=lambda biases: float(np.trace(biases.covariance)))
    return Posterior(surest.mean, 2 * surest.covariance)


def _review(
    state: State, chains: Chains, prior: Posterior, incumbent: Ints, now: float
) -> tuple[Matching, bool]:
    """Match under the estimate while that works, else search. Also returns whether the biases moved."""
    if not (state.sources.locked and state.sources.guess):
        return _adopt(state, chains, _search(state, chains, prior), prior, incumbent, now)
    present = match(_frozen(state, chains, incumbent), _estimate(state), prior, incumbent)
    state.sources.guess = present.biases
    matched = present.assignment.chosen.size[present.assignment.confidence > HOLDING].sum()
    if matched > _WELL_MATCHED * len(chains.sensor) or not _may_search(state, now):
        return present, False
    # A crowded harbour is never well matched, so the better the match, the longer the wait.
    waits = _SEARCH_WINDOWS * (1 + 15 * matched / len(chains.sensor) * (len(chains.sensor) > _MANY_CHAINS))
    state.sources.search_after = now + waits * state.network.bias.window_s
    hypothesis = _search(state, chains, prior)
    if hypothesis and not hypothesis.agrees_with(_estimate(state)):
        unbound = np.full_like(incumbent, NONE)
        rival, held = (
            match(chains, biases, prior, unbound).odds for biases in (hypothesis.biases, _estimate(state))
        )
        if rival > held + 2 * _LOCKING_LEAD:
            return _adopt(state, chains, hypothesis, prior, unbound, now)
    return present, False


def _search(state: State, chains: Chains, prior: Posterior) -> Hypothesis | None:
    """About the prior or, every other time, the last guess; and once more about what that finds."""
    guess = state.sources.guess if state.sources.reviews % 2 and not state.sources.locked else None
    first = search(cold_candidates(chains, prior, (guess or prior).mean), prior)
    return first and search(cold_candidates(chains, prior, first.biases.mean), prior)


def _frozen(state: State, chains: Chains, incumbent: Ints) -> Chains:
    """In a large scene, most confirmed tracks are taken as given. Their turns to be questioned come round."""
    if len(incumbent) <= _MANY_CHAINS:
        return chains
    sensors = len(state.names)
    pairs, which, repeats = np.unique(
        incumbent * sensors + chains.sensor, return_inverse=True, return_counts=True
    )
    sound = (np.bincount(pairs // sensors + 1)[incumbent + 1] > 2) & ~np.isin(
        incumbent, incumbent[repeats[which] > 1]
    )
    resting = (incumbent + state.sources.reviews) % _REST_WINDOWS != 0
    return chains._replace(owner=np.where(sound & resting & (incumbent != NONE), incumbent, chains.owner))


def _adopt(
    state: State, chains: Chains, hypothesis: Hypothesis | None, prior: Posterior, incumbent: Ints, now: float
) -> tuple[Matching, bool]:
    """Match under a hypothesis, and lock it if it is sure."""
    sources = state.sources
    if _may_search(state, now):
        sources.search_after = now + _SEARCH_WINDOWS * state.network.bias.window_s
    if hypothesis is None:
        sources.locked, sources.guess = True, None
        return match(chains, prior, prior, incumbent), False
    # The search may have missed the truth, but hardly for the same wrong answer twice.
    repeated = sources.guess is not None and hypothesis.agrees_with(sources.guess)
    holds = repeated and sources.locked
    sources.locked = holds or hypothesis.lead > _LOCKING_LEAD * (1 if repeated else 4)
    sources.guess = hypothesis.biases
    if sources.locked and not hypothesis.agrees_with(state.calibration.angles(settled=True)):
        state.calibration.ledger.settled *= 0.0  # it came of matches that have now lost
    return match(
        chains, hypothesis.biases, prior, incumbent, sketch=not sources.locked
    ), sources.locked and not holds


def _reassign(
    state: State,
    bearings: Records,
    chain: Ints,
    held: Ints,
    matching: Matching,
    moved: bool,
    now: float,
) -> Ints:
    """Give the kept bearings their new slots, and run them again if anything changed. Returns those slots."""
    model, doubtful, old = (
        state.model(),
        state.table.info["doubtful"].copy(),
        bearings["slot"].astype(np.int64),
    )
    given = seat(state, matching.chains, matching.assignment, held, now)
    dropped = np.setdiff1d(np.append(held, old[chain != ENDED]), np.append(given, NONE))
    dropped = dropped[np.equal(state.roster.labels[dropped], np.array(None))]
    state.table.clear(dropped, model)
    state.roster.release(dropped)

    loose = np.isin(old, dropped) | ((chain == NONE) & (bearings["source"] == RAW))
    slots = np.where(chain >= 0, given[np.maximum(chain, 0)], np.where(loose, NONE, old))
    slots = np.where(bearings["source"] == NONE, old, slots)
    changed = np.setdiff1d([old[slots != old], slots[slots != old]], [NONE])
    if moved or len(changed) or (doubtful != state.table.info["doubtful"][: len(doubtful)]).any():
        state.calibration.ledger.reassign(slots)
        if moved and state.network.bias.method == "ml":
            model = model._replace(bias=np.append(matching.biases.mean, model.bias[len(state.names) :]))
        state.rerun(reweigh=True, model=model, changed=changed)
    return slots


def _note_sources(state: State, bearings: Records, slots: Ints, now: float) -> None:
    live = (bearings["source"] != NONE) & (bearings["source"] != RAW)
    live &= bearings["time"] >= now - state.network.track_timeout_s
    latest = dict(zip(bearings["source"][live].tolist(), slots[live].tolist(), strict=True))
    state.sources.slots = {number: slot for number, slot in latest.items() if slot != NONE}
    state.sources.keep(set(latest))
