"""The worker's parts, a turn at a time, on a real store."""

import math
from time import monotonic

import pytest

from crossfix import Engine, Output, codec
from crossfix_service.store import archive, layout
from crossfix_service.store.claims import Claim, Progress
from crossfix_service.store.errors import Fenced
from crossfix_service.store.status import read_status
from tests.service.rig import Rig
from tests.service.scenes import PAIR, fused_alone, recording, scan


def test_a_worker_that_lost_its_claim_cannot_write(store):
    rig = Rig(store)
    rig.send(scan(1))
    paused = Claim(store, rig.config, "a", "paused")
    engine = Engine(PAIR)
    progress = Progress([engine.push(scan(1)), engine.flush()], consumed=2)
    Claim(store, rig.config, "a", "successor")
    before = rig.contents()
    paused.tick(2)
    paused.halt("never shown")
    with pytest.raises(Fenced):
        paused.commit(2, progress, engine.snapshot(), engine.to_bytes())
    assert rig.contents() == before


def test_a_crash_after_any_turn_changes_nothing(store, monkeypatch):
    monkeypatch.setattr("crossfix_service.store.claims._PART_BYTES", 5000)
    scene = recording()
    rig = Rig(store, scene.network)
    for number, start in enumerate(range(0, len(scene.reports), 50)):
        rig.send(scene.reports[start : start + 50])
        for _ in range(number % 5):
            rig.tenant.turn()
        if number % 4 == 3:
            rig.tenant.hand_over()
        rig.restart()
    assert rig.flush()["processed"] == len(scene.reports)
    assert rig.history().to_records(ellipse=False) == fused_alone(scene)["history"]


def test_a_recovery_repeats_a_tick(store):
    rig = Rig(store, PAIR | {"max_delay_s": 0})
    rig.send(scan(1))
    while not read_status(store, "a")["processed"]:
        rig.tenant.turn()
    rig.restart()
    rig.send(scan(2))
    rig.flush()
    assert rig.history().time.tolist() == [1, 2]


def test_a_tick_waits_for_the_delay_in_force(store):
    """Scans are 1,000 s apart, and one sensor's come a scan late."""
    rig = Rig(store)
    for time in range(0, 6000, 1000):
        rig.send([*scan(time), scan(time - 1000, "buoy")[1]])
    rig.work()
    while (due := rig.tenant.turn()) < monotonic() + 1:
        pass
    assert due > monotonic() + 1000


def test_a_batch_that_breaks_the_engine_is_left_out_and_shown(store, monkeypatch):
    push = Engine.push

    def fragile_push(engine, reports, **options):
        output = push(engine, reports, **options)
        if "poison" in reports.column("target"):
            raise FloatingPointError("overflow")
        return output

    monkeypatch.setattr(Engine, "push", fragile_push)
    rig = Rig(store)
    for reports in (scan(1), scan(2, "poison"), scan(3)):
        rig.send(reports)
    rig.flush()
    rig.restart()
    rig.send(scan(4))
    status = rig.flush()
    assert (status["processed"], status["rejected"], status["causes"]) == (6, 2, {"engine_failure": 2})
    assert "FloatingPointError: overflow" in status["failure"]["detail"]
    assert not status["failure"]["halted"]
    assert rig.history().time.tolist() == [1, 3, 4]


def test_a_checkpoint_of_a_newer_format_halts_only_its_network(store):
    rig, other = Rig(store), Rig(store, name="b")
    rig.flush()
    rig.tenant.hand_over()
    with store.client() as redis:
        redis.lset(layout.keys_of("a").checkpoint, 0, b"XFIX" + (codec.FORMAT_VERSION + 1).to_bytes(2))
    rig.restart()
    for each in (rig, other):
        each.send(scan(1))
    status = rig.flush()
    assert (status["backlog"], status["failure"]["halted"]) == (2, True)
    assert "upgrade crossfix" in status["failure"]["detail"]
    assert other.flush()["processed"] == 2


def test_retention_is_bounded_and_counted(store):
    scene = recording(duration_s=300)
    small = dict.fromkeys(("keep_reports_mb", "keep_history_mb"), 0.02)
    rig = Rig(store, scene.network, **small, keep_biases_mb=0.002, keep_idempotency_keys=5)
    for start in range(0, len(scene.reports), 80):
        rig.send(scene.reports[start : start + 80], key=str(start))
        rig.flush() if start % 800 == 0 else rig.work()
    rig.restart()
    trimmed = rig.flush()["trimmed"]
    kept = archive.read_reports(store, "a", archive.Span(10**6)).rows
    assert kept.to_records() == scene.reports[trimmed["reports"] :].to_records()
    assert min(trimmed.values()) > 0
    assert trimmed["history_rows"] + len(rig.history()) == len(fused_alone(scene)["history"])
    keys = layout.keys_of("a")
    with store.client() as redis:
        for stream in (keys.log, keys.history):
            assert sum(len(entry[b"data"]) for _, entry in redis.xrange(stream)) <= 0.02 * 2**20
        assert redis.hlen(keys.seen) == redis.llen(keys.seen_order) == 5


def test_retention_spares_what_is_not_yet_fused(store):
    rig = Rig(store, keep_reports_mb=1e-6)
    for time in range(1200):
        rig.send(scan(time))
    rig.tenant.turn()
    rig.restart()
    assert rig.flush()["processed"] == 2400


def test_an_idempotency_key_is_forgotten_with_age(store):
    rig = Rig(store)
    with store.client() as redis:
        redis.hset(layout.keys_of("a").seen, "old", "digest")
        redis.rpush(layout.keys_of("a").seen_order, "1000 old")
        rig.send(scan(1), key="new")
        assert not redis.hexists(layout.keys_of("a").seen, "old")
        assert redis.hlen(layout.keys_of("a").seen) == 1


def test_history_is_found_by_time_even_after_a_clock_was_set_back(store):
    rig = Rig(store)
    claim = Claim(store, rig.config, "a", "worker")
    for time in (-5.5, 9000, 10, 11, 9001):
        engine = Engine(PAIR)
        output = Output.concatenate([engine.push(scan(time)), engine.drain()])
        claim.commit(1, Progress([output]), engine.snapshot(), None)
    for since, until, times in [(-6, 10, [-5.5, 10]), (11, math.inf, [9000, 11, 9001])]:
        assert rig.history(since=since, until=until).time.tolist() == times
