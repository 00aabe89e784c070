"""A primary is replaced: behind an address that stays, or by a Sentinel."""

import signal
import threading
from contextlib import closing, suppress
from itertools import count

import pytest

from benchmarks.processes import RedisProcess, ReplicatedStore, free_port, wait_for
from crossfix import InputError
from crossfix_service import ServiceError
from crossfix_service.store import archive, layout
from crossfix_service.store.address import Address
from crossfix_service.store.connection import Store
from crossfix_service.store.errors import StoreError
from tests.service.rig import Rig
from tests.service.scenes import PAIR, fused_alone, recording, scan, served


class StableAddress:
    """As with a name in DNS: new connections go where it points, and open ones stay where they are."""

    def __init__(self, folder):
        self._path = folder / "socket"
        self.url = f"unix://{self._path}"

    def point_at(self, server):
        self._path.with_name("next").symlink_to(server.command("CONFIG GET", "unixsocket")["unixsocket"])
        self._path.with_name("next").replace(self._path)


@pytest.fixture
def pair(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pair")
    first, second = (
        RedisProcess(folder / name, "--unixsocket", str(folder / f"{name}.sock")) for name in "ab"
    )
    with first, second:
        second.follow(first)
        address = StableAddress(folder)
        address.point_at(first)
        yield address, first, second


def test_a_node_is_not_ready_on_a_demoted_primary_and_follows_the_address(start_node, pair):
    (address, old, new), scene = pair, recording()
    node = start_node(redis_url=address.url)
    with node.client(retry_for_s=0) as client, node.http() as http:
        client.put_network("a", scene.network)
        client.send("a", scene.reports[:320])
        old.command("FAILOVER")
        wait_for(lambda: old.command("INFO", "replication")["master_failover_state"] == "no-failover")
        assert http.get("/readyz").status_code == 503
        assert "crossfix_store_writable 0.0" in http.get("/metrics").text
        address.point_at(new)
        # One refusal is enough to learn from.
        with suppress(ServiceError):
            client.put_network("b", PAIR)
        client.send("a", scene.reports[320:])
        assert served(client, "a") == fused_alone(scene)
        wait_for(lambda: http.get("/readyz").is_success)


@pytest.mark.parametrize("more", [[], [scan(4)]], ids=["at its commit", "at its next read"])
def test_a_worker_forgets_what_a_failover_has_lost(pair, monkeypatch, more):
    address, old, new = pair
    with closing(Store(address.url)) as store:
        rig = Rig(store)
        rig.send(scan(1))
        rig.flush()
        wait_for(lambda: new.command("HGET", layout.keys_of("a").meta, "cursor") == b"3")
        wait_for(lambda: not new.command("HEXISTS", layout.keys_of("a").meta, "recovering"))
        new.command("REPLICAOF", "NO", "ONE")
        rig.send(scan(2, "lost"))
        with monkeypatch.context() as patch:
            patch.setattr("crossfix_service.worker.fusion.Fusion._commit", lambda *_, **__: None)
            rig.tenant.turn()
        address.point_at(new)
        old.kill()
        for reports in [scan(3), *more]:
            rig.send(reports)
        if not more:
            rig.tenant.hand_over()
        rig.flush()
        assert {(row["target"], row["time"]) for row in rig.history().to_records()} == {
            ("ferry", time) for time in [1, 3, 4][: 2 + len(more)]
        }


def test_a_batch_is_not_acknowledged_until_a_replica_has_it_even_when_sent_again(pair, monkeypatch):
    address, _, replica = pair
    with closing(Store(address.url, replicas=1)) as store:
        rig = Rig(store)
        replica.process.send_signal(signal.SIGSTOP)
        with monkeypatch.context() as patch:
            patch.setattr("crossfix_service.store.connection._REPLICA_WAIT_MS", 20)
            for step in [lambda: rig.send(scan(1), key="k")] * 2 + [store.check_writable]:
                with pytest.raises(StoreError, match="0 of the 1 needed"):
                    step()
        replica.process.send_signal(signal.SIGCONT)
        rig.send(scan(1), key="k")
        assert replica.command("HGET", layout.keys_of("a").meta, "accepted") == b"2"


def test_killing_the_primary_loses_no_acknowledged_report(tmp_path):
    with ReplicatedStore(tmp_path) as shared:
        for server in shared.servers:
            server.command("ACL", "SETUSER", "node", "on", ">p@ss,/", "~crossfix:*", "+@all", "-@dangerous")
        # The first Sentinel is not there.
        url = shared.url.replace("//", f"//node:p%40ss%2C%2F@127.0.0.1:{free_port()},")
        with closing(Store(url, replicas=1)) as store:
            rig, acknowledged, done = Rig(store), [], threading.Event()

            def send():
                for time in count():
                    try:
                        rig.send(scan(time))
                        acknowledged.append(time)
                    except StoreError:
                        done.wait(0.05)
                    if done.is_set():
                        return

            sender = threading.Thread(target=send)
            sender.start()
            try:
                wait_for(lambda: len(acknowledged) > 20)
                shared.fail_over()
                before = len(acknowledged)
                wait_for(lambda: len(acknowledged) > before + 20)
            finally:
                done.set()
                sender.join()
            assert set(acknowledged) <= set(archive.read_reports(store, "a", archive.Span(10**6)).rows.time)
        with pytest.raises(StoreError, match="this is a Sentinel"):
            Store(f"redis://127.0.0.1:{shared.sentinel.port}").check()


@pytest.mark.parametrize(
    "url",
    ["http://a", "redis+sentinel://:secret@a:1", "redis+ring://a/b", "redis://:secret@a:1,b:x", "a:6379"],
)
def test_a_bad_address_is_refused_without_its_password(url):
    with pytest.raises(InputError, match="--redis-url: give") as raised:
        Address.parse(url)
    assert "secret" not in str(raised.value)
