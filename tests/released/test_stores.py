import contextlib
import json
import signal
import tarfile

import psutil
import pytest

from benchmarks.processes import NodeProcess, is_running, wait_for
from crossfix import Reports
from crossfix_service import ServiceError
from tests.released.archives import FIXTURES, VERSIONS, assert_ends_as_released, assert_holds, rest_of, scenes


def unpacked(name, folder):
    node = NodeProcess(folder)
    with tarfile.open(FIXTURES / f"{name}.tar.xz") as archive:
        archive.extractall(node.data_dir, filter="data")
    return node, json.loads((node.data_dir / "expected.json").read_text())


def assert_whole(client, name, scene, then):
    """A stored network has been sent the rest of its reports."""
    assert_holds(client.network(name).model_dump(), scene["network"])
    status = client.flush(name)
    assert (status["processed"], status["failure"]) == (len(scene["reports"]["time"]), None)
    reports = Reports.concatenate(list(client.reports(name)))
    assert reports.to_records() == Reports(**scene["reports"]).to_records()
    history = list(client.history(name))
    assert_holds(history[: then["history_rows"] : 25], then["history"])
    assert len({(row["id"], row["time"]) for row in history}) == len(history)
    assert_holds(list(client.bias_history(name))[: len(then["bias_history"])], then["bias_history"])
    assert_ends_as_released(scene, client.tracks(name)["tracks"], client.biases(name))


@pytest.mark.parametrize("version", VERSIONS)
def test_a_released_store_opens_whole_and_carries_on(tmp_path, version):
    node, expected = unpacked(f"store-{version}", tmp_path)
    with node, node.client(api_key=expected["keys"]["admin"], retry_for_s=0) as client:
        assert client.networks() == sorted(expected["networks"])
        for name, then in expected["networks"].items():
            client.send(name, rest_of(scenes(version)[name]))
            assert_whole(client, name, scenes(version)[name], then)
        with node.client(api_key=expected["keys"]["read"]) as reader:
            assert reader.tracks("labelled")["tracks"]
            with pytest.raises(ServiceError, match="may only read"):
                reader.delete_network("labelled")


def kill(node):
    family = node.family()
    node.stop(signal.SIGKILL)
    for process in family:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
    wait_for(lambda: not any(map(is_running, family)))


def test_an_upgrade_that_is_killed_half_way_loses_nothing(tmp_path):
    """First as the worker starts. Then with some networks written in the new format, and others not."""
    node, expected = unpacked("store-1", tmp_path)
    names, key = sorted(expected["networks"]), expected["keys"]["admin"]
    with node:
        node.worker()
        kill(node)
        with node.start().client(api_key=key) as client:
            for name in names[::2]:
                client.send(name, rest_of(scenes(1)[name]))
            client.flush(names[0])
        kill(node)
        with node.start().client(api_key=key) as client:
            for name in names[1::2]:
                client.send(name, rest_of(scenes(1)[name]))
            for name in names:
                assert_whole(client, name, scenes(1)[name], expected["networks"][name])


def test_a_store_from_the_first_windows_carries_on(tmp_path):
    node, expected = unpacked("store-1-small", tmp_path)
    with node, node.client(api_key=expected["key"], retry_for_s=0) as client:
        assert client.networks() == sorted(expected["networks"])
        for name, then in expected["networks"].items():
            status = client.flush(name)
            assert (status["processed"], status["failure"]) == (then["reports"], None)
            assert sum(map(len, client.reports(name))) == then["reports"]
            assert list(client.bias_history(name))
            rows = {(row["id"], row["time"]): row for row in client.history(name)}
            for row in then["history"]:
                assert rows[row["id"], row["time"]]["vx_mps"] == pytest.approx(row["vx_mps"])
        tracks = client.tracks("labelled")["tracks"]
        assert [(row["id"], row["time"]) for row in tracks] == [
            (id, 39) for id in expected["networks"]["labelled"]["tracks"]
        ]
