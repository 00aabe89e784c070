"""The Python client."""

import random
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, Self, cast
from urllib.parse import quote

import httpx
import orjson

from crossfix.errors import CrossfixError, InputError
from crossfix.reports import Reports
from crossfix.settings import Network, Sensor
from crossfix_service import schemas
from crossfix_service.loopback import is_loopback

_WORTH_RETRYING = {429, 502, 503, 504}
_PAGE_ROWS = 10_000


class ServiceError(CrossfixError):
    """A request that was refused, or that never got through (`status` is then None).

    After `send`, `accepted` counts the reports that were stored before the batch that failed.
    """

    def __init__(self, detail: str, *, status: int | None = None, accepted: int = 0) -> None:
        super().__init__(detail)
        self.status = status
        self.accepted = accepted


class Client:
    """A connection to a node. Use it in a `with` block, or `close` it.

    A request that meets a broken connection, a full backlog or a store that is down is tried again for
    `retry_for_s`. Each batch carries an idempotency key, so a retry never counts twice.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        *,
        api_key: str | None = None,
        batch_size: int = 2000,
        timeout_s: float = 30.0,
        retry_for_s: float = 30.0,
    ) -> None:
        try:
            address = httpx.URL(url)
        except httpx.InvalidURL as error:
            raise InputError(f"url: {error}") from error
        if address.scheme not in ("http", "https") or not address.host:
            raise InputError(f"url: {url!r} is not a node's address; give one like http://127.0.0.1:8000")
        if batch_size < 1:
            raise InputError("batch_size: give 1 or more")
        if api_key and not (api_key.isascii() and api_key.isprintable() and " " not in api_key):
            raise InputError("api_key: it holds a space or a character that no key has; copy it again")
        self._batch_size = batch_size
        self._retry_for_s = retry_for_s
        self._http = httpx.Client(
            base_url=address,
            headers={"Authorization": f"Bearer {api_key}"} if api_key else {},
            timeout=timeout_s,
            trust_env=not is_loopback(address.host),  # a proxy's loopback is not ours
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def wait_until_ready(self, *, timeout_s: float = 120.0) -> None:
        self._request("GET", "/readyz", retry_for_s=timeout_s)

    def networks(self) -> list[str]:
        return list(self._request("GET", "/v1/networks")["networks"])

    def put_network(self, network: str, settings: Network | Mapping[str, Any]) -> Network:
        """Create the network, or change its settings. Returns them with the defaults filled in."""
        body = settings.model_dump() if isinstance(settings, Network) else dict(settings)
        return Network.model_validate(self._request("PUT", _path(network), body=body))

    def network(self, network: str) -> Network:
        return Network.model_validate(self._get(network))

    def delete_network(self, network: str) -> None:
        self._request("DELETE", _path(network))

    def put_sensor(self, network: str, sensor: str, settings: Sensor | Mapping[str, Any]) -> Sensor:
        body = settings.model_dump() if isinstance(settings, Sensor) else dict(settings)
        return Sensor.model_validate(self._request("PUT", _path(network, "sensors", sensor), body=body))

    def sensor(self, network: str, sensor: str) -> Sensor:
        return Sensor.model_validate(self._get(network, "sensors", sensor))

    def delete_sensor(self, network: str, sensor: str) -> None:
        self._request("DELETE", _path(network, "sensors", sensor))

    def send(self, network: str, reports: Reports | Iterable[Mapping[str, Any]]) -> int:
        """Post reports in order, `batch_size` at a time. Returns how many, once all are durable."""
        path, accepted = _path(network, "reports"), 0
        for batch in _batches(reports, self._batch_size):
            headers = {"Idempotency-Key": uuid.uuid4().hex}
            try:
                accepted += self._request("POST", path, body={"reports": batch}, headers=headers)["accepted"]
            except ServiceError as error:
                if not accepted:
                    raise
                detail = f"{error} (in the batch that follows the {accepted} reports already stored)"
                raise ServiceError(detail, status=error.status, accepted=accepted) from error
        return accepted

    def send_batch(self, network: str, reports: Sequence[Mapping[str, Any]], *, idempotency_key: str) -> int:
        """Post one batch under the caller's own key, so that it counts once even across a restart."""
        path, headers = _path(network, "reports"), {"Idempotency-Key": idempotency_key}
        return int(self._request("POST", path, body={"reports": reports}, headers=headers)["accepted"])

    def flush(self, network: str) -> schemas.Status:
        """Wait until all that was sent is fused and the open bias window is closed."""
        timeout = httpx.Timeout(self._http.timeout.connect, read=None)  # the node bounds this wait
        return cast(schemas.Status, self._request("POST", _path(network, "flush"), timeout=timeout))

    def status(self, network: str) -> schemas.Status:
        return cast(schemas.Status, self._get(network, "status"))

    def diagnosis(self, network: str) -> schemas.Diagnosis:
        """What is wrong and what would help, and the present value of each automatic setting."""
        return cast(schemas.Diagnosis, self._get(network, "diagnosis"))

    def tracks(self, network: str) -> schemas.Tracks:
        return cast(schemas.Tracks, self._get(network, "tracks"))

    def track(self, network: str, track: str) -> schemas.Track:
        return cast(schemas.Track, self._get(network, "tracks", track))

    def biases(self, network: str) -> schemas.Biases:
        return cast(schemas.Biases, self._get(network, "biases"))

    def bias_significance(self, network: str) -> schemas.BiasSignificance:
        return cast(schemas.BiasSignificance, self._get(network, "bias-significance"))

    def error_statistics(self, network: str) -> schemas.ErrorStatistics:
        return cast(schemas.ErrorStatistics, self._get(network, "error-statistics"))

    def sensor_health(self, network: str) -> schemas.SensorHealth:
        return cast(schemas.SensorHealth, self._get(network, "sensor-health"))

    def bearings(self, network: str) -> schemas.Bearings:
        return cast(schemas.Bearings, self._get(network, "bearings"))

    def history(
        self,
        network: str,
        *,
        track: str | None = None,
        since: float | str | None = None,
        until: float | str | None = None,
    ) -> Iterator[schemas.HistoryRow]:
        """Every retained row, in time order, fetched a page at a time."""
        path = _path(network, "history")
        for page in self._pages(path, track=track, since=since, until=until, limit=_PAGE_ROWS):
            yield from page["rows"]

    def bias_history(
        self, network: str, *, since: float | str | None = None, until: float | str | None = None
    ) -> Iterator[schemas.Biases]:
        """One entry for each retained window."""
        for page in self._pages(_path(network, "biases", "history"), since=since, until=until):
            yield from page["rows"]

    def reports(self, network: str) -> Iterator[Reports]:
        """The retained reports, late ones too, in the order of their arrival."""
        for page in self._pages(_path(network, "reports"), limit=_PAGE_ROWS):
            if page["reports"]:
                yield Reports.from_records(page["reports"])

    def coverage(
        self, sensors: Mapping[str, Sensor | Mapping[str, Any]], points: Iterable[Mapping[str, float]]
    ) -> schemas.Coverage:
        """The error that these sensors would give a fix at each point. It needs no network."""
        body = {"sensors": dict(sensors), "points": list(points)}
        return cast(schemas.Coverage, self._request("POST", "/v1/coverage", body=body))

    def _get(self, network: str, *parts: str) -> Any:
        return self._request("GET", _path(network, *parts))

    def _pages(self, path: str, **query: Any) -> Iterator[Any]:
        params = {name: value for name, value in query.items() if value is not None}
        while True:
            page = self._request("GET", path, params=params)
            yield page
            if page["next"] is None:
                return
            params["cursor"] = page["next"]

    def _request(
        self, method: str, path: str, *, body: object = None, retry_for_s: float | None = None, **options: Any
    ) -> Any:
        if body is not None:
            options["content"] = _to_json(body)
            options["headers"] = {"Content-Type": "application/json", **options.get("headers", {})}
        patience_s = self._retry_for_s if retry_for_s is None else retry_for_s
        deadline, pause_s = None, 0.05
        while True:
            asked_s = 0.0
            try:
                response = self._http.request(method, path, **options)
            except httpx.TransportError as cause:
                error = ServiceError(
                    f"no answer from {self._http.base_url} ({cause}); is a node running there?"
                )
            else:
                if response.is_success:
                    return _from_json(response)
                error = _refusal(response)
                if response.status_code not in _WORTH_RETRYING:
                    raise error
                retry_after = response.headers.get("Retry-After", "")
                asked_s = int(retry_after) if retry_after.isdecimal() else 0
            deadline = deadline or time.monotonic() + patience_s
            left_s = deadline - time.monotonic()
            if left_s <= 0:
                raise error
            # Jitter keeps a fleet of sensors from all coming back at once.
            time.sleep(min(left_s, max(asked_s, pause_s * random.uniform(0.5, 1))))
            pause_s = min(2 * pause_s, 1.0)


def _path(network: str, *parts: str) -> str:
    if not all((network, *parts)):
        raise InputError("a name cannot be empty")
    # Dots too, or a name of ".." would climb the path.
    return "/v1/networks/" + "/".join(quote(part, safe="").replace(".", "%2E") for part in (network, *parts))


def _batches(reports: Reports | Iterable[Mapping[str, Any]], size: int) -> Iterator[list[Any]]:
    if isinstance(reports, Reports):
        for start in range(0, len(reports), size):
            yield reports[start : start + size].to_records()
    else:
        remaining = iter(reports)
        while batch := list(islice(remaining, size)):
            yield batch


def _to_json(body: object) -> bytes:
    try:
        return orjson.dumps(body, default=dict, option=orjson.OPT_SERIALIZE_NUMPY)
    except TypeError as error:
        raise InputError(f"this cannot be sent as JSON: {error}") from error


def _from_json(response: httpx.Response) -> Any:
    try:
        return orjson.loads(response.content) if response.content else None
    except orjson.JSONDecodeError as error:
        detail = f"{response.url} did not answer with JSON; is it a crossfix node?"
        raise ServiceError(detail, status=response.status_code) from error


def _refusal(response: httpx.Response) -> ServiceError:
    if response.headers.get("Content-Type") == "application/problem+json":
        return ServiceError(_from_json(response)["detail"], status=response.status_code)
    detail = f"{response.url} answered {response.status_code} {response.reason_phrase}"
    return ServiceError(detail, status=response.status_code)
