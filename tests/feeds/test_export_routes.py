import csv
import io
from xml.etree import ElementTree

import pytest

from crossfix_service.times import parse_time


def rows_of(response):
    assert response.headers["content-type"] == "text/csv; charset=utf-8"
    return list(csv.DictReader(io.StringIO(response.text, newline="")))


def test_each_format_holds_the_live_tracks(http, harbour):
    places = [(row["lat"], row["lon"]) for row in http.get(f"{harbour}/tracks").json()["tracks"]]
    assert len(places) == 4
    assert [(float(r["lat"]), float(r["lon"])) for r in rows_of(http.get(f"{harbour}/tracks.csv"))] == places
    shapes = [feature["geometry"] for feature in http.get(f"{harbour}/tracks.geojson").json()["features"]]
    assert [shape["type"] for shape in shapes] == ["Point", "Polygon"] * 4
    assert [tuple(shape["coordinates"][::-1]) for shape in shapes[::2]] == places
    events = ElementTree.fromstring(http.get(f"{harbour}/tracks.cot?type=a-u-S").content)
    points = [(float(point.get("lat")), float(point.get("lon"))) for point in events.iter("point")]
    assert points == [pytest.approx(place, abs=1e-8) for place in places]
    assert {event.get("type") for event in events} == {"a-u-S"}
    waypoints = ElementTree.fromstring(http.get(f"{harbour}/tracks.gpx").content)
    kml = ElementTree.fromstring(http.get(f"{harbour}/tracks.kml").content)
    for pairs in (
        [(point.get("lat"), point.get("lon")) for point in waypoints],
        [point.text.split(",")[1::-1] for point in kml.iterfind(".//{*}Point/{*}coordinates")],
    ):
        assert [tuple(map(float, pair)) for pair in pairs] == [pytest.approx(p, abs=1e-8) for p in places]


def test_a_history_of_several_pages_comes_whole(http, client, network):
    sensors = {"west": {"lat": 0, "lon": 10}, "east": {"lat": 0, "lon": 10.01}}
    client.put_network(network, {"sensors": sensors, "bias": {"method": "off"}})
    scan = [{"sensor": "west", "bearing_deg": 45}, {"sensor": "east", "bearing_deg": 315}]
    client.send(
        network, [{**report, "time": time, "target": "=1+1"} for time in range(1100) for report in scan]
    )
    client.flush(network)
    times, path = [row["time"] for row in client.history(network)], f"/v1/networks/{network}"
    assert len(times) > 1000
    rows = rows_of(http.get(f"{path}/history.csv"))
    assert [parse_time(row["time"]) for row in rows] == times
    assert {row["target"] for row in rows} == {"'=1+1"}
    assert len(http.get(f"{path}/history.geojson").json()["features"]) == 2 * len(times)
    span = {"since": 10, "until": "1970-01-01T00:00:12Z"}
    assert len(rows_of(http.get(f"{path}/history.csv", params=span))) == 3
    assert http.get(f"{path}/history.geojson?track=none").json()["features"] == []


@pytest.mark.parametrize(
    "route", ["tracks.geojson", "history.geojson", "tracks.cot", "tracks.kml", "tracks.gpx"]
)
def test_a_format_that_needs_latitudes_refuses_a_local_network(http, client, network, route):
    assert http.get(f"/v1/networks/{network}/{route}").status_code == 404
    client.put_network(network, {"frame": "local"})
    response = http.get(f"/v1/networks/{network}/{route}")
    assert response.status_code == 422
    assert "needs latitudes" in response.json()["detail"]
