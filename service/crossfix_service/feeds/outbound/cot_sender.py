"""Sending a network's tracks to a TAK address."""

import socket
import time
from urllib.parse import urlsplit

from crossfix.errors import InputError
from crossfix_service.client import Client, ServiceError
from crossfix_service.feeds.outbound.cot import DECLARATION, cot_event, is_for_operators
from crossfix_service.files.options import Notify

_TIMEOUT_S = 5.0


class CotSender:
    """To `udp://HOST:PORT`, an event a datagram, or `tcp://HOST:PORT`, as one stream."""

    def __init__(self, client: Client, network: str, *, to: str, cot_type: str, notify: Notify) -> None:
        try:
            address = urlsplit(to)
            if address.scheme not in ("udp", "tcp") or not address.hostname or not address.port:
                raise ValueError
        except ValueError as error:
            raise InputError(f"--to: give udp://HOST:PORT or tcp://HOST:PORT, not {to!r}") from error
        self._to, self._address, self._is_stream = (
            to,
            (address.hostname, address.port),
            address.scheme == "tcp",
        )
        self._client, self._network, self._cot_type, self._notify = client, network, cot_type, notify
        self._socket: socket.socket | None = None
        self._sent: set[str] = set()
        self._warned_of_age = False

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        # Whoever listens next has seen none of them.
        self._socket, self._sent = None, set()

    def send_changes(self) -> int:
        """Send the tracks that have changed since the last call, and return how many."""
        settings = self._client.network(self._network)
        if settings.frame == "local":
            raise InputError(f"network {self._network!r} is local, and Cursor-on-Target needs latitudes")
        tracks = list(filter(is_for_operators, self._client.tracks(self._network)["tracks"]))
        stale_s = settings.track_timeout_s
        if tracks and not self._warned_of_age and max(t["time"] for t in tracks) + stale_s < time.time():
            self._notify("By this machine's clock the tracks are already stale, so TAK may not show them")
            self._warned_of_age = True
        events = [
            cot_event(t, network=self._network, stale_s=stale_s, cot_type=self._cot_type) for t in tracks
        ]
        changed = [event for event in events if event not in self._sent]
        try:
            self._socket = self._socket or self._connect()
            for event in changed:
                self._socket.sendall((DECLARATION + event).encode())
        except OSError as error:
            self.close()
            raise ServiceError(f"cannot send to {self._to} ({error.strerror or error})") from error
        self._sent = set(events)
        return len(changed)

    def run(self, *, interval_s: float) -> None:
        """Until interrupted. It outlasts the loss of the node or of the listener."""
        failing = False
        while True:
            try:
                self.send_changes()
            except ServiceError as error:
                if error.status in (401, 403, 404, 422):
                    raise
                if not failing:
                    self._notify(f"{error}; trying again")
                failing = True
            else:
                if failing:
                    self._notify(f"Sending to {self._to} again")
                failing = False
            time.sleep(interval_s)

    def _connect(self) -> socket.socket:
        if self._is_stream:
            return socket.create_connection(self._address, timeout=_TIMEOUT_S)
        family, kind, _, _, address = socket.getaddrinfo(*self._address, type=socket.SOCK_DGRAM)[0]
        datagrams = socket.socket(family, kind)
        try:
            datagrams.connect(address)
        except OSError:
            datagrams.close()
            raise
        return datagrams
