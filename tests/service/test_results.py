import numpy as np
import pytest

from benchmarks.processes import wait_for
from crossfix import Engine
from crossfix.scoring import score
from crossfix_service.feeds.inbound.replay import replay
from crossfix_service.files.recording import read_recording
from crossfix_service.times import format_time
from tests.service.scenes import PAIR, fused_alone, recording, scan, served


@pytest.fixture(scope="module")
def filled(node):
    with node.client(batch_size=48) as client:
        client.put_network("filled", recording().network)
        client.send("filled", recording().reports)
        client.flush("filled")
        yield "/v1/networks/filled"
        client.delete_network("filled")


@pytest.mark.parametrize("batch_size", [3, 16, 5000])
@pytest.mark.parametrize(
    "changes", [{}, {"origin": (65.0, 179.9), "shared_times": False}], ids=["local", "wgs84"]
)
def test_the_server_gives_what_the_engine_gives(node, network, batch_size, changes):
    scene = recording(**changes)
    with node.client(batch_size=batch_size) as client:
        client.put_network(network, scene.network)
        assert client.send(network, scene.reports) == len(scene.reports)
        assert served(client, network) == fused_alone(scene)


def test_every_view_is_the_snapshots(http, filled):
    engine = Engine(recording().network)
    engine.push(recording().reports)
    engine.flush()
    for view in ("bias_significance", "error_statistics", "bearings"):
        assert http.get(f"{filled}/{view.replace('_', '-')}").json() == getattr(engine.snapshot(), view)()


def test_health_is_the_snapshots_with_each_sensors_age(client, network):
    settings = recording().network.model_copy(update={"track_timeout_s": 3600.0})
    engine = Engine(settings)
    engine.push(recording().reports)
    engine.flush()
    client.put_network(network, settings)
    client.send(network, recording().reports)
    client.flush(network)
    health = client.sensor_health(network)
    assert all(0 <= row.pop("age_s") < 3600 for row in health["sensors"])
    assert health == engine.snapshot().sensor_health()


def test_the_boat_is_tracked_from_real_sonobuoys(client, network, data):
    buoys = read_recording(data / "sonobuoys", notify=print)
    client.put_network(network, buoys.network)
    assert list(replay(client, network, buoys.reports))[-1] == len(buoys.reports)
    results = served(client, network)
    assert results == fused_alone(buoys)
    assert score(results["history"], buoys.truth)["median_error_m"] <= 260


def test_a_new_network_has_empty_results(client, network):
    client.put_network(network, PAIR)
    assert client.tracks(network) == {"time": None, "tracks": []}
    assert [entry["sensor"] for entry in client.biases(network)["sensors"]] == list(PAIR["sensors"])
    assert list(client.history(network)) == []
    assert client.status(network)["accepted"] == 0


def test_a_quiet_stream_is_fused_without_a_flush(client, network):
    client.put_network(network, PAIR | {"max_delay_s": 0.1})
    client.send(network, scan(100))
    (track,) = wait_for(lambda: client.tracks(network)["tracks"])
    assert (track["x_m"], track["y_m"]) == pytest.approx((500, 500), abs=1)
    assert client.biases(network)["windows"] == 0
    assert client.track(network, track["id"]) == track


def test_the_etag_changes_only_with_the_tracks(client, http, network):
    client.put_network(network, PAIR)
    client.send(network, scan(100))
    client.flush(network)
    path = f"/v1/networks/{network}/tracks"
    held = {"If-None-Match": http.get(path).headers["ETag"]}
    assert http.get(path, headers=held).status_code == 304
    client.send(network, scan(101))
    client.flush(network)
    assert http.get(path, headers=held).json()["time"] == 101


@pytest.mark.parametrize(
    ("route", "rows"), [("history", "rows"), ("biases/history", "rows"), ("reports", "reports")]
)
@pytest.mark.parametrize("limit", [2, 7])
def test_pages_join_up(http, filled, route, rows, limit):
    whole, joined, query = http.get(f"{filled}/{route}").json(), [], {"limit": limit}
    while (page := http.get(f"{filled}/{route}", params=query).json())["next"]:
        assert len(page[rows]) == limit
        joined += page[rows]
        query["cursor"] = page["next"]
    assert whole["next"] is None
    assert joined + page[rows] == whole[rows] != []


def test_history_is_filtered_by_track_and_time(client, http, filled):
    rows = list(client.history("filled"))
    since, until, track = rows[50]["time"], rows[90]["time"], rows[0]["id"]
    wanted = [row for row in rows if since <= row["time"] <= until and row["id"] == track]
    assert list(client.history("filled", track=track, since=since, until=format_time(until))) == wanted != []
    unescaped = format_time(since).replace("Z", "+00:00")
    assert http.get(f"{filled}/history?since={unescaped}").json()["rows"][0]["time"] == since
    assert list(client.history("filled", track="ferry")) == []


@pytest.mark.parametrize("query", ["limit=0", "cursor=x", "since=2025-01-01T00:00:00", "until=nan", "trak=1"])
def test_a_bad_query_is_named(http, filled, query):
    response = http.get(f"{filled}/history?{query}")
    assert response.status_code == 422
    assert response.json()["detail"].startswith(query.split("=")[0])


def test_an_unknown_track_or_network_is_a_404(http, filled):
    routes = ("", "/tracks", "/history", "/biases", "/biases/history", "/status", "/reports", "/sensors/a")
    for path in (f"{filled}/tracks/999", "/v1/nowhere", *(f"/v1/networks/absent{route}" for route in routes)):
        response = http.get(path)
        assert (response.status_code, response.headers["Content-Type"]) == (404, "application/problem+json")


def test_head_is_answered_wherever_get_is(http, filled):
    paths = [path for path, methods in http.get("/openapi.json").json()["paths"].items() if "get" in methods]
    for template in [*paths, "/", "/docs", "/console/main.js", "/docs/assets/swagger-ui-bundle.js"]:
        sensor = next(iter(recording().network.sensors))
        path = template.format(network="filled", id=1, sensor=sensor, z=0, x=0, y=0)
        head = http.head(path)
        with http.stream("GET", path) as got:
            assert (head.status_code, head.content) == (got.status_code, b""), path
            assert head.headers["Content-Type"] == got.headers["Content-Type"]
    tracks = f"{filled}/tracks"
    assert int(http.head(tracks).headers["Content-Length"]) == len(http.get(tracks).content)
    assert http.head(f"{filled}/flush").status_code == 405


def test_reports_come_back_as_they_were_sent(client, filled):
    assert [
        row for page in client.reports("filled") for row in page.to_records()
    ] == recording().reports.to_records()


def test_a_report_out_of_reach_is_kept_and_counted(client, network):
    client.put_network(network, PAIR)
    client.send(network, [*scan(100), *scan(110), scan(-10_000)[0]])
    status = client.flush(network)
    assert [status[count] for count in ("accepted", "processed", "late", "backlog")] == [5, 4, 1, 0]
    assert (
        status["sensors"]["west"].items() > {"accepted": 3, "processed": 2, "late": 1, "rejected": 0}.items()
    )
    assert len(next(client.reports(network))) == 5


@pytest.mark.parametrize(
    "wrong", [lambda time: time - time.min(), lambda time: time + 3600], ids=["1970", "ahead"]
)
def test_one_wrong_clock_makes_no_other_sensor_late(node, network, wrong):
    scene = recording()
    broken = next(iter(scene.network.sensors))
    reports = scene.reports[np.arange(len(scene.reports))]
    reports.time[:] += 1.7e9 - reports.time.min()
    reports.time[reports.sensor == broken] = wrong(reports.time[reports.sensor == broken])
    with node.client(batch_size=4) as client:
        client.put_network(network, scene.network)
        client.send(network, reports)
        status = client.flush(network)
    for name, counts in status["sensors"].items():
        assert (counts["processed"] == counts["accepted"]) == (name != broken)
    assert status["tracks"] == 4


def test_metrics_count_reports_and_requests(http, filled):
    text = http.get("/metrics").text
    assert (
        f'crossfix_reports_total{{network="filled",outcome="processed"}} {len(recording().reports)}.0' in text
    )
    assert 'route="/v1/networks/{network}/reports",status="202"' in text
    assert "crossfix_workers 1.0" in text
