"""`--out`, `--plot` and `--report`."""

import csv
import json
from dataclasses import replace
from xml.etree import ElementTree

import gpxpy
import numpy as np
import pytest
from matplotlib.image import imread

from benchmarks.browser import CHROMIUM, chromium
from crossfix import Engine
from crossfix_service.feeds.outbound.history_file import history_writer
from crossfix_service.plots.tracks import plot_tracks
from crossfix_service.report.page import Run, write_report
from tests.files.sheets import EARTH, TARGET, around, csv_of, survey

NAME = "=<img src=x onerror=alert(1)><![CDATA[&]]>"
KML = {"": "http://www.opengis.net/kml/2.2"}
SHEET = csv_of("Tag,Lat,Lon,Az", [*((NAME, *row) for row in around()), ("alone", 1, 2, 3)])


@pytest.fixture(scope="module")
def run(bay):
    """Hostile names, heights and findings."""
    engine = Engine(bay.recording.network)
    output = engine.push(bay.recording.reports[:600])
    changes = {"target": NAME + "\x01", "position_covariance_m2": np.eye(3).tolist()}
    history = [row | changes | {"alt_m": row["time"] % 1000} for row in output.history.to_records()]
    snapshot = engine.snapshot()
    return Run(
        source=NAME,
        recording=bay.recording,
        remarks=[f"skipped line 3: {NAME}"],
        misread=None,
        history=history,
        bias_history=output.biases,
        biases=snapshot.biases(),
        sensor_health=snapshot.sensor_health(),
        status=snapshot.status(),
        score=None,
        findings=[{"code": "rays_parallel", "target": NAME, "sensor": None, "detail": "They fix no range."}],
    )


@pytest.fixture
def written(locate, tmp_path):
    def write(suffix, sheet=SHEET):
        path = tmp_path / f"fixes{suffix}"
        assert locate(sheet, "--group-by", "Tag", "--sigma", 2, "--out", path).error is None
        return path.read_text(encoding="utf-8")

    return write


def coordinates(element):
    return np.array(
        [each.split(",") for each in element.findtext(".//coordinates", None, KML).split()], float
    )


def test_fixes_as_tables_keep_the_groups_with_none(written):
    fix, none = csv.DictReader(written(".csv").splitlines())
    assert (fix["Tag"], float(fix["lat"]), float(fix["lon"])) == pytest.approx((f"'{NAME}", *TARGET))
    assert "at least two" in none["reason"]
    assert json.loads(written(".json")) == list(map(json.loads, written(".jsonl").splitlines()))
    point, ellipse, empty = json.loads(written(".geojson"))["features"]
    assert point["geometry"]["coordinates"] == pytest.approx(TARGET[::-1])
    assert (ellipse["geometry"]["type"], empty["geometry"]) == ("Polygon", None)


def test_fixes_as_gpx(written):
    (point,) = gpxpy.parse(written(".gpx")).waypoints
    assert (point.name, point.latitude, point.longitude) == pytest.approx((NAME, *TARGET))


def test_fixes_as_kml_have_their_ellipses(written):
    point, outline = ElementTree.fromstring(written(".kml")).iterfind(".//Placemark", KML)
    assert point.findtext("name", None, KML) == NAME
    assert "<" not in point.findtext("description", None, KML)
    assert coordinates(point)[0] == pytest.approx(TARGET[::-1])
    radii = [EARTH.inv(*TARGET[::-1], *vertex)[2] for vertex in coordinates(outline)]
    ellipse = json.loads(written(".json"))[0]["ellipse"]
    assert (max(radii), min(radii)) == pytest.approx(
        (ellipse["semi_major_m"], ellipse["semi_minor_m"]), abs=0.01
    )


def test_a_map_file_needs_a_place_on_earth(locate, tmp_path):
    assert "--crs" in locate("x_m,y_m,az\n0,0,45\n900,0,315\n", "--out", tmp_path / "a.kml").error


def test_tracks_as_gpx_and_kml_keep_every_row_and_its_height(run, tmp_path):
    for suffix in (".gpx", ".kml"):
        history_writer(tmp_path / f"a{suffix}", "wgs84")(run.history)
    tracks = gpxpy.parse((tmp_path / "a.gpx").read_text(encoding="utf-8")).tracks
    points = [
        (p.time.timestamp(), p.latitude, p.longitude, p.elevation)
        for t in tracks
        for p in t.segments[0].points
    ]
    expected = sorted((row["time"], row["lat"], row["lon"], row["alt_m"]) for row in run.history)
    assert np.abs(np.array(sorted(points)) - expected).max(axis=0) == pytest.approx([0, 0, 0, 0], abs=1e-3)
    assert np.array(sorted(points))[:, 1:3] == pytest.approx(np.array(expected)[:, 1:3], abs=1e-7)
    assert all(track.name.startswith(NAME) for track in tracks)

    lines = ElementTree.parse(tmp_path / "a.kml").findall(".//LineString", KML)
    long_ones = [track.segments[0].points for track in tracks if track.get_points_no() > 1]
    for line, own in zip(lines, long_ones, strict=True):
        assert line.findtext("altitudeMode", None, KML) == "absolute"
        assert coordinates(line).tolist() == [[p.longitude, p.latitude, p.elevation] for p in own]


@pytest.mark.parametrize(("target", "marks"), [(TARGET, ("°S", "°W")), ((10, 180), ("°N", "°E", "°W"))])
def test_a_plot_of_the_earth_has_degrees(locate, tmp_path, target, marks):
    locate(csv_of("lat,lon,az", around(target)), "--plot", tmp_path / "a.svg")
    text = (tmp_path / "a.svg").read_text(encoding="utf-8")
    assert all(mark in text for mark in (*marks, "latitude (°)"))


def test_a_plot_of_many_fixes_is_no_blob(locate, tmp_path):
    locate(
        csv_of("Tag,X,Y,Az", survey(300, sigma_deg=5)[0]), "--group-by", "Tag", "--plot", tmp_path / "a.png"
    )
    middle = imread(tmp_path / "a.png")[300:800, 300:800, :3]
    assert 0.02 < np.mean(middle.min(axis=-1) < 0.85) < 0.3


def test_a_plot_shows_heights_if_the_rows_have_them(run, tmp_path):
    plot_tracks(tmp_path / "a.svg", run.recording, run.history, run.bias_history)
    assert "height above the ellipsoid" in (tmp_path / "a.svg").read_text(encoding="utf-8")


def test_the_report_of_a_run_with_no_track_says_how_the_file_was_read(cli, saved, tmp_path):
    cli(
        "fuse",
        saved("t,post,x,y,az\n1,a,0,0,45\n2,a,0,0,46\n3,a,0,0,lost\n"),
        "--report",
        tmp_path / "a.html",
    )
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "skipped line 4: az is not an angle" in page
    assert "No track was confirmed" in page


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
def test_the_report_is_one_offline_page_in_which_names_stay_text(run, tmp_path):
    path, events = tmp_path / "a.html", []
    write_report(path, replace(run, misread="They fit far better if swapped"))
    with chromium() as browser:
        page = browser.new_page()
        page.on("request", lambda request: events.append(request.url))
        page.on("console", lambda message: events.append(message.text))
        page.goto(path.as_uri())
        assert page.locator("img, script").count() == 0
        assert page.inner_text("h1") == NAME
        findings = page.inner_text("#findings")
        assert all(text in findings for text in ("rays_parallel", NAME, "They fix no range.", "swapped"))
        assert page.locator("#tracks tr").count() == 1 + 4
        assert "alt_m" in page.inner_text("#tracks")
        assert page.locator("#sensors tr").count() == 1 + len(run.recording.network.sensors)
        assert NAME in page.inner_text("#reading")
        assert [figure.bounding_box()["height"] > 200 for figure in page.locator("svg").all()] == [True] * 3
    assert events == [path.as_uri()]
