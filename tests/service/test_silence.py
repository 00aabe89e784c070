"""When reports stop, event time stops too. The clock must show it."""

import pytest
from playwright.sync_api import expect

from benchmarks.browser import chromium
from crossfix_service.store import layout
from tests.service.scenes import PAIR, scan, store_of


@pytest.fixture
def meta(node, client, network):
    """Sends commands to the stored counts of a network that has just had reports."""
    client.put_network(network, PAIR | {"track_timeout_s": 300})
    client.send(network, scan(1))
    client.flush(network)
    with store_of(node) as store:
        yield lambda command, *words: store.send(command, layout.keys_of(network).meta, *words)


def test_a_sensor_that_has_stopped_is_silent_until_it_reports_again(client, http, network, meta):
    path = f"/v1/networks/{network}/sensor-health"
    fresh = http.get(path)
    assert [row["verdict"] for row in fresh.json()["sensors"]] == ["ok", "ok"]
    meta("HINCRBYFLOAT", "heard:west", -420)

    status = client.status(network)
    assert status["age_s"] == status["sensors"]["east"]["age_s"] < 300
    assert [sensor["silent"] for sensor in status["sensors"].values()] == [True, False]
    west, east = http.get(path, headers={"If-None-Match": fresh.headers["ETag"]}).json()["sensors"]
    assert (west["verdict"], east["verdict"], west["last_heard"]) == ("silent", "ok", 1)
    assert 420 <= west["age_s"] < 720
    assert west["detail"] == f"it has sent no report for {west['age_s']} s"
    metrics = dict(line.rsplit(" ", 1) for line in http.get("/metrics").text.splitlines())
    labels = f'{{network="{network}",sensor="west"}}'
    assert float(metrics[f"crossfix_sensor_age_seconds{labels}"]) >= 420
    assert metrics[f"crossfix_sensor_silent{labels}"] == "1.0"

    client.send(network, scan(2))
    assert not client.status(network)["sensors"]["west"]["silent"]


def test_a_store_that_kept_no_arrivals_counts_from_its_upgrade(client, network, meta):
    meta("HDEL", "heard:west", "heard:east")
    assert [(row["verdict"], row["age_s"]) for row in client.sensor_health(network)["sensors"]] == [
        ("ok", None)
    ] * 2
    meta("HINCRBYFLOAT", "timed_since", -420)
    assert {row["verdict"] for row in client.sensor_health(network)["sensors"]} == {"silent"}


def test_the_console_gives_the_real_age(node, network, meta):
    for sensor in PAIR["sensors"]:
        meta("HINCRBYFLOAT", f"heard:{sensor}", -3 * 3600 - 1800)
    with chromium() as browser:
        page = browser.new_page()
        page.goto(f"{node.url}/?network={network}")
        expect(page.locator("#notice")).to_contain_text("No report has arrived for 3.5", timeout=30_000)
        expect(page.locator(".sensor .hint")).to_contain_text(["heard 3.5"] * 2, timeout=30_000)
        expect(page.locator(".sensor .chip")).to_have_text(["silent"] * 2, timeout=30_000)
