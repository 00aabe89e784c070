"""Elevations and heights in tables, and the sensor fields that go with them."""

import csv
import json
import math
from xml.etree import ElementTree

import numpy as np
import pytest

from crossfix.errors import InputError
from crossfix_service.files.flat_file import read_flat_file
from crossfix_service.files.options import ReadOptions
from crossfix_service.files.recording import read_recording, write_recording
from crossfix_service.files.sensors import read_sensors
from tests.files.sheets import around, csv_of

POSTS = {"a": (0, 0, 10), "b": (400, 0, 30), "c": (200, 500, 0)}
TARGET = (150, 200, 120)


def sighting(post, target=TARGET):
    east, north, up = np.subtract(target, POSTS[post]).tolist()
    return math.degrees(math.atan2(east, north)), math.degrees(math.atan2(up, math.hypot(east, north)))


SHEET = [(*place, *sighting(post)) for post, place in POSTS.items()]
FLIGHT = [
    (t, "kite", post, *place, *sighting(post, (150 + 5 * t, 200, 120 + t)))
    for t in range(4)
    for post, place in POSTS.items()
]


@pytest.fixture
def read(saved):
    def run(content, *, sensors=None, dimensions=None, **options):
        remarks, options = [], ReadOptions(**options)
        placed = sensors and read_sensors(saved(sensors, "posts.csv"), options=options, notify=remarks.append)
        recording = read_flat_file(
            saved(content), sensors=placed, dimensions=dimensions, options=options, notify=remarks.append
        )
        return recording, "\n".join(remarks)

    return run


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("x_m,y_m,z_m,bearing_deg,elevation_deg", ()),
        ("X,Y,Z,Az,El", ()),
        ("x,y,Altitude,Azimuth,Elevation", ()),
        ("x,y,Elevation (m),Azimuth,Altitude (°)", ()),
        ("x,y,Höhe,Azimut,Höhenwinkel", ()),
        ("x,y,Elevation,Azimuth,Up angle", ("--column", "elevation_deg=Up angle")),
        ("x,y,Mast,Azimuth,Alt", ("--column", "elevation_deg=Alt", "--column", "alt_m=Mast")),
    ],
)
def test_a_sheet_with_elevations_gives_a_height(fixes, header, options):
    (fix,), _ = fixes(csv_of(header, SHEET), "--sigma", 0.5, *options)
    assert [fix["x_m"], fix["y_m"], fix["z_m"]] == pytest.approx(TARGET)
    assert np.shape(fix["position_covariance_m2"]) == (3, 3)


def test_units_and_sets_of_columns(fixes):
    row = [each for x, y, z, az, el in SHEET for each in (x, y, z / 0.3048, az / 0.9, el / 0.9)]
    header = ",".join(f"X{n},Y{n},Height{n} (ft),Az{n} (gon),El{n}" for n in (1, 2, 3))
    assert fixes(csv_of(header, [row]))[0][0]["z_m"] == pytest.approx(TARGET[2])


@pytest.mark.parametrize(
    ("name", "values", "remark"),
    [
        ("Elevation", (412, 388, 501), "columns not used: Elevation"),
        ("Elevation (m)", (12, 38, 51), "columns not used: Elevation (m)"),
        ("Elevation", (12, 38, 51), "give --column elevation_deg=Elevation"),
        ("Höhe", (12, 38, 51), "give --column elevation_deg=Höhe"),
    ],
)
def test_the_height_of_the_ground_is_not_taken_for_an_angle(fixes, name, values, remark):
    rows = [(x, y, az, value) for (x, y, _, az, _), value in zip(SHEET, values, strict=True)]
    (fix,), remarks = fixes(csv_of(f"x,y,bearing,{name}", rows))
    assert "z_m" not in fix
    assert remark in remarks


def test_an_elevation_is_an_angle_if_it_changes_at_one_place(read):
    header = "time,target,sensor,x,y,bearing,Elevation"
    angles, remarks = read(csv_of(header, [(*row[:5], *row[6:]) for row in FLIGHT]))
    assert angles.network.dimensions == 3
    assert "Elevation is taken for an angle" in remarks
    assert "no height is given for a, b, c" in remarks
    heights, _ = read(csv_of(header, [(*row[:5], row[6], row[5]) for row in FLIGHT]))
    assert heights.network.dimensions == 2


def test_an_elevation_beyond_90_names_the_remedy(locate):
    rows = [(*row[:4], 90 + row[4]) for row in SHEET]
    assert "zenith angle" in locate(csv_of("x,y,z,az,el", rows)).error
    assert "skipped line 5: el is not from -90" in locate(csv_of("x,y,z,az,el", SHEET + rows[:1])).remarks


def test_locate_writes_heights_and_says_which_are_unknown(locate, tmp_path):
    rows = [
        (tag, lat, lon, 100, az, el) for tag, el in (("up", 45), ("flat", "")) for lat, lon, az in around()
    ]
    sheet = csv_of("tag,lat,lon,alt_m,az,el", rows)
    for name in ("f.csv", "f.geojson", "f.kml", "f.gpx"):
        printed = locate(sheet, "--group-by", "tag", "--sigma", 1, "--out", tmp_path / name).out
    assert "unknown" in printed.splitlines()[3]
    up, flat = csv.DictReader((tmp_path / "f.csv").read_text().splitlines())
    assert float(up["alt_m"]) == pytest.approx(1000, abs=0.5)
    assert float(up["covariance_zz_m2"]) > 0
    assert flat["alt_m"] == flat["covariance_zz_m2"] == ""
    points = [each["geometry"] for each in json.loads((tmp_path / "f.geojson").read_text())["features"][::2]]
    assert [point["coordinates"][2:] for point in points] == [[float(up["alt_m"])], []]
    assert [ele.text[:6] for ele in ElementTree.parse(tmp_path / "f.gpx").iterfind(".//{*}ele")] == ["1000.2"]
    assert len(ElementTree.parse(tmp_path / "f.kml").findall(".//{*}altitudeMode")) == 1


def test_a_table_with_elevations_makes_a_network_that_sets_nothing_else(read):
    table = csv_of("time,target,sensor,x,y,z,az,el", FLIGHT)
    recording, remarks = read(table)
    sensors = {name: dict(zip(("x_m", "y_m", "z_m"), at, strict=True)) for name, at in POSTS.items()}
    assert recording.network.given() == {"frame": "local", "dimensions": 3, "sensors": sensors}
    assert recording.reports.column("elevation_deg") == pytest.approx([row[-1] for row in FLIGHT])
    assert "--dimensions 2 leaves them out" in remarks
    assert "elevation_deg" not in read(table, dimensions=2)[0].reports.columns


def test_a_sensor_that_climbs_moves(read):
    rows = [(*row[:5], "" if row[0] == 2 else row[5] + row[0] * (row[2] == "a"), *row[6:]) for row in FLIGHT]
    recording, remarks = read(csv_of("time,target,sensor,x,y,z,az,el", rows))
    assert recording.reports.column("z_m")[recording.reports.sensor == "a"].tolist() == [10, 11, 11, 13]
    assert recording.network.sensors["b"].z_m == 30
    assert "line 8: no height" in remarks


def test_a_table_of_sensors_gives_their_heights_and_settings(read):
    posts = """Name;X;Y;Elevation;Elevation sigma;Tilt sigma;Clock sigma (ms);Ambiguous;Field of view
a;0;0;10;0.1;2;500;no;300 to 60
b;400;0;30;;;;;[-90, -10]
c;200;500;;;;;;
"""
    rows = [(*row[:3], *row[6:]) for row in FLIGHT]
    sensors = read(csv_of("time,target,sensor,az,el", rows), sensors=posts)[0].network.sensors
    expected = {"elevation_sigma_deg": 0.1, "tilt_sigma_deg": 2, "clock_sigma_s": 0.5}
    assert sensors["a"].given() == {"x_m": 0, "y_m": 0, "z_m": 10, "field_of_view_deg": [300, 60], **expected}
    assert sensors["b"].field_of_view_deg == [-90, -10]
    flat = read(csv_of("time,target,sensor,az", [row[:4] for row in rows]), sensors=posts)[0].network
    assert (flat.dimensions, flat.sensors["a"].z_m) == (2, None)


def test_a_line_array_in_one_table(read):
    rows = [(t, "whale", "array", 5 * t, 0, 90, 30 + t, "yes", 60) for t in range(4)]
    recording, remarks = read(csv_of("time,target,sensor,x,y,heading_deg,bearing_deg,ambiguous,FOV", rows))
    assert recording.network.sensors["array"].given() == {"ambiguous": True}
    assert "FOV is not used" in remarks


@pytest.mark.parametrize("name", ["drone3d", "meteor", "towed-array"])
def test_a_recording_is_written_as_it_was_read(data, tmp_path, name):
    remarks = []
    first = read_recording(data / name, notify=remarks.append)
    write_recording(first, tmp_path)
    second = read_recording(tmp_path, notify=remarks.append)
    assert remarks == []
    assert second.network == first.network
    assert second.reports.to_records() == first.reports.to_records()
    assert ("elevation_deg" in first.reports.columns) == (first.network.dimensions == 3)
    if first.truth:
        assert second.truth.coordinates.shape == (len(first.truth.time), 3)


def test_elevations_in_a_flat_recording_name_the_remedy(saved, tmp_path):
    saved(
        json.dumps({"sensors": {n: {"x_m": x, "y_m": y} for n, (x, y, _) in POSTS.items()}}), "network.json"
    )
    saved(csv_of("time,target,sensor,z_m,az,el", [(*row[:3], *row[5:]) for row in FLIGHT]), "reports.csv")
    with pytest.raises(InputError, match="--dimensions 3"):
        read_recording(tmp_path, notify=print)
    assert "elevation_deg" not in read_recording(tmp_path, notify=print, dimensions=2).reports.columns
    first = read_recording(tmp_path, notify=print, dimensions=3).reports.to_records()[0]
    assert (first["x_m"], first["y_m"], first["z_m"]) == POSTS["a"]


def test_fuse_follows_a_climb_and_shows_heights_tilts_and_clocks(cli, saved, tmp_path):
    rng = np.random.default_rng(0)
    rows = [
        (t, "kite", post, *place, *rng.normal(sighting(post, (150 + 2 * t, 200, 120 + t)), 0.1))
        for t in range(60)
        for post, place in POSTS.items()
    ]
    files = ["--out", tmp_path / "t.csv", "--report", tmp_path / "t.html", "--plot", tmp_path / "t.svg"]
    settings = ["--bias-sigma", 0.1, "--tilt-sigma", 0.1, "--clock-sigma", 0.01]
    result = cli("fuse", saved(csv_of("time,target,sensor,x,y,z,az,el", rows)), *files, *settings)
    *_, last = csv.DictReader((tmp_path / "t.csv").read_text().splitlines())
    assert (float(last["z_m"]), float(last["vz_mps"])) == pytest.approx((179, 1), abs=1)
    assert {"tilt_east_deg", "clock_offset_s"} <= set(result.out.split())
    for name in ("t.html", "t.svg"):
        assert all(title in (tmp_path / name).read_text() for title in ("Heights", "Tilts", "Clock offsets"))


def test_the_report_shows_both_sides_of_a_line_array(cli, saved, tmp_path):
    rng = np.random.default_rng(0)
    rows = [
        (t, 10 * t, 0, 90, rng.normal(math.degrees(math.atan2(300, 500 - 10 * t)), 0.5)) for t in range(100)
    ]
    table, page = saved(csv_of("time,x,y,heading_deg,bearing_deg", rows)), tmp_path / "t.html"
    cli("fuse", table, "--target", "whale", "--ambiguous", "--report", page, "--out", tmp_path / "t.json")
    last = json.loads((tmp_path / "t.json").read_text())["rows"][-1]
    assert sorted([last["y_m"], last["alternative"]["y_m"]]) == pytest.approx([-300, 300], abs=30)
    assert f"{last['alternative']['y_m']:.2f}" in page.read_text()
    assert page.read_text().count("whale?") == 2
