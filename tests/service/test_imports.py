import subprocess
import sys

HEAVY = {
    "numba",
    "matplotlib",
    "pyproj",
    "scipy.optimize",
    "scipy.linalg",
    "scipy.special",
    "crossfix.engine",
}


def test_an_api_process_starts_with_nothing_heavy():
    program = "import sys, crossfix_service.cli, crossfix_service.api.server; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert not HEAVY.intersection(loaded.stdout.split())
