"""Making tracks and biases follow a change: of the evidence, the model, or the stored bearings."""

import numpy as np

from crossfix.bias import likelihood
from crossfix.engine.state import State, Window
from crossfix.models.bearings import BEARING
from crossfix.models.bias_layout import BiasLayout
from crossfix.models.model import Model
from crossfix.numerics.arrays import Floats, Ints, Records, join, take
from crossfix.tracking.follow import follow
from crossfix.tracking.output import Run
from crossfix.tracking.table import TrackTable

_MAX_PASSES = 5
# Filters that are rebuilt from this many scans have lost little.
_LONG_SCANS = 100


def conclude(state: State) -> None:
    """Take the estimate that the evidence gives, and move the tracks with it."""
    state.table.correct(state.estimate.conclude(state.evidence()))


def rerun(
    state: State, *, reweigh: bool = True, bias: Floats | None = None, changed: Ints | None = None
) -> None:
    """Run the stored bearings again, from `bias` or the estimate, until that stays put. Take over the tracks.

    If `reweigh`, each interval's evidence is replaced too. `changed` slots have gained or lost bearings.
    """
    estimate, model, noise_sigma = state.estimate, state.model(), state.noise_sigma()
    model = model if bias is None else model._replace(bias=bias)
    estimate.reruns += 1
    for _ in range(_MAX_PASSES):
        rebuilt = _run_buffer(state, model, reweigh=reweigh and state.network.bias.method == "ml")
        conclude(state)
        change = estimate.mean - model.bias
        if state.window and state.window.size:
            _run_window(state.window, rebuilt, model, change)
        rebuilt.correct(change)
        if not estimate.is_far(model.bias, noise_sigma, model.revisit):
            break
        model = model._replace(
            bias=estimate.mean, bias_covariance=estimate.covariance + np.outer(change, change)
        )
    estimate.linearised_at = estimate.mean
    state.table.adopt(rebuilt, state.time or 0.0, model.timeout, changed)


def is_long(state: State) -> bool:
    """Whether the stored bearings hold about all that the tracks know."""
    intervals = state.buffer.intervals
    return (
        not state.buffer.trimmed
        or intervals[-1].time - intervals[0].time > _LONG_SCANS * state.scales.revisit
    )


def refilter(state: State, slots: Ints) -> None:
    """Rebuild these tracks, whose motion model has changed. If that loses nothing, rerun all."""
    if is_long(state):
        rerun(state, changed=slots)
    elif len(slots):
        model = state.model()
        rebuilt = state.table.blank(model)
        _run(rebuilt, bearings_of(state, slots), model)
        state.table.adopt(rebuilt, state.time or 0.0, model.timeout, slots)


def bearings_of(state: State, slots: Ints) -> Records:
    """All that is kept of these targets."""
    parts = [state.buffer.archive, *(interval.bearings for interval in state.buffer.intervals)]
    return join([take(part, np.isin(part["slot"], slots)) for part in parts], BEARING)


def _run(table: TrackTable, bearings: Records, model: Model) -> Run:
    return follow(table, model.in_true_order(bearings), model)


def _run_buffer(state: State, model: Model, *, reweigh: bool) -> TrackTable:
    table = state.table.blank(model)
    if state.layout.has_clocks:
        state.buffer.regroup(model.true_times)
    runs = [(interval, _run(table, interval.bearings, model)) for interval in state.buffer.intervals]
    weighed = [(interval, run) for interval, run in runs if reweigh and interval.evidence is not None]
    if weighed:
        innovations = [run.innovations for _, run in weighed]
        best = likelihood.polish(innovations, model.bias, state.settled_biases(), model.bias)
        for interval, run in weighed:
            interval.evidence = likelihood.evidence(run.innovations, model.bias, best).with_spurious(
                run.spurious
            )
    return table


def _run_window(window: Window, table: TrackTable, model: Model, change: Floats) -> None:
    """Replace the open window's innovations, as they would be after this change of the biases."""
    window.bearings = [join(window.bearings, BEARING)]
    run = _run(table, window.bearings[0], model)
    for name in ("residual", "error"):
        run.innovations.records[name] -= run.innovations.gradients @ change
    window.innovations, window.spurious = [run.innovations], run.spurious


def remodel(state: State, sensors: Ints | None = None) -> None:
    """Give biases and filters the shape that the settings and the noise model now call for.

    If the sensors have changed, `sensors` holds each one's old index, or NONE.
    """
    sensors = np.arange(len(state.names)) if sensors is None else sensors
    old, layout = (
        state.layout,
        BiasLayout.of(state.network, state.noise.deviation_sigma, state.noise.bias_sigma),
    )
    columns = layout.origins(old, sensors)
    gone = np.setdiff1d(np.arange(len(old)), columns)
    lost = state.estimate.covariance[np.ix_(gone, gone)]
    state.buffer.rearrange(columns, old.sigma)
    state.estimate.rearrange(layout, columns, state.buffer.total(layout.drift))
    state.table.rearrange(state.model(), sensors, columns, lost)
    conclude(state)
