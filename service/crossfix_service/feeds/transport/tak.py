"""The ways to a TAK server or device."""

import socket
import ssl
import time
from contextlib import suppress

from crossfix_service.feeds.bridge import TIMEOUT_S
from crossfix_service.feeds.transport.addresses import Address
from crossfix_service.feeds.transport.tls import untrusted

SCHEMES = {"udp": None, "tcp": None, "tls": None}

_LINGER_S = 1.0


class TakLink:
    """A datagram for each event, one stream of them, or a connection for each, which an ATAK device needs."""

    def __init__(
        self, address: Address, *, tls: ssl.SSLContext | None, server_name: str | None, per_event: bool
    ) -> None:
        self.address = address
        self._tls, self._server_name, self._per_event = tls, server_name or address.host, per_event
        self._socket: socket.socket | None = None

    def check(self) -> None:
        """Connect, or raise if the connection has ended. What a server relays to us is dropped."""
        if self._per_event:
            return
        self._socket = self._socket or self._connect()
        if self.address.scheme != "udp" and not _discard_input(self._socket, wait_s=0):
            raise ConnectionError("it closed the connection")

    def send(self, event: bytes) -> None:
        self._socket = self._socket or self._connect()
        self._socket.sendall(event)
        if self._per_event:
            self.finish()

    def finish(self) -> None:
        """Close, without losing what was sent: closing on unread input would reset the connection."""
        try:
            if self._socket and self.address.scheme != "udp" and (self._tls or not self._per_event):
                # Not SSLSocket's own, which stops decrypting: TLS 1.3 refuses a certificate only now.
                with suppress(OSError):
                    socket.socket.shutdown(self._socket, socket.SHUT_WR)
                _discard_input(self._socket, wait_s=TIMEOUT_S if self._tls else _LINGER_S)
        finally:
            self.close()

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None

    def _connect(self) -> socket.socket:
        target = self.address.host, self.address.port
        if self.address.scheme == "udp":
            return _datagrams_to(target)
        stream = socket.create_connection(target, timeout=TIMEOUT_S)
        try:
            return self._tls.wrap_socket(stream, server_hostname=self._server_name) if self._tls else stream
        except ssl.SSLCertVerificationError as error:
            raise untrusted(self.address, error) from error


def _datagrams_to(target: tuple[str, int]) -> socket.socket:
    family, kind, _, _, address = socket.getaddrinfo(*target, type=socket.SOCK_DGRAM)[0]
    datagrams = socket.socket(family, kind)
    try:
        datagrams.connect(address)
    except OSError:
        datagrams.close()
        raise
    return datagrams


def _discard_input(stream: socket.socket, *, wait_s: float) -> bool:
    """False at the stream's end."""
    deadline = time.monotonic() + max(wait_s, _LINGER_S)
    stream.settimeout(wait_s)
    try:
        while time.monotonic() < deadline:
            if not stream.recv(2**16):
                return False
    except (BlockingIOError, TimeoutError, ssl.SSLWantReadError):
        pass
    except ssl.SSLError as error:
        if not (wait_s and "ALERT_DECODE_ERROR" in str(error)):  # OpenSSL's answer to our half-close
            raise
    finally:
        stream.settimeout(TIMEOUT_S)
    return True
