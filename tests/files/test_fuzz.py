"""Damaged files, from a seed. Each gives a result or one clear error, and never a warning."""

import gzip
import json
import os
import random
import re

import pytest

from crossfix.errors import InputError
from crossfix_service.feeds.outbound.history_file import fixes_writer
from crossfix_service.files.flat_file import read_flat_file
from crossfix_service.files.group_fixes import doubts, fix_group
from crossfix_service.files.groups import read_groups
from crossfix_service.files.misreads import misread_groups, misread_recording
from crossfix_service.files.options import ReadOptions
from crossfix_service.files.sensors import read_sensors
from tests.feeds.kraken_samples import csv_line
from tests.files.sheets import around, csv_of
from tests.files.test_containers import CALLS, DIFAR, database, workbook

ROUNDS = int(os.environ.get("CROSSFIX_FUZZ_ROUNDS", "25"))

TIMED = [
    (f"2024-06-17 10:00:0{n}", f"s{n}", round(a, 5), round(o, 5), round(b, 1), "owl")
    for n, (a, o, b) in enumerate(around())
]
FIELDS = "time,sensor,lat,lon,bearing,target"
PLAIN = csv_of(FIELDS, TIMED * 2)
SAMPLES = {
    "plain": PLAIN,
    "european": "Datum;Uhrzeit;Station;Breite;N/S;Länge;E/W;Peilung (mag);Sigma\n"
    "17.06.2024;1000;a;48,1;N;8,0;W;N45E;2\n17.06.2024;1001;b;48,1;N;7,9;W;315°T;3\n",
    "zones": "t,post,UTM zone,E,N,Grid bearing,heading_deg\n1,a,32V,666000,6655000,80,\n"
    "2,b,33V,333500,6655900,190,5\n3,c,32V,666900,6654000,10,\n",
    "wide": "t,Tag,X1,Y1,Az1,X2,Y2,Az2,X3,Y3,Az3\n"
    "1,a,0,0,45,900,0,315,450,900,180\n2,b,0,0,40,900,0,320,,,\n",
    "heights": "t,post,x,y,Altitude,Az,Elevation,Elevation sigma,Sigma,heading_deg,Ambiguous,FOV\n"
    "1,a,0,0,5,45,20,1,1,0,no,0 to 90\n2,b,900,0,,315,21,,1,0,no,\n3,c,450,900,9,180,,,1,0,,\n"
    "4,a,0,0,5,46,22,1,1,0,no,0 to 90\n",
    "json": "".join(json.dumps(dict(zip(FIELDS.split(","), row, strict=True))) + "\n" for row in TIMED),
    "kraken": "".join(csv_line(-b, place=(a, o), heading=0).split(", R")[0] + "\n" for a, o, b in around()),
    "pamguard": csv_of(DIFAR, CALLS),
    "gzip": gzip.compress(PLAIN.encode(), mtime=0),
    "xlsx": workbook(
        {
            f"{c}{r}": v
            for r, row in enumerate([FIELDS.split(","), *TIMED], 1)
            for c, v in zip("ABCDEF", row, strict=True)
        }
    ),
    "sqlite": None,
}
TOKENS = [
    *['"', ",", ";", "\t", "\n", "\r", "\x00", "{", "[", "-", ".", "°", ":", "N", "S", "W", "T", "M"],
    *(
        "",
        " ",
        "0",
        "90",
        "-90",
        "180",
        "360",
        "1e99",
        "1e308",
        "1e-320",
        "nan",
        "inf",
        "9" * 400,
        "٣",
        "²",
        "\\ud800",
    ),
    *(
        "lat",
        "x",
        "bearing",
        "time",
        "date",
        "Az2",
        "zone",
        "sigma",
        "track",
        "1970-01-01",
        "9999-12-31 23:59",
        "24:60",
    ),
]
OPTIONS = [
    {},
    {},
    {},
    {"crs": "EPSG:32632"},
    {"convention": "grid", "crs": "3413"},
    {"angle_unit": "mil", "time_zone": "Europe/Oslo"},
]


def damaged(sample, rng):
    binary = isinstance(sample, bytes)
    parts = (
        [sample[at : at + 4] for at in range(0, len(sample), 4)] if binary else re.split(r"([,;\n])", sample)
    )
    for _ in range(rng.choice([1, 1, 2, 5])):
        at, other = rng.randrange(len(parts)), rng.choice(parts)
        token = rng.randbytes(4) if binary else rng.choice(TOKENS)
        parts[at] = rng.choice([token, token, other, parts[at] + token, parts[at][:-1]])
    content = b"".join(parts) if binary else "".join(parts).encode()
    return content[: rng.randrange(len(content))] if rng.random() < 0.1 else content


def as_a_sheet(path, options):
    groups = read_groups(path, group_by=[], options=options, notify=print)
    fixes = [fix_group(group, method=None, notify=print) for group in groups]
    json.dumps([fixes, doubts(groups, fixes), misread_groups(groups)], allow_nan=False)
    fixes_writer(path.with_name("a.kml" if groups[0].frame == "wgs84" else "a.csv"), groups[0].frame)(fixes)


def as_a_recording(path, options):
    misread_recording(read_flat_file(path, options=options, notify=print))


def as_sensors(path, options):
    read_groups(
        path,
        group_by=[],
        sensors=read_sensors(path, options=options, notify=print),
        options=options,
        notify=print,
    )


@pytest.mark.parametrize("kind", SAMPLES)
def test_a_damaged_file_gives_a_result_or_one_clear_error(saved, tmp_path, kind):
    sample = SAMPLES[kind] or database(tmp_path / "a.db", log=(FIELDS, TIMED)).read_bytes()
    for read in (as_a_sheet, as_a_recording):
        read(saved(sample), ReadOptions())
    for seed in range(ROUNDS):
        rng = random.Random(seed)
        path, options = saved(damaged(sample, rng)), ReadOptions(**rng.choice(OPTIONS))
        for read in (as_a_sheet, as_a_recording, as_sensors):
            error = ""
            try:
                read(path, options)
            except InputError as refusal:
                error = str(refusal)
            except Exception as fault:
                fault.add_note(f"seed {seed}: {path.read_bytes()[:600]}")
                raise
            assert not error or (error.startswith("sheet.csv") and len(error) < 5000), (seed, error)
