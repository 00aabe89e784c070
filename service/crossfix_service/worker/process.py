"""The worker of `--role all` has its own process, so that fusion and requests do not share a GIL."""

import contextlib
import json
import logging
import os
import secrets
import socket
import subprocess
import sys
from typing import IO

from crossfix_service.process.config import Config

_log = logging.getLogger(__name__)

_STOP_WAIT_S = 10


def new_worker_name() -> str:
    return f"{socket.gethostname()}-{os.getpid()}-{secrets.token_hex(3)}"


def spawn(module: str, *, stdout: IO[bytes] | None = None) -> subprocess.Popen[bytes]:
    """It takes its orders from a pipe, which keeps a password off its command line."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module],
        stdin=subprocess.PIPE,
        stdout=stdout,
        bufsize=0,
        env={"OPENBLAS_NUM_THREADS": "1", **os.environ},  # the matrices are small: more would only spin
        start_new_session=True,
    )


class WorkerProcess:
    """It starts loading at once, and working when it is told where the store is."""

    def __init__(self, config: Config) -> None:
        self.name = new_worker_name()
        self._config = config
        self._store_url: str | None = None
        self._spawn()

    def work_on(self, store_url: str) -> None:
        self._store_url = store_url
        orders = {"name": self.name, "store": store_url, "config": self._config.model_dump(mode="json")}
        assert self._process.stdin
        with contextlib.suppress(BrokenPipeError):
            self._process.stdin.write(f"{json.dumps(orders)}\n".encode())

    def revive(self) -> None:
        if self._store_url and self._process.poll() is not None:
            _log.error(
                "the worker died, and is being started again", extra={"status": self._process.returncode}
            )
            self.stop()
            self._spawn()
            self.work_on(self._store_url)

    def stop(self) -> None:
        assert self._process.stdin
        self._process.stdin.close()
        try:
            self._process.wait(_STOP_WAIT_S if self._store_url else 0)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def _spawn(self) -> None:
        self._process = spawn("crossfix_service.worker")
