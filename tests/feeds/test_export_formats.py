import csv
import io
import itertools
from xml.etree import ElementTree

import numpy as np
import pyproj
import pytest

from crossfix.geometry.ellipses import SQUARED_RADIUS
from crossfix_service.feeds.outbound.cot import cot_event
from crossfix_service.feeds.outbound.geojson import features
from crossfix_service.feeds.outbound.placemarks import Placemarks
from crossfix_service.feeds.outbound.sapient import detection_report
from crossfix_service.feeds.outbound.track_table import network_columns, tracks_csv
from tests.feeds.rows import COVARIANCE, flying, mirrored, track


def signed_area(ring):
    points = np.array(ring) - ring[0]
    return sum(x * next_y - next_x * y for (x, y), (next_x, next_y) in itertools.pairwise(points)) / 2


def test_geojson_gives_a_point_and_a_ring_on_the_95_percent_contour():
    point, ellipse = features([track()])
    assert point["geometry"] == {"type": "Point", "coordinates": [-20.0, 65.0]}
    assert point["properties"]["time"] == "2025-12-21T10:00:00.5Z"
    (ring,) = ellipse["geometry"]["coordinates"]
    assert ring[0] == ring[-1]
    assert signed_area(ring) > 0
    offsets = np.column_stack(pyproj.Proj(proj="aeqd", lat_0=65, lon_0=-20, ellps="WGS84")(*np.array(ring).T))
    distances = np.einsum("ni,ij,nj->n", offsets, np.linalg.inv(COVARIANCE), offsets)
    assert distances == pytest.approx(SQUARED_RADIUS, rel=1e-4)


@pytest.mark.parametrize("lon", [179.999, -179.999, 180.0])
def test_an_ellipse_is_cut_at_the_date_line(lon):
    (whole,) = list(features([track()]))[1]["geometry"]["coordinates"]
    parts = [ring for (ring,) in list(features([track(lon=lon)]))[1]["geometry"]["coordinates"]]
    assert len(parts) == 2
    assert all(abs(point[0]) <= 180 for ring in parts for point in ring)
    assert sum(map(signed_area, parts)) == pytest.approx(signed_area(whole), rel=1e-4)


@pytest.mark.parametrize("name", ["=SUM(A1)", "+1", "-1", "@x", "\t=1", "\r=1"])
def test_csv_keeps_a_name_from_running_as_a_formula(name):
    (row,) = csv.DictReader(io.StringIO(tracks_csv([track(target=name)], "wgs84"), newline=""))
    assert row["target"] == f"'{name}"
    assert (row["time"], row["lon"], row["vx_mps"]) == ("2025-12-21T10:00:00.5Z", "-20.0", "-3.0")


def test_a_cot_event_has_what_the_schema_asks_and_keeps_names_as_text():
    named = track(target='<b a="&">\x01')
    event = ElementTree.fromstring(cot_event(named, network="bay", stale_s=30, cot_type="a-u-S"))
    assert event.attrib == {
        "version": "2.0",
        "uid": "crossfix.bay.7",
        "type": "a-u-S",
        "how": "m-f",
        "time": "2025-12-21T10:00:00.5Z",
        "start": "2025-12-21T10:00:00.5Z",
        "stale": "2025-12-21T10:00:30.5Z",
    }
    point = {name: float(value) for name, value in event.find("point").attrib.items()}
    sigma = np.sqrt(np.linalg.eigvalsh(COVARIANCE)[-1])
    assert point == pytest.approx(
        {"lat": 65, "lon": -20, "ce": sigma, "hae": 9999999, "le": 9999999}, abs=0.01
    )
    assert event.find("detail/track").attrib == {"course": "323.1", "speed": "5.00"}
    assert event.find("detail/contact").get("callsign") == '<b a="&">\ufffd'


def test_every_format_carries_a_height():
    point, ellipse = features([flying()])
    assert point["geometry"]["coordinates"] == [-20, 65, 320.5]
    assert (point["properties"]["vz_mps"], point["properties"]["covariance_zz_m2"]) == (-2, 144)
    assert ellipse["geometry"] == list(features([track()]))[1]["geometry"]
    (row,) = csv.DictReader(io.StringIO(tracks_csv([flying()], "wgs84")))
    names = (
        "alt_m",
        "vz_mps",
        "covariance_xy_m2",
        "covariance_xz_m2",
        "covariance_yz_m2",
        "covariance_zz_m2",
    )
    assert [float(row[name]) for name in names] == [320.5, -2, 6000, 5, 6, 144]
    (row,) = csv.DictReader(io.StringIO(tracks_csv([flying(x_m=1, y_m=2, z_m=3)], "local")))
    assert row["z_m"] == "3"
    event = ElementTree.fromstring(cot_event(flying(), network="bay", stale_s=30, cot_type="a-u-A"))
    assert [float(event.find("point").get(name)) for name in ("hae", "le")] == [320.5, 12]


def test_a_mirror_position_is_exported_beside_its_row():
    found = {each["properties"]["kind"]: each for each in features([mirrored()])}
    assert list(found) == ["position", "ellipse", "alternative", "alternative_ellipse"]
    assert found["alternative"]["geometry"]["coordinates"] == [-20.2, 65.1]
    assert {each["properties"]["id"] for each in found.values()} == {"7"}
    plain, doubtful = csv.DictReader(io.StringIO(tracks_csv([track(alternative=None), mirrored()], "wgs84")))
    assert (plain["alternative_lat"], doubtful["alternative_lat"]) == ("", "65.1")
    assert float(doubtful["alternative_ellipse_semi_major_m"]) == pytest.approx(
        2 * float(doubtful["ellipse_semi_major_m"])
    )


def test_a_networks_table_has_the_columns_that_its_rows_will_need():
    def header(*rows):
        return tracks_csv(rows, "wgs84").splitlines()[0].split(",")

    plain = {"frame": "wgs84", "sensors": {"buoy": {}}}
    assert network_columns(plain) == header(track())
    assert len(header(track())) == 14
    assert network_columns(plain | {"dimensions": 3}) == header(flying())
    assert network_columns(plain | {"sensors": {"array": {"ambiguous": True}}}) == header(mirrored())


def test_a_height_that_is_unknown_goes_out_as_unknown():
    row = flying() | {"alt_m": None, "vz_mps": None}
    event = ElementTree.fromstring(cot_event(row, network="n", stale_s=1, cot_type="a-u-A"))
    assert event.find("point").get("hae") == event.find("point").get("le") == "9999999.0"
    where = detection_report(row, node_id="n").location
    assert not where.HasField("z")
    assert not where.HasField("z_error")
    (flat,) = csv.DictReader(io.StringIO(tracks_csv([row], "wgs84")))
    assert flat["alt_m"] == flat["covariance_zz_m2"] == ""


def test_a_map_file_sets_apart_the_other_side_and_rows_with_no_height():
    def names(*rows):
        marks = Placemarks.of_history(rows)
        return [name for name, _ in marks.paths], [(name, row["lat"]) for name, row in marks.points]

    sides = ["ferry (tentative)", "ferry (other side)"]
    assert names(mirrored()) == (sides, list(zip(sides, (65.0, 65.1), strict=True)))
    assert names(mirrored(), track()) == ([*sides, "ferry"], [("ferry", 65.0)])
    assert names(flying() | {"alt_m": None}, flying())[0] == ["ferry (height unknown)", "ferry"]
