"""A network's failures stay its own."""

import logging
import time

from crossfix_service.process.config import Config
from crossfix_service.store import registry
from crossfix_service.store.claims import Claim
from crossfix_service.store.connection import Store
from crossfix_service.store.errors import Damaged, Fenced, NotFound, StoreError
from crossfix_service.worker.fusion import EngineFailure, Fusion
from crossfix_service.worker.trial import Trial, TrialFailed

_log = logging.getLogger(__name__)

_AFTER_STORE_ERROR_S = 0.25
_AFTER_FENCE_S = 1.5
_AFTER_HALT_S = 10.0
_AFTER_FAILED_TRIAL_S = 60.0
_TRIAL_POLL_S = 0.05


class Tenant:
    """Claims a network and fuses it. After any failure it drops the engine and recovers from the store."""

    def __init__(self, store: Store, config: Config, network: str, worker: str) -> None:
        self._store, self._config, self._network, self._worker = store, config, network, worker
        self._claim: Claim | None = None
        self._fusion: Fusion | None = None
        self._trial: Trial | None = None
        self._resting_until = 0.0
        self._suspects: set[int] = set()
        self._skips: dict[int, str] = {}

    def turn(self) -> float:
        """Returns when the next turn is due, by `time.monotonic`."""
        if time.monotonic() < self._resting_until:
            return self._resting_until
        try:
            return self._contained_turn()
        except Damaged:
            return self._rest(_AFTER_HALT_S)
        except StoreError:
            # A failover may give the numbers of lost entries to others.
            self._suspects, self._skips = set(), {}
            return self._rest(_AFTER_STORE_ERROR_S)

    def hand_over(self) -> None:
        self._end_trial()
        try:
            if self._fusion:
                self._fusion.hand_over()
        except (Fenced, StoreError):
            pass  # the next worker repeats what was not committed
        except Exception:
            _log.exception("no checkpoint could be left", extra={"network": self._network})

    def _contained_turn(self) -> float:
        try:
            if self._fusion and not self._fusion.recovering:
                return self._fusion.turn()
            return self._recovering_turn()
        except Damaged as error:
            return self._halt(error, _AFTER_HALT_S)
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
            return self._halt(
                error, _AFTER_FAILED_TRIAL_S if isinstance(error, TrialFailed) else _AFTER_HALT_S
            )

    def _recovering_turn(self) -> float:
        """Whatever killed the last worker lies in this stretch of the log, so each turn of it is marked."""
        claim = self._claim or self._take()
        if self._trial and not self._trial.has_passed():
            return time.monotonic() + _TRIAL_POLL_S
        self._end_trial()
        claim.mark_recovering(True)
        try:
            self._fusion = self._fusion or Fusion(
                claim,
                max_replay_bytes=self._config.keep_reports_mb * 2**20 / 4,
                suspects=self._suspects,
                skips=self._skips,
            )
            return self._fusion.turn()
        finally:
            claim.mark_recovering(False)

    def _take(self) -> Claim:
        self._claim = claim = Claim(self._store, self._config, self._network, self._worker)
        self._suspects = {number for number in self._suspects if number > claim.checkpoint}
        self._skips = {number: why for number, why in self._skips.items() if number > claim.checkpoint}
        fields = {"network": self._network, "replays": claim.cursor - claim.checkpoint}
        _log.info("took a network", extra=fields)
        if claim.terms.fatal:
            _log.warning("a worker died while recovering this network, so it is tried apart", extra=fields)
            self._trial = Trial(self._store, claim, self._suspects, self._skips)
        return claim

    def _halt(self, error: Exception, seconds: float) -> float:
        _log.exception("a network has halted", extra={"network": self._network})
        if self._claim:
            self._claim.halt(f"{type(error).__name__}: {error}")
        return self._rest(seconds)

    def _end_trial(self) -> None:
        trial, self._trial = self._trial, None
        if trial:
            trial.close()

    def _rest(self, seconds: float) -> float:
        self._end_trial()
        self._claim = self._fusion = None
        self._resting_until = time.monotonic() + seconds
        return self._resting_until
