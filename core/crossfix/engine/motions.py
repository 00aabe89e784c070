"""When each target's motion model is chosen again, and how a new one takes effect."""

from dataclasses import replace

import numpy as np

from crossfix.engine.buffer import KEPT, panel_of
from crossfix.engine.rerun import bearings_of, is_long, refilter
from crossfix.engine.state import State
from crossfix.noise.likelihood import Problem
from crossfix.noise.process_noise import select_motions
from crossfix.noise.sample import Sample
from crossfix.numerics.arrays import Ints, Records, take

_TARGETS, _BEARINGS, _LEAST_BEARINGS = 24, 4000, 8
# A target is due when it has left its model, or grown older by this share, or later by the second.
_GROWTH, _MATURE_GROWTH, _MATURE_SCANS = 0.3, 0.5, 200
# Where there are more targets than one review takes, reviews come only now and then.
_EVERY_WINDOWS = 8
_TELLING_WINDOWS = 3
# The network's process noise suits this share of the moving targets.
_SUITED = 0.75
# A smaller change of process noise is not worth running the stored bearings again.
_NOTABLE = 3.0


def review_motions(state: State, now: float) -> bool:
    """Returns whether tracks were rebuilt."""
    if not (state.in_force.adaptive and state.in_force.start_speed):
        return False
    info, newest, due = state.table.info, state.buffer.intervals[-1].bearings, _due(state, now)
    # Where few windows can be kept, they say little. Targets that keep to their model then follow a panel.
    panel = panel_of(newest) if len(newest) * _TELLING_WINDOWS > KEPT else None
    if panel is not None:
        due = due[np.isin(due, panel) | (info["manoeuvred"][due] > info["judged"][due])]
    if not len(due) or (
        len(due) > _TARGETS and state.closed > _EVERY_WINDOWS and state.closed % _EVERY_WINDOWS
    ):
        return False
    slots, model = np.union1d(due[:_TARGETS], state.buffer.archive["slot"]), state.model()
    slots = slots[info["fixed"][slots] == 0]
    info["judged"][slots] = now
    sample = Sample.of(_latest(bearings_of(state, slots)), state.table, model, _BEARINGS).unbroken(
        model.timeout
    )
    told = np.bincount(sample.bearings["slot"], minlength=len(sample.slots)) >= _LEAST_BEARINGS
    if not told.any():
        return False
    motions = select_motions(
        Problem(sample, model, state.layout.sigma), state.scales, state.network.motion.model
    )

    slots, still, intensity = sample.slots[told], motions.still[told], motions.process_noise[told]
    before = np.nan_to_num(info["process_noise"][slots], nan=model.modes["intensity"][0])
    switched = still != (info["still"][slots] > 0)
    notable = ~still & ((intensity > _NOTABLE * before) | (before > _NOTABLE * intensity))
    switched |= still & (info["manoeuvred"][slots] > -np.inf)
    info["still"][slots], info["process_noise"][slots] = still, np.where(still, 0, intensity)
    _pool(state, now, panel)
    if switched.any() or (notable.any() and is_long(state)):
        refilter(state, slots[switched])
        return True
    return False


def forget_motions(state: State) -> None:
    """They were chosen under a model that has proved wrong."""
    info = state.table.info
    free = info["fit_until"] == -np.inf
    info["still"][free], info["process_noise"][free], info["judged"][free] = False, np.nan, -np.inf
    state.scales = replace(state.scales, process_noise=np.inf)


def _due(state: State, now: float) -> Ints:
    """Longest judged first. A target that one moving sensor alone locates is left to the batch fit."""
    info = state.table.info
    slots = np.flatnonzero((info["located"] > 0) & (info["fixed"] == 0) & (info["tentative"] == 0))
    tracks = take(info, slots)
    growth = np.where(tracks["scans"] < _MATURE_SCANS, _GROWTH, _MATURE_GROWTH)
    aged = tracks["seen"] - tracks["judged"] > growth * state.buffer.age(tracks["born"], now)
    due = (aged | (tracks["manoeuvred"] > tracks["judged"])) & (tracks["alone"] == 0)
    return np.asarray(slots[due][np.argsort(tracks["judged"][due], kind="stable")])


def _latest(bearings: Records) -> Records:
    """As many of each target's as fit in the sample."""
    counts = np.bincount(bearings["slot"])
    most = max(counts.max(initial=0), 1)
    while np.minimum(counts, most).sum() > _BEARINGS:
        most = most * 9 // 10
    order = np.argsort(bearings["slot"], kind="stable")
    later = np.cumsum(counts)[bearings["slot"][order]] - np.arange(len(order))
    return take(bearings, np.sort(order[later <= most]))


def _pool(state: State, now: float, panel: Ints | None) -> None:
    """The network's process noise suits most moving targets. New ones start with it.

    What a target showed when it was much younger is only an upper bound, and gives way to it.
    """
    info = state.table.info
    own, moving = info["process_noise"], np.flatnonzero(info["process_noise"] > 0)
    stale = now - info["judged"][moving] > _GROWTH * (now - info["born"][moving])
    stale &= info["manoeuvred"][moving] == -np.inf
    heard = moving[~stale] if panel is None else np.intersect1d(moving, panel)
    if len(heard):
        suited = float(np.quantile(own[heard], _SUITED, method="higher"))
        state.scales = replace(state.scales, process_noise=suited)
        # One that has been seen for long enough to show its own keeps that.
        young = info["judged"][moving] - info["born"][moving] < _MATURE_SCANS * state.scales.revisit
        own[moving[stale & young]] = np.minimum(own[moving[stale & young]], suited)
