"""MQTT messages: what they hold, and where they wait."""

import hashlib
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import orjson
from paho.mqtt.client import MQTTMessage

from crossfix.errors import InputError
from crossfix_service.feeds.inbound.intake import MAX_QUEUED
from crossfix_service.feeds.tally import Tally
from crossfix_service.limits import MAX_BATCH_BYTES, MAX_BATCH_REPORTS, MAX_HELD_BYTES

_FORM = 'publish one report, or {"reports": [...]}'


def reports_in(payload: bytes) -> list[Any]:
    """One report, a batch as the API takes it, or a bare list. The node checks the reports themselves."""
    if len(payload) > MAX_BATCH_BYTES:
        raise InputError(f"a message is over {MAX_BATCH_BYTES >> 20} MiB")
    try:
        document = orjson.loads(payload)
    except orjson.JSONDecodeError as error:
        raise InputError(f"a message is not JSON; {_FORM}") from error
    if isinstance(document, dict):
        document = document["reports"] if document.keys() == {"reports"} else [document]
    if not isinstance(document, list):
        raise InputError(f"a message holds no report; {_FORM}")
    if len(document) > MAX_BATCH_REPORTS:
        raise InputError(f"a message holds over {MAX_BATCH_REPORTS:,} reports")
    return document


@dataclass(frozen=True, eq=False, slots=True)
class Message:
    topic: str
    payload: bytes
    mid: int
    qos: int
    digest: str


class Inbox:
    """The messages of one connection, in their order, until they are settled."""

    def __init__(self, skipped: Tally) -> None:
        self.overflowed = False
        """A QoS 1 message found no room. The next connection brings it again, with all that came after it."""
        self._skipped, self._bytes = skipped, 0
        self._messages: list[Message] = []
        self._arrival = threading.Condition()

    def receive(self, message: MQTTMessage) -> None:
        topic, payload = message.topic, bytes(message.payload[: MAX_BATCH_BYTES + 1])
        digest = hashlib.blake2b(topic.encode() + b"\0" + payload, digest_size=8).hexdigest()
        with self._arrival:
            is_full = len(self._messages) >= MAX_QUEUED or self._bytes + len(payload) > MAX_HELD_BYTES
            if message.qos and (is_full or self.overflowed):
                self.overflowed = True
            elif is_full:
                self._skipped.add("too many messages were waiting for the node; publish at QoS 1")
            else:
                self._messages.append(Message(topic, payload, message.mid, message.qos, digest))
                self._bytes += len(payload)
                self._arrival.notify()

    def waiting(self, *, until: Callable[[list[Message]], object] = bool, wait_s: float = 0) -> list[Message]:
        with self._arrival:
            self._arrival.wait_for(lambda: until(self._messages), wait_s)
            return list(self._messages)

    def remove(self, messages: Sequence[Message]) -> None:
        settled = set(messages)
        with self._arrival:
            self._messages = [message for message in self._messages if message not in settled]
            self._bytes -= sum(len(message.payload) for message in messages)
