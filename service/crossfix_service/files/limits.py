"""How much a file may hold."""

from crossfix.errors import InputError

MAX_BYTES = 256 * 2**20
"""Once unpacked."""
MAX_ROWS = 5_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 50_000_000


def check_size(name: str, *, size: int = 0, rows: int = 0, columns: int = 0, cells: int = 0) -> None:
    if size > MAX_BYTES:
        limit = f"{MAX_BYTES >> 20} MiB, unpacked"
    elif rows > MAX_ROWS:
        limit = f"{MAX_ROWS:,} rows"
    elif columns > MAX_COLUMNS:
        limit = f"{MAX_COLUMNS:,} columns"
    elif max(cells, rows * columns) > MAX_CELLS:
        limit = f"{MAX_CELLS:,} cells"
    else:
        return
    raise InputError(
        f"{name}: it holds more than the limit of {limit}; split it, or take out what is not needed"
    )
