"""`replay` and `export`, against a real node."""

import json
import time

import numpy as np
import pytest

from crossfix_service.feeds.inbound.replay import batch_end, replay
from crossfix_service.files.recording import read_recording
from tests.service.scenes import PAIR


@pytest.fixture
def send(cli, node, network):
    return lambda folder, *options: cli("replay", folder, "--url", node.url, "--network", network, *options)


def test_replay_gives_what_fuse_gives(cli, send, bay):
    assert json.loads(send(bay.folder, "--json").out) == json.loads(cli("fuse", bay.folder, "--json").out)


def test_the_sonobuoy_recording_is_replayed_and_scored(cli, send, data):
    summary = json.loads(send(data / "sonobuoys", "--json").out)
    assert (summary["processed"], summary["late"]) == (1223, 0)
    assert summary["score"] == json.loads(cli("fuse", data / "sonobuoys", "--json").out)["score"]


def test_a_network_that_holds_reports_is_replaced_only_when_asked(send, bay, client, network):
    send(bay.folder)
    assert "--replace" in send(bay.folder).error
    assert send(bay.folder, "--replace").error is None
    assert client.status(network)["accepted"] == len(bay.recording.reports)


def test_a_speed_is_a_factor_or_max(send, bay):
    assert "give a number above 0" in send(bay.folder, "--speed", "0").error


def test_no_report_is_sent_before_its_time(client, network, bay):
    reports, speed = bay.recording.reports, 400
    client.put_network(network, bay.recording.network)
    started = time.monotonic()
    for sent in replay(client, network, reports, speed=speed):
        assert time.monotonic() - started >= (reports.time[sent - 1] - reports.time[0]) / speed
    assert client.flush(network)["processed"] == len(reports)


def test_a_batch_ends_between_two_scans():
    times = np.repeat([0.0, 1.0, 2.0], 4)
    assert [batch_end(times, 0, size) for size in (2, 4, 7, 8, 20)] == [4, 4, 4, 8, 12]


def test_an_export_is_the_recording_that_was_replayed(cli, send, node, network, bay, tmp_path):
    send(bay.folder)
    assert cli("export", network, "--out", tmp_path, "--url", node.url).error is None
    exported, original = (read_recording(folder, notify=print) for folder in (tmp_path, bay.folder))
    assert exported.network == original.network
    assert exported.reports.to_records() == original.reports.to_records()


def test_both_commands_and_the_report_say_why_there_is_no_track(cli, send, tmp_path):
    (tmp_path / "network.json").write_text(json.dumps(PAIR))
    rows = (f"{time},{sensor},0,<ferry>" for time in range(9) for sensor in PAIR["sensors"])
    (tmp_path / "reports.csv").write_text("\n".join(["time,sensor,bearing_deg,target", *rows]))
    (finding,) = json.loads(cli("fuse", tmp_path, "--json").out)["diagnosis"]["findings"]
    page = tmp_path / "page.html"
    for done in (cli("fuse", tmp_path, "--report", page), send(tmp_path)):
        assert f"rays_parallel (<ferry>): {finding['detail']}" in done.out
    assert "<b>rays_parallel</b>" in page.read_text()
    assert "<ferry>" not in page.read_text()
