"""Many senders that each post one report and wait for its 202."""

import contextlib
import selectors
import socket
import time
import uuid

import httpx

from benchmarks.processes import NodeProcess
from benchmarks.speed.scenes import bodies, plain_settings
from crossfix.recording import Recording

_REQUEST = (
    b"POST /v1/networks/senders/reports HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Type: application/json\r\n"
    b"Idempotency-Key: %b\r\nContent-Length: %d\r\n\r\n%b"
)


def single_reports(node: NodeProcess, scene: Recording, *, senders: int) -> float:
    """Reports a second, until the flush answers. On bare sockets, since the load shares the node's cores."""
    requests = [_REQUEST % (uuid.uuid4().hex.encode(), len(body), body) for body in bodies(scene.reports, 1)]
    unsent, address = iter(requests), ("127.0.0.1", httpx.URL(node.url).port)
    with contextlib.ExitStack() as stack, node.client() as client, selectors.DefaultSelector() as waiting:
        client.put_network("senders", plain_settings(scene))
        client.flush("senders")
        lines = [stack.enter_context(socket.create_connection(address)) for _ in range(senders)]
        started = time.perf_counter()
        for line in lines:
            line.sendall(next(unsent))
            waiting.register(line, selectors.EVENT_READ, (line, bytearray()))
        while waiting.get_map():
            for key, _ in waiting.select():
                line, answer = key.data
                part = line.recv(4096)
                assert part, "the node closed a connection"
                answer += part
                if answer.endswith(b"}"):
                    assert answer.startswith(b"HTTP/1.1 202"), answer
                    answer.clear()
                    line.sendall(request) if (request := next(unsent, None)) else waiting.unregister(line)
        status = client.flush("senders")
        rate = len(requests) / (time.perf_counter() - started)
        assert status["processed"] == len(requests), status
        client.delete_network("senders")
    return rate
