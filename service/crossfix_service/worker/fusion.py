"""One network on one worker: its log goes through its engine, a short turn at a time.

Recovery is the same loop. It starts from the checkpoint, and drops the outputs that were committed before.
"""

import math
import time
from collections import deque
from collections.abc import Callable, Collection

from crossfix import Engine, codec
from crossfix.errors import FormatError
from crossfix.reports import Reports
from crossfix.results import Output
from crossfix.settings import Network
from crossfix_service.store.claims import Claim, Entry, Progress

_TURN_S = 0.1
_MIN_QUIET_S = 0.05
# A commit costs in proportion to the tracks, so it waits this many times its CPU time, up to a limit:
# the first while reports are queued, and the second once there is time to spare.
_BUSY_SPACING, _IDLE_SPACING, _MAX_COMMIT_WAIT_S = 16, 3, 0.5
# A checkpoint is due once a recovery would take this many times what it costs, within these limits.
_CHECKPOINT_SPACING, _MIN_REPLAY_S, _MAX_REPLAY_S = 50, 0.05, 1.0
_MAX_REPLAY_ENTRIES = 500


class EngineFailure(Exception):
    """The engine raised or crashed on these entries, and its state can no longer be trusted."""

    def __init__(self, numbers: list[int], cause: str) -> None:
        super().__init__(cause)
        self.numbers = numbers


class Fusion:
    """Entries among `suspects` are fused one by one. Those in `skips`, each with its reason, are left out.

    Before each step, `on_step` is told the entries that could be left out if it fails; after it, none.
    """

    def __init__(
        self,
        claim: Claim,
        *,
        max_replay_bytes: float,
        suspects: Collection[int],
        skips: dict[int, str],
        on_step: Callable[[list[int]], None] = lambda numbers: None,
    ) -> None:
        self.claim, self._on_step = claim, on_step
        self._max_replay_bytes, self._suspects, self._skips = max_replay_bytes, suspects, skips
        state = claim.read_state()
        self._engine = Engine.from_bytes(state) if state else Engine(Network())
        self._position = claim.checkpoint
        self._queue: deque[Entry] = deque()
        self._rest: Reports | None = None
        """What is left of the first entry of the queue, if that was too long for one turn."""
        self._stride = 2000
        self._progress = Progress()
        self._committed_at, self._commit_s = 0.0, 0.0
        self._tick_at = math.inf
        self._replay_s, self._replay_bytes, self._checkpoint_s = 0.0, 0, 0.0
        self._announced = False

    def turn(self) -> float:
        """Do a little. Returns when the next turn is due if nothing arrives, by `time.monotonic`."""
        if not self._queue:
            self._queue.extend(self.claim.entries_after(self._position))
        if not self._queue and time.monotonic() >= self._tick_at:
            self.claim.tick(self._position)
            self._tick_at = math.inf
            return 0.0
        flushed = bool(self._queue) and self._queue[0].kind == "flush"
        worked = bool(self._queue)
        # The engine is smallest just after a bias window has closed, so a checkpoint waits for that, a while.
        window_closed = worked and bool(self._fuse().biases)
        checkpoint = self._checkpoint_urgency() > (1 if window_closed else 2)
        unpublished = self._position > self.claim.cursor or not self._announced
        spacing = _BUSY_SPACING if worked else _IDLE_SPACING
        commit_at = self._committed_at + min(spacing * self._commit_s, _MAX_COMMIT_WAIT_S)
        if unpublished and self._settled and (flushed or checkpoint or time.monotonic() >= commit_at):
            self._commit(checkpoint=checkpoint)
            unpublished = False
        # The queue holds only so many entries, so after any work look again.
        return 0.0 if worked else min(self._tick_at, commit_at if unpublished else math.inf)

    def hand_over(self) -> None:
        """Leave a checkpoint, so that the next worker has nothing to repeat."""
        if self._settled and self._position > self.claim.checkpoint:
            self._commit(checkpoint=True)

    @property
    def recovering(self) -> bool:
        """Until all that the claim found in the log is fused and published."""
        return not self._announced or self.claim.cursor < self.claim.terms.head

    @property
    def _settled(self) -> bool:
        return self._rest is None and self._position >= max(self.claim.cursor, 1)

    def _fuse(self) -> Output:
        started, entries = time.monotonic(), self._next_entries()
        is_new = entries[0].number > self.claim.cursor
        # Neither settings nor what has already been published can be left out.
        dispensable = [entry.number for entry in entries if is_new and entry.kind != "settings"]
        self._on_step(dispensable)
        try:
            output = self._apply(entries)
        except (FormatError, MemoryError):
            raise
        except Exception as error:
            if not dispensable:
                raise
            raise EngineFailure(dispensable, f"{type(error).__name__}: {error}") from error
        self._on_step([])
        if is_new:
            self._progress.outputs.append(output)
        if self._rest is None:
            for entry in entries:
                self._position = self._queue.popleft().number
                self._progress.consumed += entry.count if is_new else 0
                self._replay_bytes += len(entry.data)
        self._replay_s += time.monotonic() - started
        if entries[0].kind in ("tick", "flush") or not self._engine.waiting:
            self._tick_at = math.inf
        else:
            self._tick_at = time.monotonic() + self._engine.max_delay_s + _MIN_QUIET_S
        return output

    def _next_entries(self) -> list[Entry]:
        """One entry, or a run of batches: the engine gives the same for them joined, and sooner."""
        entries: list[Entry] = []
        count = 0
        for entry in self._queue:
            count += entry.count
            if entry.kind != "reports" or entry.number in self._suspects or count > self._stride:
                return entries or [entry]
            entries.append(entry)
            if entry.number == self.claim.cursor or self._rest is not None:
                break
        return entries

    def _apply(self, entries: list[Entry]) -> Output:
        first = entries[0]
        if first.number in self._skips:
            if first.kind == "reports":
                self._progress.skipped.update(codec.decode(first.data, Reports).sensor.tolist())
            self._progress.failure = self._skips[first.number]
            return Output()
        if first.kind == "reports":
            return self._push(
                self._rest or Reports.concatenate([codec.decode(e.data, Reports) for e in entries])
            )
        if first.kind == "settings":
            settings = codec.decode(first.data, Network)
            if first.number > 1:
                return self._engine.configure(settings)
            self._engine = Engine(settings)
            return Output()
        return self._engine.drain() if first.kind == "tick" else self._engine.flush(live=True)

    def _push(self, reports: Reports) -> Output:
        """As many as fit in a turn, so that one slow network does not hold up the others."""
        now, self._rest = reports[: self._stride], reports[self._stride :] or None
        started = time.thread_time()
        output = self._engine.push(now, live=True)
        elapsed = time.thread_time() - started
        if elapsed > 2 * _TURN_S:
            self._stride = max(self._stride // 2, 200)
        elif elapsed < _TURN_S / 2 and len(now) > self._stride / 2:
            self._stride = min(self._stride * 2, 64_000)
        return output

    def _checkpoint_urgency(self) -> float:
        """Above 1, a checkpoint is due."""
        if self._progress.failure:  # no recovery may meet a skipped entry again
            return math.inf
        worthwhile_s = min(max(_CHECKPOINT_SPACING * self._checkpoint_s, _MIN_REPLAY_S), _MAX_REPLAY_S)
        entries = self._position - self.claim.checkpoint
        return max(
            self._replay_s / worthwhile_s,
            self._replay_bytes / self._max_replay_bytes,
            entries / _MAX_REPLAY_ENTRIES,
        )

    def _commit(self, *, checkpoint: bool) -> None:
        started = time.thread_time()
        state = self._engine.to_bytes() if checkpoint else None
        self.claim.commit(self._position, self._progress, self._engine.snapshot(), state)
        self._progress, self._announced = Progress(), True
        cost_s = time.thread_time() - started
        if checkpoint:
            self._replay_s, self._replay_bytes, self._checkpoint_s = 0.0, 0, cost_s
        else:
            self._committed_at, self._commit_s = time.monotonic(), cost_s
