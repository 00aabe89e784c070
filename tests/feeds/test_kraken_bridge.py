import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pyproj
import pytest

from benchmarks.processes import wait_for
from crossfix_service.feeds.inbound.intake import Intake
from crossfix_service.feeds.inbound.kraken_bridge import KrakenFeed
from crossfix_service.feeds.inbound.receivers import Receiver
from tests.feeds.kraken_samples import JUNE_2025_MS, csv_line, json_line, xml_document

EARTH = pyproj.Geod(ellps="WGS84")
EMITTER = (59.02, 10.02)
PLACES = {"hill": (59.0, 10.0), "pier": (59.0, 10.05), "roof": (59.05, 10.03)}


def readings(written, station, seconds, **changes):
    """What a receiver with a heading of 30° writes of the emitter."""
    place = PLACES[station]
    theta = round(30 - EARTH.inv(*place[::-1], *EMITTER[::-1])[0]) % 360
    fields = {"station": station, "place": place} | changes
    return "".join(written(theta, time=JUNE_2025_MS + 1000 * second, **fields) for second in seconds)


@pytest.fixture
def send(cli, node, network, tmp_path):
    def run(*texts, options=()):
        paths = [tmp_path / f"{index}.txt" for index in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text)
        return cli("bridge", "kraken", *paths, "--url", node.url, "--network", network, *options)

    return run


@pytest.fixture
def receiver():
    """A receiver's web server. It shows `page`, or with None hangs up."""

    class Page(BaseHTTPRequestHandler):
        def do_GET(self):
            server.polls += 1
            if page := server.page:
                self.wfile.write(f"HTTP/1.0 200 OK\r\n\r\n{page}".encode())

    with HTTPServer(("127.0.0.1", 0), Page) as server:
        server.page, server.polls = None, 0
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        yield server
        server.shutdown()


def test_three_receivers_in_three_formats_find_the_emitter(send, client, network):
    formats = zip((csv_line, xml_document, json_line), PLACES, strict=True)
    assert "Sent 24 reports" in send(*(readings(written, name, range(8)) for written, name in formats)).out
    client.flush(network)
    (track,) = client.tracks(network)["tracks"]
    assert track["target"] == "433.92 MHz"
    assert EARTH.inv(track["lon"], track["lat"], *EMITTER[::-1])[2] < 50


def test_a_repeated_reading_counts_once_even_in_a_later_run(send, client, network):
    assert "Skipped 2: repeated" in send(readings(csv_line, "hill", [0, 0, 1, 0])).remarks
    client.flush(network)
    assert "Sent 1 report" in send(readings(csv_line, "hill", [0, 1, 2])).out
    assert client.status(network)["accepted"] == 3


def test_with_no_gps_fix_a_position_must_be_given(send, client, network):
    lost = readings(json_line, "hill", [0], place=(0, 0))
    refused = send(lost)
    assert refused.error
    assert "--position hill=LAT,LON" in refused.remarks
    send(lost, options=("--position", "hill=59,10"))
    ((report,),) = (page.to_records() for page in client.reports(network))
    assert (report["lat"], report["lon"]) == (59, 10)


def test_two_receivers_with_the_factory_name_are_not_merged(send):
    texts = (readings(json_line, name, [0]).replace(name, "NOCALL") for name in ("hill", "pier"))
    assert "NAME=SOURCE" in send(*texts).error


def test_a_polled_receiver_that_drops_out_is_retried(start_bridge, receiver, client, network):
    def wait_for_polls():
        before = receiver.polls
        wait_for(lambda: receiver.polls >= before + 3)

    client.put_network(network, {})
    receiver.page = readings(xml_document, "hill", [0])
    process = start_bridge("kraken", f"mast=http://127.0.0.1:{receiver.server_port}/doa.xml")
    wait_for_polls()
    receiver.page = None
    wait_for_polls()
    receiver.page = readings(xml_document, "hill", [1])
    wait_for(lambda: client.status(network)["accepted"] == 2)
    wait_for_polls()
    remarks = process.stop()
    assert remarks.count("trying again") == remarks.count("answers again") == 1
    assert client.status(network)["sensors"]["mast"]["accepted"] == 2


def test_a_compass_and_a_channels_edge_do_not_mislead(send, client, network):
    def log(station, hertz):
        text = readings(csv_line, station, range(5)).replace("433920000", str(hertz))
        return text.replace("30, 30, GPS", "200, 30, Compass")

    send(log("hill", 145_612_500), log("pier", 145_612_496))
    client.flush(network)
    (track,) = client.tracks(network)["tracks"]
    assert EARTH.inv(track["lon"], track["lat"], *EMITTER[::-1])[2] < 50


def test_a_sensors_noise_is_set_only_if_it_is_given(send, client, network):
    send(readings(csv_line, "hill", [0]))
    send(readings(csv_line, "pier", [0]), options=("--sigma", "7"))
    assert client.sensor(network, "hill") == client.put_sensor(network, "unset", {})
    assert client.sensor(network, "pier").sigma_deg == 7


def test_followed_files_are_merged_and_then_tailed(bridge, client, network, tmp_path):
    paths = {name: tmp_path / name for name in ("hill", "pier")}
    for name, path in paths.items():
        path.write_text(readings(csv_line, name, range(60)))
    feed = KrakenFeed(bridge, Intake(bridge, new_sensor={}), channel_hz=1000, min_confidence=0, positions={})
    feed.follow([Receiver(str(path)) for path in paths.values()], interval_s=0.02)
    with paths["hill"].open("a") as file:
        file.write(readings(csv_line, "hill", [60]))
    wait_for(lambda: client.status(network)["accepted"] == 121)
    assert client.flush(network)["processed"] == 121
    assert not bridge.skipped.counts()


@pytest.mark.parametrize("written", [csv_line, xml_document, json_line])
def test_a_growing_file_gives_each_reading_once_wherever_its_writer_pauses(tmp_path, written):
    path, text, found = tmp_path / "log", readings(written, "hill", range(6)), []
    receiver = Receiver(str(path))
    for end in [*range(0, len(text), 37), len(text)]:
        path.write_text(text[:end])
        parsed = receiver.poll()
        assert not parsed.skipped
        found += parsed.readings
    assert found == Receiver(str(path)).read().readings
    assert len(found) == 6


@pytest.mark.parametrize("written", [csv_line, xml_document, json_line])
def test_a_file_that_is_written_over_is_read_afresh(tmp_path, written):
    path = tmp_path / "DOA_value.html"
    receiver = Receiver(str(path))
    for seconds in ([0], [1], [2, 3, 4], [5]):
        path.write_text(readings(written, "hill", seconds).strip())
        assert [reading.time - JUNE_2025_MS / 1000 for reading in receiver.poll().readings] == seconds
        assert not receiver.poll().readings


def test_a_poll_reads_only_what_is_new(tmp_path):
    path, text = tmp_path / "log", readings(csv_line, "hill", range(100))
    receiver = Receiver(str(path))
    path.write_text(text)
    assert len(receiver.poll().readings) == 100
    # Damage in the middle would be met, were that read again.
    path.write_text(text[:50_000] + "\n" * 10 + text[50_010:] + readings(csv_line, "hill", [100]))
    parsed = receiver.poll()
    assert (len(parsed.readings), parsed.skipped) == (1, {})
