import io
import math
from dataclasses import replace

import numpy as np
import pyproj
import pytest
from PIL import Image
from playwright.sync_api import expect

from benchmarks.processes import wait_for
from crossfix.simulation import SCENARIOS, simulate
from tests.console.canvas import RED, WHITE, is_marked, only, pixel_of, position_at, shows


def along(page, ray, field, metres=6000):
    angle = math.radians(ray[field])
    return pixel_of(page, (ray["x_m"] + metres * math.sin(angle), ray["y_m"] + metres * math.cos(angle)))


def test_tracks_are_drawn_where_they_are_and_a_click_opens_one(page, show, ships, client, network):
    tracks = show(ships.recording.network, ships.recording.reports)
    pixels = [pixel_of(page, (track["x_m"], track["y_m"])) for track in tracks]
    assert [shows(page, WHITE, pixel) for pixel in pixels] == [True] * 3
    page.mouse.click(*pixels[1])
    panel = page.locator("#track")
    expect(panel.locator("h3")).to_have_text(tracks[1]["target"])
    expect(panel).to_contain_text("s1, s2, s3, s4")
    for row, figure in (
        ("Without correction", client.bias_significance(network)["tracks"][1]["uncorrected"]["position"]),
        ("Mean, uncorrected", client.error_statistics(network)["tracks"][1]["mean_error"][0]),
    ):
        shown = panel.locator("tr", has_text=row).locator("td").first.inner_text()
        assert float(shown.replace("−", "-")) == pytest.approx(figure, rel=0.05, abs=0.01)


def test_the_switch_shows_where_a_track_would_be_without_correction(page, show, ships, client, network):
    track = show(ships.recording.network, ships.recording.reports)[0]
    east, north, *_ = client.error_statistics(network)["tracks"][0]["mean_error"]
    pixel = pixel_of(page, (track["x_m"] + east, track["y_m"] + north))
    assert not shows(page, RED, pixel, reach=7)
    page.get_by_label("Without correction").check()
    assert shows(page, RED, pixel, reach=7)


def test_a_corrected_ray_swings_from_the_raw_one(page, show, ships, client, network):
    reports = ships.recording.reports
    show(ships.recording.network, reports)
    ray = max(
        (r for r in client.bearings(network)["bearings"] if r["sensor"] == "s1"),
        key=lambda r: r["corrected_deg"],
    )
    innermost = min(
        (r for r in client.bearings(network)["bearings"] if r["sensor"] == "s1"), key=lambda r: r["raw_deg"]
    )
    raw, corrected = along(page, innermost, "raw_deg"), along(page, ray, "corrected_deg")
    only(page, "raw")
    assert (is_marked(page, raw, reach=5), is_marked(page, corrected)) == (True, False)

    page.emulate_media(reduced_motion="no-preference")
    page.clock.install(time=0)
    page.clock.pause_at(1000)
    page.reload()
    only(page, "corrected")
    wait_for(lambda: page.clock.run_for(20) or "3 tracks" in page.locator("#counts").inner_text())
    early = page.screenshot()
    page.clock.run_for(5000)
    page.clock.resume()
    assert (is_marked(page, raw), is_marked(page, corrected)) == (False, True)
    x, y = map(round, corrected)
    assert np.asarray(Image.open(io.BytesIO(early)).convert("RGB"))[y - 1 : y + 2, x - 1 : x + 2].max() <= 60


def test_trails_from_before_the_page_was_opened_and_ellipses(page, show, ships, client, network):
    track = show(ships.recording.network, ships.recording.reports)[0]
    earlier = next(client.history(network, track=track["id"], since=track["time"] - 60))
    page.mouse.move(*pixel_of(page, (track["x_m"], track["y_m"])))
    page.mouse.wheel(0, -900)
    expect(page.locator("#scale")).to_have_text("500 m")
    angle, reach = math.radians(track["ellipse"]["azimuth_deg"]), track["ellipse"]["semi_major_m"]
    rim = pixel_of(page, (track["x_m"] - reach * math.sin(angle), track["y_m"] - reach * math.cos(angle)))
    trail = pixel_of(page, (earlier["x_m"], earlier["y_m"]))
    only(page)
    assert (is_marked(page, trail, reach=6), is_marked(page, rim)) == (False, False)
    only(page, "ellipses")
    assert is_marked(page, rim)
    only(page, "trails")
    wait_for(lambda: is_marked(page, trail, reach=6))


def test_pan_zoom_and_fit_keep_the_scale_bar_true(page, show, ships):
    show(ships.recording.network, ships.recording.reports)
    grabbed = position_at(page, (300, 300))
    page.mouse.down()
    page.mouse.move(420, 380, steps=4)
    page.mouse.up()
    assert position_at(page, (420, 380)) == pytest.approx(grabbed, abs=1)
    page.mouse.wheel(0, -600)
    expect(page.locator("#scale")).to_have_text("1 km")
    assert position_at(page, (420, 380)) == pytest.approx(grabbed, abs=1)
    width = page.locator("#scale").bounding_box()["width"]
    assert position_at(page, (420 + width, 380 - width)) - grabbed == pytest.approx((1000, 1000), rel=0.02)
    page.get_by_role("button", name="Fit").click()
    expect(page.locator("#scale")).not_to_have_text("1 km")
    assert position_at(page, (300, 300)) == pytest.approx(grabbed, abs=1)


def test_a_ray_follows_its_geodesic_across_the_date_line(page, node):
    page.goto(node.url)
    script = """async (start) => {
      const projection = (await import("./console/projection.js")).projectionAround(start);
      const points = projection.ray(start, 70, 100000);
      return [projection.place(points.at(-1)), points.at(-1)[0] - points[0][0]];
    }"""
    end, eastwards = page.evaluate(script, {"lat": 65, "lon": 179.5})
    lon, lat, _ = pyproj.Geod(ellps="WGS84").fwd(179.5, 65, 70, 100_000)
    assert (end["lat"], end["lon"]) == pytest.approx((lat, lon), abs=1e-5)
    assert 0 < eastwards < 300_000


def test_one_of_a_thousand_tracks_can_be_found(page, show):
    crowd = simulate(replace(SCENARIOS["reference"], targets=1000, duration_s=5), seed=0).recording
    tracks = show(crowd.network, crowd.reports)
    assert len(tracks) == 1000
    page.get_by_label("Find a track").fill(tracks[777]["target"])
    page.keyboard.press("Enter")
    expect(page.locator("#track")).to_contain_text(f"#{tracks[777]['id']}")
    assert shows(page, WHITE, pixel_of(page, (tracks[777]["x_m"], tracks[777]["y_m"])))
