"""Packed files, databases, instruments' own formats, and the limits on all of them."""

import bz2
import gzip
import io
import json
import lzma
import sqlite3
import zipfile
from contextlib import closing

import numpy as np
import openpyxl
import pytest

from crossfix_service.files import limits
from tests.feeds.kraken_samples import JUNE_2025_MS, csv_line, json_line, xml_document
from tests.files.sheets import EARTH, TARGET, around, csv_of, miss_m

ROWS = around()
SHEET = csv_of("lat,lon,bearing", ROWS).encode()
DIFAR = (
    "Id,UTC,UTCMilliseconds,Channel,BuoyLatitude,BuoyLongitude,BuoyHeading,DIFARBearing,TrueBearing,"
    "Latitude,Longitude,TrackedGroup"
)
CALLS = [
    (
        n,
        "2024-03-15 02:11:00.250",
        250,
        n,
        lat,
        lon,
        350.0,
        (b + 10) % 360,
        (b + 10) % 360 + 350,
        -33.0,
        -70.0,
        "A   ",
    )
    for n, (lat, lon, b) in enumerate(ROWS)
]


def zipped(*contents):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, content in enumerate(contents):
            archive.writestr(f"{number}.csv", content)
    return packed.getvalue()


def database(path, **tables):
    with closing(sqlite3.connect(path)) as connection, connection:
        for name, (header, rows) in tables.items():
            connection.execute(f"CREATE TABLE {name} ({header})")
            connection.executemany(
                f"INSERT INTO {name} VALUES ({','.join('?' * len(header.split(',')))})", rows
            )
    return path


def workbook(cells):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for place, value in cells.items():
        book.active[place] = value
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_a_packed_table(fixes, locate, pack):
    assert miss_m(fixes(pack(SHEET))[0][0]) < 0.1
    assert "sheet.csv: " in locate(pack(SHEET)[:-30]).error


def test_the_table_of_bearings_is_found_in_a_database(fixes, tmp_path):
    gps = "UTC,Latitude,Longitude,Heading", [("2024-03-15 02:11:00", 1.0, 2.0, 3.0)]
    path = database(tmp_path / "a.db", gpsData=gps, unused=(DIFAR, []), DIFAR_Localisation=(DIFAR, CALLS))
    for content in (path.read_bytes(), gzip.compress(path.read_bytes())):
        (fix,), remarks = fixes(content, "--group-by", "TrackedGroup")
        assert miss_m(fix) < 0.1
        assert len(fix["weights"]) == 3
        assert "'DIFAR_Localisation'" in remarks


def test_of_two_tables_one_must_be_chosen(cli, tmp_path):
    path = database(
        tmp_path / "a.db", may=("lat,lon,bearing", around((5, 5))), june=("lat,lon,bearing", ROWS)
    )
    assert "--sheet" in cli("locate", path).error
    assert miss_m(json.loads(cli("locate", path, "--sheet", "june", "--json").out)[0]) < 0.1
    assert [each.name for each in tmp_path.iterdir()] == ["a.db"]


def test_rows_that_are_still_in_the_write_ahead_log_are_read(cli, tmp_path):
    path = database(tmp_path / "a.db", log=("lat,lon,bearing", ROWS[:1]))
    with closing(sqlite3.connect(path, isolation_level=None)) as logger:
        logger.execute("PRAGMA journal_mode = WAL")
        logger.executemany("INSERT INTO log VALUES (?, ?, ?)", ROWS[1:])
        assert len(json.loads(cli("locate", path, "--json").out)[0]["weights"]) == 3


def test_pamguard_without_true_bearings_adds_the_heading(fixes):
    (fix,), _ = fixes(csv_of(DIFAR, [(*call[:8], "", *call[9:]) for call in CALLS]))
    assert max(map(abs, fix["residuals_deg"])) < 1e-3


def test_pamguard_names_its_sensors_and_targets(cli, saved, tmp_path):
    result = cli("fuse", saved(csv_of(DIFAR, CALLS)), "--json", "--out", tmp_path / "rows.json")
    assert [row["sensor"] for row in json.loads(result.out)["biases"]["sensors"]] == ["0", "1", "2"]
    (row,) = json.loads((tmp_path / "rows.json").read_text())["rows"]
    assert (row["target"], row["time"] % 1) == ("A", 0.25)
    assert miss_m(row) < 5


@pytest.mark.parametrize("write", [csv_line, xml_document, json_line])
def test_a_kraken_recording(fixes, write):
    lines = [write(round(30 - b) % 360, place=(lat, lon), heading=30) for lat, lon, b in ROWS]
    (fix,), remarks = fixes("".join([lines[0][:40] + "\n", *lines, write(5, place=(0, 0))]))
    assert miss_m(fix) < 10
    assert len(fix["weights"]) == 3
    assert "skipped line 1: " in remarks
    assert "skipped line 5: no position" in remarks


@pytest.mark.parametrize(
    "content",
    [
        b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\1\0\0\0\1\0\x08\2\0\0\0",
        b"%PDF-1.7\n1 0 obj\n<< /Type /Catalog >>\n",
        np.random.default_rng(0).bytes(3000),
        np.arange(500.0).tobytes(),
        gzip.compress(np.arange(500).tobytes()),
    ],
    ids=["png", "pdf", "noise", "floats", "packed integers"],
)
def test_any_other_binary_is_named_as_such(locate, content):
    assert "a binary file" in locate(content).error


def test_the_zeros_that_a_power_cut_leaves_are_no_binary(fixes):
    assert miss_m(fixes(SHEET + bytes(3000))[0][0]) < 0.1


def test_an_archive_of_several_files_is_refused(locate):
    assert "2 files (0.csv, 1.csv)" in locate(zipped(SHEET, SHEET)).error


def test_a_file_that_unpacks_past_the_limit_is_refused(locate):
    # Gzip members may follow each other, so this one would unpack to 16 GiB.
    assert "the limit of 256 MiB" in locate(gzip.compress(b"1" * 2**24) * 1024).error


@pytest.mark.parametrize(
    ("content", "limit"),
    [
        (zipped(b"1" * 2**21), "1 MiB"),
        (workbook({f"A{row}": str(row) * 10_000 for row in range(1, 99)}), "1 MiB"),
        (b"\n" * 2000 + SHEET, "1,000 rows"),
        (workbook({"A1": "bearing", "A9000": 1}), "1,000 rows"),
        (b"x,y,bearing" + b",a" * 200 + b"\n1,2,3" * 200, "10,000 cells"),
        ("".join(f'{{"k{n}": 1}}\n' for n in range(200)), "10,000 cells"),
    ],
    ids=["zip", "xlsx", "empty lines", "a far cell", "short rows", "new keys"],
)
def test_each_limit_is_named(locate, monkeypatch, content, limit):
    for name, value in {"MAX_BYTES": 2**20, "MAX_ROWS": 1000, "MAX_CELLS": 10_000}.items():
        monkeypatch.setattr(limits, name, value)
    assert f"the limit of {limit}" in locate(content).error


def test_a_kraken_recording_from_one_car_gives_a_track(cli, saved, tmp_path):
    rng, lines = np.random.default_rng(0), []
    for second in range(0, 400, 2):
        lon, lat, _ = EARTH.fwd(TARGET[1] - 0.03, TARGET[0] - 0.015, 90, 14 * second)
        theta = round(90 - rng.normal(EARTH.inv(lon, lat, *TARGET[::-1])[0], 3)) % 360
        lines.append(csv_line(theta, time=JUNE_2025_MS + 1000 * second, place=(lat, lon), heading=90))
    assert cli("fuse", saved("".join(lines)), "--out", tmp_path / "t.json").error is None
    last = json.loads((tmp_path / "t.json").read_text())["rows"][-1]
    assert (last["target"], last["status"]) == ("433.92 MHz", "confirmed")
    assert miss_m(last) < 100
