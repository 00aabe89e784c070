"""A network's failures stay its own."""

import logging
import time

from crossfix_service.process.config import Config
from crossfix_service.store import registry
from crossfix_service.store.claims import Claim
from crossfix_service.store.connection import Store
from crossfix_service.store.errors import Fenced, NotFound, StoreError
from crossfix_service.worker.fusion import EngineFailure, Fusion

_log = logging.getLogger(__name__)

_AFTER_STORE_ERROR_S = 0.25
_AFTER_FENCE_S = 1.5
_AFTER_HALT_S = 10.0


class Tenant:
    """Claims a network and fuses it. After any failure it drops the engine and recovers from the store."""

    def __init__(self, store: Store, config: Config, network: str, worker: str) -> None:
        self._store, self._config, self._network, self._worker = store, config, network, worker
        self._claim: Claim | None = None
        self._fusion: Fusion | None = None
        self._resting_until = 0.0
        self._suspects: set[int] = set()
        self._skips: dict[int, str] = {}

    def turn(self) -> float:
        """Returns when the next turn is due, by `time.monotonic`."""
        if time.monotonic() < self._resting_until:
            return self._resting_until
        try:
            return self._contained_turn()
        except StoreError:
            return self._rest(_AFTER_STORE_ERROR_S)

    def hand_over(self) -> None:
        try:
            if self._fusion:
                self._fusion.hand_over()
        except (Fenced, StoreError):
            pass  # the next worker repeats what was not committed
        except Exception:
            _log.exception("no checkpoint could be left", extra={"network": self._network})

    def _contained_turn(self) -> float:
        try:
            return (self._fusion or self._recover()).turn()
        except StoreError:
            raise
        except NotFound:
            registry.unlist_network(self._store, self._network)
            return self._rest(_AFTER_STORE_ERROR_S)
        except Fenced:
            _log.info("lost a network", extra={"network": self._network})
            self._suspects, self._skips = set(), {}
            # Long enough to learn whether it now falls to another worker.
            return self._rest(_AFTER_FENCE_S if self._claim and self._claim.has_rival() else 0)
        except EngineFailure as failure:
            _log.exception("the engine failed", extra={"network": self._network, "entries": failure.numbers})
            self._suspects.update(failure.numbers)
            if len(failure.numbers) == 1:
                self._skips[failure.numbers[0]] = (
                    f"the engine failed on one step, which was left out: {failure}"
                )
            return self._rest(0)
        except Exception as error:
            _log.exception("a network has halted", extra={"network": self._network})
            if self._claim:
                self._claim.halt(f"{type(error).__name__}: {error}")
            return self._rest(_AFTER_HALT_S)

    def _recover(self) -> Fusion:
        self._claim = claim = Claim(self._store, self._config, self._network, self._worker)
        self._suspects = {number for number in self._suspects if number > claim.checkpoint}
        self._skips = {number: why for number, why in self._skips.items() if number > claim.checkpoint}
        max_replay_bytes = self._config.keep_reports_mb * 2**20 / 4
        self._fusion = Fusion(
            claim, max_replay_bytes=max_replay_bytes, suspects=self._suspects, skips=self._skips
        )
        _log.info(
            "took a network", extra={"network": self._network, "replays": claim.cursor - claim.checkpoint}
        )
        return self._fusion

    def _rest(self, seconds: float) -> float:
        self._claim = self._fusion = None
        self._resting_until = time.monotonic() + seconds
        return self._resting_until
