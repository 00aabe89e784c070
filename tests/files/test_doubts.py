"""Fixes that are none, and signs of a misread."""

import pytest

from tests.files.sheets import EARTH, around, csv_of, survey

HEADER = "Tag,X,Y,Bearing"
ROWS, _ = survey(6)


@pytest.mark.parametrize(
    ("sheet", "options", "reason"),
    [
        ("x_m,y_m,az\n0,0,71\n0.5,-0.7,69.4\n0.1,0.2,70.6\n", ("--sigma", 1), "baseline"),
        ("x_m,y_m,az\n0,0,71\n0.5,-0.7,69.4\n0.1,0.2,70.6\n", (), "baseline"),
        ("x_m,y_m,az\n0,0,71\n0.5,-0.7,69.4\n", (), "baseline"),
        ("x_m,y_m,az\n0,0,45\n9,0,315\n", ("--position-sigma", 10), "no baseline"),
        ("lat,lon,az\n50.00001,4,100\n49.99999,4.00001,60\n", (), "no baseline"),
        ("lat,lon,az\n-40,170,180\n-40.1,171.5,180\n", (), "parallel"),
        ("lat,lon,az\n60,5,40\n60,5.02,40\n60.01,5,40\n", ("--sigma", 0.001), "parallel"),
    ],
)
def test_a_fix_that_is_none_is_refused_on_standard_error_too(fixes, sheet, options, reason):
    (fix,), remarks = fixes(sheet, *options)
    assert reason in fix["reason"]
    assert f"No group got a fix. For the table: {fix['reason']}" in remarks


def test_surveyed_places_may_be_close_together(fixes):
    (fix,), _ = fixes(csv_of("lat,lon,az", around(metres=2)), "--position-sigma", 0)
    assert fix["ellipse"]["semi_major_m"] < 0.1


def test_repeats_from_two_places_give_no_ellipse(fixes):
    (fix,), remarks = fixes(csv_of("lat,lon,az", around()[:2] * 10))
    assert fix["ellipse"] is None
    assert "count as one" in remarks


def test_a_reason_names_the_line(fixes):
    (fix,), _ = fixes("Title\nx_m,y_m,az\n0,0,45\n\n900,0,135\n")
    assert "(line 5)" in fix["reason"]


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        (lambda x, y, b: (y, x, b), "swapped"),
        (lambda x, y, b: (x, y, (90 - b) % 360), "--convention math"),
        (lambda x, y, b: (x, y, 360 - b), "--convention counterclockwise"),
        (lambda x, y, b: (x, y, (b + 180) % 360), "reversed"),
        (lambda x, y, b: (x, -y, b), "north and south"),
        (lambda x, y, b: (x, y, b / 0.9 if b < 324 else ""), "--angle-unit gon"),
        (lambda x, y, b: (x, y, (b - 14) % 360), "--declination 14"),
    ],
)
def test_a_reading_that_fits_far_better_is_named(fixes, written, cause):
    _, remarks = fixes(csv_of(HEADER, [(tag, *written(*row)) for tag, *row in ROWS]), "--group-by", "Tag")
    assert cause in remarks.splitlines()[-1]


def test_swapped_latitude_and_longitude_are_named(fixes, locate):
    rows = [(tag, *EARTH.fwd(10, 60, 0, y)[1:2], 10 + x / 55_800, b) for tag, x, y, b in ROWS]
    assert "longitude are swapped" in fixes(csv_of("Tag,Lon,Lat,Az", rows), "--group-by", "Tag")[1]
    assert "swapped" in locate(csv_of("lon,lat,az", around((35, 139)))).error


@pytest.mark.parametrize(("groups", "sigma"), [(1, 2), (3, 8), (8, 1), (8, 15)])
def test_a_sound_sheet_gets_no_such_remark(fixes, groups, sigma):
    for seed in range(3):
        sheet = csv_of(HEADER, survey(groups, sigma_deg=sigma, seed=seed)[0])
        assert "far " not in fixes(sheet, "--group-by", "Tag", "--sigma", sigma)[1]


def test_residuals_far_above_sigma_are_named_with_their_group(fixes):
    rows = [(tag, x, y, b + 30 * (at == 7)) for at, (tag, x, y, b) in enumerate(ROWS)]
    _, remarks = fixes(csv_of(HEADER, rows), "--group-by", "Tag", "--sigma", 1)
    assert "The residuals of T2 are far above the given sigma" in remarks


def test_grouping_by_a_column_too_many_is_pointed_out(fixes):
    _, remarks = fixes(csv_of(HEADER, ROWS), "--group-by", "Tag,X")
    assert remarks.count("No group got a fix") == 1
    assert "a column too many" in remarks
