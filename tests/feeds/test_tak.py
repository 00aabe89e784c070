import contextlib
import socket
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from cryptography.hazmat.primitives import serialization

from benchmarks.bridges import answers
from benchmarks.processes import free_port, wait_for
from crossfix.errors import InputError
from crossfix_service.feeds.outbound.cot import DECLARATION, delete_event
from crossfix_service.feeds.outbound.cot_picture import Picture
from crossfix_service.feeds.transport.tls import client_context
from crossfix_service.times import parse_time
from tests.feeds.rows import track
from tests.files.sheets import EARTH


@pytest.fixture
def once(cli, node, network):
    return lambda *options: cli("bridge", "cot", "--network", network, "--url", node.url, "--once", *options)


@pytest.fixture
def taky(tmp_path, certificates):
    """The port of a real TAK server, which wants a client certificate."""
    port, settings = free_port(), tmp_path / "taky.conf"
    settings.write_text(
        f"[taky]\nbind_ip=127.0.0.1\nroot_dir={tmp_path}\n[cot_server]\nport={port}\n[ssl]\nenabled=true\n"
        f"ca={certificates.ca}\ncert={certificates.server}\nkey={certificates.server}\ncert_db=certificates.txt\n"
    )
    command = [sys.executable, "-m", "taky.cot", "-c", settings, "-l", "critical"]
    with subprocess.Popen(command, cwd=tmp_path) as server, contextlib.ExitStack() as stack:
        stack.callback(server.kill)
        wait_for(lambda: server.poll() is not None or answers(port))
        assert server.poll() is None
        yield port


@contextlib.contextmanager
def operator(port, certificates):
    """A TAK client. Gives the events that the server relays to it."""

    def events():
        parser = ElementTree.XMLPullParser()
        parser.feed("<stream>")
        while data := stream.recv(2**16):
            parser.feed(data)
            yield from (element for _, element in parser.read_events() if element.tag == "event")

    plain = socket.create_connection(("127.0.0.1", port), timeout=60)
    with certificates.context.wrap_socket(plain, server_hostname="127.0.0.1") as stream:
        stream.sendall(delete_event("ping", time=0).replace("t-x-d-d", "t-x-c-t").encode())
        relayed = events()
        assert next(relayed).get("type") == "t-x-c-t-r"
        yield relayed


def test_a_real_server_relays_the_picture_and_an_ended_track_goes_away(
    start_bridge, taky, certificates, client, network, harbour, bay
):
    tracks, sensors = client.tracks(network)["tracks"], list(client.network(network).sensors)
    uids = [f"crossfix.{network}.{row['id']}" for row in tracks]
    files = ("--ca", certificates.ca, "--cert", certificates.cert, "--key", certificates.key)
    with operator(taky, certificates) as relayed:
        options = ("--ellipses", "--sensors", "--bearings", "--server-name", "tak.example")
        bridge = start_bridge("cot", "--to", f"tls://127.0.0.1:{taky}", *files, *options)
        wanted = {*uids, *(f"{uid}.ellipse" for uid in uids)}
        wanted |= {
            f"crossfix.{network}.{kind}.{name}" for kind in ("sensor", "bearing.1") for name in sensors
        }
        shown = {}
        while not wanted <= shown.keys():
            event = next(relayed)
            shown[event.get("uid")] = event
        assert float(shown[uids[0]].find("point").get("lat")) == pytest.approx(tracks[0]["lat"], abs=1e-5)

        last = [row for row in bay.recording.reports.to_records() if row["target"] == tracks[0]["target"]][
            -8:
        ]
        client.put_network(network, {"track_timeout_s": 30})
        client.send(network, [row | {"time": row["time"] + s} for s in range(10, 120, 10) for row in last])
        client.flush(network)
        ended = {*uids[1:], *(f"{uid}.ellipse" for uid in uids[1:])}
        while ended & shown.keys():
            if (event := next(relayed)).get("type") == "t-x-d-d":
                assert event.find("detail/__forcedelete") is not None
                shown.pop(event.find("detail/link").get("uid"), None)
    assert uids[0] in shown
    assert "trying again" not in bridge.stop()


def test_neither_side_takes_a_certificate_that_it_should_not(once, taky, certificates, harbour):
    to, own = ("--to", f"tls://127.0.0.1:{taky}"), ("--cert", certificates.cert, "--key", certificates.key)
    trusted = ("--ca", certificates.ca)
    done = once(*to, *own, *trusted)
    assert (done.error, done.out) == (None, f"Sent 4 events to {to[1]}\n")
    assert "not trusted" in once(*to, *own, "--ca", certificates.other_ca).error
    assert "not trusted" in once(*to, *own, *trusted, "--server-name", "other.example").error
    assert to[1] in once(*to, *trusted).error
    assert "--cert: cannot use" in once(*to, *trusted, "--cert", certificates.cert).error
    assert "for TLS" in once("--to", f"tcp://127.0.0.1:{taky}", *own).error


def test_an_encrypted_key_needs_its_password(certificates, tmp_path):
    key = serialization.load_pem_private_key(certificates.key.read_bytes(), None)
    form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    (tmp_path / "key").write_bytes(key.private_bytes(*form, serialization.BestAvailableEncryption(b"open")))
    files = {"ca": certificates.ca, "cert": certificates.cert, "key": tmp_path / "key"}
    assert client_context(True, **files, key_password="open").check_hostname
    with pytest.raises(InputError, match="--key-password"):
        client_context(True, **files, key_password=None)


def test_there_is_no_default_address(once):
    assert "--to" in once().error
    assert "udp://HOST:PORT" in once("--to", "tak").error


def test_an_event_is_a_datagram(once, harbour):
    with socket.socket(type=socket.SOCK_DGRAM) as tak:
        tak.bind(("127.0.0.1", 0))
        tak.settimeout(30)
        assert "Sent 4 events" in once("--to", f"udp://127.0.0.1:{tak.getsockname()[1]}").out
        assert len({ElementTree.fromstring(tak.recv(65536)).get("uid") for _ in range(4)}) == 4


def test_a_device_gets_a_connection_for_each_event(once, harbour):
    uids = set()
    with socket.create_server(("127.0.0.1", 0)) as device:
        device.settimeout(30)
        assert not once("--to", f"tcp://127.0.0.1:{device.getsockname()[1]}", "--connection-per-event").error
        for _ in range(4):
            with device.accept()[0] as link, link.makefile() as stream:
                uids.add(ElementTree.fromstring(stream.read()).get("uid"))
    assert len(uids) == 4


def test_a_tcp_listener_is_waited_for_and_told_all_again_when_it_returns(start_bridge, harbour):
    with socket.socket() as tak:
        tak.bind(("127.0.0.1", 0))
        tak.settimeout(30)
        bridge = start_bridge("cot", "--to", f"tcp://127.0.0.1:{tak.getsockname()[1]}")
        bridge.wait_to_say("trying again")
        tak.listen()
        with tak.accept()[0]:
            bridge.wait_to_say("answers again")
        with tak.accept()[0] as link, link.makefile() as stream:
            bridge.wait_to_say("answers again", times=2).process.terminate()
            events = stream.read().split(DECLARATION)[1:]
    assert bridge.process.wait(30) == 0
    assert [ElementTree.fromstring(event).tag for event in events] == ["event"] * 4


def test_shapes_lie_where_they_should_and_names_stay_text():
    name, now = '<mast "1"> & co', 1766311230.0
    sensors = {name: {"lat": 64.9, "lon": 340.0, "alt_m": 12.0}, "car": {"lat": None, "lon": None}}
    bearing = {"sensor": name, "time": now - 30, "lat": 64.9, "lon": -20.0, "corrected_deg": 10.0}
    picture = Picture("bay", ellipses=True, sensors=True, bearings=True)
    settings, tracks = (
        {"track_timeout_s": 30, "sensors": sensors},
        [track(), track(id="8", status="tentative")],
    )
    events = picture.events(settings, tracks, [bearing], now=now)
    _, ellipse, sensor, line = map(ElementTree.fromstring, events.values())

    def seen_from(origin, event):
        points = (map(float, link.get("point").split(",")) for link in event.iter("link"))
        return [EARTH.inv(origin["lon"], origin["lat"], lon, lat)[::2] for lat, lon in points]

    ring, axes = seen_from(track(), ellipse), track()["ellipse"]
    assert ring[0] == ring[-1] == pytest.approx((axes["azimuth_deg"], axes["semi_major_m"]), abs=0.01)
    assert min(metres for _, metres in ring) == pytest.approx(axes["semi_minor_m"], abs=0.01)
    (_, start_m), (azimuth, end_m) = seen_from(bearing, line)
    assert (start_m, azimuth) == pytest.approx((0, 10), abs=0.01)
    assert end_m > EARTH.inv(-20, 64.9, -20, 65)[2]
    assert sensor.find("detail/contact").get("callsign") == name
    assert [float(sensor.find("point").get(each)) for each in ("lon", "hae")] == [-20, 12]

    silent = ElementTree.fromstring(*picture.events(settings, [], [], now=now + 1000).values())
    assert float(silent.find("point").get("lon")) == -20
    assert parse_time(silent.get("stale")) > now + 1100
