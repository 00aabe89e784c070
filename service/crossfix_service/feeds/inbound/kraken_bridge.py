"""From KrakenSDR readings to a network's reports, labelled by frequency."""

import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from operator import itemgetter

import numpy as np

from crossfix.errors import InputError
from crossfix.results import Json
from crossfix_service.client import Client
from crossfix_service.feeds.bridge import Bridge
from crossfix_service.feeds.inbound.channels import Channels
from crossfix_service.feeds.inbound.intake import Intake
from crossfix_service.feeds.inbound.kraken import Reading
from crossfix_service.feeds.inbound.receivers import Receiver
from crossfix_service.feeds.inbound.recent import Recent
from crossfix_service.feeds.inbound.replay import batch_end
from crossfix_service.files.table import line_list

_FACTORY_NAME = "NOCALL"
_BATCH_SIZE = 2000


class KrakenFeed:
    def __init__(
        self,
        bridge: Bridge,
        intake: Intake,
        *,
        channel_hz: int,
        min_confidence: float,
        positions: Mapping[str, tuple[float, float]],
    ) -> None:
        self._bridge, self._intake = bridge, intake
        self._channels, self._min_confidence, self._positions = (
            Channels(channel_hz),
            min_confidence,
            positions,
        )
        self._owners: dict[str, Receiver] = {}
        self._seen, self._lock = Recent(), threading.Lock()
        health = bridge.ask(Client.sensor_health)["sensors"] if intake.settings else []
        self._last_heard = {entry["sensor"]: entry["last_heard"] for entry in health}

    def send_files(self, receivers: Sequence[Receiver]) -> None:
        """All their readings, merged in time order."""
        reports = []
        for receiver in receivers:
            parsed = receiver.read()
            for cause, lines in parsed.skipped.items():
                self._bridge.notify(f"{receiver}: skipped {line_list(lines)}: {cause}")
            reports += self._reports(receiver, parsed.readings, live=False)
        self._post_in_order(reports)

    def follow(self, receivers: Sequence[Receiver], *, interval_s: float) -> None:
        # What files hold already is merged first, or all but the first file's would come late.
        earlier = []
        for receiver in receivers:
            if not receiver.is_remote:
                with suppress(OSError):  # its polls will say why
                    earlier += self._poll(receiver)
        self._post_in_order(earlier)
        self._intake.start()
        for receiver in receivers:
            self._bridge.repeat(partial(self._queue_new, receiver), peer=str(receiver), interval_s=interval_s)

    def _queue_new(self, receiver: Receiver) -> None:
        self._intake.put(self._poll(receiver))

    def _poll(self, receiver: Receiver) -> list[Json]:
        parsed = receiver.poll()
        for cause, lines in parsed.skipped.items():
            self._bridge.skipped.add(f"{receiver}: {cause}", len(lines))
        with self._lock:
            return self._reports(receiver, parsed.readings, live=True)

    def _post_in_order(self, reports: list[Json]) -> None:
        reports.sort(key=itemgetter("time"))
        times, start = np.array([report["time"] for report in reports]), 0
        while start < len(reports):
            end = batch_end(times, start, _BATCH_SIZE)
            self._intake.post(reports[start:end])
            start = end

    def _reports(self, receiver: Receiver, readings: list[Reading], *, live: bool) -> list[Json]:
        reports = []
        for reading in readings:
            sensor = self._sensor_of(receiver, reading, live=live)
            if cause := self._objection(sensor, reading):
                self._bridge.skipped.add(cause)
                continue
            position = reading.position or self._positions.get(sensor)
            reports.append(
                {
                    "sensor": sensor,
                    "time": reading.time,
                    "target": self._channels.label(reading.frequency_hz),
                    "bearing_deg": reading.bearing_deg,
                    "heading_deg": reading.heading_deg,
                    **({"lat": position[0], "lon": position[1]} if position else {}),
                }
            )
        return reports

    def _sensor_of(self, receiver: Receiver, reading: Reading, *, live: bool) -> str:
        if receiver.sensor:
            return receiver.sensor
        name = reading.station or _FACTORY_NAME
        owner = self._owners.setdefault(name, receiver)
        # Two files may well be one station's, unless nobody has given it a name.
        if owner.source != receiver.source and (live or name == _FACTORY_NAME):
            raise InputError(
                f"{owner} and {receiver} both call themselves {name!r}; give each as NAME=SOURCE"
            )
        return name

    def _objection(self, sensor: str, reading: Reading) -> str | None:
        key = sensor, reading.time, reading.frequency_hz
        if key in self._seen:
            return "repeated"
        self._seen.add(key)
        if reading.time <= (self._last_heard.get(sensor) or 0):
            return f"no newer than what the node already has from {sensor!r}"
        if reading.confidence < self._min_confidence:
            return "below --min-confidence"
        known = self._intake.settings.sensors.get(sensor) if self._intake.settings else None
        if not (reading.position or sensor in self._positions or (known and known.frame)):
            return f"{sensor!r} has no GPS fix (0, 0); if it stands still, give --position {sensor}=LAT,LON"
        return None
