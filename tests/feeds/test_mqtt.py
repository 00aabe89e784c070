"""Against a real mosquitto."""

import contextlib
import itertools
import json
import signal
import subprocess
import sys

import orjson
import pytest
from paho.mqtt.client import MQTTMessage

from benchmarks.bridges import SENSORS, BrokerProcess, reports
from benchmarks.processes import wait_for
from crossfix.errors import InputError
from crossfix_service import Client
from crossfix_service.feeds.bridge import Bridge, Stopped
from crossfix_service.feeds.inbound import mqtt
from crossfix_service.feeds.inbound.intake import Intake
from crossfix_service.feeds.inbound.mqtt_bridge import MqttReports
from crossfix_service.feeds.outbound.mqtt import MqttTracks
from crossfix_service.feeds.transport.addresses import Address
from crossfix_service.feeds.transport.mqtt import Broker, Connection
from tests.feeds.mutations import mutations


@pytest.fixture
def broker(tmp_path):
    with BrokerProcess(tmp_path) as running:
        yield running


@pytest.fixture
def topic(client, network):
    client.put_network(network, {"sensors": SENSORS})
    return f"crossfix/{network}/reports"


def encoded(rows):
    return list(map(orjson.dumps, rows))


def peer(broker):
    return Broker(Address("mqtt", "127.0.0.1", broker.port))


def subscriber(bridge, broker):
    """A feed that has subscribed, and that the test steps itself."""
    feed = MqttReports(
        bridge, Intake(bridge), peer(broker), root=f"crossfix/{bridge.network}", client_id="test"
    )
    feed.step()
    return feed


def step_until(feed, condition):
    wait_for(lambda: feed.step() or condition())


def stored(client, network):
    rows = [row for page in client.reports(network) for row in page.to_records()]
    return sorted(rows, key=identity)


def identity(row):
    return row["time"], row.get("target", ""), row["sensor"]


@contextlib.contextmanager
def listening(broker, topic, **options):
    heard, granted = [], []
    with broker.client(**options) as client:
        client.on_message = lambda _client, _data, message: heard.append((message.topic, message.payload))
        client.on_subscribe = lambda *_: granted.append(True)
        client.subscribe(topic, qos=1)
        wait_for(lambda: granted)
        yield heard


def test_reports_go_in_and_tracks_come_out_over_tls_with_a_password(
    start_bridge, cli, certificates, tmp_path, node, client, network, topic
):
    passwords = tmp_path / "passwords"
    subprocess.run(
        ["mosquitto_passwd", "-c", "-b", passwords, "ann", "p@ss"], check=True, capture_output=True
    )
    files = {"cafile": certificates.ca, "certfile": certificates.server, "keyfile": certificates.server}
    lines = [f"{name} {value}" for name, value in (files | {"password_file": passwords}).items()]
    login = {"login": ("ann", "p@ss"), "tls": certificates.context}
    with BrokerProcess(tmp_path, *lines, "require_certificate true") as broker:
        address = f"mqtts://ann@127.0.0.1:{broker.port}"
        command = ("mqtt", address, "--cert", certificates.cert, "--key", certificates.key, "--prefix", "a/b")
        rest = ("--url", node.url, "--network", network)
        misled = start_bridge(*command, "--ca", certificates.other_ca)
        assert (
            "Not authorized"
            in cli("bridge", *command, *rest, "--ca", certificates.ca, "--password", "x").error
        )

        bridge = start_bridge(*command, "--ca", certificates.ca, mqtt_password="p@ss").wait_to_say(
            "Subscribed"
        )
        with listening(broker, f"a/b/{network}/tracks/#", **login) as heard:
            rows = [{**row, "target": f"#/+/{row['target']}"} for row in reports(300)]
            broker.publish(f"a/b/{network}/reports", encoded(rows[:100]), **login)
            broker.publish(
                f"a/b/{network}/reports/x/y", encoded([{"reports": rows[100:200]}, rows[200:]]), **login
            )
            wait_for(lambda: client.status(network)["accepted"] == 300)
            client.flush(network)
            tracks = {f"a/b/{network}/tracks/{row['id']}": row for row in client.tracks(network)["tracks"]}
            wait_for(lambda: {topic: json.loads(payload) for topic, payload in list(heard)} == tracks)
        said = bridge.stop()
        assert misled.wait_to_say("not trusted").process.wait(60) == 1
    assert len(tracks) == 10
    assert len(set(heard)) == len(heard)
    assert "Sent 300 reports" in said
    assert "p@ss" not in said


def test_killing_the_bridge_and_the_node_loses_nothing_and_doubles_nothing(
    start_bridge, start_node, broker, network
):
    node, rows, topic = start_node(), reports(6000), f"crossfix/{network}/reports"
    with node.client() as client:
        client.put_network(network, {"sensors": SENSORS})
        bridge = start_bridge("mqtt", broker.url, url=node.url).wait_to_say("Subscribed")
        broker.publish(topic, encoded(rows[:2000]))
        bridge.kill()
        broker.publish(topic, encoded(rows[2000:4000]))
        bridge = start_bridge("mqtt", broker.url, url=node.url)
        wait_for(lambda: client.status(network)["accepted"] > 2000)
        node.stop(signal.SIGKILL)
        broker.publish(topic, encoded(rows[4000:]))
        bridge.wait_to_say("trying again")
        node.start(ready=False)
        wait_for(lambda: client.status(network)["accepted"] >= len(rows))
        bridge.stop()
        assert stored(client, network) == sorted(rows, key=identity)


@pytest.mark.parametrize("moment", ["before the post", "after the post", "within the acknowledgements"])
def test_a_bridge_that_dies_at_the_worst_moment_stores_each_report_once(
    broker, client, network, topic, monkeypatch, moment
):
    rows, count = reports(150), itertools.count()
    send, acknowledge = Client.send_batch, Connection.acknowledge

    def die(*_, **__):
        raise Stopped

    with Bridge(client, network, notify=print) as first:
        subscriber(first, broker)
    broker.publish(topic, encoded(rows[:100]))
    with Bridge(client, network, notify=print) as doomed, monkeypatch.context() as patch:
        if moment == "before the post":
            patch.setattr(Client, "send_batch", die)
        elif moment == "after the post":
            patch.setattr(Client, "send_batch", lambda *batch, **key: die(send(*batch, **key)))
        else:
            patch.setattr(
                Connection, "acknowledge", lambda *ack: acknowledge(*ack) if next(count) < 40 else die()
            )
        with pytest.raises(Stopped):
            step_until(subscriber(doomed, broker), lambda: False)
    assert bool(client.status(network)["accepted"]) == (moment != "before the post")
    broker.publish(topic, encoded(rows[100:]))
    with Bridge(client, network, notify=print) as last:
        step_until(subscriber(last, broker), lambda: rows[-1] in stored(client, network))
    assert stored(client, network) == sorted(rows, key=identity)
    assert not client.status(network)["refused"]


def test_a_broker_that_restarts_is_found_again(bridge, remarks, broker, client, network, topic):
    bridge.repeat(subscriber(bridge, broker).step, peer=broker.url)
    broker.__exit__()
    wait_for(lambda: any("trying again" in remark for remark in remarks))
    with broker:
        wait_for(lambda: any("answers again" in remark for remark in remarks))
        broker.publish(topic, encoded(reports(30)), qos=0)
        wait_for(lambda: client.status(network)["accepted"] == 30)
    assert any("has lost this bridge's session" in remark for remark in remarks)


def test_what_finds_no_room_is_left_with_the_broker(bridge, broker, client, network, topic, monkeypatch):
    monkeypatch.setattr(mqtt, "MAX_QUEUED", 40)
    feed, rows = subscriber(bridge, broker), reports(100)
    broker.publish(topic, encoded(rows))
    step_until(feed, lambda: client.status(network)["accepted"] >= 100)
    assert stored(client, network) == sorted(rows, key=identity)


def test_qos_0_messages_that_find_no_room_are_counted(bridge, monkeypatch):
    monkeypatch.setattr(mqtt, "MAX_QUEUED", 3)
    inbox = mqtt.Inbox(bridge.skipped)
    for _ in range(5):
        inbox.receive(MQTTMessage(topic=b"t"))
    assert (len(inbox.waiting()), *bridge.skipped.counts().values()) == (3, 2)


def test_a_repeat_counts_once_but_a_refused_message_may_come_again(bridge, broker, client, network, topic):
    feed, (known,) = subscriber(bridge, broker), reports(1)
    messages = encoded([known, {**known, "sensor": "south"}])
    broker.publish(topic, messages)
    step_until(feed, bridge.skipped.counts)
    client.put_sensor(network, "south", {"x_m": 0, "y_m": -900})
    broker.publish(topic, messages)
    step_until(feed, lambda: client.status(network)["accepted"] == 2)
    refused, repeated = bridge.skipped.counts()
    assert "unknown sensor 'south'" in refused
    assert "repeated" in repeated


def test_no_damaged_message_stops_the_bridge(bridge, broker, client, network, topic):
    rows = reports(60)
    damaged = list(mutations(encoded([*rows[:5], {"reports": rows[5:8]}]), 1500, seed=1))
    feed = subscriber(bridge, broker)
    broker.publish(topic, [*damaged, b"[" * 500 + b"]" * 500, *encoded(rows[30:])])
    step_until(feed, lambda: rows[-1] in stored(client, network))
    assert all(row in stored(client, network) for row in rows[30:])
    # Each message that was not stored was counted, and a batch may count three times.
    assert sum(bridge.skipped.counts().values()) + client.status(network)["accepted"] >= 1531 - damaged.count(
        b"[]"
    )


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (b" " * (2**24 + 1), "over 16 MiB"),
        (b"[" + b"0," * 50_000 + b"0]", "over 50,000"),
        (b"7", "no report"),
    ],
    ids=["bytes", "reports", "form"],
)
def test_a_message_past_a_limit_is_refused(payload, cause):
    with pytest.raises(InputError, match=cause):
        mqtt.reports_in(payload)


def test_a_retained_row_is_cleared_when_its_track_ends(bridge, broker, client, network, topic):
    client.put_network(network, {"track_timeout_s": 100})
    client.send(network, reports(150))
    client.flush(network)
    tracks = MqttTracks(bridge, peer(broker), root="site", client_id="test", retain=True)
    tracks.send_changes()
    with listening(broker, "site/tracks/+") as heard:
        wait_for(lambda: len(heard) == 10)
        later = [row for start in range(20, 300, 20) for row in reports(3, start=1766311200.0 + start)]
        client.send(network, later)
        client.flush(network)
        tracks.send_changes()
        wait_for(lambda: len(heard) == 20)
    assert [json.loads(payload)["target"] for _, payload in heard[10:] if payload] == ["t0"]


def test_a_broker_that_forbids_the_journal_is_named_and_still_used(bridge, remarks, tmp_path, client, topic):
    (tmp_path / "rules").write_text(f"topic readwrite {topic}/#\n")
    with BrokerProcess(tmp_path, "allow_anonymous true", f"acl_file {tmp_path / 'rules'}") as broker:
        feed = subscriber(bridge, broker)
        broker.publish(topic, encoded(reports(30)))
        step_until(feed, lambda: client.status(bridge.network)["accepted"] == 30)
    assert sum("may count twice" in remark for remark in remarks) == 1


def test_mistakes_in_the_command_are_named(cli, node, network, monkeypatch):
    def error(*arguments):
        return cli("bridge", "mqtt", "--network", network, "--url", node.url, *arguments).error

    assert "ADDRESS" in error()
    assert "mqtts://HOST:PORT" in error("127.0.0.1")
    assert "--prefix" in error("mqtt://127.0.0.1:1", "--prefix", "a/#")
    assert "for TLS" in error("mqtt://127.0.0.1:1", "--ca", "ca.pem")
    assert network in error("mqtt://127.0.0.1:1")
    monkeypatch.setitem(sys.modules, "crossfix_service.feeds.inbound.mqtt_bridge", None)
    assert " -m pip install 'paho-mqtt>=" in error("mqtt://127.0.0.1:1")
