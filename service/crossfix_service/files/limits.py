"""How much a file may hold."""

import numpy as np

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


def check_text(name: str, content: bytes) -> None:
    """By counting marks, before any row is built."""
    marks, counts, words = b"\n\r,;\t|", np.zeros(6, np.int64), 0
    for start in range(0, len(content), 2**20):
        piece = np.frombuffer(content[start : start + 2**20], np.uint8)
        counts += [np.count_nonzero(piece == mark) for mark in marks]
        words += int(np.count_nonzero((piece[1:] == ord(" ")) & (piece[:-1] != ord(" "))))
        check_size(name, rows=counts[:2].max(), cells=max(counts[2:].max(), words))
