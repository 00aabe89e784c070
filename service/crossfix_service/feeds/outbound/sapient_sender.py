"""The connections that a SAPIENT fusion node opens itself: to its parent, or to a middleware."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from sapient_msg.bsi_flex_335_v2_0.task_ack_pb2 import TaskAck

from crossfix.errors import InputError
from crossfix_service.client import Client
from crossfix_service.feeds.bridge import TIMEOUT_S, Bridge, Outage
from crossfix_service.feeds.outbound.changes import Changes, is_for_operators
from crossfix_service.feeds.outbound.sapient import (
    STATUS_INTERVAL_S,
    detection_report,
    registration,
    status_report,
)
from crossfix_service.feeds.transport.addresses import Address
from crossfix_service.feeds.transport.sapient import SapientLink, decoded, message_from

Track = Mapping[str, Any]

_POLL_S = 0.05


class Tracks:
    """The network's tracks, polled apart from the connections, which go on while the node is away."""

    def __init__(self, bridge: Bridge) -> None:
        self.latest: dict[str, Track] = {}
        self._bridge = bridge

    def poll(self) -> None:
        rows = self._bridge.ask(Client.tracks)["tracks"]
        if rows and "lat" not in rows[0]:
            raise InputError(f"network {self._bridge.network!r} is local, and SAPIENT needs latitudes")
        self.latest = {row["id"]: row for row in rows if is_for_operators(row)}


class Peer:
    """Sends tracks as detections, and hands what comes back to `take`. A middleware wants no registration."""

    def __init__(
        self,
        bridge: Bridge,
        address: Address,
        tracks: Tracks,
        *,
        node_id: str,
        take: Callable[[SapientLink, Sequence[bytes]], object],
    ) -> None:
        self._bridge, self._address, self._tracks = bridge, address, tracks
        self._node_id, self._take = node_id, take
        self._link: SapientLink | None = None
        self._changes: Changes[Track] = Changes()
        self._told: object = None
        bridge.at_exit.callback(self._leave)

    def step(self) -> None:
        try:
            if not self._link:
                self._link, self._told = SapientLink.to(self._address), None
                self._greet(self._link)
                self._changes.start_over()
            self._take(self._link, self._link.receive(wait_s=_POLL_S))
            self._speak()
        except (OSError, Outage):
            self._close()
            raise

    def _greet(self, link: SapientLink) -> None:
        self._bridge.notify(f"Connected to {self._address}")

    def _speak(self) -> None:
        if (latest := self._tracks.latest) is not self._told:
            self._changes.tell(
                latest,
                changed=lambda _, track: self._send_track(track, lost=False),
                ended=lambda _, track: self._send_track(track, lost=True),
            )
            self._told = latest

    def _send_track(self, track: Track, *, lost: bool) -> None:
        self._send(
            at=track["time"], detection_report=detection_report(track, node_id=self._node_id, lost=lost)
        )
        self._bridge.sent[f"detections to {self._address}"] += 1

    def _send(self, **content: Any) -> None:
        if self._link:
            self._link.send(message_from(self._node_id, **content))

    def _leave(self) -> None:
        self._close()

    def _close(self) -> None:
        if self._link:
            self._link.close()
        self._link = None


class Child(Peer):
    """Towards a parent it is an edge node: it registers, reports its status, and turns tasks down."""

    def __init__(self, bridge: Bridge, address: Address, tracks: Tracks, *, node_id: str) -> None:
        super().__init__(bridge, address, tracks, node_id=node_id, take=self._hear)
        self._is_accepted, self._status_due = False, 0.0

    def _greet(self, link: SapientLink) -> None:
        self._is_accepted, self._status_due = False, 0.0
        self._send(registration=registration(self._bridge.network))
        deadline = time.monotonic() + TIMEOUT_S
        while not self._is_accepted:
            if time.monotonic() > deadline or self._bridge.stopping.is_set():
                raise Outage(f"{self._address} has not acknowledged the registration")
            self._hear(link, link.receive(wait_s=_POLL_S))
        self._bridge.notify(f"Registered with {self._address} as {self._node_id}")

    def _hear(self, _link: SapientLink, frames: Sequence[bytes]) -> None:
        for frame in frames:
            try:
                message = decoded(frame)
            except InputError as error:
                self._bridge.skipped.add(f"{self._address}: {error}")
                continue
            if message.HasField("registration_ack"):
                if not message.registration_ack.acceptance:
                    reasons = "; ".join(message.registration_ack.ack_response_reason)[:400]
                    raise Outage(f"{self._address} refuses the registration ({reasons})")
                self._is_accepted = True
            elif message.HasField("task"):
                status, reason = TaskAck.TASK_STATUS_REJECTED, "crossfix takes no tasks"
                answer = TaskAck(task_id=message.task.task_id, task_status=status, reason=[reason])
                self._send(destination_id=message.node_id or None, task_ack=answer)
                self._bridge.skipped.add(f"{self._address} sent a task, and {reason}")
            elif message.HasField("error"):
                reasons = "; ".join(message.error.error_message)
                self._bridge.skipped.add(f"{self._address} reports an error: {reasons}")
            else:
                self._bridge.skipped.add(f"{self._address} sent a message that a child has no use for")

    def _speak(self) -> None:
        if time.monotonic() >= self._status_due:
            self._send(status_report=status_report())
            self._status_due = time.monotonic() + STATUS_INTERVAL_S
        super()._speak()

    def _leave(self) -> None:
        with suppress(OSError):
            self._send(status_report=status_report(leaving=True))
        super()._leave()
