"""`/healthz`, `/readyz` and `/metrics` of a worker that runs alone. They tell of the process, not of data."""

import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from crossfix_service.worker.loop import Worker


def serve_probes(worker: Worker, listener: socket.socket) -> None:
    class Probes(BaseHTTPRequestHandler):
        timeout = 5

        def do_GET(self) -> None:
            sound = {"/healthz": not worker.stuck, "/readyz": worker.ready, "/metrics": True}.get(self.path)
            body = generate_latest() if self.path == "/metrics" else b""
            self.send_response(404 if sound is None else 200 if sound else 503)
            self.send_header("Content-Type", CONTENT_TYPE_LATEST)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            if self.command == "GET":
                self.wfile.write(body)

        do_HEAD = do_GET

        def log_message(self, format: str, *args: object) -> None:
            """Probes come every few seconds."""

    server = ThreadingHTTPServer(listener.getsockname()[:2], Probes, bind_and_activate=False)
    server.socket.close()
    server.socket = listener
    threading.Thread(target=server.serve_forever, daemon=True).start()
