"""A dead shard, or a batch that crashes a kernel, stops only the networks concerned."""

import signal
from contextlib import closing
from itertools import count

import pytest

from benchmarks.processes import CROSSFIX, free_port, redis_cluster, wait_for
from crossfix_service import ServiceError
from crossfix_service.store import api_keys, layout, registry
from crossfix_service.store.connection import Store
from crossfix_service.store.errors import StoreError
from tests.service.rig import Rig
from tests.service.scenes import PAIR, scan

# Python runs this at its start, in the node and in every process of it.
FRAGILE = """
import ctypes, resource
from crossfix import Engine

resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
push = Engine.push

def fragile_push(engine, reports, **options):
    if "poison" in reports.column("target"):
        ctypes.string_at(0)
    return push(engine, reports, **options)

Engine.push = fragile_push
"""


@pytest.fixture(scope="module")
def shards(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    with redis_cluster(folder, "--cluster-require-full-coverage", "no") as running:
        yield running


def place(shards, key):
    return shards[shards[0].command("CLUSTER KEYSLOT", key) * len(shards) // 16384]


def name_on(shards, shard, prefix):
    names = (f"{prefix}-{number}" for number in count())
    return next(name for name in names if place(shards, layout.keys_of(name).meta) is shard)


def test_a_dead_shard_stops_only_its_networks(start_node, shards):
    # The store starts as the first release left it: one copy of the keys and of the list.
    with closing(Store(shards[0].url)) as store:
        key, (doomed, grant) = api_keys.create_key(store, "admin")[0], api_keys.create_key(store, "admin")
        names = [Rig(store, name=name_on(shards, shard, "old")).name for shard in shards]
        for shared in (layout.FORMAT, layout.API_KEYS, layout.NETWORKS):
            assert {place(shards, copy) for copy in layout.copies_of(shared)} == set(shards)
            for copy in layout.copies_of(shared)[1:]:
                store.send("DEL", copy)
    for shard in shards:
        shard.command("ACL", "SETUSER", "node", "on", ">secret", "~crossfix:*", "+@all", "-@dangerous")
    seeds = "redis://node:secret@" + ",".join(
        f"127.0.0.1:{port}" for port in [free_port(), *(s.port for s in shards)]
    )
    node, dead = start_node(redis_url=seeds), place(shards, layout.API_KEYS)
    lost = names.pop(shards.index(dead))
    dead.kill()
    with node.client(api_key=key, retry_for_s=0) as client, node.http() as http:
        names.append(name_on(shards, place(shards, layout.keys_of(names[0]).meta), "new"))
        client.put_network(names[-1], PAIR)
        for name in names:
            client.send(name, scan(1))
            assert client.flush(name)["tracks"] == 1
        with pytest.raises(ServiceError, match="store is not available"):
            client.send(lost, scan(1))
        assert [http.get(path).status_code for path in ("/readyz", "/v1/networks")] == [200, 401]
        metrics = http.get("/metrics", headers={"X-API-Key": key}).text
        assert f'crossfix_unreadable{{network="{lost}"}} 1.0' in metrics
        assert f'crossfix_tracks{{network="{names[0]}"}} 1.0' in metrics
        with closing(Store(seeds)) as store:
            api_keys.revoke_key(store, grant.id)
    dead.start("--user", "node", "on", ">secret", "~crossfix:*", "+@all", "-@dangerous")
    with node.client(api_key=key) as client, node.http() as http:
        client.send(lost, scan(1))
        assert client.flush(lost)["tracks"] == 1
        assert client.networks() == sorted([lost, *names])
        wait_for(lambda: http.get("/v1/networks", headers={"X-API-Key": doomed}).status_code == 401)


def test_a_shard_that_hangs_is_waited_for_only_once(shards):
    with closing(Store(f"{shards[0].url}?socket_timeout=1")) as store:
        hung, sound = (Rig(store, name=name_on(shards, shard, "hang")) for shard in shards[1:])
        shards[1].process.send_signal(signal.SIGSTOP)
        try:
            with pytest.raises(StoreError) as first:
                hung.send(scan(1))
            with pytest.raises(StoreError) as second:
                hung.send(scan(1))
            assert (bool(first.value.__cause__), second.value.__cause__) == (True, None)
            sound.send(scan(1))
            assert sound.flush()["tracks"] == 1
            assert hung.name in registry.network_names(store)
        finally:
            shards[1].process.send_signal(signal.SIGCONT)


def test_a_batch_that_crashes_its_worker_is_left_out_and_shown(start_node, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(FRAGILE)
    launch = ["sh", "-c", 'PYTHONPATH="$0${PYTHONPATH:+:$PYTHONPATH}" exec "$@"', str(tmp_path)]
    node = start_node(command=[*launch, *CROSSFIX, "serve"])
    with node.client(retry_for_s=120) as client:
        for name in "ab":
            client.put_network(name, PAIR)
            client.send(name, scan(1))
            client.flush(name)
        client.send("a", scan(2, "poison"))
        client.send("b", scan(2))
        status = client.flush("a")
        assert (status["processed"], status["causes"]) == (2, {"engine_failure": 2})
        assert "crashed (Segmentation fault" in status["failure"]["detail"]
        client.send("a", scan(3))
        assert [client.flush(name)["processed"] for name in "ab"] == [4, 4]
    assert [line["status"] for line in node.logs() if "worker died, and" in line["message"]] == [-11, -11]


def test_a_worker_that_was_only_killed_in_a_recovery_costs_no_batch(store):
    rig = Rig(store)
    rig.send(scan(1))
    store.send("HSET", layout.keys_of("a").meta, "recovering", "another process")
    rig.tenant.turn()
    assert store.send("HGET", layout.keys_of("a").meta, "cursor") is None
    status = rig.flush()
    assert (status["processed"], status["failure"]) == (2, None)
