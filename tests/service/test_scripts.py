"""A step of the store happens whole or not at all, whatever the server refuses."""

import re
from contextlib import closing

import pytest

from benchmarks.processes import RedisProcess
from crossfix import Engine, Output, Reports
from crossfix_service.api.metrics import Metrics
from crossfix_service.store import layout
from crossfix_service.store.claims import Claim, Progress
from crossfix_service.store.connection import Store
from crossfix_service.store.errors import Backlogged, Damaged, StoreError
from crossfix_service.store.networks import Batch
from crossfix_service.store.risks import Risks
from crossfix_service.store.status import read_status
from tests.service.rig import Rig
from tests.service.scenes import PAIR, fused_alone, recording, scan, served

KEYS = layout.keys_of("a")
NARROW = ("on", ">secret", "~crossfix:*", "resetchannels", "+@all", "-@dangerous")


@pytest.fixture
def redis(tmp_path):
    with RedisProcess(tmp_path / "redis") as server:
        server.command("ACL", "SETUSER", "node", *NARROW)
        server.url = server.url.replace("//", "//node:secret@")
        yield server


@pytest.fixture
def rig(redis):
    with closing(Store(redis.url)) as store:
        yield Rig(store, keep_idempotency_keys=1, keep_reports_mb=1e-6)


def steps(rig):
    """A batch and a commit, which between them use every key and every kind of write."""
    engine, claim = Engine(PAIR), Claim(rig.store, rig.config, "a", "worker")
    progress = Progress([Output.concatenate([engine.push(scan(1)), engine.flush()])])
    rig.send(scan(1), key="first")
    claim.commit(1, progress, engine.snapshot(), engine.to_bytes())
    return [
        lambda: rig.send(scan(2), key="second"),
        lambda: claim.commit(2, progress, engine.snapshot(), engine.to_bytes()),
    ]


def refusals(rig, tried):
    found = []
    for step in tried:
        before = rig.contents()
        try:
            step()
        except StoreError as error:
            assert rig.contents() == before
            found.append(error)
    return found


def test_a_user_with_no_channels_and_nothing_dangerous_is_enough(start_node, redis):
    node, scene = start_node(redis_url=redis.url), recording()
    with node.client(retry_for_s=0, batch_size=160) as client:
        client.put_network("a", scene.network)
        client.send("a", scene.reports)
        assert served(client, "a") == fused_alone(scene)
        client.delete_network("a")
    said = [line["message"] for line in node.logs() if line["level"] != "info"]
    assert [re.search("durable is unknown|no channels", line)[0] for line in said] == [
        "durable is unknown",
        "no channels",
    ]


def test_where_config_is_refused_info_tells_what_it_can(redis, caplog):
    redis.command("ACL", "SETUSER", "node", "+info")
    redis.command("CONFIG", "SET", "appendonly", "no")
    with closing(Store(redis.url)) as store:
        Risks(store).look()
    wrong, unknown = caplog.records
    assert (wrong.needs, unknown.check) == ("appendonly yes", "appendfsync always")


@pytest.mark.parametrize("command", ["hset", "hdel", "xadd", "xdel", "rpush", "ltrim", "rename", "time"])
def test_a_refused_command_leaves_nothing_half_done(rig, redis, command):
    tried = steps(rig)
    redis.command("ACL", "SETUSER", "node", f"-{command}")
    assert refusals(rig, tried)


@pytest.mark.parametrize(
    "damage",
    [
        *(("SET", key, "x") for key in KEYS if key not in (KEYS.checkpoint, KEYS.meta)),
        *(("HSET", KEYS.meta, name, "x") for name in ("accepted:west", "reports:bytes", "history:latest")),
        ("HSET", KEYS.meta, "history:chunks", 0),
    ],
    ids=lambda damage: " ".join(map(str, damage)),
)
def test_damage_leaves_nothing_half_done(rig, redis, damage):
    tried = steps(rig)
    redis.command(*damage)
    assert {type(error) for error in refusals(rig, tried)} == {Damaged}


@pytest.mark.parametrize(
    "damage",
    [
        ("SET", KEYS.meta, "x"),
        ("HDEL", KEYS.meta, "settings"),
        *(("HSET", KEYS.meta, name, "x") for name in ("settings", "counts", "accepted", "heard:west")),
        ("HSET", KEYS.meta, "counts", '{"degraded": {"a": []}}'),
    ],
    ids=lambda damage: " ".join(damage),
)
def test_a_damaged_network_is_named_in_the_metrics_and_can_be_deleted(rig, redis, damage):
    Rig(rig.store, name="b").send(scan(1))
    redis.command(*damage)
    rig.tenant.turn()
    redis.command(*damage)
    text = Metrics(rig.store).text().decode()
    assert 'crossfix_unreadable{network="a"} 1.0' in text
    assert 'crossfix_reports_total{network="b",outcome="accepted"} 2.0' in text
    rig.networks.delete("a")
    assert rig.contents() == [None] * len(KEYS)


def test_batches_that_share_a_write_each_get_their_own_answer(store):
    rig = Rig(store, max_backlog=6)
    stranger = [scan(9)[0] | {"sensor": "south"}]
    sent = [(scan(1), "a"), (scan(1), "a"), (scan(2), "a"), (stranger, "b"), ([], None), (scan(3), None)]
    sent += [([*scan(4), *scan(5)], "c"), (scan(6), "d")]
    answers = rig.networks.accept("a", [Batch(Reports.from_records(rows), key) for rows, key in sent])
    assert [index for index, answer in enumerate(answers) if answer is None] == [0, 1, 4, 5, 7]
    assert "another batch" in str(answers[2])
    assert str(answers[3]).startswith("reports[0].sensor: unknown sensor")
    assert isinstance(answers[6], Backlogged)
    assert read_status(store, "a")["accepted"] == rig.flush()["processed"] == 6
    assert rig.history().time.tolist() == [1, 3, 6]


def test_of_batches_that_share_a_write_the_first_fixes_the_frame(store):
    rig, seen = Rig(store, {"sensors": {"van": {}}}), {"sensor": "van", "time": 1, "bearing_deg": 0}
    places = [{"lat": 50, "lon": 1}, {"x_m": 0, "y_m": 0}]
    first, second = rig.networks.accept("a", [Batch(Reports.from_records([seen | each])) for each in places])
    assert first is None
    assert "frame is wgs84" in str(second)
