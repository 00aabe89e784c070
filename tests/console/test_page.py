import re

from playwright.sync_api import expect

from tests.service.scenes import PAIR, scan

MARKUP = '<img src=x onerror="throw 1"></h3>&amp;\u2028'


def test_each_sensor_has_its_bias_health_and_charts(page, show, ships, client, network):
    show(ships.recording.network, ships.recording.reports)
    cards = page.locator(".sensor")
    expect(cards.locator("h3")).to_have_text(list(ships.bias_deg))
    biases, health = client.biases(network), client.sensor_health(network)
    for card, bias, state in zip(cards.all(), biases["sensors"], health["sensors"], strict=True):
        expect(card.locator(".bias b")).to_have_text(f"{bias['bias_deg']:+.2f}°".replace("-", "−"))
        expect(card.locator(".line")).to_have_attribute(
            "points", re.compile(rf"^(\S+ ?){{{biases['windows']},}}$")
        )
        expect(card.locator(".band")).to_be_visible()
        expect(card.locator(".chip")).to_have_text(state["verdict"])
        bins = [entry for entry in state["residual_by_azimuth"] if entry["count"]]
        assert bins
        expect(card.locator(".dot")).to_have_count(len(bins))


def test_markup_in_names_stays_text(page, show):
    sensors = {MARKUP: {"x_m": 0, "y_m": 0}, "__proto__": {"x_m": 1000, "y_m": 0}}
    scan = [{"sensor": MARKUP, "bearing_deg": 45}, {"sensor": "__proto__", "bearing_deg": 315}]
    show(
        {"sensors": sensors},
        [{**report, "time": time, "target": MARKUP} for time in range(9) for report in scan],
    )
    page.get_by_label("Find a track").fill("<img")
    page.keyboard.press("Enter")
    expect(page.locator("#track table")).to_have_count(2)
    assert page.locator("aside h3").all_text_contents() == [MARKUP, MARKUP, "__proto__"]
    assert page.locator("aside img").count() == 0


def test_a_refused_batch_is_in_plain_sight_before_any_report(page, node, client, http, network):
    client.put_network(network, PAIR)
    page.goto(f"{node.url}/?network={network}")
    expect(page.locator("#link")).to_have_text("Waiting")
    expect(page.locator("#diagnosis")).to_be_hidden()
    http.post(f"/v1/networks/{network}/reports", json={"reports": [scan(0)[0] | {"sensor": MARKUP}]})
    expect(page.locator("#alerts")).to_have_text("1 finding")
    expect(page.locator("#findings")).to_be_in_viewport()
    assert MARKUP in page.locator("#findings").text_content()
    expect(page.locator("#notice")).to_contain_text("unknown sensor")
    assert page.locator("img").count() == 1


def test_markup_in_the_address_stays_text(page, node):
    page.goto(f"{node.url}/?network=<img src=x onerror=throw(1)>")
    expect(page.locator("#link")).to_have_text("Not found")
    expect(page.locator("#networks")).to_have_value("<img src=x onerror=throw(1)>")
    assert page.locator("img").count() == 1


def test_the_picker_changes_network_and_follows_one_that_is_replaced(page, show, ships, bay, client, network):
    other = f"{network}-other"
    client.put_network(other, bay.recording.network)
    try:
        show(ships.recording.network, ships.recording.reports)
        page.get_by_label("Network").select_option(other)
        expect(page.locator("#notice")).to_contain_text("No reports yet")
        expect(page.locator(".sensor")).to_have_count(5)
        assert page.url.endswith(f"?network={other}")
    finally:
        client.delete_network(other)
    expect(page.locator("#link")).to_have_text("Not found")
    page.get_by_label("Network").select_option(network)
    expect(page.locator("#counts")).to_contain_text("3 tracks")
    client.delete_network(network)
    client.put_network(network, bay.recording.network)
    client.send(network, bay.recording.reports)
    expect(page.locator("#counts")).to_contain_text("4 tracks")
    expect(page.locator("#scale")).to_have_text(re.compile(r"^\d km$"))


def test_empty_live_stale_and_disconnected(page, start_node, ships):
    node, state, reports = start_node(), page.locator("#link"), ships.recording.reports
    page.clock.install()
    page.goto(node.url)
    expect(page.locator("#notice")).to_contain_text("No networks yet")
    with node.client() as client:
        client.put_network("bay", ships.recording.network)
        expect(state).to_have_text("Waiting")
        client.send("bay", reports[:600])
        client.flush("bay")
    expect(state).to_have_text("Live")
    expect(page.locator("#counts")).to_contain_text("600 reports")
    expect(page.locator("#notice")).to_be_hidden()
    page.clock.fast_forward(40_000)
    expect(state).to_have_text("Stale")
    assert node.stop() == 0
    expect(state).to_have_text("Disconnected")
    with node.start().client() as client:
        client.send("bay", reports[600:])
        client.flush("bay")
    expect(page.locator("#counts")).to_contain_text(f"{len(reports):,} reports")


def test_a_key_is_asked_for_used_and_lost_when_revoked(page, cli, start_node, ships):
    node, urls = start_node(), []
    with node.client() as client:
        client.put_network("bay", ships.recording.network)
        client.put_network("another", {})
        client.send("bay", ships.recording.reports)
    made = cli("keys", "create", "--scope", "read", "--network", "bay", "--data-dir", node.data_dir)
    key, dialog = made.out.strip(), page.locator("#key-dialog")
    page.on("request", lambda request: urls.append(request.url))
    page.goto(node.url)
    for attempt in ("wrong", key):
        expect(dialog).to_be_visible()
        dialog.locator("input").fill(attempt)
        page.keyboard.press("Enter")
        if attempt != key:
            expect(dialog).to_contain_text("unknown or revoked")
    expect(page.locator("#counts")).to_contain_text("3 tracks")
    expect(page.locator("#networks option")).to_have_text(["bay"])
    page.reload()
    expect(page.locator("#counts")).to_contain_text("3 tracks")
    assert not any(key in url for url in urls)

    cli("keys", "create", "--scope", "admin", "--data-dir", node.data_dir)
    cli("keys", "revoke", made.remarks.split()[1], "--data-dir", node.data_dir)
    expect(page.locator("#link")).to_have_text("No access")
    expect(dialog).to_be_visible()


def test_the_api_reference_needs_no_other_site(page, node):
    page.goto(f"{node.url}/docs")
    expect(page.locator('[data-path="/v1/networks/{network}/events"]')).to_be_visible()
