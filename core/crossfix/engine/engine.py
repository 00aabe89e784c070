"""The engine: a deterministic state machine, driven by event time alone."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from pydantic import ValidationError

from crossfix import codec
from crossfix.engine.fusion import fuse
from crossfix.engine.reconfigure import reconfigure
from crossfix.engine.snapshot import take_snapshot
from crossfix.engine.state import State, Window
from crossfix.engine.windows import close_window
from crossfix.errors import InputError
from crossfix.ingest.conversion import Converter, choose_plane
from crossfix.ingest.ordering import PATIENCE_S, Queue
from crossfix.reports import Reports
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
        """Reports held back in case an older one still comes."""
        return len(self._state.reorder.waiting)

    def push(self, reports: Reports | Iterable[Mapping[str, Any]]) -> Output:
        """Take a batch whole, or raise `ReportError` and take none of it."""
        state = self._state
        reports = reports if isinstance(reports, Reports) else Reports.from_records(reports)
        frame = reports.check(state.network)
        if frame != state.network.frame:
            state.network = state.network.model_copy(update={"frame": frame})
        index = {name: number for number, name in enumerate(state.names)}
        sensor = np.fromiter(map(index.__getitem__, reports.sensor.tolist()), np.int64, len(reports))
        late = state.reorder.add(Queue(reports, sensor), state.network.max_delay_s)
        state.counts.add("late", state.names, sensor[late], "later_than_max_delay")
        self._reject_ahead(final=False)
        return self._fuse(state.reorder.release())

    def drain(self) -> Output:
        """Fuse the waiting reports, for when the stream falls quiet. The bias window stays open."""
        return self._fuse(self._state.reorder.drain(self.network.max_delay_s))

    def flush(self) -> Output:
        """Fuse the waiting reports and close the bias window."""
        output = self._fuse(self._state.reorder.drain(self.network.max_delay_s + PATIENCE_S))
        self._reject_ahead(final=True)
        return Output(output.history, output.biases + close_window(self._state))

    def configure(self, network: Network | Mapping[str, Any]) -> Output:
        """Change the settings while tracks run. A change closes the bias window."""
        network = _validated(network).succeeding(self.network)
        if network == self.network:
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

    def _reject_ahead(self, *, final: bool) -> None:
        state = self._state
        ahead = state.reorder.remove_ahead(state.network.max_delay_s, final=final)
        state.counts.add("rejected", state.names, ahead.sensor, "clock_ahead")

    def _fuse(self, queue: Queue) -> Output:
        """Fuse reports that are in time order, a window at a time."""
        state, outputs = self._state, []
        overtaken = np.searchsorted(queue.reports.time, state.reported - state.network.max_delay_s).item()
        state.counts.add("late", state.names, queue.sensor[:overtaken], "later_than_max_delay")
        start, times = overtaken, queue.reports.time
        while start < len(queue):
            outputs.append(Output(biases=self._turn_window(float(times[start]))))
            window = state.window
            assert window is not None
            full = start + max(MAX_WINDOW - window.size, 0)
            if full < len(queue):
                window.end = min(window.end, math.nextafter(times[full], math.inf))
            end = np.searchsorted(times, window.end).item()
            part = queue if end - start == len(queue) else queue[start:end]
            history = fuse(state, window, self._convert(part)(part.reports, part.sensor), part.reports)
            outputs.append(Output(history))
            start = end
        return Output.concatenate(outputs)

    def _turn_window(self, time: float) -> list[Json]:
        """See that the open window is the one that holds `time`."""
        state, length = self._state, self.network.bias.window_s
        end = time + length
        if state.window and time >= state.window.end - length - state.network.max_delay_s:
            if time < state.window.end:
                return []
            end -= (time - state.window.end) % length
        entries = close_window(state)
        end = max(end, math.nextafter(time, math.inf))
        state.window = Window(end, np.zeros_like(state.estimate.covariance))
        return entries

    def _convert(self, queue: Queue) -> Converter:
        state = self._state
        if state.plane is None:
            state.plane = choose_plane(state.network, queue.reports)
        self._converter = self._converter or Converter(state.network, state.plane)
        return self._converter


def _validated(network: Network | Mapping[str, Any]) -> Network:
    try:
        return network if isinstance(network, Network) else Network.model_validate(dict(network))
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{'.'.join(map(str, first['loc'])) or 'network'}: {first['msg']}") from error
