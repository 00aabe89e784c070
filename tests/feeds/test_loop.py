"""What all bridges share: the loop, the tally, the way to the node and the changes for a peer."""

import pytest

from benchmarks.bridges import SENSORS, reports
from benchmarks.processes import free_port, wait_for
from crossfix.errors import InputError
from crossfix_service import Client
from crossfix_service.feeds.bridge import Bridge, Outage
from crossfix_service.feeds.inbound.intake import MAX_QUEUED, Intake
from crossfix_service.feeds.outbound.changes import Changes
from crossfix_service.feeds.tally import Tally
from crossfix_service.feeds.transport.addresses import parse_address


@pytest.fixture
def intake(bridge, client, network):
    client.put_network(network, {"sensors": SENSORS})
    return Intake(bridge)


def test_an_outage_is_told_once_and_waited_out_with_growing_pauses(bridge, remarks, monkeypatch):
    pauses, failures = [], iter(range(9))
    monkeypatch.setattr(bridge.stopping, "wait", pauses.append)

    def step():
        if next(failures, None) is not None:
            raise ConnectionRefusedError(111, "Connection refused")
        return "done"

    assert bridge.retry(step, peer="tcp://tak:1") == "done"
    assert remarks == ["tcp://tak:1: Connection refused; trying again", "tcp://tak:1 answers again"]
    assert pauses[:6] == sorted(pauses[:6])
    assert pauses[0] <= 0.1 < 2.5 <= pauses[-1] <= 5


def test_a_feed_that_hangs_holds_up_no_other_and_one_that_fails_ends_the_bridge(bridge):
    def fail():
        raise InputError("for good")

    bridge.repeat(bridge.stopping.wait, peer="slow")
    bridge.repeat(fail, peer="broken")
    with pytest.raises(InputError, match="for good"):
        bridge.wait()


def test_a_run_with_an_end_gives_up_on_a_node_that_is_away():
    client = Client(f"http://127.0.0.1:{free_port()}", retry_for_s=0)
    with client, pytest.raises(Outage, match="is a node running there"):
        Bridge(client, "bay", notify=print, patience_s=0).ask(Client.status)


def test_a_flood_of_causes_is_counted_whole_and_told_briefly(remarks):
    tally = Tally(remarks.append)
    for number in range(5000):
        tally.add("repeated")
        tally.add(f"{number} " + "x" * 1000)
    counts = tally.counts()
    assert (counts["repeated"], sum(counts.values())) == (5000, 10_000)
    assert "Skipped 1,000 so far: repeated" in remarks
    assert max(len(counts), len(remarks)) < 250
    assert max(map(len, remarks)) < 500


def test_a_refused_report_costs_only_itself(bridge, intake, client, network):
    good = reports(300)
    bad = [{**good[0], "sensor": "stranger"}] * 200 + [{**good[0], "time": 1.7e12}, {"sensor": "west"}, 7]
    assert intake.post(bad[:100] + good[:150] + bad[100:] + good[150:]) == good
    status, counts = client.status(network), bridge.skipped.counts()
    assert (status["accepted"], status["refused"]) == (300, {"invalid": 1})
    assert sorted(counts.values()) == [1, 1, 1, 200]
    assert all(any(words in cause for cause in counts) for words in ("'stranger'", "milliseconds"))


def test_one_key_stores_one_batch_even_if_it_comes_back_shorter(intake, client, network):
    for batch in (reports(30), reports(30), reports(30)[10:]):
        assert intake.post(batch, key="one") == batch
    assert client.status(network)["accepted"] == 30


def test_late_reports_are_named_by_their_sensor(bridge, intake, client, network):
    client.put_network(network, {"max_delay_s": 1})
    intake.post(reports(600))
    client.flush(network)
    intake.post([{**report, "time": 1766000000} for report in reports(9) if report["sensor"] == "east"])
    late = client.flush(network)["late"]
    intake.start()
    ((cause, count),) = wait_for(bridge.skipped.counts).items()
    assert "'east' late" in cause
    assert count == late == 3


def test_with_the_node_away_the_queue_is_bounded_and_every_loss_is_counted(node, client, network):
    client.put_network(network, {"sensors": SENSORS})
    with node.client(retry_for_s=0) as own, Bridge(own, network, notify=print) as bridge:
        intake = Intake(bridge)
        own._http.base_url = f"http://127.0.0.1:{free_port()}"
        intake.put(reports(1) * (MAX_QUEUED + 5))
        intake.start()
    assert list(bridge.skipped.counts().values()) == [5, MAX_QUEUED]


def test_a_sensors_own_key_posts_that_sensors_reports(cli, start_node, remarks):
    node = start_node()
    with node.client() as owner:
        owner.put_network("bay", {"sensors": SENSORS})
    scope = ("--scope", "ingest", "--network", "bay", "--sensor", "west")
    key = cli("keys", "create", "--data-dir", node.data_dir, *scope).out.split()[-1]
    with node.http() as http:
        wait_for(lambda: http.get("/v1/networks").status_code == 401)
    with node.client(api_key=key) as client, Bridge(client, "bay", notify=remarks.append) as bridge:
        stored = Intake(bridge, new_sensor={}).post(reports(30))
    assert stored == reports(30)[::3]
    assert sum(bridge.skipped.counts().values()) == 20
    assert "can only post" in remarks[0]


def test_a_peer_is_told_each_change_once_and_all_again_after_an_outage():
    changes, told = Changes(), []

    def tell(**items):
        told.clear()
        changes.tell(
            items, changed=lambda key, _: told.append(key), ended=lambda key, _: told.append(f"-{key}")
        )
        return told

    assert tell(a=1, b=1, c=1) == ["a", "b", "c"]
    assert tell(a=1, b=2) == ["-c", "b"]
    changes.start_over()
    assert tell(a=1) == ["-b", "a"]
    assert tell(a=1) == []


@pytest.mark.parametrize(
    "text",
    ["", "host", "udp://host", "http://host:1", "udp://:1", "udp://host:0", "udp://a..b:1", "udp://[:1"],
)
def test_a_bad_address_is_refused_with_the_right_form(text):
    with pytest.raises(InputError, match="--to: give udp://HOST:PORT"):
        parse_address(text, option="--to", schemes={"udp": None})


def test_a_password_in_an_address_is_never_shown():
    address = parse_address("mqtt://ann:p%40ss@[::1]", option="ADDRESS", schemes={"mqtt": 1883})
    assert (address.password, str(address)) == ("p@ss", "mqtt://[::1]:1883")
    with pytest.raises(InputError) as refusal:
        parse_address("http://ann:secret@host", option="ADDRESS", schemes={"mqtt": 1883})
    assert "secret" not in str(refusal.value)
