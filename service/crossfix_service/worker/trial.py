"""A recovery tried out in a process of its own, which writes nothing.

A kernel that crashes takes its whole process along. So a network in whose recovery a worker has died is
tried here first. Only a crash that recurs here costs a batch: a worker that was merely killed costs none.
"""

import json
import os
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Collection
from contextlib import closing, suppress
from dataclasses import asdict

from crossfix.results import Snapshot
from crossfix_service.process.config import Config
from crossfix_service.store.claims import Claim, Progress, Terms
from crossfix_service.store.connection import Store
from crossfix_service.store.errors import Fenced, StoreError
from crossfix_service.worker.fusion import EngineFailure, Fusion
from crossfix_service.worker.process import spawn

_CRASHES = {-getattr(signal, f"SIG{name}", 0) for name in ("SEGV", "BUS", "ILL", "FPE", "ABRT", "TRAP")} - {0}
_INTERRUPTED = 75
_MAX_STEP_S = 600.0


class TrialFailed(Exception):
    """It died or hung, and not on a step that could be left out."""


class Trial:
    def __init__(self, store: Store, claim: Claim, suspects: Collection[int], skips: dict[int, str]) -> None:
        self._steps = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = spawn(__name__, stdout=self._steps)
        orders = {
            "store": store.url,
            "network": claim.network,
            "terms": asdict(claim.terms),
            "suspects": list(suspects),
            "skips": list(skips),
        }
        assert self._process.stdin
        with suppress(BrokenPipeError):
            self._process.stdin.write(f"{json.dumps(orders)}\n".encode())

    def has_passed(self) -> bool:
        """False while it runs. If it has failed, that is raised."""
        status = self._process.poll()
        if status is None:
            if time.time() - os.fstat(self._steps.fileno()).st_mtime > _MAX_STEP_S:
                raise TrialFailed(f"one step of its recovery has taken over {_MAX_STEP_S:g} s")
            return False
        if status == 0:
            return True
        if status == _INTERRUPTED:
            raise StoreError("the trial lost the store")
        self._steps.seek(0)
        *_, last = [b"[]", *self._steps.read().splitlines()]
        cause = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        if status in _CRASHES and (numbers := json.loads(last)):
            raise EngineFailure(numbers, f"its process crashed ({cause})")
        raise TrialFailed(f"its recovery ends the process ({cause})")

    def close(self) -> None:
        assert self._process.stdin
        self._process.kill()
        self._process.wait()
        self._process.stdin.close()
        self._steps.close()


class _ReadingAlong(Claim):
    def tick(self, head: int) -> None:
        pass

    def commit(self, cursor: int, progress: Progress, snapshot: Snapshot, state: bytes | None) -> None:
        self.cursor = cursor
        if state:
            self.checkpoint = cursor


def _main() -> None:
    orders = json.loads(sys.stdin.readline())
    threading.Thread(target=_follow_worker, daemon=True).start()
    with closing(Store(orders["store"])) as store:
        claim = _ReadingAlong(
            store, Config.model_construct(), orders["network"], "", Terms(**orders["terms"])
        )
        try:
            fusion = Fusion(
                claim,
                max_replay_bytes=float("inf"),
                suspects=set(orders["suspects"]),
                skips=dict.fromkeys(orders["skips"], "left out"),
                on_step=lambda numbers: print(numbers, flush=True),
            )
            while fusion.recovering:
                time.sleep(min(max(fusion.turn() - time.monotonic(), 0), 0.1))
        except (StoreError, Fenced):
            sys.exit(_INTERRUPTED)
        except Exception:
            return  # The worker will meet it too, and outlive it.


def _follow_worker() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(_INTERRUPTED)


if __name__ == "__main__":
    _main()
