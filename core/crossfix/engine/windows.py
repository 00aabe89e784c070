"""What happens when a bias window closes."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from crossfix.engine import learning, scaling
from crossfix.engine.associating import associate, horizon
from crossfix.engine.buffer import KEPT, Interval
from crossfix.engine.fitting import fit_targets
from crossfix.engine.motions import review_motions
from crossfix.engine.recovery import awaited_since
from crossfix.engine.rerun import conclude, rerun
from crossfix.engine.single_sensor import follow_by_doppler
from crossfix.engine.state import State
from crossfix.engine.supervision import compare_sensors, follow_jump, review_sensors, search_clocks
from crossfix.ingest.ordering import CLOCK_SET_S
from crossfix.models.bearings import BEARING
from crossfix.models.scales import Scales
from crossfix.noise.faults import is_calm
from crossfix.numerics import robust
from crossfix.numerics.arrays import NONE, Floats, Json, Records, join
from crossfix.numerics.gaussian import Gaussian
from crossfix.tracking.follow import follow
from crossfix.tracking.output import Innovations

# Sensors are compared after each of the first windows, and later whenever the noise is fitted.
_YOUNG_WINDOWS = 6
# Once all has long been well, a window that fits is looked at more closely only now and then.
_SETTLED_WINDOWS, _CLOSER_EVERY = 32, 4


def refresh(state: State, *, quiet: float | None, stale: bool) -> None:
    """Measure the scales, if the network's `quiet` time is given, and run the stored bearings again if need
    be.
    """
    with _contained(state):
        if (quiet is not None and scaling.rescale(state, quiet)) or stale:
            rerun(state)


def close_window(state: State, time: float = np.inf, *, stale: bool = False) -> list[Json]:
    """Returns the window's entry of the bias history, if it has one.

    The next report is of this `time`. If `stale`, the stored bearings have changed since they last ran.
    """
    window, buffer, now = state.window, state.buffer, state.time
    if window is None or not window.size or now is None:
        refresh(state, quiet=None, stale=stale)
        state.window = None
        return []
    quiet = max(time - now, 0.0) if np.isfinite(time) else 0.0
    refresh(state, quiet=quiet if scaling.is_due(state, quiet) else None, stale=stale)
    bearings, innovations = join(window.bearings, BEARING), Innovations.concatenate(window.innovations)
    window.bearings, window.innovations = [], []  # they may fill a hundred MB
    rng, bias = np.random.default_rng(state.estimate.windows), state.estimate.mean
    state.estimate.covariance, state.window = state.bias_covariance(), None
    state.heard[bearings["sensor"]], state.closed = bearings["time"], state.closed + 1

    buffer.intervals.append(Interval(bearings, now, None))
    with _contained(state):
        _weigh(state, innovations, window.spurious, rng)
        _review(state, bearings, innovations, bias, rng)
    with _contained(state):
        fit_targets(state, bearings, now)
        follow_by_doppler(state, bearings, now)
    recent = buffer.intervals[-2:]
    unlabelled = state.local_tracks.numbers or any((each.bearings["source"] != NONE).any() for each in recent)
    if unlabelled:
        with _contained(state):
            associate(state, now)
    wanted = min(now - horizon(state) if unlabelled else np.inf, awaited_since(state, time))
    state.retire(buffer.trim(state.layout.drift, wanted))
    if state.journal:
        epochs = np.array([2 * record.jumps + (record.fault is None) for record in state.health.sensors])
        state.journal.note_biases(now, state.estimate.mean[state.layout.azimuths], epochs)
    _free_slots(state, now)
    if quiet > CLOCK_SET_S:
        state.retire(buffer.bearings())
        buffer.clear(state.layout.drift)
        state.scales, state.closed = Scales(), 0
    return [] if state.network.bias.method == "off" else [state.bias_entry()]


@contextmanager
def _contained(state: State) -> Iterator[None]:
    """A stage that meets degenerate numbers is given up for this window, and the tracks run on."""
    try:
        with np.errstate(divide="raise", invalid="raise", over="raise"):
            yield
    except (np.linalg.LinAlgError, FloatingPointError):
        state.counts.degrade("numerical_failure")


def _weigh(state: State, innovations: Innovations, spurious: Floats, rng: np.random.Generator) -> None:
    estimate, method, newest = state.estimate, state.network.bias.method, state.buffer.intervals[-1]
    if method == "off":
        return
    estimate.windows += 1
    if method == "ml":
        newest.evidence = estimate.weigh(innovations, spurious, rng)
    else:
        newest.evidence = estimate.weigh_pairs(newest.bearings, state.model(), rng)
    conclude(state)


def _review(
    state: State, bearings: Records, innovations: Innovations, bias: Floats, rng: np.random.Generator
) -> None:
    """Ask whether the model still holds. `bias` gave the innovations."""
    estimate = state.estimate
    state.noise.seen += len(innovations)
    if state.supervising and estimate.windows > 2 and follow_jump(state):
        return
    if (
        state.closed > _SETTLED_WINDOWS
        and state.closed % _CLOSER_EVERY
        and _is_uneventful(state, innovations)
    ):
        return
    poor_fit = _explains_little(bearings, innovations, estimate.mean - bias)
    if _relinearise(state, poor_fit, rng):
        # The window's own innovations are stale now.
        model = state.model()
        bias, innovations = (
            model.bias,
            follow(state.table.blank(model), model.in_true_order(bearings[-KEPT:]), model).innovations,
        )
    change = Gaussian(estimate.mean - bias, estimate.covariance)
    surprising = state.health.note(innovations, change, state.noise_sigma())
    due = surprising or learning.is_due(state)
    if state.network.bias.method == "ml" and search_clocks(state, due=due):
        return
    if state.supervising:
        if review_sensors(state):
            return
        if due or poor_fit or state.closed <= _YOUNG_WINDOWS:
            compare_sensors(state, surprised=surprising or poor_fit)
    learns = state.learning and due
    # With many channels both take long, and results wait for them.
    if not (learns and state.noise.has_many_channels):
        review_motions(state, state.buffer.intervals[-1].time)
    if learns:
        learning.learn_noise(state)


def _is_uneventful(state: State, innovations: Innovations) -> bool:
    """Whether every bearing met its track, with no outlier among them, and no sensor is in doubt."""
    records, newest = innovations.records, state.buffer.intervals[-1]
    fitting = (records["residual"] ** 2 < robust.OUTLIER**2 * records["variance"]).all()
    manoeuvred = (state.table.info["manoeuvred"] > state.table.info["judged"]).any()
    return bool(len(records) >= len(newest.bearings) and fitting and not manoeuvred and is_calm(state.health))


def _relinearise(state: State, poor_fit: bool, rng: np.random.Generator) -> bool:
    """Where the estimate has moved far, or explains little, the linear form is not to be trusted."""
    estimate, better = state.estimate, None
    far = estimate.is_far(estimate.linearised_at, state.noise_sigma(), state.scales.revisit)
    if state.network.bias.method == "ml" and (far or poor_fit):
        better = estimate.search_afresh(state.buffer.bearings(), state.model(), state.settled_biases(), rng)
    if far or better is not None:
        rerun(state, bias=better)
    return far or better is not None


def _explains_little(bearings: Records, innovations: Innovations, change: Floats) -> bool:
    records = innovations.records
    left = records["residual"] - innovations.gradients @ change
    explained = (left**2 < robust.OUTLIER**2 * records["variance"]) | (records["counted"] == 0)
    return bool(explained.sum() < 0.7 * np.sum(bearings["slot"] != NONE))


def _free_slots(state: State, now: float) -> None:
    """Those of targets that have timed out and left no bearing in the buffer."""
    firsts = (interval.bearings["time"][0] for interval in state.buffer.intervals if len(interval.bearings))
    seen = state.table.info["seen"][: len(state.registry)]
    dead = np.flatnonzero(np.isfinite(seen) & (seen < min([now - state.in_force.timeout, *firsts])))
    if len(dead):
        state.registry.release(dead)
        state.table.clear(dead)
        state.buffer.forget_archived(dead)
