"""Prometheus metrics. Those of networks come from the store, so every API process gives the same."""

from collections.abc import Iterator
from http import HTTPMethod

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from crossfix.errors import CrossfixError
from crossfix_service.store.connection import Store
from crossfix_service.store.registry import live_workers
from crossfix_service.store.status import read_statuses

_BUCKETS_S = (0.001, 0.005, 0.025, 0.1, 0.25, 1, 5)


class Metrics:
    def __init__(self, store: Store) -> None:
        self._registry = registry = CollectorRegistry()
        self._requests = Counter(
            "crossfix_http_requests", "Requests answered.", ["route", "method", "status"], registry=registry
        )
        self._seconds = Histogram(
            "crossfix_http_request_seconds",
            "Time to answer.",
            ["route"],
            buckets=_BUCKETS_S,
            registry=registry,
        )
        ProcessCollector(registry=registry)
        registry.register(_StoreCollector(store))

    def observe(self, route: str, method: str, status: int, seconds: float) -> None:
        self._requests.labels(route, method if method in HTTPMethod.__members__ else "other", status).inc()
        self._seconds.labels(route).observe(seconds)

    def text(self) -> bytes:
        return generate_latest(self._registry)


class _StoreCollector(Collector):
    def __init__(self, store: Store) -> None:
        self._store = store

    def collect(self) -> Iterator[Metric]:
        try:
            workers = live_workers(self._store)
            statuses = read_statuses(self._store, workers)
        except CrossfixError:
            yield GaugeMetricFamily("crossfix_store_up", "Whether the store answers.", 0)
            return
        yield GaugeMetricFamily("crossfix_store_up", "Whether the store answers.", 1)
        yield GaugeMetricFamily("crossfix_store_writable", "Whether it takes a write.", self._writable())
        yield GaugeMetricFamily("crossfix_workers", "Workers that hold a lease.", len(workers))
        yield GaugeMetricFamily("crossfix_networks", "Networks.", len(statuses))
        reports = CounterMetricFamily(
            "crossfix_reports", "Reports, by outcome.", labels=["network", "outcome"]
        )
        refused = CounterMetricFamily("crossfix_refused_batches", "Not stored.", labels=["network", "cause"])
        degraded = CounterMetricFamily("crossfix_degraded", "Work cut short.", labels=["network", "cause"])
        backlog = GaugeMetricFamily(
            "crossfix_backlog_reports", "Accepted, not yet fused.", labels=["network"]
        )
        tracks = GaugeMetricFamily("crossfix_tracks", "Live tracks.", labels=["network"])
        halted = GaugeMetricFamily("crossfix_halted", "Whether fusion has halted.", labels=["network"])
        unreadable = GaugeMetricFamily(
            "crossfix_unreadable", "Whether it is damaged, or its shard is down.", labels=["network"]
        )
        age = GaugeMetricFamily(
            "crossfix_sensor_age_seconds", "Since its last report arrived.", labels=["network", "sensor"]
        )
        silent = GaugeMetricFamily(
            "crossfix_sensor_silent", "Whether that is over track_timeout_s.", labels=["network", "sensor"]
        )
        for network, status in statuses.items():
            unreadable.add_metric([network], status is None)
            if status is None:
                continue
            for sensor, entry in status["sensors"].items():
                silent.add_metric([network, sensor], entry["silent"])
                if entry["age_s"] is not None:
                    age.add_metric([network, sensor], entry["age_s"])
            for outcome in ("accepted", "processed", "recovered", "late", "rejected"):
                reports.add_metric([network, outcome], status[outcome])
            for family, counts in ((refused, status["refused"]), (degraded, status["degraded"])):
                for cause, count in counts.items():
                    family.add_metric([network, cause], count)
            backlog.add_metric([network], status["backlog"])
            tracks.add_metric([network], status["tracks"])
            halted.add_metric([network], bool(status["failure"] and status["failure"]["halted"]))
        yield from (reports, refused, degraded, backlog, tracks, halted, unreadable, age, silent)

    def _writable(self) -> bool:
        try:
            self._store.check_writable()
        except CrossfixError:
            return False
        return True
