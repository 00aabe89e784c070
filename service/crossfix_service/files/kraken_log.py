"""A KrakenSDR recording as a table. It has no header, and its angle is relative to the array."""

import re

from crossfix.errors import InputError
from crossfix_service.feeds.inbound.channels import Channels
from crossfix_service.feeds.inbound.kraken import KrakenParser, Reading
from crossfix_service.files.cells import Cell, Row
from crossfix_service.files.lines import line_list
from crossfix_service.files.options import Notify

_HEADER: list[Cell] = ["time", "sensor", "target", "bearing_deg", "heading_deg", "lat", "lon"]
# Five numbers, the kind of array, a number and the station; or a name from the XML or the JSON.
_SIGNATURE = re.compile(
    r'^\d++(?:, *+[-+.\deE]++){4}, *+[A-Za-z]++, *+[-.\d]++,|<STATION_ID>|"radioBearing"', re.MULTILINE
)
_CHANNEL_HZ = 1000


def is_log(text: str) -> bool:
    head = text[:20_000].lstrip()
    # A table whose first line names its columns is not one, however its rows look.
    headed = re.search(r"(?i)bearing|azim|doa|lat", head.partition("\n")[0]) and head[0] not in "<{["
    return not headed and bool(_SIGNATURE.search(head))


def rows(text: str, name: str, notify: Notify) -> list[Row]:
    readings: list[tuple[int, Reading]] = []
    skipped: dict[str, list[int]] = {}
    for line, entry in KrakenParser().parse(text):
        if isinstance(entry, str):
            skipped.setdefault(entry, []).append(line)
        else:
            readings.append((line, entry))
    causes = [f"skipped {line_list(lines)}: {cause}" for cause, lines in skipped.items()]
    if not readings:
        raise InputError(f"{name}: a KrakenSDR recording, of which no line can be used: {'; '.join(causes)}")
    for message in ("read as a KrakenSDR recording, with each frequency as a target", *causes):
        notify(f"{name}: {message}")
    channels = Channels(_CHANNEL_HZ)
    return [
        (0, _HEADER),
        *((line, _cells(each, channels.label(each.frequency_hz))) for line, each in readings),
    ]


def _cells(reading: Reading, channel: str) -> list[Cell]:
    position = reading.position or ("", "")
    return [
        reading.time,
        reading.station or "kraken",
        channel,
        reading.bearing_deg,
        reading.heading_deg,
        *position,
    ]
