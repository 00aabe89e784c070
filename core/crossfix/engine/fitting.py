"""After each window: batch fits for the labelled targets that a filter alone cannot locate."""

import math
from dataclasses import replace

import numpy as np

from crossfix.engine.learning import adopt_noise
from crossfix.engine.rerun import bearings_of, refilter
from crossfix.engine.state import State
from crossfix.models.bias_layout import BiasLayout
from crossfix.numerics.arrays import NONE, Bools, Ints, Records, take
from crossfix.numerics.gaussian import Gaussian
from crossfix.tracking import hindsight
from crossfix.tracking.table import SEVERAL_EMITTERS, SIDE_AMBIGUOUS, UNMATCHED

_EACH_WINDOW = 16
# A target is due when it has grown older by this share: sooner while its side is open or its path is missed.
_GROWTH, _URGENT_GROWTH = 0.2, 0.04
_MISSED_SHARE = 0.4
# The prior of each term of the deviation curve of a receiver on a vehicle.
_DEVIATION_SIGMA = math.radians(5)
# A point this near the sensors, as a share of the area, lies on their path and explains any bearing.
_LEAST_RANGE = 0.05
# With so few targets, the bias estimate rests on the very bearings that are fitted.
_FEW_TARGETS = 3


def fit_targets(state: State, window: Records, now: float) -> bool:
    """`window` holds the newest bearings. Returns whether tracks were rebuilt."""
    due = _due(state, window, now)[:_EACH_WINDOW]
    if not len(due):
        return False
    state.table.info["tried"][due] = now
    bearings = bearings_of(state, due)
    bearings = take(bearings, state.health.in_use[bearings["sensor"]])
    changed = [slot for slot in due.tolist() if _fit(state, slot, take(bearings, bearings["slot"] == slot))]
    if changed:
        refilter(state, np.array(changed))
    return bool(changed)


def _due(state: State, window: Records, now: float) -> Ints:
    info, sensors = state.table.info, list(state.network.sensors.values())
    ambiguous, adaptive = np.array([sensor.ambiguous for sensor in sensors]), state.in_force.adaptive
    plain = (info["fit_until"] == -np.inf) & (info["refused"] == 0) & (info["still"] == 0)
    if not (ambiguous.any() or (adaptive and not plain.all())):
        return np.zeros(0, np.int64)
    window = take(window, (window["source"] == NONE) & (window["slot"] != NONE))

    def heard_by(chosen: Bools) -> Bools:
        return np.bincount(window["slot"][chosen[window["sensor"]]], minlength=len(info)) > 0

    fitted, lost = info["fit_until"] > -np.inf, (info["located"] == 0) & (info["refused"] > 0)
    wanted = heard_by(ambiguous) & (fitted | (info["located"] == 0))
    if adaptive:
        wanted |= heard_by(np.ones(len(sensors), bool)) & (lost | fitted)
        wanted |= heard_by(np.array([sensor.frame is None for sensor in sensors])) & (info["still"] > 0)
    slots = np.flatnonzero(wanted & (info["fixed"] == 0) & (info["tentative"] != SEVERAL_EMITTERS))
    tracks = take(info, slots)
    urgent = (tracks["tentative"] == SIDE_AMBIGUOUS) | (tracks["outlier_share"] > _MISSED_SHARE)
    due = now - tracks["tried"] > np.where(urgent, _URGENT_GROWTH, _GROWTH) * state.buffer.age(
        tracks["born"], now
    )
    return np.asarray(slots[due][np.argsort(tracks["tried"][due], kind="stable")])


def _fit(state: State, slot: int, bearings: Records) -> bool:
    """Returns whether the track's path has changed."""
    track = state.table.info[slot]
    fitted, alone = track["fit_until"] > -np.inf, len(np.unique(bearings["sensor"])) == 1
    if not len(bearings) or not any(np.ptp(bearings[axis]) for axis in "xyz"):
        return False
    if alone and state.supervising and not state.noise.deviation_sigma:
        _try_deviation_curve(state, bearings, fitted)
    track, model = state.table.info[slot], state.model()
    prior = _prior(state, fitted)
    found = hindsight.locate(bearings, model, prior, may_rest=model.adaptive, lenient=fitted)
    if found and found.path.range > _LEAST_RANGE * state.scales.size:
        found = hindsight.on_former_side(found, track)
        hindsight.install(track, found, model)
        track["alone"], still = alone, not found.path.moving
        if model.adaptive and (alone or still or track["still"]):
            track["still"], track["process_noise"] = still, 0 if alone or still else np.nan
        return True
    if fitted and alone:
        changed, track["tentative"] = track["tentative"] != UNMATCHED, UNMATCHED
        return bool(changed)
    if fitted:
        track["fit_from"] = track["fit_until"] = track["judged"] = -np.inf
        track["still"], track["alone"], track["tentative"], track["process_noise"] = False, False, 0, np.nan
    return bool(fitted)


def _prior(state: State, fitted: bool) -> Gaussian:
    if fitted and np.count_nonzero(state.table.info["located"]) < _FEW_TARGETS:
        return state.settled_biases()
    return Gaussian(state.estimate.mean, (1 + fitted) * state.estimate.covariance)


def _try_deviation_curve(state: State, bearings: Records, fitted: bool) -> None:
    model, prior, layout = (
        state.model(),
        _prior(state, fitted),
        BiasLayout.of(state.network, _DEVIATION_SIGMA, state.noise.bias_sigma),
    )
    curved = model._replace(bias=prior.mean, bias_covariance=prior.covariance).laid_out(layout)
    if hindsight.shows_deviation(
        bearings, model, prior, curved, Gaussian(curved.bias, curved.bias_covariance)
    ):
        adopt_noise(state, replace(state.noise.unlearnt(), deviation_sigma=_DEVIATION_SIGMA))
