"""A fresh node to measure, a lean way to talk to it, and its processes' time and memory."""

import contextlib
import http.client
import tempfile
import threading
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil

from benchmarks.processes import NodeProcess

MB = 2**20


@contextlib.contextmanager
def fresh_node(**options: Any) -> Iterator[NodeProcess]:
    """Its data is under `build/`: the folder for temporary files may be in memory, where syncs are free."""
    Path("build").mkdir(exist_ok=True)
    with (
        tempfile.TemporaryDirectory(dir="build") as folder,
        NodeProcess(Path(folder).resolve(), **options) as node,
    ):
        yield node


class Line:
    """One kept-alive connection. The load shares the node's cores, so it must cost little."""

    def __init__(self, node: NodeProcess) -> None:
        self._connection = http.client.HTTPConnection(node.url.removeprefix("http://"))

    def close(self) -> None:
        self._connection.close()

    def post(self, network: str, body: bytes) -> None:
        headers = {"Content-Type": "application/json", "Idempotency-Key": uuid.uuid4().hex}
        while True:
            self._connection.request("POST", f"/v1/networks/{network}/reports", body, headers)
            response = self._connection.getresponse()
            answer = response.read()
            if response.status != 429:
                assert response.status == 202, answer
                return
            threading.Event().wait(0.05)

    def tracks(self, network: str, etag: str) -> tuple[str, bytes]:
        """The body is empty if nothing has changed."""
        self._connection.request("GET", f"/v1/networks/{network}/tracks", headers={"If-None-Match": etag})
        response = self._connection.getresponse()
        assert response.status in (200, 304)
        return response.headers["ETag"], response.read()


class Meter:
    def __init__(self, node: NodeProcess) -> None:
        self._parts = {
            "API": psutil.Process(node.process.pid),
            "worker": node.worker(),
            "store": node.store(),
        }

    def cpu_s(self) -> dict[str, float]:
        return {name: sum(process.cpu_times()[:4]) for name, process in self._parts.items()}

    def cpu_since(self, before: dict[str, float]) -> dict[str, float]:
        return {name: seconds - before[name] for name, seconds in self.cpu_s().items()}

    def memory_mb(self) -> dict[str, float]:
        return {name: process.memory_info().rss / MB for name, process in self._parts.items()}

    @contextlib.contextmanager
    def peak_memory_mb(self) -> Iterator[dict[str, float]]:
        """Each process's own peak, sampled every 20 ms."""
        peaks, done = self.memory_mb(), threading.Event()

        def sample() -> None:
            while not done.wait(0.02):
                peaks.update({name: max(peaks[name], size) for name, size in self.memory_mb().items()})

        sampler = threading.Thread(target=sample)
        sampler.start()
        try:
            yield peaks
        finally:
            done.set()
            sampler.join()
