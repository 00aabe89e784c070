"""What happens when a bias window closes."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from crossfix.association.review import associate, horizon
from crossfix.bearings import BEARING, NONE
from crossfix.bias.ledger import Stretch
from crossfix.lone import follow_lone_targets
from crossfix.noise.learning import is_due, learn_noise
from crossfix.noise.supervision import follow_jump, note_residuals, review_sensors
from crossfix.numerics import robust
from crossfix.numerics.arrays import Floats, Records, join
from crossfix.results import Json
from crossfix.state import State, Window
from crossfix.tracking.follow import Innovations, follow
from crossfix.tracking.model import Model

# Bearings kept for running again.
_KEPT = 16_000
_RECHECKED = 16_000


def close_window(state: State) -> list[Json]:
    """Returns the window's entry of the bias history, if it has one."""
    window, calibration, method = state.window, state.calibration, state.network.bias.method
    if window is None or not window.size or state.time is None:
        state.window = None
        return []
    bearings, innovations = join(window.bearings, BEARING), Innovations.concatenate(window.innovations)
    rng, model = np.random.default_rng(calibration.windows), state.model()
    state.window, calibration.covariance = None, model.bias_covariance

    calibration.ledger.stretches.append(Stretch(bearings, state.time, None))
    with _contained(state):
        _weigh(state, window, innovations, model, rng)
        _review(state, bearings, innovations, model.bias, rng)
    with _contained(state):
        follow_lone_targets(state, bearings, state.time)
    recent = calibration.ledger.stretches[-2:]
    unlabelled = state.sources.numbers or any((each.bearings["source"] != NONE).any() for each in recent)
    if unlabelled:
        with _contained(state):
            associate(state, state.time)
    calibration.ledger.trim(
        _KEPT, calibration.parameters.drift, state.time - horizon(state) if unlabelled else np.inf
    )
    _bury(state, state.time)
    return [] if method == "off" else [calibration.entry(state.names, state.time)]


@contextmanager
def _contained(state: State) -> Iterator[None]:
    """A stage that meets degenerate numbers is given up for this window, and the tracks run on."""
    try:
        with np.errstate(divide="raise", invalid="raise", over="raise"):
            yield
    except (np.linalg.LinAlgError, FloatingPointError):
        state.counts.degrade("numerical_failure")


def _weigh(
    state: State, window: Window, innovations: Innovations, model: Model, rng: np.random.Generator
) -> None:
    calibration, method = state.calibration, state.network.bias.method
    if method == "off":
        return
    calibration.windows += 1
    newest = calibration.ledger.stretches[-1]
    if method == "ml":
        newest.evidence = calibration.weigh(innovations, window.floor, rng)
    else:
        newest.evidence = calibration.weigh_pairs(newest.bearings, model, rng)
    calibration.conclude(state.table)


def _review(
    state: State, bearings: Records, innovations: Innovations, bias: Floats, rng: np.random.Generator
) -> None:
    """Ask whether the model still holds. `bias` gave the innovations."""
    calibration = state.calibration
    state.noise.seen += len(innovations)
    if state.learning and calibration.windows > 2 and not state.sources.crowd and follow_jump(state):
        return
    if _relinearise(state, _explains_little(bearings, innovations, calibration.bias - bias), rng):
        # The window's own innovations are stale now.
        model = state.model()
        bias, floor = model.bias, np.zeros_like(model.bias_covariance)
        innovations = follow(state.table.blank(model), bearings[-_RECHECKED:], model, floor).innovations
    surprising = note_residuals(state, innovations, bias)
    if state.learning and not review_sensors(state) and (surprising or is_due(state)):
        learn_noise(state)


def _relinearise(state: State, doubtful: bool, rng: np.random.Generator) -> bool:
    """Where the estimate has moved far, or explains little, the linear form is not to be trusted."""
    calibration, better = state.calibration, None
    far = calibration.is_far(calibration.bias - calibration.linearised_at, state.noise_sigma())
    if state.network.bias.method == "ml" and (far or doubtful):
        better = calibration.search_afresh(calibration.ledger.bearings(), state.model(), rng)
    if far or better is not None:
        state.rerun(reweigh=True, model=None if better is None else state.model()._replace(bias=better))
    return far or better is not None


def _explains_little(bearings: Records, innovations: Innovations, change: Floats) -> bool:
    records = innovations.records
    left = records["residual"] - innovations.gradients @ change
    explained = (left**2 < robust.OUTLIER**2 * records["variance"]) | (records["counted"] == 0)
    return bool(explained.sum() < 0.7 * np.sum(bearings["slot"] != NONE))


def _bury(state: State, now: float) -> None:
    """Free the slots of targets that have timed out and left no bearing in the ledger."""
    oldest = min(
        (s.bearings["time"][0] for s in state.calibration.ledger.stretches if len(s.bearings)), default=now
    )
    seen = state.table.info["seen"][: len(state.roster)]
    dead = np.flatnonzero(np.isfinite(seen) & (seen < min(oldest, now - state.network.track_timeout_s)))
    if len(dead):
        state.roster.release(dead)
        state.table.clear(dead, state.model())
