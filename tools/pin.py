"""Write constraints.txt: for each supported platform and Python, versions that all have wheels there.

A pin that still resolves is kept. With --upgrade, none is.
"""

import os
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from packaging.requirements import Requirement

_ROOT = Path(__file__).resolve().parents[1]
_PINS = _ROOT / "constraints.txt"

PYTHONS = ("3.11", "3.12", "3.13", "3.14", "3.15")
_INTEL_MAC = "x86_64-apple-darwin"
# By uv's name: the marker, and the Pythons. numba has released nothing for Intel Macs since Python 3.13.
PLATFORMS = {
    "x86_64-manylinux_{glibc}": ("sys_platform == 'linux' and platform_machine == 'x86_64'", PYTHONS),
    "aarch64-manylinux_{glibc}": ("sys_platform == 'linux' and platform_machine == 'aarch64'", PYTHONS),
    "aarch64-apple-darwin": ("sys_platform == 'darwin' and platform_machine == 'arm64'", PYTHONS),
    _INTEL_MAC: ("sys_platform == 'darwin' and platform_machine == 'x86_64'", PYTHONS[:3]),
}
_ELSEWHERE = "(sys_platform != 'darwin' or platform_machine != 'x86_64')"
_MACOS = "14.0"
# Pure Python, and only the tests need it. Its one wheel is of a release too old for them.
_FROM_SOURCE = "taky"
_GLIBC = defaultdict(lambda: "2_28", {"3.15": "2_39"})  # orjson's wheels for 3.15 need that

Targets = dict[str, list[str]]
"""For each platform, its Pythons."""


def resolve(platform: str, python: str, preferred: str) -> dict[str, str]:
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "pins.txt")
        output.write_text(preferred)
        flags = (
            f"--quiet --extra dev --only-binary :all: --no-binary {_FROM_SOURCE} "
            "--prerelease disallow --no-annotate --no-header "
            f"--python-version {python} --python-platform {platform.format(glibc=_GLIBC[python])}"
        )
        command = [
            sys.executable,
            "-m",
            "uv",
            "pip",
            "compile",
            "pyproject.toml",
            *flags.split(),
            "-o",
            output,
        ]
        environment = os.environ | {"MACOSX_DEPLOYMENT_TARGET": _MACOS}
        if subprocess.run(command, cwd=_ROOT, env=environment, stdout=subprocess.DEVNULL).returncode:
            sys.exit(f"no wheels resolve for Python {python} on {platform}")
        return dict(line.split("==") for line in output.read_text().splitlines())


def marker(targets: Targets) -> str:
    """The shortest of a few forms that holds on just these targets."""
    intel = targets.get(_INTEL_MAC, [])
    others = [targets.get(platform, []) for platform in PLATFORMS if platform != _INTEL_MAC]
    if any(each != others[0] for each in others):
        terms = [(PLATFORMS[platform][0], pythons) for platform, pythons in targets.items()]
    elif intel == [python for python in others[0] if python in PLATFORMS[_INTEL_MAC][1]]:
        terms = [("", others[0])]
    else:
        terms = [(_ELSEWHERE, others[0]), (PLATFORMS[_INTEL_MAC][0], intel)]
    return " or ".join(
        " and ".join(filter(None, (where, _among(pythons)))) for where, pythons in terms if pythons
    )


def _among(pythons: list[str]) -> str:
    return "" if len(pythons) == len(PYTHONS) else f"python_version in '{' '.join(pythons)}'"


def main() -> None:
    kept = [] if "--upgrade" in sys.argv else _PINS.read_text().splitlines()
    found: dict[str, dict[str, Targets]] = defaultdict(lambda: defaultdict(lambda: defaultdict(list)))
    for platform, (_, pythons) in PLATFORMS.items():
        for python in pythons:
            for name, version in resolve(platform, python, _preferred(kept, platform, python)).items():
                found[name][version][platform].append(python)
    lines = [
        f"{name}=={version}" + (f" ; {marker(targets)}" if len(versions) > 1 else "")
        for name, versions in sorted(found.items())
        for version, targets in versions.items()
    ]
    _PINS.write_text("\n".join(["# Written by `make pin`.", *lines, ""]))


def environment_of(platform: str, python: str) -> dict[str, str]:
    return {
        "python_version": python,
        "sys_platform": "darwin" if "apple" in platform else "linux",
        "platform_machine": "arm64" if platform == "aarch64-apple-darwin" else platform.partition("-")[0],
    }


def _preferred(lines: list[str], platform: str, python: str) -> str:
    pins = [Requirement(line) for line in lines if not line.startswith("#")]
    held = [pin for pin in pins if not pin.marker or pin.marker.evaluate(environment_of(platform, python))]
    return "".join(f"{pin.name}{pin.specifier}\n" for pin in held)


if __name__ == "__main__":
    main()
