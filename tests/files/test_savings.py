"""One table, saved in many ways, gives one result or a message that names the option."""

import json
import math
import re
from datetime import datetime

import openpyxl
import pytest

from crossfix.errors import InputError
from crossfix.settings import Network
from crossfix_service.files.options import ReadOptions
from crossfix_service.files.reports import read_reports

NETWORK = Network.model_validate({"frame": "wgs84", "sensors": {"Sør": {}, "pier": {}}})
HEADER = ["time", "sensor", "target", "bearing_deg", "lat", "lon"]
ROWS = [
    ["2024-06-17T10:00:00Z", "Sør", "måke", 131.5, 59.25, -10.5],
    ["2024-06-17T10:00:05Z", "pier", "måke", 20.25, 59.125, -10.75],
    ["2024-06-17T10:01:00Z", "Sør", "måke", 300.0, 59.25, -10.5],
]
EXPECTED = [
    dict(zip(HEADER, [datetime.fromisoformat(t).timestamp(), *rest], strict=True)) for t, *rest in ROWS
]


def table(header=HEADER, rows=ROWS, mark=","):
    return "".join(mark.join(map(str, row)) + "\n" for row in [header, *rows])


def changed(field, change, name=None):
    at = HEADER.index(field)
    header = [*HEADER[:at], name or field, *HEADER[at + 1 :]]
    return table(header, [[*row[:at], change(row[at]), *row[at + 1 :]] for row in ROWS])


CLEAN = table()
SAVINGS = {
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf-16": table(mark="\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "code page": CLEAN.encode("cp1252"),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "decimal commas": table(mark=";").replace(".", ","),
    "separator hint": "sep=;\n" + table(mark=";"),
    "spaces": table(mark=" "),
    "lined up": table(mark="    "),
    "quoted": table([f'"{name}"' for name in HEADER], [[f'"{cell}"' for cell in row] for row in ROWS]),
    "title": "Gull survey, June\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,,,,\n\n"),
    "extra columns": table(["Notes", *HEADER, "Wind"], [['"calm, dry"', *row, 3] for row in ROWS]),
    "row names": table(rows=[[number, *row] for number, row in enumerate(ROWS, 1)], mark=" "),
    "units row": table(rows=[["utc", "", "", "deg", "deg", "deg"], *ROWS]),
    "out of order": table(rows=ROWS[::-1]),
    "usual names": table(["Timestamp", "STATION", "Tag ID", "Azimuth (°)", "Latitude", "Long"]),
    "date and time": CLEAN.replace("time", "Date,Time (UTC)").replace("17T", "17,").replace("Z", ""),
    "day first": changed("time", lambda time: f"17/06/2024 {time[11:19]} UTC"),
    "offset": changed("time", lambda time: time.replace("T10", " 12").replace("Z", "+02:00")),
    "milliseconds": changed("time", lambda time: round(datetime.fromisoformat(time).timestamp() * 1000)),
    "radians in the name": changed("bearing_deg", math.radians, "Bearing [rad]"),
    "degrees and minutes": changed("lon", lambda lon: f"{int(-lon)}°{-lon % 1 * 60:.0f}'W"),
    "sensor in capitals": changed("sensor", str.upper),
    "json lines": "".join(json.dumps(dict(zip(HEADER, row, strict=True))) + "\n" for row in ROWS),
    "json list": json.dumps({"reports": EXPECTED}, indent=2),
}
UNCLEAR = {
    "--time-zone": (CLEAN.replace("T10", " 12").replace("Z", ""), {"time_zone": "Europe/Oslo"}),
    "--date-order": (CLEAN.replace("2024-06-17T", "24-06-17 "), {"date_order": "ymd"}),
    "--angle-unit rad": (changed("bearing_deg", math.radians, "bearing"), {"angle_unit": "rad"}),
    "--angle-unit mil": (changed("bearing_deg", lambda b: b * 6400 / 360, "bearing"), {"angle_unit": "mil"}),
    "--column bearing_deg": (
        changed("bearing_deg", str, "Sighting"),
        {"columns": {"bearing_deg": "sighting"}},
    ),
    "--column heading_deg": (
        table([*HEADER, "Heading"], [[*row, 10] for row in ROWS]),
        {"columns": {"heading_deg": ""}},
    ),
    "--time-unit day": (
        changed("time", lambda time: datetime.fromisoformat(time).timestamp() / 86400 + 25569),
        {"time_unit": "day", "time_zone": "UTC"},
    ),
}


@pytest.fixture
def remarks():
    return []


@pytest.fixture
def read(tmp_path, remarks):
    def records(content, **options):
        path = tmp_path / "reports.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_reports(path, NETWORK, options=ReadOptions(**options), notify=remarks.append).to_records()

    return records


def is_clean(records):
    return records == [pytest.approx(row, abs=1e-9) for row in EXPECTED]


def test_a_clean_file_needs_no_remark(read, remarks):
    assert read(CLEAN) == EXPECTED
    assert remarks == []


@pytest.mark.parametrize("saving", SAVINGS)
def test_each_saving_gives_the_clean_result(read, saving):
    assert is_clean(read(SAVINGS[saving]))


@pytest.mark.parametrize("option", UNCLEAR)
def test_what_is_unclear_is_refused_until_its_option_is_given(read, option):
    content, options = UNCLEAR[option]
    with pytest.raises(InputError, match=option):
        read(content)
    assert is_clean(read(content, **options))


@pytest.mark.parametrize(
    ("written", "options"),
    [
        (lambda bearing: 90 - bearing, {"convention": "math"}),
        (lambda bearing: -bearing, {"convention": "counterclockwise"}),
        (lambda bearing: bearing - 12, {"declination_deg": 12}),
    ],
)
def test_bearings_become_clockwise_from_true_north(read, written, options):
    assert is_clean(read(changed("bearing_deg", written), **options))


def test_a_workbook_with_typed_cells_and_several_sheets(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the survey"])

    def saved_with(title):
        sheet = book.create_sheet(title)
        for row in [HEADER, *([datetime.fromisoformat(time[:-1]), *rest] for time, *rest in ROWS)]:
            sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return (tmp_path / "book.xlsx").read_bytes()

    assert is_clean(read(saved_with("June"), time_zone="UTC"))
    both = saved_with("July")
    with pytest.raises(InputError, match="--sheet"):
        read(both, time_zone="UTC")
    assert is_clean(read(both, time_zone="UTC", sheet="July"))


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2024-06-17T10:02:00Z,pier,måke,,59.1,-10.7", "bearing_deg is empty"),
        ("2024-06-17T10:02:00Z,pier,måke,#DIV/0!,59.1,-10.7", "bearing_deg is not an angle ('#DIV/0!')"),
        ("2024-06-17T10:02:00Z,pier,måke,20,5,59.1,-10.7", "more cells than columns"),
        ("2024-06-17T10:02:00Z,pier,måke,20,59.1,", "half a position"),
        ("2024-06-17T10:02:00Z,pier,måke,20,0,0", "a position of 0, 0"),
        ("2024-06-17T10:02:00Z,pier,måke,20,95,-10.7", "lat is not from -90 to 90"),
        ("noon,pier,måke,20,59.1,-10.7", "time is not a date and time"),
    ],
)
def test_a_skipped_row_is_reported_with_its_line(read, remarks, row, cause):
    assert is_clean(read(f"Title\n{CLEAN}\n{row}\n"))
    assert any(f"skipped line 7: {cause}" in remark for remark in remarks), remarks


def test_a_stray_quote_swallows_no_rows(read):
    assert is_clean(read(table([*HEADER, "notes"], [[*ROWS[0], '"faint'], [*ROWS[1], ""], [*ROWS[2], ""]])))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        (table(rows=[]), "no rows below the header"),
        (CLEAN.replace("pier", "quay"), "line 3: sensor: unknown sensor 'quay'"),
        (b"\xd0\xcf\x11\xe0" + bytes(60), "save it as xlsx or CSV"),
        (b"PK\x03\x04" + bytes(60), "not an xlsx workbook"),
        (table(["time", "sensor", "Bearing", "Azimuth", "lat", "lon"]), "could each be bearing_deg"),
    ],
)
def test_a_file_that_cannot_be_used_is_refused_with_the_cause(read, content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(content)


def test_an_hour_that_the_clocks_repeat_is_refused(read):
    with pytest.raises(InputError, match="change of the clocks"):
        read(CLEAN.replace("06-17T10", "10-27 02").replace("Z", ""), time_zone="Europe/Oslo")
