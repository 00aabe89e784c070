"""The list of tracks, playback and downloads."""

import csv
import math
import re

import mgrs
import pyproj
import pytest
from playwright.sync_api import expect

from tests.console.canvas import WHITE, colours_near, is_marked, only, pixel_of, shows
from tests.service.scenes import aloft, line_arrays

EARTH = pyproj.Geod(ellps="WGS84")


def fact(card, name):
    return card.locator(f'dt:text-is("{name}") + dd')


def figures(locator):
    return [float(figure) for figure in re.findall(r"-?\d+\.?\d*", locator.inner_text().replace("−", "-"))]


def test_a_track_is_listed_in_the_forms_that_are_passed_on(page, show, bay):
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    tracks = sorted(show(bay.recording.network, bay.recording.reports), key=lambda row: int(row["id"]))
    expect(page.locator(".track h3")).to_have_text([row["target"] for row in tracks])
    expect(page.locator("#tracks table")).to_have_count(0)
    page.get_by_label("Range and bearing from").select_option("s3")
    card, track, sensor = page.locator(".track").nth(2), tracks[2], bay.recording.network.sensors["s3"]
    azimuth, _, metres = EARTH.inv(sensor.lon, sensor.lat, track["lon"], track["lat"])
    assert figures(fact(card, "From s3")) == pytest.approx([metres / 1000, azimuth % 360], abs=0.051)
    course, speed, _ = figures(fact(card, "Course"))
    assert course == round(math.degrees(math.atan2(track["vx_mps"], track["vy_mps"]))) % 360
    assert speed == pytest.approx(math.hypot(track["vx_mps"], track["vy_mps"]), rel=0.01)

    page.evaluate("() => { window.board = navigator.clipboard; }")
    card.get_by_title("Copy latitude and longitude").click()
    expect(page.locator("#toast")).to_contain_text("Copied")
    assert page.evaluate("board.readText()") == f"{track['lat']:.5f}, {track['lon']:.5f}"
    # As on plain HTTP, where a page has no clipboard API.
    page.evaluate("Object.defineProperty(navigator, 'clipboard', { value: undefined })")
    card.get_by_title("Copy MGRS").click()
    assert page.evaluate("board.readText()").replace(" ", "") == mgrs.MGRS().toMGRS(
        track["lat"], track["lon"]
    )

    card.get_by_role("button", name=track["target"]).click()
    expect(card.locator("table")).to_have_count(2)
    page.get_by_label("Find a track").fill(tracks[0]["target"])
    expect(page.locator(".track h3")).to_have_text([track["target"], tracks[0]["target"]])


def test_range_and_bearing_hold_far_off_and_across_the_date_line(page, node):
    page.goto(node.url)
    script = """async ([from, to]) =>
      (await import("./console/projection.js")).projectionAround(from).between(from, to)"""
    for lat, azimuth, metres in ((65, 70, 300_000), (0, 10, 300_000), (-89.5, 170, 200_000), (50, -100, 3)):
        lon, there, _ = EARTH.fwd(179.5, lat, azimuth, metres)
        found = page.evaluate(script, [{"lat": lat, "lon": 179.5}, {"lat": there, "lon": lon}])
        assert found["metres"] == pytest.approx(metres, rel=1e-5)
        assert found["degrees"] == pytest.approx(azimuth, abs=1e-3)


def test_the_history_is_sought_and_played_up_to_the_present(page, show, ships, client, network):
    track = show(ships.recording.network, ships.recording.reports)[0]
    row = list(client.history(network, track=track["id"], until=40.5))[-1]
    card = page.locator(f'.track[data-id="{track["id"]}"]')
    page.get_by_label("Time shown").fill("40.5")
    expect(page.locator("#link")).to_have_text("Playback")
    expect(fact(card, "Position")).to_have_text(f"{row['x_m']:.1f}, {row['y_m']:.1f}")
    assert shows(page, WHITE, pixel_of(page, (row["x_m"], row["y_m"])))
    assert not shows(page, WHITE, pixel_of(page, (track["x_m"], track["y_m"])), reach=0)

    page.get_by_label("Playback speed").select_option("100")
    page.get_by_role("button", name="Play").click()
    expect(page.get_by_role("button", name="Now")).to_be_disabled()
    expect(fact(card, "Position")).to_have_text(f"{track['x_m']:.1f}, {track['y_m']:.1f}")
    expect(page.locator("#link")).not_to_have_text("Playback")


def test_downloads_are_the_files_of_the_routes(page, show, bay, http, network):
    track = show(bay.recording.network, bay.recording.reports)[0]
    page.get_by_role("button", name=track["target"]).click()
    page.get_by_role("button", name="Download").click()

    def download(name):
        with page.expect_download() as saved:
            page.get_by_role("button", name=name).click()
        return saved.value.suggested_filename, saved.value.path().read_text()

    kml = http.get(f"/v1/networks/{network}/tracks.kml").text
    assert download("Live tracks as KML") == (f"{network}-tracks.kml", kml)
    _, table = download(f"History of {track['target']} as CSV")
    assert {row["id"] for row in csv.DictReader(table.splitlines())} == {track["id"]}


def test_on_a_phone_nothing_covers_the_map_or_runs_off_the_page(page, show, bay):
    page.set_viewport_size({"width": 360, "height": 740})
    page.clock.install()
    show(bay.recording.network, bay.recording.reports)
    page.clock.fast_forward(10_000)
    expect(page.locator("#notice")).to_be_visible()
    plan = page.locator("#plan").bounding_box()
    assert plan["height"] > 400
    for part in ("#layers", "#notice", "#timeline"):
        assert page.locator(part).bounding_box()["y"] >= plan["y"] + plan["height"]
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_heights_tilts_and_clocks_are_shown_where_there_are_any(page, show, client, network):
    drone = next(row for row in show(*aloft()) if row["target"] == "drone")
    assert figures(fact(page.locator(".track", has_text="drone"), "Height"))[0] == round(drone["z_m"])
    expect(fact(page.locator(".track", has_text="ferry"), "Height")).to_have_text("unknown")
    east, others = client.biases(network)["sensors"][1], page.locator(".other-errors")
    wanted = [east[name] for name in ("tilt_east_deg", "tilt_north_deg", "clock_offset_s")]
    assert figures(others.nth(1))[::2] == pytest.approx(wanted, abs=0.0051)
    expect(others.first).not_to_contain_text("clock")
    page.get_by_role("button", name="drone").click()
    expect(page.locator("#track thead").last.locator("th")).to_have_count(7)


def test_both_sides_of_a_line_array_are_shown(page, show):
    (track,) = show(*line_arrays())
    mirror = track["alternative"]
    assert figures(fact(page, "Or mirrored")) == pytest.approx([mirror["x_m"], mirror["y_m"]], abs=0.051)
    only(page, "trails")
    brightest = colours_near(page, pixel_of(page, (500, 250)), 4).reshape(9, -1).max(axis=1)
    assert brightest.min() < 100, "the sides are joined by dots, and by no trail"
    assert is_marked(page, pixel_of(page, (mirror["x_m"], mirror["y_m"])), reach=6)
    expect(page.locator("#findings")).to_contain_text("Side ambiguous")
