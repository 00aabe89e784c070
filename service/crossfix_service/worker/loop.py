"""The worker's life: hold a lease, follow the assignment, and give each network its turns."""

import contextlib
import gc
import heapq
import logging
import math
import threading
import time

from crossfix.engine.warming import warm_up_labelled
from crossfix_service.process.config import Config
from crossfix_service.store import registry
from crossfix_service.store.connection import Store
from crossfix_service.store.errors import StoreError
from crossfix_service.store.wakeups import Wakeups
from crossfix_service.worker.assignment import assign
from crossfix_service.worker.compiling import compiling_on_two_cores
from crossfix_service.worker.tenant import Tenant

_log = logging.getLogger(__name__)

_RENEW_S = 1.0
_REVIEW_S = 0.5
_LOOK_S = 2.0
"""How often a network is looked at if no wake-up names it."""
_POLL_S, _MIN_POLL_S = 0.005, 0.05
"""With no wake-ups at all: the pause for each network held, and the least."""
_STUCK_S = 120.0


class Worker:
    def __init__(self, store: Store, config: Config, name: str, stopping: threading.Event) -> None:
        self._store, self._config, self._name, self._stopping = store, config, name, stopping
        self._tenants: dict[str, Tenant] = {}
        self._due: dict[str, float] = {}
        self._agenda: list[tuple[float, str]] = []
        """A heap of `_due`, with stale items."""
        self._newcomers: list[str] = []
        """Let in one a turn, so that a network with fresh reports does not wait for all to be recovered."""
        self._members: tuple[list[str], list[str]] = ([], [])
        self._review_at = self._earliest_review = 0.0
        self._wakeups = Wakeups(store, name)
        self._last_turn = math.inf
        self._renewed = -math.inf

    @property
    def stuck(self) -> bool:
        return time.monotonic() - self._last_turn > _STUCK_S

    @property
    def ready(self) -> bool:
        return time.monotonic() - self._renewed < registry.LEASE_S and not self._stopping.is_set()

    def run(self) -> None:
        """Until `stopping` is set. The lease starts only once the kernels that all need are compiled."""
        with compiling_on_two_cores(_log.info):
            warm_up_labelled()
            gc.collect()
            gc.freeze()  # or a full collection would walk all of numba, in the middle of a turn
            self._serve()

    def _serve(self) -> None:
        self._renew()
        renewing = threading.Thread(target=self._keep_lease, daemon=True)
        renewing.start()
        _log.info("the worker is running", extra={"worker": self._name})
        with contextlib.closing(self._wakeups) as wakeups:
            while not self._stopping.is_set():
                self._last_turn = time.monotonic()
                if self._last_turn >= self._review_at:
                    self._review()
                self._take_turn()
                soonest = min(self._review_at, self._agenda[0][0] if self._agenda else math.inf)
                for network in wakeups.wait(0 if self._newcomers else max(soonest - time.monotonic(), 0)):
                    if network in self._tenants:
                        self._schedule(network, 0)
                    else:
                        self._review_at = min(self._review_at, self._earliest_review)
        for tenant in self._tenants.values():
            tenant.hand_over()
        renewing.join()
        with contextlib.suppress(StoreError):
            registry.end_leases(self._store, self._name)
        _log.info("the worker has stopped", extra={"worker": self._name})

    def _take_turn(self) -> None:
        if self._newcomers and (newcomer := self._newcomers.pop()) in self._tenants:
            self._schedule(newcomer, 0)
        while self._agenda and self._agenda[0][0] <= time.monotonic():
            due, network = heapq.heappop(self._agenda)
            if self._due.get(network) == due:
                del self._due[network]
                self._schedule(network, self._tenants[network].turn())
                return

    def _schedule(self, network: str, when: float) -> None:
        """Never before now, so that a busy network goes to the back of the line."""
        now = time.monotonic()
        look_s = max(_POLL_S * len(self._tenants), _MIN_POLL_S) if self._wakeups.refused else _LOOK_S
        when = min(max(when, now), now + min(look_s, _LOOK_S))
        if when < self._due.get(network, math.inf):
            self._due[network] = when
            heapq.heappush(self._agenda, (when, network))

    def _review(self) -> None:
        started = time.thread_time()
        with contextlib.suppress(StoreError):
            members = registry.network_names(self._store), registry.live_workers(self._store)
            if members != self._members:
                self._members = members
                self._follow({network for network, owner in assign(*members).items() if owner == self._name})
        # With thousands of networks a review is slow; it may take a twentieth of the time.
        self._earliest_review = time.monotonic() + min(20 * (time.thread_time() - started), 2 * _REVIEW_S)
        self._review_at = max(self._earliest_review, time.monotonic() + _REVIEW_S)

    def _follow(self, mine: set[str]) -> None:
        for network in self._tenants.keys() - mine:
            self._tenants.pop(network).hand_over()
            self._due.pop(network, None)
        for network in mine - self._tenants.keys():
            self._tenants[network] = Tenant(self._store, self._config, network, self._name)
            self._newcomers.append(network)

    def _keep_lease(self) -> None:
        while not self._stopping.wait(_RENEW_S):
            if not self.stuck:
                self._renew()

    def _renew(self) -> None:
        try:
            registry.renew_lease(self._store, self._name)
            self._renewed = time.monotonic()
        except StoreError as error:
            _log.warning("the lease could not be renewed", extra={"cause": str(error)})
