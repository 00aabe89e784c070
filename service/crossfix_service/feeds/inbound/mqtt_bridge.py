"""Reports from an MQTT broker, each stored exactly once.

A message is acknowledged only after the node's 202, so none is lost. But a bridge that dies between the two
is sent it again. So before each batch the bridge leaves a journal with the broker, as a retained message.
The next connection posts the messages that it lists under the same idempotency key, which the node knows.
"""

import itertools
import queue
import uuid
from contextlib import closing, suppress
from typing import Annotated, Any
from urllib.parse import quote

import msgspec

from crossfix.errors import InputError
from crossfix_service.feeds.bridge import TIMEOUT_S, Bridge
from crossfix_service.feeds.inbound.intake import Intake
from crossfix_service.feeds.inbound.mqtt import Inbox, Message, reports_in
from crossfix_service.feeds.inbound.recent import Recent
from crossfix_service.feeds.transport.mqtt import Broker, Connection

_BATCH_MESSAGES = 2000
_BATCH_BYTES = 2**20
_POLL_S = 0.2
_RETAINED_WAIT_S = 1.0


class _Journal(msgspec.Struct):
    """The latest batch: the digests of its QoS 1 messages and, until the node has it, its idempotency key."""

    key: Annotated[str, msgspec.Meta(pattern=r"\A[0-9a-f]{0,32}\Z")] = ""
    digests: list[str] = []


class MqttReports:
    """`root` is PREFIX/NETWORK."""

    def __init__(self, bridge: Bridge, intake: Intake, broker: Broker, *, root: str, client_id: str) -> None:
        self._bridge, self._intake, self._broker, self._client_id = bridge, intake, broker, client_id
        self._topic, self._journal_topic = f"{root}/reports/#", f"{root}/journal/{quote(client_id, safe='')}"
        self._connection: Connection | None = None
        self._inbox, self._posted = Inbox(bridge.skipped), Recent()
        self._journal, self._is_resuming = _Journal(), False
        self._has_subscribed = self._warned_of_journal = False
        bridge.at_exit.callback(self._finish)

    def step(self) -> None:
        try:
            connection = self._connection or self._connect()
            connection.check()
            if waiting := self._inbox.waiting(wait_s=_POLL_S):
                self._settle(connection, waiting)
            elif self._inbox.overflowed:
                self._close()
            elif self._journal.digests and not self._is_resuming:
                # Else the next run would take these messages, were they published again, for stored.
                self._write_journal(connection, _Journal())
        except Exception:
            self._close()
            raise

    def _connect(self) -> Connection:
        inbox = Inbox(self._bridge.skipped)
        connection = Connection(self._broker, self._client_id, session=True, receive=inbox.receive)
        self._connection, earlier, self._inbox = connection, self._inbox, inbox
        kept = connection.session_was_kept
        if self._has_subscribed and not kept:
            self._bridge.notify(f"{self._broker} has lost this bridge's session, and what it held for it")
        # What the broker will not send again exists only here.
        orphans = [message for message in earlier.waiting() if not (kept and message.qos)]
        while batch := _batch(orphans):
            self._post(batch, key=None)
            del orphans[: len(batch)]
        if refusal := connection.subscribe(self._topic, retained=False):
            raise InputError(f"{self._broker} refuses a subscription to {self._topic} ({refusal})")
        self._journal = self._read_journal() if kept else _Journal()
        self._is_resuming = True
        if not self._has_subscribed:
            self._bridge.notify(f"Subscribed to {self._topic} at {self._broker}")
            self._has_subscribed = True
        return connection

    def _settle(self, connection: Connection, waiting: list[Message]) -> None:
        if not (batch := self._unfinished()):
            batch = _batch(waiting)
            digests = list(dict.fromkeys(message.digest for message in batch if message.qos))
            self._write_journal(connection, _Journal(uuid.uuid4().hex, digests))
        if self._journal.key:
            self._post(batch, key=self._journal.key)
            # With some acknowledged, the rest would be another batch, and be refused under this key.
            self._write_journal(connection, _Journal(digests=self._journal.digests))
        else:
            self._bridge.skipped.add("the node already had them before this connection", len(batch))
        self._is_resuming = False
        for message in batch:
            connection.acknowledge(message.mid, message.qos)
        self._inbox.remove(batch)

    def _unfinished(self) -> list[Message]:
        """What is left of the journal's batch. A broker sends it first, and in its order."""
        if not (self._is_resuming and self._journal.digests):
            return []
        listed = set(self._journal.digests)

        def has_come(waiting: list[Message]) -> bool:
            newest = next((message.digest for message in reversed(waiting) if message.qos), None)
            return newest not in listed or newest == self._journal.digests[-1]

        resent = [message for message in self._inbox.waiting(until=has_come, wait_s=TIMEOUT_S) if message.qos]
        return list(itertools.takewhile(lambda message: message.digest in listed, resent))

    def _post(self, batch: list[Message], *, key: str | None) -> None:
        fresh: dict[str, list[Any]] = {}
        for message in batch:
            try:
                if message.digest in self._posted or message.digest in fresh:
                    raise InputError("repeated")
                fresh[message.digest] = reports_in(message.payload)
            except InputError as error:
                self._bridge.skipped.add(f"{error} (on {message.topic})")
        stored = set(map(id, self._intake.post(list(itertools.chain(*fresh.values())), key=key)))
        for digest, reports in fresh.items():
            # A message that was refused may be sent again, once its sensor has been added.
            if not stored.isdisjoint(map(id, reports)):
                self._posted.add(digest)

    def _write_journal(self, connection: Connection, journal: _Journal) -> None:
        earlier, self._journal = self._journal, journal
        if not (journal.digests or earlier.digests):
            return  # QoS 0 messages never come again
        # It follows the last batch's acknowledgements on one connection, so it never replaces a needed one.
        refusal = connection.publish([(self._journal_topic, msgspec.json.encode(journal))], retain=True)
        if refusal and not self._warned_of_journal:
            self._bridge.notify(
                f"{self._broker} refuses {self._journal_topic} ({refusal}), so if this bridge is killed, "
                "its last batch may count twice"
            )
            self._warned_of_journal = True

    def _read_journal(self) -> _Journal:
        """On a connection of its own: in the session it would queue behind the backlog, or find no room."""
        found: queue.SimpleQueue[bytes | bytearray] = queue.SimpleQueue()
        reader = Connection(
            self._broker, f"{self._client_id}-journal", receive=lambda message: found.put(message.payload)
        )
        with closing(reader), suppress(queue.Empty, msgspec.DecodeError, UnicodeError):
            reader.subscribe(self._journal_topic, retained=True)
            reader.unsubscribe(self._journal_topic)  # most brokers have sent it by the time they answer this
            return msgspec.json.decode(found.get(timeout=_RETAINED_WAIT_S), type=_Journal)
        return _Journal()

    def _close(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None

    def _finish(self) -> None:
        self._close()
        if lost := sum(not message.qos for message in self._inbox.waiting()):
            self._bridge.skipped.add("the bridge stopped before it had posted these QoS 0 messages", lost)


def _batch(waiting: list[Message]) -> list[Message]:
    """The first message, and as many more as are sure to fit in one request."""
    sizes = itertools.accumulate(len(message.payload) for message in waiting[:_BATCH_MESSAGES])
    return waiting[: max(1, sum(size <= _BATCH_BYTES for size in sizes))]
