"""The way from any feed to the node: a bounded queue, batches that count once, and the node's verdicts."""

import re
import threading
import time
import uuid
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import orjson

from crossfix.errors import CrossfixError, InputError, ReportError
from crossfix.results import Json
from crossfix.settings import Network
from crossfix_service import schemas
from crossfix_service.client import Client, ServiceError
from crossfix_service.feeds.bridge import Bridge, Stopped

MAX_QUEUED = 100_000

_BATCH_SIZE = 2000
_REVIEW_S = 2.0
_LAST_REVIEW_S = 5.0
_FAULT = re.compile(r"reports\[(?P<index>\d+)\]\.?(?P<cause>.*)", re.DOTALL)


class Intake:
    """Given the settings of a `new_sensor`, it makes a WGS-84 network and its sensors if they are missing.
    `dimensions` is what that network gets, and what one that exists must have.

    An ingest key may do nothing but post. `settings` then stays None, and late reports go unnoticed.
    """

    def __init__(
        self, bridge: Bridge, *, new_sensor: Mapping[str, Any] | None = None, dimensions: int | None = None
    ) -> None:
        self.settings: Network | None = None
        self._bridge, self._new_sensor = bridge, new_sensor
        self._queue: deque[Json] = deque()
        self._arrival = threading.Condition()
        self._heard: frozenset[str] = frozenset()
        self._told: dict[str, schemas.SensorStatus] = {}
        self._causes_at_start: dict[str, int] = {}
        self._meet_network(dimensions)
        bridge.at_exit.callback(self._finish)

    def start(self) -> None:
        """From now on, post what is `put`, and tell what the node could not fuse."""
        self._bridge.repeat(self._post_queued, peer="The node")
        if self.settings:
            self._bridge.repeat(self._review, peer="The node", interval_s=_REVIEW_S)

    def put(self, reports: Sequence[Json]) -> None:
        """Never waits. When the queue is full the oldest go, since they are worth the least to a track."""
        with self._arrival:
            self._queue.extend(reports)
            excess = len(self._queue) - MAX_QUEUED
            for _ in range(excess):
                self._queue.popleft()
            self._arrival.notify()
        if excess > 0:
            self._bridge.skipped.add(f"over {MAX_QUEUED:,} reports were waiting for the node", excess)

    def post(self, reports: Sequence[Any], *, key: str | None = None) -> Sequence[Json]:
        """Returns those that are durable. The rest are counted as refused. One `key` stores one batch."""
        self._add_sensors(reports)
        key, sifted = key or uuid.uuid4().hex, False
        while reports:
            try:
                self._bridge.ask(Client.send_batch, reports, idempotency_key=key)
            except (ServiceError, InputError) as error:
                if str(error).startswith("Idempotency-Key"):
                    break  # An earlier run stored this batch, though it held more or fewer reports then.
                status = error.status if isinstance(error, ServiceError) else 422
                if status not in (400, 413, 422) and not (status == 403 and _FAULT.match(str(error))):
                    raise
                if sifted:
                    reports = self._without_refused(reports, str(error))
                else:
                    self._read_settings()
                    reports, sifted = self._sift(reports), True
            else:
                self._bridge.sent[f"reports to network {self._bridge.network!r}"] += len(reports)
                self._heard |= {report["sensor"] for report in reports}
                break
        return reports

    def _meet_network(self, dimensions: int | None) -> None:
        try:
            self.settings = self._bridge.ask(Client.network)
        except ServiceError as error:
            if error.status == 403:
                self._bridge.notify("This key can only post: no track is read, and late reports go unnoticed")
                return
            if error.status != 404 or self._new_sensor is None:
                raise
            self.settings = self._bridge.ask(
                Client.put_network, {"frame": "wgs84", "dimensions": dimensions or 2}
            )
            self._bridge.notify(f"Made network {self._bridge.network!r}")
        if self._new_sensor is not None and self.settings.frame == "local":
            name = self._bridge.network
            raise InputError(f"network {name!r} is local, but these sensors give latitudes; use another")
        if dimensions and dimensions != self.settings.dimensions:
            name, has = self._bridge.network, self.settings.dimensions
            raise InputError(f"--dimensions: network {name!r} has {has}, and cannot change; use another")
        status = self._bridge.ask(Client.status)
        self._told, self._causes_at_start = dict(status["sensors"]), status["causes"]

    def _read_settings(self) -> None:
        if self.settings:
            self.settings = self._bridge.ask(Client.network)

    def _add_sensors(self, reports: Sequence[Json]) -> None:
        if self._new_sensor is None or self.settings is None:
            return
        names = dict.fromkeys(report["sensor"] for report in reports)
        if names.keys() <= self.settings.sensors.keys():
            return
        self._read_settings()
        for name in [name for name in names if name not in self.settings.sensors]:
            try:
                self._bridge.ask(Client.put_sensor, name, self._new_sensor)
            except ServiceError as error:
                if error.status not in (404, 422):
                    raise
                self._bridge.skipped.add(f"sensor {name!r} could not be added: {error}")
            else:
                self._bridge.notify(f"Added sensor {name!r}")
        self._read_settings()

    def _sift(self, reports: Sequence[Any]) -> list[Any]:
        """Those that pass the node's checks, run here by halves: the node names only one fault a request."""
        from crossfix_service.api.batches import parse_batch  # slow to import, and seldom needed

        try:
            parse_batch(orjson.dumps({"reports": reports})).check(self.settings or Network())
        except (CrossfixError, orjson.JSONEncodeError) as error:
            if isinstance(error, ReportError) and not self.settings and "unknown sensor" in error.cause:
                return list(reports)
            if half := len(reports) // 2:
                return self._sift(reports[:half]) + self._sift(reports[half:])
            self._count_refused(str(error), 1)
            return []
        return list(reports)

    def _without_refused(self, reports: Sequence[Json], detail: str) -> list[Json]:
        """Less the report that the node has named, or all of its sensor's if that is the fault."""
        kept = []
        if fault := _FAULT.match(detail):
            refused = reports[int(fault["index"])]
            if fault["cause"].startswith("sensor:"):
                kept = [report for report in reports if report["sensor"] != refused["sensor"]]
            else:
                kept = [report for report in reports if report != refused]
        self._count_refused(detail, len(reports) - len(kept))
        return kept

    def _count_refused(self, detail: str, count: int) -> None:
        cause = fault["cause"].removeprefix(": ") if (fault := _FAULT.match(detail)) else detail
        self._bridge.skipped.add(f"the node refuses a report: {cause}", count)

    def _post_queued(self, *, wait_s: float = 0.2) -> None:
        with self._arrival:
            self._arrival.wait_for(lambda: self._queue, wait_s)
            batch = [self._queue.popleft() for _ in range(min(len(self._queue), _BATCH_SIZE))]
        try:
            self.post(batch)
        except (Stopped, CrossfixError):
            self._count_unsent(len(batch))
            raise

    def _count_unsent(self, count: int) -> None:
        if count:
            self._bridge.skipped.add("the bridge stopped before the node had confirmed them", count)

    def _review(self) -> schemas.Status:
        """Count the reports that the node took and then did not fuse."""
        self._read_settings()
        status = self._bridge.ask(Client.status)
        causes = [
            name for name, count in status["causes"].items() if count > self._causes_at_start.get(name, 0)
        ]
        for sensor in sorted(self._heard & status["sensors"].keys()):
            now, before = status["sensors"][sensor], self._told.get(sensor)
            if (late := now["late"] - (before["late"] if before else 0)) > 0:
                remedy = "check its clock, or raise max_delay_s"
                self._bridge.skipped.add(f"the node found reports of {sensor!r} late; {remedy}", late)
            if (rejected := now["rejected"] - (before["rejected"] if before else 0)) > 0:
                cause = f"the node could not fuse reports of {sensor!r} ({', '.join(causes)})"
                self._bridge.skipped.add(cause, rejected)
            self._told[sensor] = now
        return status

    def _finish(self) -> None:
        deadline = time.monotonic() + _LAST_REVIEW_S
        with suppress(Stopped, ServiceError):
            while self._queue:
                self._post_queued(wait_s=0)
            # The verdict on the last reports comes only when the worker has reached them.
            while self.settings and self._heard and self._review()["backlog"] and time.monotonic() < deadline:
                time.sleep(0.05)
        self._count_unsent(len(self._queue))
