"""SAPIENT (BSI Flex 335 v2.0) over TCP: each message follows its length, in four little-endian bytes."""

import socket
import time
from contextlib import suppress
from typing import Any, Self

from google.protobuf.message import DecodeError
from google.protobuf.timestamp_pb2 import Timestamp
from sapient_msg.bsi_flex_335_v2_0.sapient_message_pb2 import SapientMessage

from crossfix.errors import InputError
from crossfix_service.feeds.bridge import TIMEOUT_S, Outage
from crossfix_service.feeds.transport.addresses import Address

MAX_FRAME_BYTES = 2**20

_LENGTH_BYTES = 4
_MAX_ERRORS = 100
# With these, a peer that has lost its power is noticed within about a minute and a half.
_KEEP_ALIVE = {"TCP_KEEPIDLE": 60, "TCP_KEEPINTVL": 10, "TCP_KEEPCNT": 3}


class FrameTooLong(Outage):
    """Nothing after it can be trusted to begin a frame, so the connection must end."""


def decoded(frame: bytes) -> SapientMessage:
    try:
        return SapientMessage.FromString(frame)
    except (DecodeError, UnicodeDecodeError) as error:
        raise InputError("a frame is not a SAPIENT message of BSI Flex 335 v2.0") from error


def message_from(node_id: str, *, at: float | None = None, **content: Any) -> SapientMessage:
    timestamp = Timestamp()
    timestamp.FromMicroseconds(round((time.time() if at is None else at) * 1e6))
    return SapientMessage(timestamp=timestamp, node_id=node_id, **content)


class SapientLink:
    """One connection, for one thread."""

    def __init__(self, stream: socket.socket) -> None:
        stream.settimeout(TIMEOUT_S)
        stream.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for name, value in _KEEP_ALIVE.items():
            if hasattr(socket, name):
                stream.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
        self._stream, self._buffer = stream, bytearray()
        self._errors = 0

    @classmethod
    def to(cls, address: Address) -> Self:
        return cls(socket.create_connection((address.host, address.port), timeout=TIMEOUT_S))

    @property
    def is_within_frame(self) -> bool:
        return bool(self._buffer)

    def receive(self, *, wait_s: float) -> list[bytes]:
        """The frames that have come, if any. At the connection's end it raises `OSError`."""
        self._next_length()
        self._stream.settimeout(wait_s)
        try:
            if not (data := self._stream.recv(2**16)):
                raise ConnectionError("it closed the connection")
        except (TimeoutError, BlockingIOError):
            return []
        finally:
            self._stream.settimeout(TIMEOUT_S)
        self._buffer += data
        frames = []
        # The frames before one that is too long are still given; the next call raises.
        with suppress(FrameTooLong):
            while len(self._buffer) >= (end := _LENGTH_BYTES + self._next_length()):
                frames.append(bytes(self._buffer[_LENGTH_BYTES:end]))
                del self._buffer[:end]
        return frames

    def send(self, message: SapientMessage) -> None:
        body = message.SerializeToString()
        self._stream.sendall(len(body).to_bytes(_LENGTH_BYTES, "little") + body)

    def answer(self, message: SapientMessage) -> None:
        """A sender that has hung up, or that never reads, must not lose the frames that it has sent."""
        self._errors += message.HasField("error")
        if self._errors <= _MAX_ERRORS or not message.HasField("error"):
            with suppress(ConnectionError):
                self.send(message)

    def close(self) -> None:
        self._stream.close()

    def _next_length(self) -> int:
        length = int.from_bytes(self._buffer[:_LENGTH_BYTES], "little")
        if length > MAX_FRAME_BYTES:
            raise FrameTooLong(f"a frame is over {MAX_FRAME_BYTES >> 20} MiB, or is not SAPIENT's protobuf")
        return length
