"""The loop that every bridge runs on.

A feed is a step: connect if need be, do a little work, return. The loop repeats each step in a thread of its
own, so a peer that hangs holds up no other, and waits out whatever cannot be reached.
"""

import random
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Concatenate, ParamSpec, Self, TypeVar

from crossfix.errors import CrossfixError
from crossfix_service.client import Client, ServiceError
from crossfix_service.feeds.tally import Tally
from crossfix_service.files.options import Notify

TIMEOUT_S = 10.0
"""The longest that a step may wait for its peer."""

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.1, 5.0

_P = ParamSpec("_P")
_T = TypeVar("_T")


class Outage(CrossfixError):
    """A peer cannot be reached for now. An `OSError` from a step means the same."""


class Stopped(Exception):
    """The bridge was stopped while it waited for a peer."""


class Bridge:
    """Joins one network to its feeds. Leaving the `with` block stops them.

    With `patience_s`, it is a run with an end: an outage that lasts so long is an error, and what is skipped
    is only counted, for the summary.
    """

    def __init__(
        self, client: Client, network: str, *, notify: Notify, patience_s: float | None = None
    ) -> None:
        self.network, self.notify = network, notify
        self.skipped = Tally(notify if patience_s is None else lambda _: None)
        self.sent: Counter[str] = Counter()
        """By what and where to, such as "events to udp://…". Each entry is one thread's."""
        self.stopping = threading.Event()
        self.at_exit = ExitStack()
        """Unwound once the threads have ended."""
        self._client, self._patience_s = client, patience_s
        self._threads: list[threading.Thread] = []
        self._failures: list[Exception] = []
        self._waiting: Counter[str] = Counter()
        self._next_pause: dict[str, tuple[float, float]] = {}
        self._lock = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stopping.set()
        deadline = time.monotonic() + 2 * TIMEOUT_S
        with self._lock:
            threads = list(self._threads)
        for thread in threads:
            thread.join(max(deadline - time.monotonic(), 0))
        with suppress(Stopped):
            self.at_exit.close()

    def ask(
        self, method: Callable[Concatenate[Client, str, _P], _T], *arguments: _P.args, **options: _P.kwargs
    ) -> _T:
        """A method of `Client`, called for the network once the node answers. A refusal is raised."""

        def request() -> _T:
            try:
                return method(self._client, self.network, *arguments, **options)
            except ServiceError as error:
                if error.status in (None, 408, 429) or (error.status or 0) >= 500:
                    raise Outage(str(error)) from error
                raise

        return self.retry(request, peer="The node")

    def retry(self, step: Callable[[], _T], *, peer: str) -> _T:
        """The result of `step`, tried with back-off. An outage is told once, however many threads meet it."""
        since = None
        while True:
            try:
                result = step()
            except (Outage, OSError) as error:
                fault = str(error) if isinstance(error, Outage) else f"{peer}: {error.strerror or error}"
                if self.stopping.is_set():
                    raise Stopped from error
                if self._patience_s is not None and (
                    (time.monotonic() - since if since else 0) >= self._patience_s
                ):
                    raise Outage(fault) from error
                if since is None:
                    since = time.monotonic()
                    if self._count_waiting(peer, +1) == 1:
                        self.notify(f"{fault}; trying again")
                if self.stopping.wait(self._pause_s(peer)):
                    raise Stopped from error
            except ServiceError:
                self._recover(peer, since)  # a refusal is an answer too
                raise
            else:
                self._recover(peer, since)
                return result

    def repeat(self, step: Callable[[], object], *, peer: str, interval_s: float = 0.0) -> None:
        """Run `step` until the bridge stops. With no interval, the step must itself wait for its work."""

        def loop() -> None:
            self.retry(step, peer=peer)
            while not self.stopping.wait(interval_s):
                self.retry(step, peer=peer)

        self.spawn(loop)

    def spawn(self, work: Callable[[], object]) -> None:
        """Run `work` in a thread. If it fails, the bridge stops and `wait` raises the error."""

        def guarded() -> None:
            try:
                work()
            except Stopped:
                pass
            except Exception as error:
                self._failures.append(error)
                self.stopping.set()

        thread = threading.Thread(target=guarded, daemon=True)
        with self._lock:
            thread.start()
            self._threads = [*filter(threading.Thread.is_alive, self._threads), thread]

    def wait(self) -> None:
        """Until the bridge is interrupted, or a feed fails for good."""
        # In slices, since a signal that another thread caught does not end a wait.
        while not self.stopping.wait(0.2):
            pass
        if self._failures:
            raise self._failures[0]

    def _recover(self, peer: str, since: float | None) -> None:
        if since is not None and self._count_waiting(peer, -1) == 0:
            self.notify(f"{peer} answers again")

    def _count_waiting(self, peer: str, change: int) -> int:
        with self._lock:
            self._waiting[peer] += change
            return self._waiting[peer]

    def _pause_s(self, peer: str) -> float:
        """It outlives one success, or a peer that accepts and hangs up would be called in a tight loop."""
        now = time.monotonic()
        pause_s, valid_until = self._next_pause.get(peer, (0.0, 0.0))
        pause_s = pause_s if now < valid_until else _FIRST_PAUSE_S
        self._next_pause[peer] = min(2 * pause_s, _LONGEST_PAUSE_S), now + pause_s + 2 * TIMEOUT_S
        return pause_s * random.uniform(0.5, 1)
