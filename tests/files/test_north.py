"""Magnetic north, grid north, and UTM zones."""

import json
import math

import pyproj
import pytest

from crossfix_service.files.options import ReadOptions
from crossfix_service.files.recording import read_recording
from tests.files.sheets import around, csv_of, miss_m

# NOAA's test values for WMM2020 and WMM2025, at 80°S 120°W at the start of each.
PLACE, PUBLISHED = (-80, -120), {"2020-01-01": 69.36, "2025-01-01": 68.78}


def magnetic(header, date="2025-01-01", cell="{}"):
    rows = around(PLACE, metres=100)
    return csv_of(
        f"date,lat,lon,{header}", [(date, a, o, cell.format(b - PUBLISHED[date])) for a, o, b in rows]
    )


@pytest.mark.parametrize(
    "sheet",
    [
        magnetic("Magnetic bearing"),
        magnetic("Bearing_mag", "2020-01-01"),
        magnetic("Az (M)"),
        magnetic("missweisende Peilung"),
        magnetic("bearing", cell="{}°M"),
        magnetic("bearing,North ref", cell="{},M"),
    ],
)
def test_magnetic_bearings_get_the_published_declination(fixes, sheet):
    (fix,), remarks = fixes(sheet)
    assert max(map(abs, fix["residuals_deg"])) < 0.03
    assert miss_m(fix, PLACE) < 0.1
    assert "World Magnetic Model" in remarks


def test_a_declination_that_is_given_is_obeyed(fixes):
    rows = around()
    given = csv_of("lat,lon,Mag bearing", [(a, o, b + 4) for a, o, b in rows]), "--declination", -4
    none = csv_of("lat,lon,Mag bearing", rows), "--declination", 0
    column = (csv_of("lat,lon,Mag bearing,Declination", [(a, o, b + 4, "4°W") for a, o, b in rows]),)
    for arguments in (given, none, column):
        (fix,), remarks = fixes(*arguments)
        assert max(map(abs, fix["residuals_deg"])) < 1e-3
        assert "World Magnetic Model" not in remarks


def test_what_the_model_cannot_know_is_said(locate):
    assert "--declination" in locate(magnetic("Mag bearing").replace("2025-01", "1995-01")).error
    assert "today's" in locate(csv_of("lat,lon,Mag bearing", around())).remarks
    assert "is left so" in locate("x_m,y_m,Mag bearing\n0,0,45\n900,0,315\n").remarks


def test_a_sensor_with_its_own_declination_gets_no_second_one(saved, tmp_path):
    place = dict(zip(("lat", "lon"), PLACE, strict=True))
    saved(json.dumps({"sensors": {"a": place | {"declination_deg": 60}, "b": place}}), "network.json")
    saved("time,sensor,Mag bearing\n2025-01-01T00:00:00Z,a,10\n2025-01-01T00:00:00Z,b,10\n", "reports.csv")
    reports = read_recording(tmp_path, options=ReadOptions(), notify=print).reports
    assert reports.column("bearing_deg") == pytest.approx([10, 78.78], abs=0.01)


@pytest.mark.parametrize(
    ("crs", "x", "y"),
    [
        ("EPSG:31281", 60_000, 5_230_000),
        ("EPSG:27572", 900_000, 2_100_000),
        ("EPSG:2263", 1e6, 2e5),
        ("EPSG:3413", 5e5, -9e5),
    ],
)
def test_grid_bearings_meet_where_they_do_on_the_grid(fixes, crs, x, y):
    rows = [(x - 700, y - 700, 45), (x + 700, y - 700, 315), (x, y + 900, 180)]
    (fix,), _ = fixes(csv_of("Easting,Northing,Azimuth", rows), "--crs", crs, "--convention", "grid")
    assert math.dist((fix["easting"], fix["northing"]), (x, y)) < 0.1
    assert max(map(abs, fix["residuals_deg"])) < 0.01


def on_a_border(latitude, letter):
    """Two rows in zone 32 and one in zone 33."""
    rows = []
    for lat, lon, bearing in around((latitude, 11.999), azimuths=(200, 90, 320)):
        zone = 32 if lon < 12 else 33
        x, y = pyproj.Proj(proj="utm", zone=zone, south=lat < 0, ellps="WGS84")(lon, lat)
        rows.append((f"{zone}{letter}", x, y, bearing))
    return csv_of("UTM zone,Easting,Northing,Azimuth", rows)


@pytest.mark.parametrize(
    ("latitude", "letter", "options"),
    [
        (60, "V", ()),
        (60, " N", ()),
        (-20, "K", ()),
        (-20, "S", ()),
        (60, "", ("--crs", "EPSG:25833")),
        (35, "S", ("--crs", "EPSG:32632")),
    ],
)
def test_each_row_is_placed_by_its_own_zone(fixes, latitude, letter, options):
    (fix,), remarks = fixes(on_a_border(latitude, letter), *options)
    assert miss_m(fix, (latitude, 11.999)) < 0.1
    assert "its own UTM zone: 32, 33" in remarks


@pytest.mark.parametrize(("latitude", "letter"), [(60, ""), (35, "S")])
def test_zones_of_an_unknown_hemisphere_are_not_guessed(fixes, latitude, letter):
    (fix,), _ = fixes(on_a_border(latitude, letter))
    assert "--crs EPSG:32632 for the north" in fix["reason"]


@pytest.mark.parametrize("crs", ["EPSG:32635", "EPSG:32732", "EPSG:27700"])
def test_a_zone_that_contradicts_the_crs_is_named(locate, crs):
    assert "says zone 32" in locate(on_a_border(60, "V"), "--crs", crs).error


@pytest.mark.parametrize("options", [(), ("--crs", "EPSG:32617")])
@pytest.mark.parametrize("slip", ["18", "71", "1"])
def test_one_wrong_zone_costs_one_row(fixes, options, slip):
    rows = [(17, 499_500, 4e6 - 500, 45), (slip, 500_500, 4e6 - 500, 315), (17, 500_000, 4e6 + 700, 180)]
    (fix,), remarks = fixes(csv_of("UTM Zone,Easting,Northing,Azimuth", rows), *options)
    assert fix.get("easting", fix.get("x_m")) == pytest.approx(500_000, abs=0.1)
    assert "skipped line 3: UTM Zone" in remarks
    assert f"('{slip}')" in remarks


def test_a_zone_and_its_hemisphere_place_magnetic_bearings(fixes):
    grid = pyproj.Proj("EPSG:32711")
    rows = [
        (2025, 11, "S", *grid(o, a), b - PUBLISHED["2025-01-01"]) for a, o, b in around(PLACE, metres=100)
    ]
    (fix,), remarks = fixes(csv_of("Year,UTM zone,Hemisphere,Easting,Northing,Mag az", rows))
    assert miss_m(fix, PLACE) < 0.2
    assert "today" not in remarks


def test_the_parts_of_a_study_area_are_no_utm_zones(fixes):
    rows = [(1, 499_500, 4e6 - 500, 45), (2, 500_500, 4e6 - 500, 315), (1, 500_000, 4e6 + 700, 180)]
    (fix,), _ = fixes(csv_of("Zone,Easting,Northing,Azimuth", rows), "--crs", "EPSG:32617")
    assert len(fix["weights"]) == 3
    assert fix["easting"] == pytest.approx(500_000, abs=0.5)


def test_axes_that_put_the_sheet_outside_its_projection_are_named(locate):
    sheet = "X,Y,Azimuth\n5400000,3500000,45\n5400000,3501000,315\n"
    assert "X and Y are swapped" in locate(sheet, "--crs", "EPSG:31467").error
