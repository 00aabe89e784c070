import csv
import io
import itertools
from xml.etree import ElementTree

import numpy as np
import pyproj
import pytest

from crossfix.geometry.ellipses import SQUARED_RADIUS, ellipses
from crossfix_service.feeds.outbound.cot import cot_event
from crossfix_service.feeds.outbound.geojson import features
from crossfix_service.feeds.outbound.track_table import tracks_csv

COVARIANCE = np.array([[10000.0, 6000.0], [6000.0, 40000.0]])


def track(**changes):
    return {
        "id": "7",
        "target": "ferry",
        "status": "confirmed",
        "time": 1766311200.5,
        "lat": 65.0,
        "lon": -20.0,
        "vx_mps": -3.0,
        "vy_mps": 4.0,
        "position_covariance_m2": COVARIANCE.tolist(),
        "ellipse": ellipses(COVARIANCE[None])[0],
        "sources": [{"sensor": "north", "track": None}],
    } | changes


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
