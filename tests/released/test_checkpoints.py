import hashlib

import pytest

from crossfix import Engine
from tests.released.archives import FIXTURES, VERSIONS, assert_ends_as_released, assert_holds, rest_of, scenes


def test_no_fixture_has_been_written_again():
    pinned = dict(line.split()[::-1] for line in (FIXTURES / "SHA256SUMS").read_text().splitlines())
    files = [path for path in FIXTURES.iterdir() if path.name != "SHA256SUMS"]
    assert {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in files} == pinned


@pytest.mark.parametrize(("version", "name"), [(each, name) for each in VERSIONS for name in scenes(each)])
def test_a_released_checkpoint_opens_whole_and_carries_on(version, name):
    scene = scenes(version)[name]
    engine = Engine.from_bytes(scene["checkpoint"])
    assert_holds(engine.network.model_dump(), scene["network"])
    # The first release took a deviation curve at the raw reading, which is not quite its inverse.
    derived = ["corrected_deg"] if (version, name) == (1, "deviation") else []
    for view, then in scene["then"].items():
        assert_holds(getattr(engine.snapshot(), view)(), then, view, derived)

    engine = Engine.from_bytes(engine.to_bytes())
    engine.push(rest_of(scene))
    engine.flush()
    assert engine.snapshot().status()["processed"] == len(scene["reports"]["time"])
    assert_ends_as_released(scene, engine.tracks(), engine.biases())
