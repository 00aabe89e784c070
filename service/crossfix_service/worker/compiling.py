"""A first start compiles the kernels on two cores.

The process that needs a kernel compiles it. A helper meanwhile fills numba's cache: first with the parts
that this process is about to need, and then with the kernels that no network has asked for yet.
"""

import gc
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core import event

from crossfix.engine.warming import warm_up, warm_up_steps
from crossfix_service.worker.process import spawn

_TELL_EVERY = 25


class _Watcher(event.Listener):  # type: ignore[misc]
    """numba tells it of each function that it does not find in its cache."""

    def __init__(self, tell: Callable[[str], None]) -> None:
        self.helper: subprocess.Popen[bytes] | None = None
        self._tell, self._open, self._done = tell, 0, 0

    def on_start(self, _: object) -> None:
        if self.helper is None:
            self._tell("compiling the numerical kernels, which is needed only once")
            self.helper = spawn(__name__)
            threading.Thread(target=self.helper.wait, daemon=True).start()
        self._open += 1
        gc.disable()  # the compiler makes millions of objects, and drops few

    def on_end(self, _: object) -> None:
        self._open, self._done = self._open - 1, self._done + 1
        if self._done % _TELL_EVERY == 0:
            self._tell(f"compiled {self._done} functions")
        if not self._open:
            gc.enable()


@contextmanager
def compiling_on_two_cores(tell: Callable[[str], None]) -> Iterator[None]:
    """Does nothing unless a kernel has to be compiled. `tell` is given the progress."""
    watcher = _Watcher(tell)
    try:
        with event.install_listener("numba:compile", watcher):
            yield
    finally:
        if watcher.helper and watcher.helper.stdin:
            watcher.helper.stdin.close()
            watcher.helper.wait()


def _follow_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    threading.Thread(target=_follow_parent, daemon=True).start()
    warm_up_steps()
    os.nice(10)
    warm_up()
