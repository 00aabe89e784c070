"""A node with its embedded store, stopped and broken in every way."""

import shutil
import signal
import subprocess
from itertools import takewhile
from pathlib import Path

import httpx
import psutil
import pytest

from benchmarks.processes import CROSSFIX, NodeProcess, clean_environment, is_running, wait_for
from benchmarks.soak import soak_round
from crossfix.codec import FORMAT_VERSION
from crossfix_service.store import layout
from tests.service.scenes import PAIR, fused_alone, recording, scan, served, store_of


def serve(*flags, **variables):
    command = [*CROSSFIX, "serve", *map(str, flags)]
    return subprocess.run(
        command, env=clean_environment(**variables), capture_output=True, text=True, timeout=60
    )


def test_a_restart_carries_on_and_ctrl_c_leaves_no_process(tmp_path):
    scene = recording()
    with NodeProcess(tmp_path / ("too long for a socket é" * 5)) as node, node.client() as client:
        client.put_network("a", scene.network)
        client.send("a", scene.reports[:240])
        assert len(node.family()) == 3
        assert node.stop(signal.SIGINT) == 0
        assert node.family() == []
        node.start()
        client.send("a", scene.reports[240:])
        assert served(client, "a") == fused_alone(scene)
        assert {line["level"] for line in node.logs()} == {"info"}


def test_the_demo_runs_to_its_score_and_ctrl_c_leaves_nothing(tmp_path):
    command = [*CROSSFIX, "demo", "--port", "0", "--speed", "1000", "--stay"]
    environment = clean_environment() | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(command, cwd=tmp_path, env=environment, stdout=subprocess.PIPE, text=True) as demo:
        try:
            printed = "".join(takewhile(lambda line: "replay is over" not in line, demo.stdout))
            children = psutil.Process(demo.pid).children()
        finally:
            demo.send_signal(signal.SIGINT)
    assert "Console: http://127.0.0.1:" in printed
    assert "fused into 6 tracks" in printed
    assert (demo.returncode, [is_running(child) for child in children]) == (0, [False, False])
    assert list(tmp_path.iterdir()) == []


def test_a_killed_nodes_store_is_adopted_and_a_newer_format_is_refused(start_node):
    node = start_node()
    store = node.store()
    node.stop(signal.SIGKILL)
    wait_for(lambda: node.family() == [store])
    assert node.start().store() == store

    with store_of(node) as connection, connection.client() as redis:
        redis.set(layout.FORMAT, FORMAT_VERSION + 1)
    assert node.stop() == 0
    wait_for(lambda: node.family() == [])
    assert f"format version {FORMAT_VERSION + 1}" in serve("--data-dir", node.data_dir, "--port", 0).stderr


@pytest.mark.parametrize("victims", [["api", "worker", "store", "all"], ["primary"]], ids="-".join)
def test_kills_lose_nothing_and_count_nothing_twice(tmp_path, victims):
    outcome = soak_round(tmp_path, victims, seed=0)
    count = outcome.reports
    assert count["sent"] == count["accepted"] == count["processed"] + count["late"] > 0
    assert outcome.differences == []


def test_what_cannot_start_says_why(node, tmp_path):
    taken = httpx.URL(node.url).port
    for refused, cause in [
        (serve("--data-dir", node.data_dir, "--port", 0), "another node is using"),
        (serve("--data-dir", tmp_path, "--port", taken), "cannot listen"),
        (serve(role="worker"), "give --redis-url"),
        (serve(max_backlog="many"), "CROSSFIX_MAX_BACKLOG"),
    ]:
        assert refused.returncode == 1
        assert cause in refused.stderr
        assert "Traceback" not in refused.stderr


def test_a_full_backlog_is_a_429_until_the_worker_catches_up(start_node):
    node = start_node(max_backlog=4)
    with node.client() as client, node.http() as http:
        client.put_network("a", PAIR)
        node.worker().suspend()
        answers = [http.post("/v1/networks/a/reports", json={"reports": scan(time)}) for time in range(3)]
        assert [answer.status_code for answer in answers] == [202, 202, 429]
        assert answers[-1].headers["Retry-After"] == "1"
        assert client.status("a")["backlog"] == 4
        node.worker().resume()
        client.send("a", scan(2))
        assert client.flush("a")["processed"] == 6


def test_a_full_disk_is_a_503_and_then_the_node_recovers(tmp_path):
    # The node gets a small disk in a mount namespace of its own.
    disk = tmp_path / "data"
    disk.mkdir()
    mount = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs -o size=8m tmpfs "$0" && exec "$@"', str(disk)]
    if not shutil.which("unshare") or subprocess.run([*mount, "true"], capture_output=True).returncode:
        pytest.skip("this machine gives no mount namespace")
    scene = recording()
    with NodeProcess(tmp_path, command=[*mount, *CROSSFIX, "serve"]) as node, node.client() as client:
        client.put_network("a", scene.network)
        client.send("a", scene.reports[:160])
        filler = Path(f"/proc/{node.process.pid}/root{disk}/filler")
        with pytest.raises(OSError, match="No space"):
            filler.write_bytes(bytes(8 * 2**20))
        with node.http() as http:
            refused = http.post("/v1/networks/a/reports", json={"reports": scene.reports[160:].to_records()})
            assert (refused.status_code, refused.headers["Retry-After"]) == (503, "1")
            assert http.get("/healthz").status_code == 200
        filler.unlink()
        client.send("a", scene.reports[160:])
        assert served(client, "a") == fused_alone(scene)
