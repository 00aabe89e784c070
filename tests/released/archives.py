"""What released versions wrote, and the checks that every later version must pass on it."""

import json
import tarfile
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from crossfix import Reports

FIXTURES = Path(__file__).parent / "fixtures"
VERSIONS = sorted(int(path.name.split("-")[1].split(".")[0]) for path in FIXTURES.glob("checkpoints-*"))


@cache
def scenes(version):
    """By name: its settings, reports and truth, its `checkpoint`, and the views `then` and at the `end`."""
    with tarfile.open(FIXTURES / f"checkpoints-{version}.tar.xz") as archive:
        files = {member.name: archive.extractfile(member).read() for member in archive}
    names = [name.removesuffix(".json") for name in files if name.endswith(".json")]
    return {
        name: json.loads(files[f"{name}.json"]) | {"checkpoint": files[f"{name}.checkpoint"]}
        for name in names
    }


def rest_of(scene):
    reports = Reports(**scene["reports"])
    return reports[reports.time >= scene["stored_until"]]


def assert_holds(found, released, path="", derived=()):
    """Everything in `released` is in `found`, which may have gained fields. Sentences may be reworded."""
    if isinstance(released, dict):
        for name in released.keys() - {"detail", *derived}:
            assert_holds(found[name], released[name], f"{path}.{name}", derived)
    elif isinstance(released, list):
        assert len(found) == len(released), path
        for index, (new, old) in enumerate(zip(found, released, strict=True)):
            assert_holds(new, old, f"{path}[{index}]", derived)
    elif isinstance(released, float):
        assert found == pytest.approx(released, rel=1e-6, abs=1e-9), path
    else:
        assert found == released, path


def assert_ends_as_released(scene, tracks, biases):
    """The same confirmed tracks and biases as the release reached, well within what it said it knew."""
    released = {row["id"]: row for row in scene["end"]["tracks"]["tracks"] if row["status"] != "tentative"}
    found = {row["id"]: row for row in tracks if row["status"] != "tentative"}
    assert found.keys() == released.keys()
    for number, old in released.items():
        new = found[number]
        if "lat" in old:
            apart = np.subtract([new["lon"], new["lat"]], [old["lon"], old["lat"]]) * 111_200
            apart[0] *= np.cos(np.radians(old["lat"]))
        else:
            apart = np.subtract([new["x_m"], new["y_m"]], [old["x_m"], old["y_m"]])
        assert new["target"] == old["target"]
        assert apart @ np.linalg.solve(old["position_covariance_m2"], apart) < 1
    for new, old in zip(biases["sensors"], scene["end"]["biases"]["sensors"], strict=True):
        assert new["bias_deg"] == pytest.approx(old["bias_deg"], abs=old["sigma_deg"])
