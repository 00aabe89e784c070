"""From KrakenSDR readings to a network's reports, labelled by frequency."""

import queue
import threading
from collections import Counter, OrderedDict
from collections.abc import Mapping, Sequence
from typing import Any

from crossfix.errors import InputError
from crossfix.reports import Reports
from crossfix.settings import Network, Sensor
from crossfix_service.client import Client, ServiceError
from crossfix_service.feeds.inbound.kraken import Reading
from crossfix_service.feeds.inbound.receivers import Receiver
from crossfix_service.feeds.inbound.replay import replay
from crossfix_service.files.options import Notify

_FACTORY_NAME = "NOCALL"
_REMEMBERED = 100_000
_MAX_WAITING_POLLS = 10_000


class KrakenBridge:
    """It makes the network and its sensors where they are missing and its key allows that."""

    def __init__(
        self,
        client: Client,
        network: str,
        *,
        sigma_deg: float,
        channel_hz: int,
        min_confidence: float,
        positions: Mapping[str, tuple[float, float]],
        notify: Notify,
    ) -> None:
        self.sent = 0
        self.skipped: Counter[str] = Counter()
        self._client, self._network, self._notify = client, network, notify
        self._sigma_deg, self._channel_hz = sigma_deg, channel_hz
        self._min_confidence, self._positions = min_confidence, positions
        self._owners: dict[str, Receiver] = {}
        self._seen: OrderedDict[tuple[str, float, int], None] = OrderedDict()
        self._sensors: dict[str, Sensor] | None = None
        self._last_heard: dict[str, float | None] = {}

    def send_files(self, receivers: Sequence[Receiver]) -> None:
        """All their readings, merged in time order."""
        readings = [(receiver, receiver.read()) for receiver in receivers]
        self._meet_network()
        self._send([report for pair in readings for report in self._reports(*pair, live=False)])

    def poll(self, receivers: Sequence[Receiver], *, interval_s: float) -> None:
        """Until interrupted. Each receiver has a thread, so one that hangs does not hold up the rest."""
        self._meet_network()
        arrivals: queue.Queue[tuple[Receiver, list[Reading]]] = queue.Queue(_MAX_WAITING_POLLS)
        stop = threading.Event()

        def watch(receiver: Receiver) -> None:
            receiver.poll(lambda fresh: arrivals.put((receiver, fresh)), interval_s=interval_s, stop=stop)

        for receiver in receivers:
            threading.Thread(target=watch, args=(receiver,), daemon=True).start()
        try:
            while True:
                reports = self._reports(*arrivals.get(), live=True)
                try:
                    self._send(reports)
                except ServiceError as error:
                    if error.status != 422:
                        raise
                    self._skip(f"the node refused them: {error}", count=len(reports), live=True)
        finally:
            stop.set()

    def _meet_network(self) -> None:
        try:
            settings = self._client.network(self._network)
        except ServiceError as error:
            if error.status == 403:  # A sensor's key may post, and nothing else.
                return
            if error.status != 404:
                raise
            settings = self._client.put_network(self._network, Network(frame="wgs84"))
            self._notify(f"Made network {self._network!r}")
        if settings.frame == "local":
            raise InputError(f"network {self._network!r} is local, but receivers give latitudes; use another")
        self._sensors = dict(settings.sensors)
        health = self._client.sensor_health(self._network)["sensors"]
        self._last_heard = {entry["sensor"]: entry["last_heard"] for entry in health}

    def _reports(self, receiver: Receiver, readings: list[Reading], *, live: bool) -> list[dict[str, Any]]:
        reports = []
        for reading in readings:
            sensor = self._sensor_of(receiver, reading, live=live)
            if cause := self._objection(sensor, reading):
                self._skip(cause, count=1, live=live)
                continue
            position = reading.position or self._positions.get(sensor)
            reports.append(
                {
                    "sensor": sensor,
                    "time": reading.time,
                    "target": channel_label(reading.frequency_hz, self._channel_hz),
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
        self._seen[key] = None
        if len(self._seen) > _REMEMBERED:
            self._seen.popitem(last=False)
        if reading.time <= (self._last_heard.get(sensor) or 0):
            return f"no newer than what the node already has from {sensor!r}"
        if reading.confidence < self._min_confidence:
            return "below --min-confidence"
        known = (self._sensors or {}).get(sensor)
        if not (reading.position or sensor in self._positions or (known and known.frame)):
            return f"{sensor!r} has no GPS fix (0, 0); if it stands still, give --position {sensor}=LAT,LON"
        return None

    def _skip(self, cause: str, *, count: int, live: bool) -> None:
        if live and cause not in self.skipped:
            self._notify(f"Skipping readings: {cause}")
        self.skipped[cause] += count

    def _send(self, reports: list[dict[str, Any]]) -> None:
        for name in dict.fromkeys(report["sensor"] for report in reports):
            if self._sensors is not None and name not in self._sensors:
                self._sensors = dict(self._client.network(self._network).sensors)
                if name not in self._sensors:
                    sensor = Sensor(sigma_deg=self._sigma_deg)
                    self._sensors[name] = self._client.put_sensor(self._network, name, sensor)
                    self._notify(f"Added sensor {name!r}")
        before = self.sent
        for sent in replay(self._client, self._network, Reports.from_records(reports)):
            self.sent = before + sent


def channel_label(frequency_hz: int, channel_hz: int) -> str:
    """The nearest multiple of `channel_hz`, such as "416.59 MHz": receivers are not all tuned alike."""
    centre = (frequency_hz + channel_hz // 2) // channel_hz * channel_hz
    return f"{centre / 1e6:.6f}".rstrip("0").rstrip(".") + " MHz"
