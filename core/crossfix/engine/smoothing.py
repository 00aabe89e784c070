"""Smoothing: each row of a history, estimated from all the reports and the final biases."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from crossfix.engine.engine import Engine
from crossfix.engine.journal import Journal, Key
from crossfix.engine.state import State
from crossfix.models.bias_layout import clock_offsets
from crossfix.models.model import Model
from crossfix.models.motion import STRAIGHT
from crossfix.noise.liveliness import with_likeliest_motion
from crossfix.numerics.arrays import Bools, Floats, Ints, Records
from crossfix.reports import Reports, ReportsLike
from crossfix.results import Output, TrackRows
from crossfix.settings import Network
from crossfix.tracking.follow import follow
from crossfix.tracking.rows import overwrite
from crossfix.tracking.smoothing import Course, Smoothed
from crossfix.tracking.table import TrackTable

Progress = Callable[[float], object]

_BATCH = 5000
# Of the time that it all takes, fusing takes about this share.
_FUSING = 0.6
_LEAST_MOMENTS = 3
# For a target that ends at rest, the search is about one that strays by this share of the area in a scan.
_CREEP = 1e-4


def smooth(
    network: Network | Mapping[str, Any], reports: ReportsLike, *, progress: Progress | None = None
) -> TrackRows:
    """The rows of the history that these reports give, each estimated from all of them.

    `progress` is called now and then with the share that is done.
    """
    engine, show = SmoothingEngine(network), progress or (lambda _: None)
    history = engine.fuse_all(Reports.of(reports), lambda share: show(_FUSING * share)).history
    return engine.smoothed(history, lambda share: show(_FUSING + (1 - _FUSING) * share))


class SmoothingEngine(Engine):
    """An engine that forgets no bearing. Its settings must stay as they are."""

    def __init__(self, network: Network | Mapping[str, Any]) -> None:
        super().__init__(network)
        self._state.journal = self._journal = Journal()

    def fuse_all(self, reports: Reports, progress: Progress) -> Output:
        """As one push and a flush."""
        reports.check(self.network)
        reports, outputs = self._in_best_order(reports), []
        for start in range(0, len(reports), _BATCH):
            progress(start / len(reports))
            outputs.append(self.push(reports[start : start + _BATCH], live=True))
        outputs.append(self.flush(live=True))
        self._warn_of_unfused({})
        return Output.concatenate(outputs)

    def smoothed(self, history: TrackRows, progress: Progress) -> TrackRows:
        """Call it once, after the last flush. A row stays as it is if its target was never surely located."""
        state, model = self._state, _one_mode(self._state)
        state.retire(state.bearings())
        done = 0
        owned, final = _rows_by_target(history), model.bias[state.layout.azimuths]
        parts, untouched = [], np.ones(len(history), bool)
        for key, target, bearings in self._journal.targets(final, drifting=bool(state.layout.drift.any())):
            if key not in owned or target["tentative"][0]:
                continue
            for course in _courses(target, bearings, model):
                rows = owned[key][_spans(course, history.time[owned[key]], state) & untouched[owned[key]]]
                if len(rows):
                    parts.append(_smoothed_rows(history[rows], _with_motion(course, target, state), state))
                    untouched[rows], done = False, done + len(rows)
                    progress(done / len(history))
        joined = TrackRows.concatenate([history[untouched], *parts])
        return joined[np.lexsort((joined.id, joined.time))]


def _one_mode(state: State) -> Model:
    """Hindsight needs no mix of modes: the process noise can follow the manoeuvres instead."""
    model = state.model()
    model.sensors["in_use"] = True  # the journal has no bearing of a sensor that was set aside at the time
    order = 2 * model.dimensions if model.modes["kind"][0] == STRAIGHT else model.order
    return model._replace(modes=model.modes[:1], order=order)


def _rows_by_target(history: TrackRows) -> dict[Key, Ints]:
    order, owned = np.argsort(history.id, kind="stable"), dict[Key, list[Ints]]()
    for rows in np.split(order, np.flatnonzero(np.diff(history.id[order])) + 1) if len(order) else ():
        owned.setdefault(history.target[rows[0]] or int(history.id[rows[0]]), []).append(rows)
    return {key: np.concatenate(parts) for key, parts in owned.items()}


def _courses(target: Records, bearings: Records, model: Model) -> Iterator[Course]:
    """One for each spell in which the target was heard from more than one place."""
    bearings = bearings[np.argsort(model.true_times(bearings), kind="stable")]
    silences = np.diff(model.true_times(bearings)) > (np.inf if target["still"][0] else model.timeout)
    for spell in np.split(bearings, np.flatnonzero(silences) + 1):
        if (
            len(spell)
            and any(np.ptp(spell[axis]) for axis in "xyz")
            and (path := _rough_path(target, spell, model))
        ):
            course = Course.of(spell, path, model)
            if len(course.times) >= _LEAST_MOMENTS:
                yield course.along(course.points, screened=bool(target["alone"][0]))


def _rough_path(target: Records, bearings: Records, model: Model) -> Callable[[Floats], Floats] | None:
    """That of a filter under the final model."""
    run = follow(TrackTable.of(target, model), bearings, model)
    if not len(run.rows):
        return None
    if target["alone"][0]:
        end, velocity = (np.array([target[name + axis][0] for axis in "xyz"]) for name in ("", "v"))
        return lambda times: end + np.outer(times - target["fit_until"][0], velocity)
    axes = run.rows["x"], run.rows["y"], run.details["z"] if model.dimensions == 3 else 0 * run.rows["x"]
    return lambda times: np.column_stack([np.interp(times, run.rows["time"], axis) for axis in axes])


def _with_motion(course: Course, target: Records, state: State) -> Course:
    """The process noise that was given, or else that which suits this course."""
    model, own, scales = course.model, float(target["process_noise"][0]), state.scales
    usual = own if own > 0 else float(model.modes["intensity"][0])
    if target["alone"][0] or not model.start_speed:
        return course.with_motion(0 if model.adaptive else usual, still=bool(target["still"][0]))
    if not model.adaptive and state.network.motion.model != "imm":
        return course.with_motion(usual)
    if target["still"][0] or not usual:
        usual = scales.intensity(_CREEP * scales.size, state.network.motion.model)
    course = course.along(course.with_motion(10 * usual).smoothed().points, screened=False)
    return with_likeliest_motion(course, usual)


def _spans(course: Course, times: Floats, state: State) -> Bools:
    slack = course.model.timeout + np.ptp(clock_offsets(state.layout.columns, state.estimate.mean))
    return np.asarray((course.times[0] - slack <= times) & (times <= course.times[-1] + slack))


def _smoothed_rows(history: TrackRows, course: Course, engine_state: State) -> TrackRows:
    course = course.along(course.smoothed().points, screened=False)
    course, model = course.along(course.smoothed().points, screened=True), course.model
    if engine_state.layout.has_clocks:
        # The rows' times rest on earlier estimates of the offsets, so they are made anew.
        history = history[np.minimum(np.searchsorted(history.time, course.times), len(history) - 1)]
        history.rows["time"] = course.times
    state, covariance = _at(course, course.smoothed(), history.time)
    sensors = np.column_stack([course.bearings[axis] for axis in "xyz"])
    distance = float(np.median(np.linalg.norm(course.points[course.moments] - sensors, axis=1)))
    has_height = not np.isnan(course.bearings["elevation"]).all()
    covariance = covariance + model.common_variance * np.eye(model.dimensions)
    overwrite(history.rows, history.details, state, covariance, distance, has_height=has_height)
    return history


def _at(course: Course, smoothed: Smoothed, times: Floats) -> tuple[Floats, Floats]:
    """The state, and the position's covariance."""
    size = course.model.dimensions
    nearest = np.searchsorted((course.times[1:] + course.times[:-1]) / 2, times)
    lag = (times - course.times[nearest])[:, None, None]
    onward = np.eye(2 * size) + lag * np.eye(2 * size, k=size)
    covariance = onward[:, :size] @ smoothed.covariance[nearest] @ onward[:, :size].transpose(0, 2, 1)
    straying = course.intensities[nearest, None, None] * np.abs(lag) ** 3 / 3
    return np.einsum("nij,nj->ni", onward, smoothed.state[nearest]), covariance + straying * np.eye(size)
