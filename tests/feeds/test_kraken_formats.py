import pytest

from crossfix_service.feeds.inbound.kraken import KrakenParser, Reading
from crossfix_service.feeds.inbound.kraken_bridge import channel_label
from tests.feeds.kraken_samples import (
    FREQUENCY_HZ,
    JUNE_2023_MS,
    JUNE_2025_MS,
    csv_line,
    json_line,
    xml_document,
)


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


def test_a_real_line_of_2022_with_no_gps_fix(data):
    (reading,) = parsed((data / "kraken/DOA_value_sample.txt").read_text())
    assert (reading.bearing_deg, reading.position, reading.frequency_hz) == (342, None, 416589760)


def test_receivers_tuned_a_little_apart_share_a_label():
    assert {channel_label(hertz, 1000) for hertz in (416589760, 416590200)} == {"416.59 MHz"}
    assert channel_label(100_000_000, 1000) == "100 MHz"
