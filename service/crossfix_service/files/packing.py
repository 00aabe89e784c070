"""From a file to its bytes, out of gzip, bzip2, xz or a zip archive."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from crossfix.errors import InputError
from crossfix_service.files import limits

ZIP = b"PK\x03\x04"
DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
"""What the standard library raises for a broken or encrypted archive."""

_STREAMS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ\x00": lzma.open,
}


def read_unpacked(path: Path) -> bytes:
    """A workbook stays as it is, though it is a zip archive too."""
    try:
        with path.open("rb") as file:
            content = _bounded(file, path.name)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    try:
        for mark, unpack in _STREAMS.items():
            if content.startswith(mark):
                with unpack(io.BytesIO(content)) as stream:
                    return _bounded(stream, path.name)
        return _member(content, path.name) if zipfile.is_zipfile(io.BytesIO(content)) else content
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(f"{path.name}: the archive is damaged, cut short or encrypted ({error})") from error


def _bounded(stream: IO[bytes], name: str) -> bytes:
    pieces, size = [], 0
    while piece := stream.read(2**20):
        pieces.append(piece)
        size += len(piece)
        limits.check_size(name, size=size)
    return b"".join(pieces)


def _member(content: bytes, name: str) -> bytes:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = [each for each in archive.namelist() if not each.startswith("__MACOSX") and each[-1:] != "/"]
        if "[Content_Types].xml" in names or "mimetype" in names:
            return content
        if len(names) != 1:
            held = ", ".join(each[:60] for each in names[:5])
            raise InputError(f"{name}: a zip archive of {len(names)} files ({held}); unpack it, and give one")
        with archive.open(names[0]) as stream:
            return _bounded(stream, name)
