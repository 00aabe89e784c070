import math

import numpy as np
import orjson
import pytest

from crossfix_service.feeds.inbound.channels import Channels, channel_label
from crossfix_service.feeds.inbound.kraken import KrakenParser, Reading
from crossfix_service.feeds.inbound.receivers import Receiver
from tests.feeds.kraken_samples import (
    FREQUENCY_HZ,
    JUNE_2023_MS,
    JUNE_2025_MS,
    csv_line,
    json_line,
    xml_document,
)
from tests.feeds.mutations import mutations


def parsed(text):
    return [result for _, result in KrakenParser().parse(text)]


@pytest.mark.parametrize("written", [csv_line, xml_document, json_line])
def test_every_format_gives_the_same_clockwise_reading(written):
    expected = Reading("hill", JUNE_2025_MS / 1000, FREQUENCY_HZ, 290, 30, (59, 10), 4.5)
    assert parsed(written(70) * 2) == [expected] * 2


@pytest.mark.parametrize("gives_theta", [True, False])
@pytest.mark.parametrize("theta", [0, 70, 180, 359])
def test_the_spectrum_shows_which_way_a_csv_angle_turns(theta, gives_theta):
    (reading,) = parsed(csv_line(theta, time=JUNE_2023_MS, gives_theta=gives_theta))
    assert reading.bearing_deg == (360 - theta) % 360


def test_with_no_spectrum_a_doubtful_angle_is_not_guessed():
    (cause,) = parsed(",".join(csv_line(70, time=JUNE_2023_MS).split(",")[:17]))
    assert "which way its angle turns" in cause


@pytest.mark.parametrize("written", [csv_line, xml_document, json_line])
def test_a_reading_that_was_cut_short_costs_only_itself(written):
    text = written(10) + written(20)[:-40] + "\n" + written(30)
    (_, first), (line, cause), (_, last) = KrakenParser().parse(text)
    assert (first.bearing_deg, line, last.bearing_deg) == (350, 2, 330)
    assert "not a whole" in cause


@pytest.mark.parametrize("written", [csv_line, xml_document, json_line])
@pytest.mark.parametrize("damage", ["<b", "{", "7, 7"])
def test_a_damaged_first_line_does_not_hide_the_format(written, damage):
    assert parsed(f"{damage}\n{written(70)}")[-1].bearing_deg == 290


def test_a_real_line_of_2022_with_no_gps_fix(data):
    (reading,) = parsed((data / "kraken/DOA_value_sample.txt").read_text())
    assert (reading.bearing_deg, reading.position, reading.frequency_hz) == (342, None, 416589760)


def test_receivers_tuned_a_little_apart_share_a_label():
    assert {channel_label(hertz, 1000) for hertz in (416589760, 416590200)} == {"416.59 MHz"}
    assert channel_label(100_000_000, 1000) == "100 MHz"


@pytest.mark.parametrize(
    ("cells", "heading"), [("10, 20, GPS", 10), ("10, 20, Compass", 20), ("10, R, R", 10)]
)
def test_a_csv_line_says_which_heading_holds(cells, heading):
    (reading,) = parsed(csv_line(70).replace("30, 30, GPS", cells))
    assert reading.heading_deg == heading


@pytest.mark.parametrize("width_hz", [1000, 5000, 25_000])
def test_a_32_bit_frequency_has_the_label_of_the_exact_one(width_hz):
    for hertz in range(144_000_000, 1_700_000_000, 1_237_500):
        assert channel_label(hertz, width_hz) == channel_label(int(np.float32(hertz)), width_hz)


def test_near_frequencies_share_a_label_across_an_edge_and_neighbouring_channels_do_not():
    channels = Channels(1000)
    labels = [channels.label(145_000_000 + hertz) for hertz in (600, 400, 0, 1000, 2000, 400)]
    assert labels == ["145.001 MHz", "145.001 MHz", "145 MHz", "145.001 MHz", "145.002 MHz", "145.001 MHz"]


@pytest.mark.parametrize(
    ("written", "before", "field"),
    [
        (xml_document, "<FREQUENCY>", "<GPS_TIME>{}</GPS_TIME>"),
        (json_line, '"freq"', '"gps_timestamp": {}, '),
    ],
)
def test_gps_time_is_used_where_it_is_given(written, before, field):
    start = JUNE_2025_MS
    clocks = [(5000, start), (5400, start), (5400, start), (6100, start + 1000), (start + 9000, 0)]
    text = "".join(written(70, time=own).replace(before, field.format(gps) + before) for own, gps in clocks)
    assert [round(1000 * reading.time) - start for reading in parsed(text)] == [0, 400, 400, 1000, 9000]


@pytest.mark.parametrize("written", [csv_line, xml_document, json_line])
def test_damage_gives_a_sound_reading_or_a_cause(written, tmp_path):
    path, readings, causes = tmp_path / "page", [], set()
    receiver = Receiver(str(path))
    for content in mutations([written(70).encode(), (written(0) + written(9)).encode()], 400, seed=2):
        path.write_bytes(content + b"\n")
        result = receiver.poll()
        readings += result.readings
        causes |= result.skipped.keys()
    assert len(readings) > 20
    assert 3 < len(causes) < 20
    for reading in readings:
        assert math.isfinite(reading.time + reading.bearing_deg + reading.heading_deg)
        assert orjson.loads(orjson.dumps(reading))["station"] == reading.station
