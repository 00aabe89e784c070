import asyncio
import json
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import anyio
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from starlette.datastructures import Headers

from crossfix import Reports
from crossfix_service import ServiceError
from crossfix_service.api.batches import parse_batch
from crossfix_service.api.bodies import Bodies
from crossfix_service.api.intake import Intake
from crossfix_service.api.problems import Refusal
from crossfix_service.limits import MAX_BATCH_BYTES, MAX_BATCH_REPORTS, MAX_BODY_BYTES, MAX_HELD_BYTES
from crossfix_service.store import layout
from crossfix_service.store.api_keys import Grant
from tests.service.rig import Rig
from tests.service.scenes import PAIR, scan

GOOD = scan(100)[0]


@pytest.fixture
def path(client, network):
    client.put_network(network, PAIR)
    return f"/v1/networks/{network}/reports"


@pytest.mark.parametrize(
    ("change", "field", "cause"),
    [
        ({"sensor": "south"}, "sensor", "unknown sensor 'south'"),
        ({"sensor": ["west"]}, "sensor", "give text"),
        ({"bearing_rad": 1}, "bearing_rad", "unknown field"),
        ({"bearing_deg": float("nan")}, "bearing_deg", "finite"),
        ({"bearing_deg": 10**400}, "bearing_deg", "finite"),
        ({"bearing_deg": "45"}, "bearing_deg", "no quotes"),
        ({"bearing_deg": True}, "bearing_deg", "give a number"),
        ({"bearing_deg": None}, "bearing_deg", "needs this field"),
        ({"sigma_deg": float("nan")}, "sigma_deg", "finite"),
        ({"sigma_deg": 0}, "sigma_deg", "from 1e-06"),
        ({"time": "2025-12-21T10:00:00"}, "time", "no UTC offset"),
        ({"time": 1766311200000}, "time", "milliseconds"),
        ({"lat": 50, "lon": 1}, "lat", "frame is local"),
        ({"x_m": 5}, "y_m", "give both"),
        ({"track": "7"}, "track", "not both"),
        ({"target": "x" * 129}, "target", "1 to 128"),
        ({"target": "\ud800"}, "target", "Unicode"),
    ],
)
def test_a_bad_report_is_named_and_spoils_its_batch(client, http, network, path, change, field, cause):
    response = http.post(path, content=json.dumps({"reports": [GOOD, GOOD | change]}))
    assert (response.status_code, response.headers["Content-Type"]) == (422, "application/problem+json")
    assert response.json()["detail"].startswith(f"reports[1].{field}: ")
    assert cause in response.json()["detail"]
    status = client.status(network)
    assert (status["accepted"], status["refused"]) == (0, {"invalid": 1})


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        (b"", 400, "not JSON"),
        (b'{"reports": [', 400, "not JSON"),
        (b"\xff\xfe", 400, "not JSON"),
        (b"[]", 422, "reports: this list is required"),
        (b'{"reports": [], "more": 1}', 422, "more: unknown field"),
        (b'{"reports": [3]}', 422, "reports[0]: a report is an object"),
        (b'{"reports": [{"sensor": "west", "time": 1, "time": 2, "bearing_deg": 3}]}', 422, "given twice"),
        (b'{"reports": [{"sensor": "west", "time": 1, "bearing_deg": 1e999}]}', 422, "finite"),
        (b"[" * 100_000, 422, "nested"),
        (b'{"reports": [' + b"{}," * MAX_BATCH_REPORTS + b"{}]}", 413, "at most 50,000"),
        (b"[" + b"[]," * 5_000_000 + b"[]]", 413, "at most 50,000"),
        (b" " * (MAX_BATCH_BYTES + 1), 413, "16 MiB"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_malformed_or_oversized_batch_is_refused(http, path, body, status, cause):
    response = http.post(path, content=body)
    assert response.status_code == status
    assert cause in response.json()["detail"]


_NUMBERS = st.none() | st.floats(allow_nan=False, allow_infinity=False) | st.integers(-(2**53), 2**53)
_EXTRAS = {"target": st.none() | st.text(), "sigma_deg": _NUMBERS, "heading_deg": _NUMBERS}


@given(st.lists(st.fixed_dictionaries({}, optional=_EXTRAS), max_size=3))
@example([{"sigma_deg": 1}, {"heading_deg": 2}])
@example([{"target": "a"}, {"target": "b"}])
def test_no_field_is_lost_whichever_way_a_batch_is_parsed(extras):
    rows = [{"sensor": "west", "time": 1, "bearing_deg": 2.5} | extra for extra in extras]
    parsed = parse_batch(json.dumps({"reports": rows}).encode())
    assert parsed.to_records() == Reports.from_records(rows).to_records()


def test_a_body_of_unstated_length_is_cut_off_at_the_limit(http, network):
    chunks = (b" " * 65536 for _ in range(MAX_BODY_BYTES // 65536 + 1))
    assert http.put(f"/v1/networks/{network}", content=chunks).status_code == 413


def test_a_small_route_refuses_a_great_many_values(http):
    response = http.post("/v1/fixes", json={"bearings": [{}] * 60_000})
    assert (response.status_code, "100,000 values" in response.json()["detail"]) == (413, True)


def test_bodies_held_at_once_are_bounded_and_let_go():
    async def receive():
        return {"type": "http.request", "body": bytes(MAX_HELD_BYTES // 2 + 1)}

    async def read_three():
        read = partial(Bodies().read, receive, Headers(), MAX_HELD_BYTES)
        async with read():
            with pytest.raises(Refusal, match="too many large requests"):
                await read().__aenter__()
        async with read() as body:
            assert body

    anyio.run(read_three)


def test_the_longest_batch_is_taken(node, network, path):
    with node.client(batch_size=MAX_BATCH_REPORTS) as client:
        rows = [row | {"target": str(n % 1000)} for n in range(25_000) for row in scan(n // 1000)]
        assert client.send(network, rows) == MAX_BATCH_REPORTS
        assert client.flush(network)["processed"] == MAX_BATCH_REPORTS


def test_what_real_senders_write_is_taken(client, http, network, path):
    rows = [
        GOOD | {"time": "2025-12-21T11:00:00.5+01:00", "bearing_deg": -675, "sigma_deg": None},
        GOOD | {"time": 1766311200.5, "sensor": "east", "bearing_deg": 15, "heading_deg": 300},
    ]
    as_curl_sends_it = {"Content-Type": "application/x-www-form-urlencoded"}
    body = json.dumps({"reports": rows}).encode("utf-8-sig")
    assert http.post(path, content=body, headers=as_curl_sends_it).json() == {"accepted": 2}
    assert http.post(path, json={"reports": []}).json() == {"accepted": 0}
    client.flush(network)
    (track,) = client.tracks(network)["tracks"]
    assert (track["time"], track["x_m"]) == (1766311200.5, pytest.approx(500, abs=1))


def test_a_batch_with_a_key_counts_once(client, http, network, path):
    def post(reports):
        return http.post(path, json={"reports": reports}, headers={"Idempotency-Key": "a b"})

    with ThreadPoolExecutor(8) as pool:
        assert [response.json() for response in pool.map(post, [scan(100)] * 8)] == [{"accepted": 2}] * 8
    assert "another batch" in post(scan(101)).json()["detail"]
    client.flush(network)
    client.delete_sensor(network, "east")
    assert post(scan(100)).status_code == 202
    assert client.flush(network)["processed"] == 2


def test_requests_that_arrive_during_a_write_share_the_next(store):
    intake = Intake(store, Rig(store).networks)

    async def post_all():
        bodies = [json.dumps({"reports": scan(time)}).encode() for time in range(32)]
        return await asyncio.gather(*(intake.accept("a", body, Grant("admin"), None) for body in bodies))

    assert asyncio.run(post_all()) == [2] * 32
    with store.client() as redis:
        stamps = [entry[b"stamp"] for _, entry in redis.xrange(layout.keys_of("a").log, "2-0")]
    assert stamps == stamps[:1] * 32


@pytest.mark.parametrize("key", ["", "k" * 256])
def test_an_unusable_idempotency_key_is_refused(http, path, key):
    response = http.post(path, json={"reports": scan(1)}, headers={"Idempotency-Key": key})
    assert (response.status_code, response.json()["errors"][0]["field"]) == (422, "idempotency-key")


def test_the_client_says_how_much_was_stored_before_a_refusal(node, network, path):
    with node.client(batch_size=2) as client, pytest.raises(ServiceError, match="unknown sensor") as raised:
        client.send(network, [*scan(100), GOOD | {"sensor": "south"}])
    assert (raised.value.status, raised.value.accepted) == (422, 2)
