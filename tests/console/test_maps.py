"""The labelled grid, the base map and the coverage layer."""

import re

import pytest
from playwright.sync_api import expect

from benchmarks.processes import wait_for
from crossfix.errors import InputError
from crossfix_service.console.tile_file import TileFile
from tests.console.canvas import WHITE, colours_near, pixel_of, position_at, shows
from tests.console.tile_files import picture, tile_of, write_tiles
from tests.service.scenes import PAIR, scan

GREEN = picture((0, 255, 0))


def is_green(page, pixel):
    return colours_near(page, pixel, 12)[:, 1].min() > 90


def test_the_grid_is_labelled_with_what_the_pointer_reads_there(page, show, bay):
    show(bay.recording.network, bay.recording.reports)
    for axis, kind in enumerate((".easting", ".northing")):
        labels = page.locator(kind).all()
        assert len(labels) >= 3
        for label in labels:
            box, (degrees, letter) = label.bounding_box(), label.inner_text().split("° ")
            read = position_at(page, (box["x"] + box["width"] / 2, box["y"] + box["height"] / 2))
            assert read[axis] == pytest.approx(float(degrees) * (-1) ** (letter in "WS"), abs=5e-4)


def test_a_tile_url_gives_a_base_map_of_the_right_place(page, node, show, bay):
    asked, switch = [], page.get_by_role("checkbox", name="Base map")
    page.route("**/tiles/**", lambda route: asked.append(route.request.url) or route.fulfill(body=GREEN))
    track = show(bay.recording.network, bay.recording.reports)[0]
    assert shows(page, WHITE, pixel_of(page, (track["lon"], track["lat"])))
    expect(switch).to_be_enabled()
    expect(switch).not_to_be_checked()
    expect(page.locator("#base-map label")).to_have_attribute("title", re.compile("openstreetmap.org"))

    page.get_by_role("button", name="Source").click()
    page.get_by_label("Tile URL").fill(node.url + "/tiles/{z}/{x}/{y}")
    page.get_by_label("Credit").fill("<b>Survey</b>")
    page.get_by_role("button", name="Save").click()
    expect(page.locator("#credit")).to_have_text("<b>Survey</b>")
    wait_for(lambda: is_green(page, (30, 400)))
    assert "{}/tiles/{}/{}/{}".format(node.url, *tile_of(track, int(asked[0].split("/")[-3]))) in asked
    switch.click()
    assert not is_green(page, (30, 400))
    switch.click()
    wait_for(lambda: is_green(page, (30, 400)))

    # The yes was to that source, and does not pass to the public one.
    page.get_by_role("button", name="Source").click()
    page.get_by_label("Tile URL").fill("")
    page.get_by_role("button", name="Save").click()
    expect(switch).not_to_be_checked()


def test_a_tile_file_is_shown_unasked_and_needs_the_key(page, cli, start_node, bay, tmp_path):
    sensor = bay.recording.network.sensors["s1"].model_dump()
    credit = '<a href="x">&copy; Survey</a>'
    tiles = write_tiles(tmp_path / "a map?.mbtiles", {tile_of(sensor, 10): GREEN}, attribution=credit)
    node, path = start_node(tiles=tiles), "/v1/base-map/{}/{}/{}".format(*tile_of(sensor, 10))
    with node.client() as client, node.http() as http:
        client.put_network("bay", bay.recording.network)
        assert (http.get(path).content, http.get(path).headers["content-type"]) == (GREEN, "image/png")
        assert http.get("/v1/base-map/10/0/0").status_code == 204
        key = cli("keys", "create", "--scope", "read", "--network", "bay", "--data-dir", node.data_dir).out
        assert http.get(path).status_code == 401
    page.goto(node.url)
    page.locator("#key-dialog input").fill(key.strip())
    page.keyboard.press("Enter")
    expect(page.locator("#credit")).to_have_text("© Survey")
    x, y = pixel_of(page, (sensor["lon"], sensor["lat"]))
    wait_for(lambda: is_green(page, (x, y - 30)))


def test_a_file_that_is_no_base_map_is_refused_with_the_cause(http, tmp_path):
    (tmp_path / "text").write_text("not a database")
    causes = {
        tmp_path / "absent": "there is no file",
        tmp_path / "text": "cannot be read",
        write_tiles(tmp_path / "empty", {}): "holds no tiles",
        write_tiles(tmp_path / "vectors", {(0, 0, 0): b"\x1f\x8b\x08"}): "perhaps vectors",
        write_tiles(tmp_path / "deep", {(40, 0, 0): GREEN}): "zoom levels",
    }
    for path, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            TileFile(path)
    assert "--tiles" in http.get("/v1/base-map/0/0/0").json()["detail"]


def test_the_coverage_layer_has_the_colour_of_the_error_there(page, show, client):
    known = {"sigma_deg": 1, "bias_sigma_deg": 0}
    sensors = {name: place | known for name, place in PAIR["sensors"].items()}
    show({"sensors": sensors, "bias": {"method": "off"}}, scan(1) + scan(2))
    page.get_by_label("Coverage").check()
    swatches = page.locator(".swatch")
    expect(swatches).to_have_count(5)
    limits = [float(text.split()[0]) * (1000 if "km" in text else 1) for text in swatches.all_inner_texts()]
    bands = set()
    for x, y in ((430, 330), (530, 130), (470, 70)):
        (point,) = client.coverage(sensors, [{"x_m": x, "y_m": y}])["points"]
        band = sum(point["calibrated"]["ellipse"]["semi_major_m"] > limit for limit in limits)
        *colour, opacity = map(float, re.findall(r"[\d.]+", swatches.nth(band).get_attribute("style")))
        blended = [
            opacity * own + (1 - opacity) * ground for own, ground in zip(colour, (13, 19, 28), strict=True)
        ]
        assert abs(colours_near(page, pixel_of(page, (x, y)), 2) - blended).max(axis=1).min() < 3
        bands.add(band)
    assert len(bands) > 1


def test_mgrs_covers_the_poles_and_both_ways_of_writing_a_longitude(http):
    places = [(0, 3), (0, -177), (0, 183), (90, 0), (-90, 0)]
    answer = http.post("/v1/mgrs", json={"points": [{"lat": lat, "lon": lon} for lat, lon in places]})
    middles = ["31NEA0000000000", "01NEA0000000000", "01NEA0000000000"]
    assert answer.json()["mgrs"] == [*middles, "ZAH0000000000", "BAN0000000000"]
    assert "points[0].lat" in http.post("/v1/mgrs", json={"points": [{"lat": 91, "lon": 0}]}).json()["detail"]
