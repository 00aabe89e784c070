"""A program written against a release keeps working: names, signatures, flags, routes and variables."""

import json

import pytest

from tests.released import surface
from tests.released.archives import FIXTURES


@pytest.fixture(params=sorted(FIXTURES.glob("surface-*.json")), ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def test_every_name_is_there_and_takes_what_it_took(released):
    present = surface.library()
    assert released["library"].keys() <= present.keys()
    for name, old in released["library"].items():
        if old is None:
            continue
        new = {parameter: (kind, default) for parameter, kind, default in present[name]}
        positional = [parameter for parameter, kind, _ in old if "POSITIONAL" in kind]
        assert list(new)[: len(positional)] == positional, name
        for parameter, kind, default in old:
            assert new[parameter][0] == kind, (name, parameter)
            assert default in ("required", new.pop(parameter)[1]), (name, parameter)
        assert all(default != "required" for _, default in new.values()), name


def test_every_command_takes_what_it_took(released):
    present = surface.commands()
    for name, old in released["commands"].items():
        new = present[name]
        assert set(old["flags"]) <= set(new["flags"]), name
        assert set(new["required"]) <= set(old["required"]), name
        assert len(new["arguments"]) >= len(old["arguments"]), name
        assert sum(new["arguments"]) <= sum(old["arguments"]), name


def test_every_route_takes_and_gives_what_it_did(released):
    present = surface.routes()
    for name, old in released["routes"].items():
        assert set(old) <= set(present[name]), name


def test_every_variable_is_read(released):
    assert set(released["variables"]) <= set(surface.variables())
