"""A line array cannot tell port from starboard, and the engine never guesses."""

import json
from itertools import pairwise

import numpy as np

from benchmarks.accuracy.recordings import recorded
from benchmarks.untuned import make, run, score
from tests.engine.scenes import findings, fused, position, squared_sigmas


def assert_keeps_its_side(rows):
    two_sided = [row for row in rows if row["alternative"]]
    assert len(two_sided) > 20
    assert {row["status"] for row in two_sided} == {"tentative"}
    for before, after in pairwise(two_sided):
        own, other = (
            np.linalg.norm(position(after) - position(side)) for side in (before, before["alternative"])
        )
        assert own < other


def test_both_sides_are_kept_until_the_turn():
    scene = make("towed", 0)
    figures = score(scene, result := run(scene))
    for target in set(scene.truth.target):
        assert_keeps_its_side([row for row in result.history if row["target"] == target])
    assert {(row["status"], row["alternative"]) for row in result.engine.tracks()} == {("confirmed", None)}
    assert figures.ratio <= 2.5
    assert figures.coverage >= 0.85
    assert not figures.findings


def test_a_straight_course_leaves_the_side_ambiguous():
    scene = make("towed", 0)
    heading = scene.reports.column("heading_deg")
    engine, _ = fused(scene.network, scene.reports[np.isclose(heading, heading[0])])
    assert list(findings(engine)) == ["side_ambiguous"]
    assert [(row["status"], bool(row["alternative"])) for row in engine.tracks()] == [("tentative", True)] * 2


def test_the_whale(data):
    recording = recorded(data / "towed-array")
    history = fused(recording.network, recording.reports)[1].history.to_records()
    assert {row["status"] for row in history} == {"tentative"}
    assert_keeps_its_side(whale := [row for row in history if row["target"] == "whale01"])
    fits = json.loads((data / "towed-array/expected.json").read_text())["targets"]["whale01"]
    for fit in fits["port"], fits["starboard"]:
        assert (
            min(squared_sigmas(side, position(fit)) for side in (whale[-1], whale[-1]["alternative"])) < 5.99
        )
