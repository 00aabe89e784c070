"""Keeping a TAK server or device up to date with a network."""

import time
from contextlib import suppress

from crossfix.errors import InputError
from crossfix_service.client import Client
from crossfix_service.feeds.bridge import Bridge
from crossfix_service.feeds.outbound.changes import Changes
from crossfix_service.feeds.outbound.cot import DECLARATION, delete_event
from crossfix_service.feeds.outbound.cot_picture import Picture
from crossfix_service.feeds.transport.tak import TakLink
from crossfix_service.in_force import track_timeout_s


class CotSender:
    def __init__(self, bridge: Bridge, link: TakLink, picture: Picture) -> None:
        self._sent = f"events to {link.address}"
        bridge.sent[self._sent] = 0
        self._bridge, self._link, self._picture = bridge, link, picture
        self._changes: Changes[str] = Changes()
        self._announced = self._warned_of_age = False
        bridge.at_exit.callback(self._close)

    def send_changes(self) -> None:
        events = self._events()
        try:
            self._link.check()
            self._changes.tell(
                events,
                changed=lambda _, event: self._send(event),
                ended=lambda uid, _: self._send(delete_event(uid, time=time.time())),
            )
        except OSError:
            self._link.close()
            self._changes.start_over()
            raise
        if not self._announced:
            self._bridge.notify(f"Sending to {self._link.address}")
            self._announced = True

    def _events(self) -> dict[str, str]:
        ask, picture = self._bridge.ask, self._picture
        settings = ask(Client.network)
        if settings.frame == "local":
            raise InputError(f"network {picture.network!r} is local, and Cursor-on-Target needs latitudes")
        tracks, now = ask(Client.tracks)["tracks"], time.time()
        bearings = ask(Client.bearings)["bearings"] if picture.sensors or picture.bearings else []
        newest = max((track["time"] for track in tracks), default=now)
        timeout_s = track_timeout_s(settings, ask(Client.diagnosis))
        if newest + timeout_s < now and not self._warned_of_age:
            self._bridge.notify(
                "By this machine's clock the tracks are already stale, so TAK may not show them"
            )
            self._warned_of_age = True
        return picture.events(
            settings.model_dump() | {"track_timeout_s": timeout_s}, tracks, bearings, now=now
        )

    def _send(self, event: str) -> None:
        self._link.send((DECLARATION + event).encode())
        self._bridge.sent[self._sent] += 1

    def _close(self) -> None:
        with suppress(OSError):
            self._link.finish()
