"""Reading only what has been added to a file."""

from collections.abc import Callable
from pathlib import Path

_MARK_BYTES = 4096
_MAX_RECORD_BYTES = 2**20


class GrowingFile:
    """`whole_length` says how many of some bytes are whole records; the rest waits for its writer.

    A file that was cut short, replaced or written over is read from its start. That shows in the bytes
    themselves, since neither its size nor its inode need change.
    """

    def __init__(self, path: Path, *, whole_length: Callable[[bytes], int]) -> None:
        self._path, self._whole_length = path, whole_length
        self._offset = 0
        self._first = self._last = b""

    def read_new(self) -> bytes:
        with self._path.open("rb") as file:
            first = file.read(len(self._first))
            file.seek(self._offset - len(self._last))
            if (first, file.read(len(self._last))) != (self._first, self._last):
                self._offset, self._first, self._last = 0, b"", b""
            file.seek(self._offset)
            content = file.read()
        whole = self._whole_length(content)
        if len(content) - whole <= _MAX_RECORD_BYTES:  # else it is no record, and the parser will say so
            content = content[:whole]
        self._offset += len(content)
        self._first += content[: _MARK_BYTES - len(self._first)]
        self._last = (self._last + content[-_MARK_BYTES:])[-_MARK_BYTES:]
        return content
