"""A row for each fix, sensors in a second table, and bad rows."""

import json
import math

import openpyxl
import pytest

from tests.files.sheets import csv_of, survey

ROWS, TRUTH = survey(4, sigma_deg=0)
WIDE = [(ROWS[at][0], *ROWS[at][1:], *ROWS[at + 1][1:], *ROWS[at + 2][1:]) for at in range(0, len(ROWS), 3)]
POSTS = "Name,x,y\nMill,0,0\nPond,1000,0\nOak,500,1500\n"
CALLS = "bird,heard at,bearing\nowl,Mill,45\nowl,pond,315\nowl,Oak,180\n"


def are_right(found):
    return [math.dist((f["x_m"], f["y_m"]), TRUTH[f["group"]["Tag"]]) < 2 for f in found] == [True] * len(
        TRUTH
    )


@pytest.mark.parametrize("options", [(), ("--group-by", "Tag")])
@pytest.mark.parametrize(
    "header",
    [
        "X1,Y1,Az1,X2,Y2,Az2,X3,Y3,Az3",
        "Easting A,Northing A,Bearing A,Easting B,Northing B,Bearing B,Easting C,Northing C,Bearing C",
        "Obs1_X,Obs1_Y,Az_1 (deg),Obs2_X,Obs2_Y,Az_2 (deg),Obs3_X,Obs3_Y,Az_3 (deg)",
        "XA,YA,AzA,XB,YB,AzB,XC,YC,AzC",
        "X,Y,Az,X,Y,Az,X,Y,Az",
        "X,Y,Az,X.1,Y.1,Az.1,X.2,Y.2,Az.2",
    ],
)
def test_a_row_for_each_fix(fixes, header, options):
    assert are_right(fixes(csv_of(f"Tag,{header}", WIDE), *options)[0])


def test_a_wide_row_may_lack_a_set_or_have_a_bad_one(fixes):
    rows = [(*WIDE[0][:7], "", "", "", 7, 7), (*WIDE[1][:6], "lost", *WIDE[1][7:], 7, 7)]
    rows += [(*row, 7, 7) for row in WIDE[2:]]
    found, remarks = fixes(
        csv_of("Tag,X1,Y1,Sicht1,X2,Y2,Sicht2,X3,Y3,Sicht3,X,Y", rows), "--column", "bearing_deg=Sicht"
    )
    assert are_right(found)
    assert [len(fix["weights"]) for fix in found] == [2, 2, 3, 3]
    assert "line 2" not in remarks
    assert "skipped line 3: Sicht2 is not an angle ('lost')" in remarks


def test_a_set_with_a_place_and_no_bearing_is_named(locate):
    assert (
        "skipped line 2: Az is empty"
        in locate("X1,Y1,Az1,X2,Y2,Az2,X3,Y3,Az3\n0,0,45,900,0,315,5,5,\n").remarks
    )


def test_sets_that_differ_in_their_unit_are_refused(locate):
    assert "differ in their unit" in locate("X1,Y1,Az1 (deg),X2,Y2,Az2 (rad)\n0,0,45,900,0,5.5\n").error


@pytest.mark.parametrize(
    ("calls", "name", "posts"),
    [
        (CALLS, "posts.csv", POSTS),
        (CALLS, "posts.csv", "x;y;Station;Notes\n0;0;Mill;a\n1000;0;Pond;b\n500;1500;Oak;c\n"),
        (CALLS + "owl,Barn,20\n", "posts.csv", POSTS),
        ("Time,Az Mill,Az Pond,Az Oak\n10:00,45,315,180\n", "posts.csv", POSTS),
        ("Station,X,Y,Bearing\nMill,7,7,45\nPond,7,7,315\nBoat,500,900,180\n", "posts.csv", POSTS),
        (
            CALLS.replace("315", "310"),
            "posts.csv",
            "id,x,y,declination\nMill,0,0,\nPond,1000,0,5\nOak,500,1500,0\n",
        ),
        (
            CALLS,
            "network.json",
            json.dumps(
                {
                    "sensors": {
                        n: {"x_m": x, "y_m": y}
                        for n, x, y in [("Mill", 0, 0), ("Pond", 1e3, 0), ("Oak", 500, 1500)]
                    }
                }
            ),
        ),
    ],
)
def test_sensors_from_a_second_table(fixes, saved, calls, name, posts):
    (fix,), remarks = fixes(calls, "--sensors", saved(posts, name))
    assert (fix["x_m"], fix["y_m"], len(fix["weights"])) == pytest.approx((500, 500, 3))
    assert ("line 5: heard at has no position in posts.csv ('Barn')" in remarks) == ("Barn" in calls)


def test_sensors_from_another_sheet_of_the_workbook(cli, tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    for title, text in (("posts", POSTS), ("calls", CALLS)):
        sheet = book.create_sheet(title)
        for line in text.splitlines():
            sheet.append(line.split(","))
    book.save(path)
    (fix,) = json.loads(cli("locate", path, "--sensors", path, "--json").out)
    assert (fix["x_m"], fix["y_m"]) == pytest.approx((500, 500))


def test_a_sensor_with_two_positions_is_left_out_and_named(fixes, saved):
    (fix,), remarks = fixes(CALLS, "--sensors", saved(POSTS + "Oak,900,900\n", "posts.csv"))
    assert len(fix["weights"]) == 2
    assert "skipped lines 4-5: Oak is given in two ways" in remarks


def test_each_bad_row_is_named_with_its_own_cell(fixes):
    bad = [
        ("T0", 5, 5, "faint"),
        ("T1", 5, 5, "n/d"),
        ("T2", 5, 5, 999),
        ("T3", 5, 5, 1800),
        ("T0", "?", 5, 10),
    ]
    header = "Tag,X,Y,Bearing"
    found, remarks = fixes(csv_of(header, [*bad, header.split(","), *ROWS]), "--group-by", "Tag")
    assert are_right(found)
    for line, cell in enumerate(("faint", "n/d", "999", "1800", "?"), 2):
        assert any(f"line {line}: " in remark and f"('{cell}')" in remark for remark in remarks.splitlines())


def test_a_dropped_digit_is_outside_the_projection(fixes):
    sheet = "E,N,Az\n499500,5299500,45\n500500,5299500,315\n5000000,5300700,180\n"
    (fix,), remarks = fixes(sheet, "--crs", "EPSG:32632")
    assert fix["easting"] == pytest.approx(500_000, abs=0.1)
    assert "line 4: E with N is outside WGS 84 / UTM zone 32N ('5000000 5300700')" in remarks
