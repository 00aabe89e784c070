"""Publishing a network's track rows to an MQTT broker."""

import math
from collections.abc import Mapping
from typing import Any

import orjson

from crossfix_service.client import Client
from crossfix_service.feeds.bridge import Bridge
from crossfix_service.feeds.outbound.changes import Changes
from crossfix_service.feeds.transport.mqtt import Broker, Connection
from crossfix_service.in_force import track_timeout_s


class MqttTracks:
    """`root` is PREFIX/NETWORK. A topic holds a track's id, never a label, which is the sender's text."""

    def __init__(self, bridge: Bridge, broker: Broker, *, root: str, client_id: str, retain: bool) -> None:
        self._bridge, self._broker, self._client_id, self._retain = bridge, broker, client_id, retain
        self._topic = f"{root}/tracks"
        self._changes: Changes[Mapping[str, Any]] = Changes()
        self._outbox: dict[str, bytes] = {}
        """The latest payload of each topic, until the broker has it."""
        self._connection: Connection | None = None
        bridge.at_exit.callback(self._close)

    def send_changes(self) -> None:
        rows = {f"{self._topic}/{row['id']}": row for row in self._bridge.ask(Client.tracks)["tracks"]}
        # Should the bridge die, its retained rows must not outlive their tracks.
        life_s = math.ceil(self._timeout_s()) if self._retain else None
        try:
            self._connection = self._connection or Connection(self._broker, f"{self._client_id}-tracks")
            self._connection.check()
            self._changes.tell(rows, changed=self._changed, ended=self._ended)
            refusal = self._connection.publish(list(self._outbox.items()), retain=self._retain, life_s=life_s)
        except Exception:
            self._close()
            self._changes.start_over()
            raise
        if refusal:
            self._bridge.skipped.add(
                f"{self._broker} refuses {self._topic}/ID ({refusal})", len(self._outbox)
            )
        elif self._outbox:
            self._bridge.sent[f"messages to {self._topic}"] += len(self._outbox)
        self._outbox.clear()

    def _timeout_s(self) -> float:
        return track_timeout_s(self._bridge.ask(Client.network), self._bridge.ask(Client.diagnosis))

    def _changed(self, topic: str, row: Mapping[str, Any]) -> None:
        self._outbox[topic] = orjson.dumps(row)

    def _ended(self, topic: str, _: object) -> None:
        if self._retain:
            self._outbox[topic] = b""  # MQTT's way to clear a topic

    def _close(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None
