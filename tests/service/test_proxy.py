"""A node behind the system's nginx, and the pages of other sites."""

import ssl
import subprocess
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import httpx
import pytest
from playwright.sync_api import expect

from benchmarks.browser import chromium
from benchmarks.processes import NodeProcess, free_port, wait_for
from crossfix import InputError
from crossfix_service.process.config import load_config
from crossfix_service.store import api_keys
from tests.service.scenes import PAIR, scan, store_of

EXAMPLE = (Path(__file__).parents[2] / "deploy/nginx.conf").read_text()
AROUND = """
user {user}; daemon off; master_process off; pid nginx.pid; events {{}}
http {{
    access_log off;
    client_body_temp_path t; proxy_temp_path t; fastcgi_temp_path t; uwsgi_temp_path t; scgi_temp_path t;
    {example}
    server {{ listen 127.0.0.1:{plain}; location / {{ proxy_pass {node}; }} }}
    server {{ listen 127.0.0.1:{site}; default_type text/html; return 200 "a map"; }}
}}
"""
CERTIFY = (
    "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=crossfix "
    "-addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out certificate.pem"
)


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """The example at `secure`, a bare `proxy_pass` at `plain`, and an allowed `site`."""
    folder, (tls, plain, site) = tmp_path_factory.mktemp("proxy"), (free_port() for _ in range(3))
    subprocess.run(CERTIFY.split(), cwd=folder, check=True, capture_output=True)
    with NodeProcess(folder, allowed_origins=f"https://example.org, http://127.0.0.1:{site}/") as node:
        user = f"{folder.owner()} {folder.group()}"  # as root, nginx would look for one that may not exist
        example = EXAMPLE.replace("/etc/crossfix", str(folder)).replace(" 443 ", f" 127.0.0.1:{tls} ")
        example = example.replace("127.0.0.1:8000", node.url.removeprefix("http://"))
        (folder / "nginx.conf").write_text(
            AROUND.format(user=user, example=example, plain=plain, site=site, node=node.url)
        )
        trust = ssl.create_default_context(cafile=folder / "certificate.pem")
        with (
            subprocess.Popen(["nginx", "-p", folder, "-c", "nginx.conf", "-e", "error.log"]) as nginx,
            httpx.Client(
                base_url=f"https://127.0.0.1:{tls}/crossfix", verify=trust, trust_env=False
            ) as secure,
            httpx.Client(base_url=f"http://127.0.0.1:{plain}", trust_env=False) as bare,
            store_of(node) as store,
            node.client() as client,
        ):
            try:
                secure.timeout = bare.timeout = 60
                client.put_network("a", PAIR)
                client.send("a", scan(1))
                client.flush("a")
                wait_for(lambda: (folder / "nginx.pid").exists() or nginx.poll() is not None)
                assert nginx.poll() is None, (folder / "error.log").read_text()
                yield SimpleNamespace(
                    node=node, store=store, secure=secure, plain=bare, site=f"http://127.0.0.1:{site}"
                )
            finally:
                nginx.terminate()


@pytest.fixture
def key(served):
    made, _ = api_keys.create_key(served.store, "admin")
    wait_for(lambda: served.plain.get("/v1/networks").status_code == 401)
    yield made
    for grant in api_keys.list_grants(served.store):
        api_keys.revoke_key(served.store, grant.id)
    api_keys.open_to_loopback(served.store)
    wait_for(lambda: served.plain.get("/v1/networks").is_success)


def test_with_no_keys_the_example_lets_nothing_through(served):
    assert served.secure.get("/v1/networks", headers={"Host": "localhost"}).status_code == 403


def test_revoking_the_last_key_leaves_the_node_closed_until_it_is_opened(served, key, cli):
    where = ("--data-dir", served.node.data_dir)
    assert "revoke every key first" in cli("keys", "open", *where).error
    assert "stays closed" in cli("keys", "revoke", key, *where).remarks
    for headers in ({}, {"X-API-Key": key}):
        assert served.plain.delete("/v1/networks/a", headers=headers).status_code == 401
    assert cli("keys", "open", *where).error is None
    assert served.plain.get("/v1/networks").json() == {"networks": ["a"]}


def test_names_large_batches_and_events_pass_under_the_prefix(served, key):
    http, headers = served.secure, {"Authorization": f"Bearer {key}"}
    assert http.put("/v1/networks/b/", headers=headers).status_code == 404
    assert http.put("/v1/networks/b", headers=headers).status_code == 201
    assert http.put("/v1/networks/b/sensors/x%2F%2F%0A%3F%25", headers=headers).status_code == 201
    assert list(http.get("/v1/networks/b", headers=headers).json()["sensors"]) == ["x//\n?%"]
    padded = b'{"reports": []}' + b" " * 2**21
    assert http.post("/v1/networks/b/reports", content=padded, headers=headers).status_code == 202
    with http.stream("GET", "/v1/networks/b/events", headers=headers) as events:
        assert next(events.iter_lines()) == "event: network"
    assert http.delete("/v1/networks/b", headers=headers).status_code == 204
    assert http.get(str(http.base_url).rstrip("/")).headers["Location"] == str(http.base_url)


def test_in_a_browser_the_pages_keep_the_prefix_and_an_allowed_site_fetches_tracks(served, key):
    base = str(served.secure.base_url)
    fetch = """([url, key]) => fetch(url, {headers: {Authorization: `Bearer ${key}`}})
        .then(async (got) => [got.status, got.headers.has("ETag"), (await got.json()).tracks?.length])
        .catch(() => "blocked")"""
    with chromium() as browser, closing(browser.new_page(ignore_https_errors=True)) as page:
        page.goto(f"{base}docs")
        page.get_by_text("Is the process alive?").click()
        page.get_by_role("button", name="Try it out").click()
        with page.expect_response("**/healthz") as answer:
            page.get_by_role("button", name="Execute").click()
        assert (answer.value.url, answer.value.status) == (f"{base}healthz", 200)

        page.evaluate("(key) => sessionStorage.setItem('crossfix.key', key)", key)
        page.goto(f"{base}?network=a")
        expect(page.locator("#counts")).to_contain_text("1 track", timeout=30_000)

        tracks = f"{base}v1/networks/a/tracks"
        page.goto(served.site)
        assert page.evaluate(fetch, [tracks, key]) == [200, True, 1]
        assert page.evaluate(fetch, [tracks, "wrong"]) == [401, False, None]
        page.goto(f"{served.plain.base_url}/healthz")
        assert page.evaluate(fetch, [tracks, key]) == "blocked"


def test_with_no_keys_an_allowed_site_may_only_read(served):
    with served.node.http() as http:
        allowed, other = {"Origin": "https://example.org"}, {"Origin": "https://example.org.test"}
        answer = http.get("/v1/networks/a/tracks", headers=allowed)
        assert (answer.status_code, answer.headers["Access-Control-Allow-Origin"]) == (200, allowed["Origin"])
        assert http.post("/v1/networks/a/reports", json={"reports": []}, headers=allowed).status_code == 403
        assert http.get("/v1/networks/a/tracks", headers=other).status_code == 403


def test_no_site_is_allowed_by_default(http):
    asking = {"Origin": "https://example.org", "Access-Control-Request-Method": "GET"}
    assert "Access-Control-Allow-Origin" not in http.options("/v1/networks", headers=asking).headers


def test_origins_are_read_as_browsers_send_them():
    given = "HTTPS://Maps.example.org:443/,http://[::1]:8080 *"
    assert load_config(allowed_origins=given).allowed_origins == (
        "https://maps.example.org",
        "http://[::1]:8080",
        "*",
    )
    for wrong in ("maps.example.org", "https://example.org/map", "null"):
        with pytest.raises(InputError, match=r"CROSSFIX_ALLOWED_ORIGINS: .* is no origin"):
            load_config(allowed_origins=wrong)
