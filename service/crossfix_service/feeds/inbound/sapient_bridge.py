"""The fusion node's side of SAPIENT: it answers edge nodes, and listens for them."""

import math
import socket
import threading
import time
from collections.abc import Sequence
from contextlib import closing, suppress
from functools import partial

from sapient_msg.bsi_flex_335_v2_0.error_pb2 import Error
from sapient_msg.bsi_flex_335_v2_0.registration_ack_pb2 import RegistrationAck
from sapient_msg.bsi_flex_335_v2_0.sapient_message_pb2 import SapientMessage

from crossfix.errors import InputError
from crossfix.results import Json
from crossfix.settings import MAX_NAME_LENGTH, Network
from crossfix_service.feeds.bridge import Bridge
from crossfix_service.feeds.inbound.intake import Intake
from crossfix_service.feeds.inbound.sapient import EdgeNodes, NotForFusion, Site
from crossfix_service.feeds.transport.addresses import Address
from crossfix_service.feeds.transport.sapient import FrameTooLong, SapientLink, decoded, message_from
from crossfix_service.loopback import is_loopback

_POLL_S = 0.2
_REGISTER_WITHIN_S = 30.0
_QUOTED_BYTES = 1024


class FusionNode:
    """Takes the frames of any connection."""

    def __init__(self, bridge: Bridge, intake: Intake, *, node_id: str, site: Site) -> None:
        self._bridge, self._intake, self._node_id = bridge, intake, node_id
        self._nodes, self._lock = EdgeNodes(site), threading.Lock()
        self._settings: tuple[Network | None, Json] = None, {"sensors": {}}

    def take(self, link: SapientLink, frames: Sequence[bytes]) -> bool:
        """True if any was of use. One that is not is counted, and if it is faulty its sender is told why."""
        any_used = False
        for frame in frames:
            used, answer = self._take(frame)
            any_used |= used
            if answer:
                link.answer(answer)
        return any_used

    def _take(self, frame: bytes) -> tuple[bool, SapientMessage | None]:
        message, fault = SapientMessage(), None
        try:
            message = decoded(frame)
            with self._lock:
                self._use(message)
        except InputError as error:
            fault, sender = error, f"node {message.node_id[:MAX_NAME_LENGTH]!r}: " * bool(message.node_id)
            self._bridge.skipped.add(f"{sender}{error}")
        reasons, answer = [str(fault)] if fault else [], None
        reply = partial(message_from, self._node_id, destination_id=message.node_id[:MAX_NAME_LENGTH] or None)
        if message.HasField("registration"):
            answer = reply(
                registration_ack=RegistrationAck(acceptance=not fault, ack_response_reason=reasons)
            )
        elif fault and not isinstance(fault, NotForFusion):
            answer = reply(error=Error(packet=frame[:_QUOTED_BYTES], error_message=reasons))
        return not fault, answer

    def _use(self, message: SapientMessage) -> None:
        kind = message.WhichOneof("content")
        if message.node_id == self._node_id:
            raise NotForFusion("it has this bridge's own node id")
        if kind == "registration":
            if self._nodes.register(message):
                name = message.registration.short_name or message.registration.name
                self._bridge.notify(f"Node {message.node_id!r} has registered as {name[:MAX_NAME_LENGTH]!r}")
        elif kind == "status_report":
            self._nodes.take_status(message, self._settings_json())
        elif kind == "detection_report":
            nodes = self._nodes
            told = nodes.lacks_geoid_height, nodes.drops_elevations
            self._intake.put([nodes.report(message, self._settings_json())])
            if nodes.lacks_geoid_height and not told[0]:
                self._bridge.notify("Heights above the geoid may be 100 m out until you give --geoid-height")
            if nodes.drops_elevations and not told[1]:
                self._bridge.notify("Elevations are not fused: that takes a new network, with --dimensions 3")
        elif kind == "error":
            raise NotForFusion(f"it reports an error: {'; '.join(message.error.error_message)}")
        elif kind:
            raise NotForFusion(f"its {kind} holds nothing to fuse")
        else:
            raise InputError("a message has no content")

    def _settings_json(self) -> Json:
        settings = self._intake.settings
        if settings and settings is not self._settings[0]:
            self._settings = settings, settings.model_dump()
        return self._settings[1]


class Listener:
    """A thread for each edge node that connects, up to `max_connections`."""

    def __init__(self, bridge: Bridge, fusion: FusionNode, address: Address, *, max_connections: int) -> None:
        self._bridge, self._fusion, self._limit = bridge, fusion, max_connections
        self._places = threading.Semaphore(max_connections)
        try:
            family, *_, where = socket.getaddrinfo(address.host, address.port, type=socket.SOCK_STREAM)[0]
            self._server = bridge.at_exit.enter_context(socket.create_server(where, family=family))
        except OSError as error:
            raise InputError(f"--listen: cannot listen on {address} ({error.strerror})") from error
        self._server.settimeout(_POLL_S)
        bridge.notify(f"Listening on {address}")
        if not is_loopback(address.host):
            bridge.notify(
                "SAPIENT has no authentication: whoever reaches this port can add sensors and bearings"
            )

    def accept(self) -> None:
        try:
            stream, (host, *_) = self._server.accept()
        except (TimeoutError, ConnectionAbortedError):
            return
        if self._places.acquire(blocking=False):
            self._bridge.spawn(partial(self._serve, stream, host))
        else:
            self._bridge.skipped.add(f"a connection from {host} was over --max-connections {self._limit}")
            stream.close()

    def _serve(self, stream: socket.socket, host: str) -> None:
        with closing(stream), suppress(OSError):  # an edge node comes back by itself
            try:
                self._converse(SapientLink(stream), host)
            finally:
                self._places.release()

    def _converse(self, link: SapientLink, host: str) -> None:
        skipped, deadline = self._bridge.skipped, time.monotonic() + _REGISTER_WITHIN_S
        try:
            while not self._bridge.stopping.is_set():
                if self._fusion.take(link, link.receive(wait_s=_POLL_S)):
                    deadline = math.inf
                elif time.monotonic() > deadline:
                    skipped.add(
                        f"{host} sent nothing of use in {_REGISTER_WITHIN_S:g} s, so it was disconnected"
                    )
                    return
        except FrameTooLong as error:
            skipped.add(f"{error}, so {host} was disconnected")
        except OSError:
            if link.is_within_frame:
                skipped.add(f"a connection from {host} ended within a frame")
