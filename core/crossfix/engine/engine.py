"""The engine: a deterministic state machine, driven by event time alone."""

import math
import warnings
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import ValidationError

from crossfix import codec
from crossfix.engine import recovery
from crossfix.engine.fusion import admit, fuse
from crossfix.engine.reconfigure import reconfigure
from crossfix.engine.snapshot import take_snapshot
from crossfix.engine.state import State, Window
from crossfix.engine.windows import close_window, refresh
from crossfix.errors import InputError, UnfusedWarning
from crossfix.ingest.backlog import Backlog
from crossfix.ingest.conversion import Converter, choose_plane, lacks_position
from crossfix.ingest.counts import CAUSES
from crossfix.ingest.ordering import CLOCK_SET_S, Delay, Queue
from crossfix.models.bearings import NO_BEARINGS
from crossfix.models.bias_layout import clock_offsets
from crossfix.numerics.arrays import Floats, Records, looked_up
from crossfix.reports import Reports, ReportsLike
from crossfix.results import Json, Output, Snapshot
from crossfix.settings import Network

# A window closes early once it holds this many bearings.
MAX_WINDOW = 500_000


class Engine:
    """Fuses the reports of one network.

    Its results do not depend on how reports are batched, or on their order within `max_delay_s`.
    """

    def __init__(self, network: Network | Mapping[str, Any]) -> None:
        self._state = State(_validated(network))
        self._converter: Converter | None = None

    @property
    def network(self) -> Network:
        return self._state.network

    @property
    def waiting(self) -> int:
        """Reports held back in case an older one still comes, and late ones that wait for a rerun."""
        return len(self._state.reorder)

    @property
    def max_delay_s(self) -> float:
        """How long reports are held now. Where the setting is automatic, it grows with their lags."""
        return self._state.reorder.max_delay(Delay.of(self.network))

    def push(self, reports: ReportsLike, *, live: bool = False) -> Output:
        """Take a batch whole, or raise `ReportError` and take none of it.

        Its order does not matter, and reports that cannot be fused raise an `UnfusedWarning`. But if `live`,
        each report counts as having come after the one before it, and only the status tells what is unfused.
        """
        state, reports = self._state, Reports.of(reports)
        frame = reports.check(state.network)
        if frame != state.network.frame:
            state.network = state.network.model_copy(update={"frame": frame})
        before = dict(state.counts.causes)
        state.reorder.add(
            self._queue(reports if live else self._in_best_order(reports)), Delay.of(state.network)
        )
        self._reject_ahead(final=False)
        output = self._fuse(state.reorder.release(), state.reorder.released_until)
        recovery.give_up(state)
        if not live:
            self._warn_of_unfused(before)
        return output

    def drain(self) -> Output:
        """Fuse the waiting reports, for when the stream falls quiet. The bias window stays open."""
        output = self._fuse(self._state.reorder.drain(Delay.of(self.network), final=False), math.inf)
        refresh(self._state, quiet=None, stale=self._recover(math.inf))
        return output

    def flush(self, *, live: bool = False) -> Output:
        """Fuse the waiting reports and close the bias window."""
        before = dict(self._state.counts.causes)
        output = self._fuse(self._state.reorder.drain(Delay.of(self.network), final=True), math.inf)
        self._reject_ahead(final=True)
        biases = close_window(self._state, stale=self._recover(math.inf))
        if not live:
            self._warn_of_unfused(before)
        return Output(output.history, output.biases + biases)

    def configure(self, network: Network | Mapping[str, Any]) -> Output:
        """Change the settings while tracks run. A change closes the bias window."""
        network = _validated(network).succeeding(self.network)
        if network == self.network:
            return Output()
        if network.dimensions != self.network.dimensions:
            self._state = State(network)  # no report has come, or the change would have been refused
            return Output()
        biases = close_window(self._state)
        reconfigure(self._state, network)
        self._converter = None
        return Output(biases=biases)

    def snapshot(self) -> Snapshot:
        """All that is known now."""
        return take_snapshot(self._state)

    def tracks(self) -> list[Json]:
        """The live tracks, as rows of the API."""
        return list(self.snapshot().tracks()["tracks"])

    def biases(self) -> Json:
        """The bias estimate, as `/biases` gives it."""
        return self._state.bias_entry()

    def to_bytes(self) -> bytes:
        """A checkpoint, from which `from_bytes` carries on exactly."""
        return codec.encode(self._state)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Engine":
        engine = cls.__new__(cls)
        engine._state, engine._converter = codec.decode(data, State), None
        return engine

    def _in_best_order(self, reports: Reports) -> Reports:
        if (reports.time[1:] >= reports.time[:-1]).all():
            return reports
        return self._state.reorder.best_order(self._queue(reports), Delay.of(self.network)).reports

    def _queue(self, reports: Reports) -> Queue:
        index = {name: number for number, name in enumerate(self._state.names)}
        return Queue(reports, looked_up(index, reports.sensor))

    def _warn_of_unfused(self, before: dict[str, int]) -> None:
        if before != self._state.counts.causes:
            unfused = Counter(self._state.counts.causes) - Counter(before)
            causes = "; ".join(f"{count} {CAUSES[cause]}" for cause, count in unfused.items())
            warnings.warn(f"Reports were not fused: {causes}.", UnfusedWarning, stacklevel=3)

    def _reject_ahead(self, *, final: bool) -> None:
        state = self._state
        ahead = state.reorder.remove_ahead(Delay.of(state.network), final=final)
        state.counts.add("rejected", state.names, ahead.sensor, "clock_ahead")

    def _fuse(self, queue: Queue, released_until: float) -> Output:
        """Fuse reports that are in time order, a window at a time."""
        state, outputs = self._state, []
        if not len(queue):
            return Output()
        backlog = Backlog(self._without_overtaken(queue))
        while len(backlog):
            offsets = self._clock_offsets()
            times = backlog.upcoming(offsets, state.window.end if state.window else -math.inf)
            # From here on, a sensor whose clock is fast may still have something to come.
            complete = released_until - max(offsets.max(), 0)
            if times[0] >= complete:
                state.reorder.put_back(backlog.pop(len(backlog)))
            elif (window := self._window_for(float(times[0]))) is None:
                outputs.append(Output(biases=self._turn_window(float(times[0]))))
            else:
                part = backlog.pop(_room(window, times, complete))
                outputs.append(Output(fuse(state, window, self._bearings(part))))
        return Output.concatenate(outputs)

    def _clock_offsets(self) -> Floats:
        return clock_offsets(self._state.layout.columns, self._state.estimate.mean)

    def _without_overtaken(self, queue: Queue) -> Queue:
        """After a drain, the history may be well ahead of the release."""
        state = self._state
        if queue.reports.time[0] >= state.reported:
            return queue
        slack = self.network.max_delay_s - min(self._clock_offsets().min(), 0)
        count = int(np.searchsorted(queue.reports.time, state.reported - slack))
        state.reorder.defer(queue[:count], np.full(count, state.reported))
        return queue[count:]

    def _window_for(self, time: float) -> Window | None:
        """The open window, if it holds `time`."""
        state, window = self._state, self._state.window
        if window and window.size >= window.review and state.time is not None and time > state.time:
            refresh(state, quiet=time - state.time, stale=False)
            window.review, window.end = 2 * window.size, _first_end(state, window.start)
        if window is None or time >= window.end:
            return None
        return None if time < window.start and time < window.start - self._lookback() else window

    def _lookback(self) -> float:
        return self.max_delay_s + (np.ptp(self._clock_offsets()) if self._state.layout.has_clocks else 0.0)

    def _turn_window(self, time: float) -> list[Json]:
        """Open the window that holds `time`."""
        state, last = self._state, self._state.window
        entries = close_window(state, time, stale=self._recover(time))
        length, end = state.in_force.window, _first_end(state, time)
        if last and last.end <= time and math.isfinite(length):
            end = time + length - (time - last.end) % length
        review = math.inf if state.closed and state.scales.measured else 1
        state.window = Window(
            time, max(end, math.nextafter(time, math.inf)), np.zeros_like(state.estimate.covariance), review
        )
        return entries

    def _recover(self, time: float) -> bool:
        """Returns whether late reports have joined the stored bearings."""
        late = self._bearings(recovery.take_due(self._state, time))
        if len(late):
            recovery.insert(self._state, late)
        return bool(len(late))

    def _bearings(self, queue: Queue) -> Records:
        """Of those reports that can be fused."""
        state = self._state
        if not len(queue):
            return NO_BEARINGS
        state.plane = state.plane or choose_plane(state.network, queue.reports)
        if (unplaced := lacks_position(state.network, state.plane, queue.reports, queue.sensor)).any():
            state.counts.note_unplaced(state.names, queue.sensor[unplaced], queue.reports.time[unplaced])
            queue = queue[~unplaced]
        if state.plane is None:
            return NO_BEARINGS
        self._converter = self._converter or Converter(state.network, state.plane)
        return admit(state, self._converter(queue.reports, queue.sensor), queue.reports)


def _first_end(state: State, start: float) -> float:
    """An automatic window ends between two scans, so that neither jitter nor rounding parts one."""
    early = state.scales.revisit / 2 if "window_s" in state.network.bias.automatic else 0
    return max(start + min(state.in_force.window, CLOCK_SET_S) - early, math.nextafter(start, math.inf))


def _room(window: Window, times: Floats, complete: float) -> int:
    """How many of the reports at these times go in before the window next needs attention."""
    if (full := max(MAX_WINDOW - window.size, 0)) < len(times):
        window.end = min(window.end, math.nextafter(times[full], math.inf))
    until = min(window.end, complete)
    if window.review - window.size < len(times):
        until = min(until, math.nextafter(times[max(int(window.review) - window.size - 1, 0)], math.inf))
    return int(np.searchsorted(times, until))


def _validated(network: Network | Mapping[str, Any]) -> Network:
    try:
        return network if isinstance(network, Network) else Network.model_validate(dict(network))
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{'.'.join(map(str, first['loc'])) or 'network'}: {first['msg']}") from error
