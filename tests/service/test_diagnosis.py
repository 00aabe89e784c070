"""Findings, automatic settings and the fields that came with them, through a real node."""

import json
from xml.etree import ElementTree

import pytest
from pydantic import TypeAdapter

from crossfix import Engine
from crossfix.reports import FIELDS
from crossfix_service import schemas
from crossfix_service.store import layout
from crossfix_service.store.refusals import MAX_SENDERS
from crossfix_service.times import parse_time
from tests.service.scenes import PAIR, aloft, line_arrays, scan, store_of


@pytest.fixture
def path(network):
    return f"/v1/networks/{network}"


@pytest.fixture
def refused(client, network):
    client.put_network(network, PAIR)
    return lambda: {
        finding["sensor"]: finding["detail"]
        for finding in client.diagnosis(network)["findings"]
        if finding["code"] == "reports_refused"
    }


def test_the_route_gives_the_engines_findings_and_a_sound_network_has_none(client, network):
    sound = [report for time in range(20) for report in scan(time)]
    lonely = [scan(time, "buoy")[0] for time in range(20, 26)]
    engine = Engine(PAIR)
    client.put_network(network, PAIR)
    assert client.diagnosis(network) == engine.snapshot().diagnosis()
    for reports, codes in ((sound, []), (lonely, ["one_sensor"])):
        client.send(network, reports)
        client.flush(network)
        engine.push(reports)
        engine.flush()
        assert client.diagnosis(network) == engine.snapshot().diagnosis()
        assert [finding["code"] for finding in client.diagnosis(network)["findings"]] == codes


def test_a_refused_batch_is_a_finding_until_accepted_ones_outweigh_it(client, http, network, path, refused):
    west, east = scan(0)
    tag = http.get(f"{path}/diagnosis").headers["ETag"]
    assert http.get(f"{path}/diagnosis", headers={"If-None-Match": tag}).status_code == 304
    for _ in range(2):
        http.post(f"{path}/reports", json={"reports": [west, east | {"bearing_deg": "315"}]})
    assert http.get(f"{path}/diagnosis", headers={"If-None-Match": tag}).status_code == 200
    assert list(refused()) == ["east"]
    assert refused()["east"].startswith("2 batches")
    assert "give a number, with no quotes" in refused()["east"]
    client.send(network, [report for time in range(19) for report in scan(time)])
    assert list(refused()) == ["east"]
    client.send(network, scan(19))
    assert refused() == {}


def test_refusals_of_any_body_are_kept_for_a_few_senders_and_an_hour(node, http, network, path, refused):
    for number in range(MAX_SENDERS + 2):
        http.post(f"{path}/reports", json={"reports": [scan(0)[0] | {"sensor": f"\0/é {number}"}]})
    http.post(f"{path}/reports", content='{"\\ud800": 1, "reports": []}')
    assert "unknown field" in refused()[None]
    http.post(f"{path}/reports", content=b"{}", headers={"Content-Encoding": "gzip"})
    assert "cannot be compressed" in refused()[None]
    assert list(refused()) == [None, *(f"\0/é {number}" for number in range(MAX_SENDERS + 1, 2, -1))]

    with store_of(node) as store:
        meta = layout.keys_of(network).meta
        older = [
            each | {"time": each["time"] - 3601} for each in json.loads(store.send("HGET", meta, "refusals"))
        ]
        store.send("HSET", meta, "refusals", json.dumps(older))
    assert refused() == {}


def test_a_get_and_a_put_change_nothing_and_an_edit_counts_as_given(
    cli, node, client, http, network, path, tmp_path
):
    given = {
        "dimensions": 3,
        "max_delay_s": 2.0,
        "sensors": {"west": {"x_m": 0.0, "y_m": 0.0}, "car": {"sigma_deg": 2.0}},
    }
    http.put(path, json=given)
    body = http.get(path).json()
    assert (body["track_timeout_s"], body["automatic"]) == (30, ["track_timeout_s", "sound_speed_mps"])
    with store_of(node) as store:
        revision = store.send("HGET", layout.keys_of(network).meta, "revision")
        assert http.put(path, json=body).json() == body
        assert http.put(path, json={"max_delay_s": 2}).json() == body
        client.put_network(network, client.network(network))
        for name in given["sensors"]:
            client.put_sensor(network, name, client.sensor(network, name))
        assert store.send("HGET", layout.keys_of(network).meta, "revision") == revision

    body["track_timeout_s"], body["motion"]["max_speed_mps"], body["sensors"]["west"]["sigma_deg"] = (
        90,
        3,
        0.5,
    )
    body["bias"]["automatic"] = []
    http.put(path, json=body)
    client.flush(network)
    in_force = client.diagnosis(network)["in_force"]
    assert in_force.keys() == {"sound_speed_mps", "motion", "sensors"}
    assert in_force["motion"].keys() == {"process_noise"}
    assert in_force["sensors"] == {name: {"bias_sigma_deg": 5} for name in given["sensors"]}
    assert cli("export", network, "--out", tmp_path, "--url", node.url).error is None
    given["sensors"]["west"]["sigma_deg"] = 0.5
    edits = {
        "frame": "local",
        "track_timeout_s": 90,
        "motion": {"max_speed_mps": 3},
        "bias": {"window_s": 10},
    }
    assert json.loads((tmp_path / "network.json").read_text()) == given | edits
    assert "dimensions: it cannot change" in http.put(path, json={"dimensions": 2}).json()["detail"]


def test_silence_and_staleness_follow_the_timeout_in_force(node, client, http, network, path):
    client.put_network(
        network, {"sensors": {"west": {"lat": 0, "lon": 10}, "east": {"lat": 0, "lon": 10.01}}}
    )
    client.send(network, [report for minute in range(20) for report in scan(60 * minute)])
    client.flush(network)
    timeout_s = client.diagnosis(network)["in_force"]["track_timeout_s"]
    assert timeout_s > 600
    (event,) = ElementTree.fromstring(http.get(f"{path}/tracks.cot").content)
    assert parse_time(event.get("stale")) - parse_time(event.get("time")) == pytest.approx(timeout_s)
    with store_of(node) as store:
        for sensor, age_s in (("west", timeout_s / 2), ("east", timeout_s + 2)):
            store.send("HINCRBYFLOAT", layout.keys_of(network).meta, f"heard:{sensor}", -age_s)
    assert [sensor["silent"] for sensor in client.status(network)["sensors"].values()] == [False, True]


def test_a_late_report_that_is_fused_counts_as_recovered(client, network):
    client.put_network(network, PAIR | {"max_delay_s": 1})
    reports = [report for time in range(30) for report in scan(time)]
    client.send(network, [*reports[:40], *reports[41:], reports[40]])
    status = client.flush(network)
    assert [status[name] for name in ("processed", "recovered", "late")] == [60, 1, 0]
    assert [sensor["recovered"] for sensor in status["sensors"].values()] == [1, 0]


@pytest.mark.parametrize(("scene", "field"), [(aloft, "vz_mps"), (line_arrays, "alternative")])
def test_the_schemas_name_every_field_of_the_answers(client, http, network, path, scene, field):
    settings, reports = scene()
    client.put_network(network, settings)
    client.send(network, reports)
    client.flush(network)
    assert any(row[field] is not None for row in client.tracks(network)["tracks"])
    for route, schema in {
        "tracks": schemas.Tracks,
        "history": schemas.HistoryPage,
        "biases": schemas.Biases,
        "bearings": schemas.Bearings,
        "sensor-health": schemas.SensorHealth,
        "error-statistics": schemas.ErrorStatistics,
        "diagnosis": schemas.Diagnosis,
        "status": schemas.Status,
    }.items():
        body = http.get(f"{path}/{route}").json()
        assert TypeAdapter(schema).validate_python(body) == body, route  # it drops what it does not know


def test_the_openapi_document_names_every_field_of_a_report(http):
    batch = http.get("/openapi.json").json()["paths"]["/v1/networks/{network}/reports"]["post"]["requestBody"]
    report = batch["content"]["application/json"]["schema"]["properties"]["reports"]["items"]
    assert report["properties"].keys() == set(FIELDS)
