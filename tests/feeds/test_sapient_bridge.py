import contextlib
import itertools
import math
import socket
import uuid

import pytest

from benchmarks.processes import free_port, wait_for
from crossfix_service.feeds.inbound import sapient_bridge
from crossfix_service.feeds.inbound.intake import Intake
from crossfix_service.feeds.inbound.sapient import Site
from crossfix_service.feeds.inbound.sapient_bridge import FusionNode, Listener
from crossfix_service.feeds.outbound.sapient_sender import Child, Tracks
from crossfix_service.feeds.transport.addresses import Address
from crossfix_service.feeds.transport.sapient import MAX_FRAME_BYTES
from tests.feeds.mutations import mutations
from tests.feeds.rows import track
from tests.feeds.sapient_samples import (
    NODE,
    START,
    angles,
    detection,
    framed,
    message,
    received,
    registration,
    status,
)
from tests.files.sheets import EARTH

PLACES = [(10.0, 59.0), (10.06, 59.0), (10.06, 59.04), (10.0, 59.04)]
NODES = {str(uuid.UUID(int=number, version=4)): place for number, place in enumerate(PLACES, 1)}
PARENT = str(uuid.UUID(int=99, version=4))


def drone(second):
    return 10.02 + 2e-4 * second, 59.015 + 5e-5 * second


def scan(second):
    """Each node has its own id for the drone."""
    return {
        name: detection(
            name, time=START + second, object_id=f"{index:026}", azimuth=EARTH.inv(*place, *drone(second))[0]
        )
        for index, (name, place) in enumerate(NODES.items())
    }


def of_kind(messages, kind):
    return (each for each in messages if each.HasField(kind))


def metres_off(sent):
    where = sent.detection_report.location
    return EARTH.inv(where.x, where.y, *drone(sent.timestamp.ToMilliseconds() / 1000 - START))[2]


@pytest.fixture
def server():
    with socket.create_server(("127.0.0.1", 0)) as listening:
        listening.settimeout(60)
        yield listening


@pytest.fixture
def connect(bridge):
    """Opens a connection to a fusion node in this process, which takes two."""
    intake, address = Intake(bridge, new_sensor={}), Address("", "127.0.0.1", free_port())
    intake.start()
    fusion = FusionNode(bridge, intake, node_id=PARENT, site=Site())
    bridge.repeat(Listener(bridge, fusion, address, max_connections=2).accept, peer="edge")
    with contextlib.ExitStack() as stack:
        yield lambda: stack.enter_context(socket.create_connection((address.host, address.port)))


def test_edge_nodes_register_and_their_track_reaches_the_parent(start_bridge, server, client, network):
    client.put_network(network, {"max_delay_s": 1000})
    port = free_port()
    bridge = start_bridge("sapient", "--listen", port, "--parent", f"127.0.0.1:{server.getsockname()[1]}")
    with contextlib.ExitStack() as stack:
        parent = stack.enter_context(server.accept()[0])
        upward = received(parent)
        child = next(upward)
        assert child.registration.short_name == network
        parent.sendall(framed(message(PARENT, registration_ack={"acceptance": True})))
        assert next(upward).HasField("status_report")

        for name, (lon, lat) in NODES.items():
            edge = stack.enter_context(socket.create_connection(("127.0.0.1", port)))
            edge.sendall(framed(registration(name)))
            answer = next(received(edge))
            assert (answer.registration_ack.acceptance, answer.destination_id) == (True, name)
            edge.sendall(framed(status(name, x=lon, y=lat), *(scan(second)[name] for second in range(90))))
        wait_for(lambda: client.status(network)["accepted"] == 360)
        client.flush(network)
        fused = next(of_kind(upward, "detection_report"))
        assert metres_off(fused) < 20
        assert {each.node_id for each in fused.detection_report.associated_detection} == NODES.keys()
        assert fused.node_id == child.node_id

        parent.sendall(framed(message(PARENT, task={"task_id": "7" * 26})))
        assert next(of_kind(upward, "task_ack")).task_ack.reason == ["crossfix takes no tasks"]
        said = bridge.stop()
        *_, last = upward
    assert last.status_report.system == last.status_report.SYSTEM_GOODBYE
    assert f"Listening on 127.0.0.1:{port}" in said
    assert "Sent 360 reports" in said


def test_a_network_in_three_dimensions_takes_elevations_and_gives_heights(
    start_bridge, server, client, network
):
    bridge = start_bridge("sapient", "--connect", f"127.0.0.1:{server.getsockname()[1]}", "--dimensions", 3)
    with server.accept()[0] as middleware:
        for name, (lon, lat) in NODES.items():
            middleware.sendall(framed(registration(name), status(name, x=lon, y=lat, z=40)))
        for second, (name, place) in itertools.product(range(30), NODES.items()):
            azimuth, _, far = EARTH.inv(*place, *drone(second))
            dip = far / (2 * EARTH.a)  # of the chord, below the sensor's horizontal
            seen = {"azimuth": azimuth, "elevation": math.degrees(math.atan2(500, far) - dip)}
            middleware.sendall(framed(detection(name, time=START + second, **seen)))
        wait_for(lambda: client.status(network)["accepted"] == 120)
        client.flush(network)
        where = next(of_kind(received(middleware), "detection_report")).detection_report.location
        bridge.stop()
    assert where.z == pytest.approx(540, abs=10)
    assert 10 < where.z_error < 200  # the tilts are still unknown


def test_as_a_middlewares_peer_it_takes_all_nodes_on_one_connection(start_bridge, server, client, network):
    bridge = start_bridge("sapient", "--connect", f"127.0.0.1:{server.getsockname()[1]}")
    server.accept()[0].close()
    with server.accept()[0] as middleware:
        for name, (lon, lat) in NODES.items():
            middleware.sendall(framed(registration(name), status(name, x=lon, y=lat)))
        middleware.sendall(framed(*(each for second in range(90) for each in scan(second).values())))
        answers = received(middleware)
        assert [next(answers).destination_id for _ in NODES] == list(NODES)
        wait_for(lambda: client.status(network)["accepted"] == 360)
        client.flush(network)
        assert metres_off(next(of_kind(answers, "detection_report"))) < 20
        assert "Listening" not in bridge.stop()


def test_a_parent_that_refuses_is_asked_again_and_is_told_of_a_lost_track(bridge, remarks, server):
    tracks = Tracks(bridge)
    tracks.latest = {"7": track()}
    bridge.repeat(Child(bridge, Address("", *server.getsockname()), tracks, node_id=NODE).step, peer="parent")
    for answer in ({"acceptance": False, "ack_response_reason": ["full"]}, {"acceptance": True}):
        with server.accept()[0] as parent:
            upward = received(parent)
            assert next(upward).HasField("registration")
            parent.sendall(framed(b"\xff", message(PARENT, registration_ack=answer)))
            if not answer["acceptance"]:
                assert not list(upward)
                continue
            found = next(of_kind(upward, "detection_report")).detection_report
            tracks.latest = {}
            lost = next(of_kind(upward, "detection_report")).detection_report
    assert (found.state, lost.state, lost.object_id) == ("", "lost", found.object_id)
    assert any("refuses the registration (full)" in remark for remark in remarks)


def test_frames_may_come_a_byte_at_a_time_and_a_faulty_one_is_answered(connect, client, network):
    edge = connect()
    edge.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    for byte in framed(detection(azimuth=1), b"\xff\xff", registration(), status(), detection(azimuth=1)):
        edge.sendall(bytes([byte]))
    answers = received(edge)
    assert next(answers).error.error_message == ["it has not registered"]
    assert next(answers).error.packet == b"\xff\xff"
    assert next(answers).registration_ack.acceptance
    wait_for(lambda: client.status(network)["accepted"] == 1)


def test_a_frame_past_the_limit_ends_its_connection_before_its_body_comes(connect, bridge):
    edge = connect()
    edge.sendall(framed(registration()) + (MAX_FRAME_BYTES + 1).to_bytes(4, "little"))
    assert [each.WhichOneof("content") for each in received(edge)] == ["registration_ack"]
    assert "over 1 MiB" in next(iter(bridge.skipped.counts()))


def test_connections_are_limited_and_a_silent_one_gives_up_its_place(connect, bridge, monkeypatch):
    def register(edge):
        edge.sendall(framed(registration()))
        return next(received(edge)).registration_ack.acceptance

    first, second = connect(), connect()
    assert register(first)
    assert register(second)
    assert not list(received(connect()))
    monkeypatch.setattr(sapient_bridge, "_REGISTER_WITHIN_S", 0)
    second.sendall(b"\x09\x00")
    second.shutdown(socket.SHUT_WR)
    assert not list(received(second))
    assert not list(received(connect()))
    assert register(first)
    crowded, cut, silent = bridge.skipped.counts()
    assert "--max-connections 2" in crowded
    assert "within a frame" in cut
    assert "nothing of use" in silent


def test_no_damaged_frame_stops_the_bridge(connect, bridge, client, network):
    view = {"field_of_view": {"range_bearing": angles(datum="MAGNETIC", azimuth=3)}}
    samples = [
        registration("n", mode_definition=[{"mode_name": "scan"}]),
        status("n", z=5, rest=view),
        status("n", x=500_000, y=6e6, units="UTM_M", utm_zone="32N"),
        *(detection("n", datum=datum, azimuth=9, elevation=1) for datum in ("MAGNETIC", "GRID", "PLATFORM")),
    ]
    edge = connect()
    edge.sendall(framed(registration(), status(), detection(azimuth=1)))
    edge.sendall(framed(*mutations([each.SerializeToString() for each in samples], 5000, seed=3)))
    edge.sendall(framed(detection(azimuth=2)))
    wait_for(lambda: client.status(network)["sensors"].get(NODE, {}).get("accepted") == 2)
    assert not bridge.stopping.is_set()
    assert client.status(network)["accepted"] > 100
    assert sum(bridge.skipped.counts().values()) > 2000
    assert not client.status(network)["refused"]


def test_mistakes_in_the_command_are_named(cli, node, client, network, server):
    def error(*arguments):
        return cli("bridge", "sapient", "--network", network, "--url", node.url, *arguments).error

    assert "--parent: give HOST:PORT" in error("--parent", "nowhere")
    assert "NODE=DEG" in error("--heading", "90")
    assert "cannot listen" in error("--listen", server.getsockname()[1])
    client.delete_network(network)
    client.put_network(network, {"frame": "local"})
    assert "is local" in error("--listen", free_port())
