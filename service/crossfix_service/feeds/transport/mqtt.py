"""One MQTT 5 connection, with acknowledgements left to the caller."""

import socket
import ssl
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from paho.mqtt.client import Client, ConnectFlags, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from crossfix.errors import InputError
from crossfix_service.feeds.bridge import TIMEOUT_S, Outage
from crossfix_service.feeds.transport.addresses import Address
from crossfix_service.feeds.transport.tls import untrusted

SCHEMES = {"mqtt": 1883, "mqtts": 8883}

# How many messages the broker may send ahead of their acknowledgements. Its own queue is often only 1,000,
# so this is what carries a burst, or a node's restart.
_WINDOW = 30_000
_MAX_IN_FLIGHT = 500
_KEEP_ALIVE_S = 30
_FOREVER = 0xFFFFFFFF
_PASSING_REFUSALS = ("Server unavailable", "Server busy", "Quota exceeded", "Connection rate exceeded")


@dataclass(frozen=True)
class Broker:
    address: Address
    tls: ssl.SSLContext | None = None

    def __str__(self) -> str:
        return str(self.address)


def _properties(packet: int, **values: int) -> Properties:
    properties = Properties(packet)  # type: ignore[no-untyped-call]
    for name, value in values.items():
        setattr(properties, name, value)
    return properties


class Connection:
    """It does not reconnect: after an `Outage`, close it and make another.

    With a `session`, the broker keeps the subscriptions and holds their messages between connections.
    `receive` runs on the network's thread.
    """

    def __init__(
        self,
        broker: Broker,
        client_id: str,
        *,
        session: bool = False,
        receive: Callable[[MQTTMessage], None] = lambda _: None,
    ) -> None:
        self.session_was_kept = False
        self._broker, self._receive, self._can_retain = broker, receive, True
        self._received, self._max_in_flight = 0, 1
        self._news = threading.Condition()
        self._greeting: ReasonCode | None = None
        self._answers: dict[int, ReasonCode] = {}
        self._ending: str | None = None
        self._client = client = Client(
            CallbackAPIVersion.VERSION2,
            client_id,
            protocol=MQTTProtocolVersion.MQTTv5,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.max_inflight_messages = 0  # paho takes no notice of the broker's limit, so `publish` does
        client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
        client.on_publish = client.on_subscribe = client.on_unsubscribe = self._on_answer
        client.on_message = self._on_message
        try:
            self._connect(session)
        except BaseException:
            self.close()
            raise

    def check(self) -> None:
        if self._ending:
            raise Outage(f"{self._broker} closed the connection ({self._ending})")

    def subscribe(self, topic: str, *, retained: bool) -> str | None:
        """At QoS 1. Returns the broker's reason if it refuses."""
        # Each new subscription would bring a retained message again.
        handling = (
            SubscribeOptions.RETAIN_SEND_ON_SUBSCRIBE if retained else SubscribeOptions.RETAIN_DO_NOT_SEND
        )
        _, mid = self._client.subscribe(topic, options=SubscribeOptions(qos=1, retainHandling=handling))
        return self._refusal([mid])

    def unsubscribe(self, topic: str) -> None:
        self._refusal([self._client.unsubscribe(topic)[1]])

    def publish(
        self, messages: Sequence[tuple[str, bytes]], *, retain: bool, life_s: int | None = None
    ) -> str | None:
        """Return once the broker has all these topics and payloads, with its reason if it refuses any."""
        if retain and not self._can_retain:
            return "it retains no messages"
        expiry = _properties(PacketTypes.PUBLISH, MessageExpiryInterval=life_s) if life_s else None
        in_flight: deque[int] = deque()
        refusal = None
        for topic, payload in messages:
            if len(in_flight) >= self._max_in_flight:
                refusal = self._refusal([in_flight.popleft()]) or refusal
            in_flight.append(self._client.publish(topic, payload, 1, retain, expiry).mid)
        return self._refusal(in_flight) or refusal

    def acknowledge(self, mid: int, qos: int) -> None:
        self._client.ack(mid, qos)

    def close(self) -> None:
        client = self._client
        if self._greeting is not None and not self._ending:
            client.disconnect()  # after the acknowledgements that are on their way
            with self._news:
                self._news.wait_for(lambda: self._ending, 1.0)
        if isinstance(stream := client.socket(), socket.socket):
            with suppress(OSError):
                socket.socket.shutdown(stream, socket.SHUT_RDWR)
        with suppress(AttributeError):  # paho's thread may clear its own handle just before this joins it
            client.loop_stop()
        # paho closes its sockets when it is freed, which these cycles would put off.
        client.on_connect = client.on_disconnect = client.on_message = None
        client.on_publish = client.on_subscribe = client.on_unsubscribe = None

    def _connect(self, session: bool) -> None:
        client, address = self._client, self._broker.address
        if address.username:
            client.username_pw_set(address.username, address.password)
        if self._broker.tls:
            client.tls_set_context(self._broker.tls)
        wishes = _properties(
            PacketTypes.CONNECT, ReceiveMaximum=_WINDOW, SessionExpiryInterval=_FOREVER * session
        )
        try:
            client.connect(
                address.host, address.port, _KEEP_ALIVE_S, clean_start=not session, properties=wishes
            )
        except ssl.SSLCertVerificationError as error:
            raise untrusted(address, error) from error
        if isinstance(stream := client.socket(), socket.socket):
            stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.loop_start()
        with self._news:
            self._news.wait_for(lambda: self._greeting is not None or self._ending, TIMEOUT_S)
        if self._greeting is None:
            hint = "does it want a client certificate?" if self._broker.tls else "does it want mqtts://?"
            raise Outage(f"{address} did not answer as an MQTT broker; {hint}")
        if str(self._greeting) in _PASSING_REFUSALS:
            raise Outage(f"{address} turned the connection away ({self._greeting})")
        if self._greeting.is_failure:
            remedy = "it must speak MQTT 5, and take this --username, --password and --client-id"
            raise InputError(f"{address} refused the connection ({self._greeting}); {remedy}")

    def _refusal(self, mids: Sequence[int | None]) -> str | None:
        refusal = None
        with self._news:
            for mid in mids:
                while mid is None or mid not in self._answers:
                    self.check()
                    received = self._received  # the answer may be behind a long backlog
                    if not self._news.wait(TIMEOUT_S) and self._received == received:
                        raise Outage(f"{self._broker} has stopped answering")
                if (answer := self._answers.pop(mid)).is_failure:
                    refusal = str(answer)
        return refusal

    def _on_connect(
        self, _client: Client, _data: Any, flags: ConnectFlags, reason: ReasonCode, offer: Properties | None
    ) -> None:
        with self._news:
            self.session_was_kept = flags.session_present
            self._can_retain = bool(getattr(offer, "RetainAvailable", True))
            self._max_in_flight = min(getattr(offer, "ReceiveMaximum", _MAX_IN_FLIGHT), _MAX_IN_FLIGHT)
            self._greeting = reason
            self._news.notify_all()

    def _on_disconnect(
        self, _client: Client, _data: Any, _flags: Any, reason: ReasonCode, _more: Any
    ) -> None:
        with self._news:
            self._ending = self._ending or str(reason)
            self._news.notify_all()

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        self._received += 1
        self._receive(message)

    def _on_answer(
        self, _client: Client, _data: Any, mid: int, reason: ReasonCode | list[ReasonCode], _more: Any
    ) -> None:
        with self._news:
            self._answers[mid] = reason[0] if isinstance(reason, list) else reason
            self._news.notify_all()
