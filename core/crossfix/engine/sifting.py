"""After each window: find the targets among the raw detections, and make the tracks follow."""

import numpy as np

from crossfix.association.local.ids import held_slots
from crossfix.association.raw.detections import Detections
from crossfix.association.raw.mixture import Fit, Mixture
from crossfix.association.raw.paths import STILL, Area
from crossfix.association.raw.rematching import Shares
from crossfix.association.raw.scans import measure_scans
from crossfix.association.raw.sifting import Sifting, draw
from crossfix.association.raw.verdict import Verdict
from crossfix.association.scene import Scene
from crossfix.engine.rerun import rerun
from crossfix.engine.slots import claim, confirmed_slots, drop, unlabelled_slots
from crossfix.engine.state import State
from crossfix.models.bearings import RAW
from crossfix.numerics.arrays import NONE, Bools, Floats, Ints, Records, take
from crossfix.numerics.gaussian import Gaussian

MOST_SIFTED = 40_000
_LEAST_SCANS = 8
# Detections are sifted again once this share of them is new.
_NEW_SHARE = 0.04
# Once targets are confirmed, all is searched again after so many windows, or this share of the time sifted.
_SEARCH_WINDOWS, _SEARCH_SHARE = 6, 0.2
_NOISE_TOLERANCE = 1.3


def scene_of(state: State) -> Scene:
    model, azimuths = state.model(), state.layout.azimuths
    prior = Gaussian(np.zeros(len(azimuths)), np.diag(state.layout.sigma**2))
    beliefs = (each.marginal(azimuths) for each in (prior, state.estimate.belief, state.settled_biases()))
    known = not model.adaptive or np.isfinite(state.scales.process_noise)
    detection = state.association.detection(state.network, model.max_speed)
    return Scene(
        model, detection, state.in_force.window, known * float(model.modes["intensity"][0]), *beliefs
    )


def measure_detections(state: State, bearings: Records) -> float:
    """Note the sensors' false alarms. Returns the time between scans, or 0 if raw detections show none."""
    memory, raw = state.association, take(bearings, bearings["source"] == RAW)
    by_sensor = [take(raw, raw["sensor"] == sensor) for sensor in np.unique(raw["sensor"])]
    scan_s, clutter = measure_scans(by_sensor, memory.detection(state.network, 0.0).probability)
    if scan_s:
        memory.scan_s = scan_s
        memory.clutter = {state.names[sensor]: rate for sensor, rate in clutter.items()}
    return scan_s


def sift(state: State, bearings: Records, rows: Ints, now: float) -> None:
    """`bearings` are all that are stored, and `rows` the recent ones, in time order."""
    memory, rows = state.association, rows[state.health.in_use[bearings["sensor"][rows]]][-MOST_SIFTED:]
    recent = take(bearings, rows)
    if np.sum(recent["time"] > memory.sifted) <= _NEW_SHARE * len(recent):
        return
    if not measure_detections(state, recent) or np.ptp(recent["time"]) < _LEAST_SCANS * memory.scan_s:
        return
    memory.sifted, info, slot = now, state.table.info, recent["slot"]
    known = (recent["source"] != RAW) & np.append((info["tentative"] == 0) & (info["located"] > 0), False)[
        slot
    ]
    mixture, fixed = _mixture(state, take(recent, ~known), take(recent, known))
    if mixture is None:
        return
    rows, old = rows[~known], slot[~known].astype(np.int64)
    others = np.setdiff1d(old[unlabelled_slots(state)[old]], fixed)
    numbers = np.full(len(info) + 1, NONE)
    numbers[np.append(fixed, others)] = np.arange(len(fixed) + len(others))

    rng, confirmed = np.random.default_rng(memory.reviews), confirmed_slots(state)[np.append(fixed, others)]
    if afresh := not confirmed.any() or now >= memory.search_after:
        settled = confirmed.any() and memory.unconfirmed <= confirmed.sum() / 5
        memory.search_after = now + max(
            _SEARCH_WINDOWS * state.in_force.window, settled * _SEARCH_SHARE * np.ptp(recent["time"])
        )
    start = Gaussian(state.estimate.mean, mixture.prior.covariance)
    sifting = Sifting(mixture, scene_of(state), rng)
    fit = sifting.best(
        numbers[old],
        info["still"][np.append(fixed, others)] > 0,
        start,
        afresh=afresh,
        confirmed=bool(confirmed.any()),
    )
    _apply(state, sifting, fit, bearings, rows, fixed, now)


def _mixture(state: State, loose: Records, known: Records) -> tuple[Mixture | None, Ints]:
    """Also the slots of the known targets."""
    model, settled = state.model(), state.settled_biases()
    fixed, known["slot"] = np.unique(known["slot"], return_inverse=True)
    places = np.column_stack([np.append(loose[axis], known[axis]) for axis in "xyz"])
    size = max(state.scales.size, float(np.sqrt(places.var(axis=0).sum())))
    if not (size and len(loose)):
        return None, fixed
    loose["doubt"] = 0
    found = Detections.of(loose, model, state.association.detection(state.network, model.max_speed))
    blur = size * float(np.sqrt(np.median(model.rays(loose[-1000:])["variance"])))
    free = state.layout.searched & (state.network.bias.method == "ml")
    prior = Gaussian(np.where(free, settled.mean, model.bias), settled.covariance * np.outer(free, free))
    return Mixture(found, known, Area(places.mean(axis=0), size, blur), prior, state.learning), fixed


def _apply(
    state: State, sifting: Sifting, fit: Fit, bearings: Records, rows: Ints, fixed: Ints, now: float
) -> None:
    """Give the detections at `rows` their new slots, and run the stored bearings again."""
    memory, mixture, before = state.association, sifting.mixture, confirmed_slots(state)
    slots, labels = bearings["slot"].astype(np.int64), draw(fit, np.random.default_rng(state.closed))
    old = slots[rows]
    given = _heirs(labels, np.where(unlabelled_slots(state)[old], old, NONE), fixed, len(fit.of.targets))
    verdict = Verdict(mixture, fit)
    confirmed = _confirmed(
        state, verdict, labels, sifting.leads(fit), before[given], int(before[np.unique(old)].sum())
    )
    lapsed = np.setdiff1d(old, np.append(given, NONE))
    current = state.table.info["seen"][lapsed] >= now - state.in_force.timeout
    dropped = drop(state, lapsed[current | ~before[lapsed]])
    slots[np.isin(slots, dropped)] = NONE
    for target in range(len(fixed), len(given)):
        given[target] = claim(
            state, given[target], now, fit.of.targets.tone[target], confirmed=confirmed[target]
        )
    inflation = verdict.inflation
    if state.in_force.adaptive and state.network.motion.model == "cv":
        _note_motions(state, mixture, fit, given, np.median(inflation, axis=1), now)

    # Where a path is too coarse to tell, or its target is over, the detections stay with it.
    fine = (
        np.vstack([mixture.paths.is_fine(fit.of.targets.motion), np.ones(len(mixture.found.knots) - 1)]) > 0
    )
    heir, interval = np.full(len(before) + len(given), NONE), mixture.found.looks["interval"]
    heir[given[given != NONE]] = np.flatnonzero(given != NONE)
    stays = ~fine[heir[old], interval] | np.isin(slots[rows], lapsed) | (bearings["source"][rows] == NONE)
    rows, moved = rows[~stays], np.where(fine[labels, interval], np.append(given, NONE)[labels], NONE)
    doubts = np.vstack([inflation - 1, np.zeros(len(state.names))])[labels, mixture.found.looks["sensor"]]
    slots[rows], bearings["doubt"][rows] = moved[~stays], doubts[~stays]
    state.buffer.reassign("slot", slots)
    state.buffer.reassign("doubt", bearings["doubt"] * (bearings["source"] == RAW))

    memory.unconfirmed = int(np.sum(~confirmed[len(fixed) :]))
    bias = state.estimate.mean
    if confirmed[len(fixed) :].any():
        bias = fit.of.biases.mean
        memory.locked = True
        _adopt_noise(state, mixture, fit)
    if len(given) or len(dropped):
        rerun(state, bias=bias, changed=given[given != NONE])


def _note_motions(
    state: State, mixture: Mixture, fit: Fit, given: Ints, inflation: Floats, now: float
) -> None:
    targets, info = fit.of.targets, state.table.info
    own = np.flatnonzero((given != NONE) & (np.arange(len(given)) >= mixture.fixed))
    slots, motion = given[own], targets.motion[own]
    info["still"][slots], info["judged"][slots] = motion == STILL, now
    info["process_noise"][slots] = mixture.paths.intensities[motion] * inflation[own]
    # One moving sensor starts no filter by itself, so that begins where the sifting has the target.
    alone = (motion == STILL) & (targets.seen[own].any(axis=2).sum(axis=1) == 1)
    info["fit_until"][slots] = np.where(alone, now, -np.inf)
    for axis, name in enumerate("xyz"):
        info[name][slots] = targets.paths[own, -1, axis]


def _heirs(labels: Ints, old: Ints, fixed: Ints, count: int) -> Ints:
    """Each target's slot: that which most of its detections had, if it has more of those than any other."""
    slots = held_slots(labels, old, count)
    slots[: len(fixed)] = fixed
    common = np.bincount(labels[(labels != NONE) & (old == np.append(slots, NONE)[labels])], minlength=count)
    slots[len(fixed) :][
        (common < 0.2 * np.bincount(labels[labels != NONE], minlength=count))[len(fixed) :]
    ] = NONE
    common[: len(fixed)] = len(labels) + 1
    order = np.argsort(-common, kind="stable")
    first = order[np.unique(slots[order], return_index=True)[1]]
    return np.where(np.isin(np.arange(count), first), slots, NONE)


def _confirmed(
    state: State, verdict: Verdict, labels: Ints, leads: Floats, before: Bools, count: int
) -> Bools:
    """`before` says which of the targets are among the `count` that were confirmed."""
    locked = bool(verdict.mixture.fixed or before.sum() > count / 2)
    wanted = not verdict.is_checked.all() if locked else verdict.may_lock
    shares = Shares.of(verdict.mixture, verdict.fit, scene_of(state), labels) if wanted else None
    confirmed = verdict.confirmed(
        shares.pairing(search=not locked) if shares else None, leads, before, locked=locked
    )
    if count and not locked:
        state.buffer.settled *= 0.0  # it came of matches that have lost
    return confirmed


def _adopt_noise(state: State, mixture: Mixture, fit: Fit) -> None:
    noise = state.noise
    counts = np.bincount(mixture.found.looks["sensor"], 1 - fit.unexplained, len(state.names)) + 1
    chance = 3 * np.sqrt(4 / np.resize(counts, len(fit.of.noise)))
    if (np.abs(np.log(fit.of.noise)) > np.maximum(np.log(_NOISE_TOLERANCE), chance)).any():
        noise.levels, noise.learnt = mixture.model(fit.of).levels, True
