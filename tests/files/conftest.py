import json

import pytest


@pytest.fixture
def saved(tmp_path):
    """Writes text or bytes, and gives the path."""

    def save(content, name="sheet.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


@pytest.fixture
def locate(cli, saved):
    return lambda content, *options: cli("locate", saved(content), *options)


@pytest.fixture
def fixes(locate):
    """Gives the fixes of a sheet, and the remarks."""

    def run(content, *options):
        result = locate(content, *options, "--json")
        assert result.error is None
        return json.loads(result.out), result.remarks

    return run
