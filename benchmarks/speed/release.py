"""The first release, from this repository's history, to be measured beside the present code."""

import io
import os
import subprocess
import tarfile
from functools import cache
from pathlib import Path

from benchmarks.processes import CROSSFIX

COMMIT = "cc2a900"

_ROOT = Path(__file__).resolve().parents[2]


@cache
def release_python() -> tuple[str, ...]:
    """A command for this Python with the release's packages. They stay in `build/`, with their kernels."""
    folder = _ROOT / "build" / f"release-{COMMIT}"
    if not folder.exists():
        archive = subprocess.check_output(["git", "archive", COMMIT, "core", "service"], cwd=_ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    path = os.pathsep.join(str(folder / part) for part in ("core", "service"))
    python = ("env", f"PYTHONPATH={path}", CROSSFIX[0])
    subprocess.run([*python, "-c", "from crossfix.engine import warm_up; warm_up()"], check=True)
    return python


def release_serve() -> tuple[str, ...]:
    return (*release_python(), *CROSSFIX[1:], "serve")
