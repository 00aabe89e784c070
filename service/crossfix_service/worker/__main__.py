"""The worker of `--role all`. Its node writes one line of settings, and closes the pipe to stop it."""

import contextlib
import json
import os
import sys
import threading
import time

from crossfix_service.process.config import Config
from crossfix_service.process.logs import configure_logs
from crossfix_service.store.connection import Store
from crossfix_service.worker.loop import Worker

_GRACE_S = 5.0


def main() -> None:
    line = sys.stdin.readline()
    if not line:
        return
    orders, stopping = json.loads(line), threading.Event()
    config = Config(**orders["config"])
    configure_logs(config)
    with contextlib.closing(Store(orders["store"])) as store:
        worker = Worker(store, config, orders["name"], stopping)
        threading.Thread(target=_follow_node, args=(worker, stopping), daemon=True).start()
        worker.run()


def _follow_node(worker: Worker, stopping: threading.Event) -> None:
    """The pipe also closes if the node is killed, so no worker outlives it, not even one still compiling."""
    os.read(sys.stdin.fileno(), 1)
    grace_s = _GRACE_S if worker.ready else 0
    stopping.set()
    time.sleep(grace_s)
    os._exit(0)


main()
