import csv
import json
import math
import statistics

import pyproj
import pytest

SHEET = """Animal,Easting,Northing,Azimuth
fox,500000,6600000,45
fox,501000,6600000,315
fox,500500,6601500,180
owl,500000,6600000,10
owl,501000,6600000,10
elk,500000,6600000,
"""


def test_each_group_gets_a_fix_or_a_reason(locate):
    fox, owl, elk = json.loads(locate(SHEET, "--group-by", "animal", "--sigma", 2, "--json").out)
    assert fox["group"] == {"animal": "fox"}
    assert (fox["x_m"], fox["y_m"]) == pytest.approx((500500, 6600500))
    assert 10 < fox["ellipse"]["semi_major_m"] < 100
    assert "parallel" in owl["reason"]
    assert "x_m" not in owl
    assert "at least two bearings" in elk["reason"]


def test_the_table_shows_the_same(locate):
    result = locate(SHEET, "--group-by", "Animal")
    assert "500500.00  6600500.00" in result.out
    assert "No fix for owl: the rays are parallel" in result.out
    assert "skipped line 7: Azimuth is empty" in result.remarks


def test_a_forgotten_group_by_is_pointed_out(locate):
    assert "--group-by" in locate(SHEET).remarks


def test_an_unknown_group_column_is_refused_with_the_real_ones(locate):
    assert "The columns are: Animal, Easting" in locate(SHEET, "--group-by", "Species").error


def test_grid_bearings_in_a_projected_crs(locate):
    # Far from the zone's meridian, where grid north is 2.3° off true north.
    far_east = SHEET.replace(",50", ",65")
    options = "--group-by", "Animal", "--crs", "EPSG:32632", "--json"
    fox = json.loads(locate(far_east, *options, "--convention", "grid").out)[0]
    assert (fox["easting"], fox["northing"]) == pytest.approx((650500, 6600500), abs=0.05)
    assert (fox["lon"], fox["lat"]) == pytest.approx(pyproj.Proj("EPSG:32632")(650500, 6600500, inverse=True))
    assert json.loads(locate(far_east, *options).out)[0]["estimated_sigma_deg"] > 2


def test_degrees_in_x_and_y_are_not_taken_for_metres(locate):
    assert "--crs EPSG:4326" in locate("x,y,bearing\n10.50,59.20,45\n10.52,59.20,315\n").error


def test_a_mark_that_could_be_thousands_needs_an_option(locate):
    sheet = "x;y;bearing\n0;0;45\n1,000;0;315\n"
    assert "--decimal" in locate(sheet).error
    assert json.loads(locate(sheet, "--decimal", "point", "--json").out)[0]["x_m"] == pytest.approx(500)


def test_a_name_is_plain_text_in_the_terminal_and_the_plot(locate, tmp_path):
    plot = tmp_path / "fixes.svg"
    result = locate(SHEET.replace("fox", "[red]$\\fox$\x1b[2J"), "--group-by", "Animal", "--plot", plot)
    assert "[red]$\\fox$\\x1b[2J" in result.out
    assert "[red]$\\fox$" in plot.read_text()


def test_the_hares_sheet_as_it_was_saved(cli, data):
    result = cli("locate", data / "hares/BS_ErrorReduction.csv", "--group-by", "Date,Frequency", "--json")
    with (data / "hares/true_positions.csv").open() as file:
        truth = {
            (r["Date"], r["Collar"]): (int(r["Easting"]), int(r["Northing"])) for r in csv.DictReader(file)
        }
    errors = [
        math.inf if "reason" in fix else math.dist((fix["x_m"], fix["y_m"]), truth[*fix["group"].values()])
        for fix in json.loads(result.out)
    ]
    assert len(errors) == 23
    assert round(statistics.median(errors)) <= 92
    assert "skipped line 27: Azimuth is empty" in result.remarks


@pytest.mark.parametrize(
    ("options", "published"),
    [((), (7.21, 1.97)), (("--method", "robust"), (7.21, 1.97)), (("--method", "ml"), (5.87, 1.13))],
)
def test_lenths_table_as_r_wrote_it(cli, data, options, published):
    (fix,) = json.loads(cli("locate", data / "lenth/lenth.dat", "--json", *options).out)
    assert (fix["x_m"], fix["y_m"]) == pytest.approx(published, abs=0.02)
    assert fix["estimated_sigma_deg"] > 0
