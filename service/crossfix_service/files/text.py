"""From a file to its text, in whatever encoding it was saved."""

import codecs
import re
from pathlib import Path

import charset_normalizer
import puremagic

from crossfix.errors import InputError
from crossfix_service.files.options import Notify

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROLS = re.compile(rb"\0+|[\x01-\x08\x0e-\x19\x1c-\x1f]")
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "cp949", "cp950", "gb18030"]


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error


def decode(content: bytes, *, name: str, encoding: str | None, notify: Notify) -> str:
    """Text with no byte-order mark, and with every line ended by a line feed."""
    encoding = _marked(content) or encoding or _unmarked(content)
    if encoding is None:
        encoding = _code_page(content)
        notify(f"{name}: not UTF-8, so read as {encoding}; if names look wrong, give --encoding")
    try:
        text = content.decode(encoding)
    except LookupError as error:
        raise InputError(f"--encoding: {encoding!r} is unknown; give a name such as cp1250") from error
    except UnicodeError as error:
        raise InputError(f"{name}: not {encoding} text ({error}); give the right --encoding") from error
    return re.sub(r"\r+\n?", "\n", text.replace("\r\n", "\n")).replace("\0", "").replace("\ufeff", "")


def refuse_binary(content: bytes, *, name: str) -> None:
    """Text may hold a few control characters, and the run of zeros that a power cut leaves."""
    head = content[:4096]
    if _marked(head) or _utf_16(head):
        return
    if len(_CONTROLS.findall(head)) > max(2, len(head.replace(b"\0", b"")) / 50) or head.startswith(b"%PDF-"):
        try:
            kind = f" (it starts like this kind: {puremagic.magic_string(head)[0].name})"
        except (puremagic.PureError, IndexError):
            kind = ""
        raise InputError(f"{name}: a binary file{kind}, not a table; save it as xlsx or CSV")


def _marked(content: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS if content.startswith(mark)), None)


def _unmarked(content: bytes) -> str | None:
    return _utf_16(content[:4096]) or ("utf-8" if _decodes(content, "utf-8") else None)


def _utf_16(head: bytes) -> str | None:
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if head[offset::2].count(0) > len(head) / 3 and head[1 - offset :: 2].count(0) < len(head) / 50:
            return encoding
    return None


def _code_page(content: bytes) -> str:
    # A few accents among figures are too little to guess from; whole words of another script are enough.
    if re.search(rb"[\x80-\xff]{4}", content):
        guess = charset_normalizer.from_bytes(content, cp_isolation=_OTHER_SCRIPTS).best()
        if guess:
            return guess.encoding
    return "cp1252" if _decodes(content, "cp1252") else "latin-1"


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeError:
        return False
    return True
