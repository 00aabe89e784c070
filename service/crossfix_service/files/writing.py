"""CSV that is safe to open in a spreadsheet, and files that appear whole or not at all."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from crossfix.errors import InputError
from crossfix_service.files.cells import guarded
from crossfix_service.times import format_time


def csv_text(fields: Sequence[str], records: Iterable[Mapping[str, Any]], *, header: bool = True) -> str:
    """`time` is written as RFC 3339, and what a record lacks as an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text)
    if header:
        writer.writerow(map(guarded, fields))
    writer.writerows([_cell(field, record.get(field)) for field in fields] for record in records)
    return text.getvalue()


@contextmanager
def replacing(path: Path) -> Iterator[TextIO]:
    """Write UTF-8 beside `path`, and move it there only if all went well."""
    direct = path.is_symlink() or (path.exists() and not path.is_file())  # such as /dev/stdout
    draft = path if direct else path.with_name(f".{path.name}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("w", encoding="utf-8", newline="") as file:
                yield file
            if not direct:
                draft.replace(path)
        finally:
            if not direct:
                draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error


def check_outputs(outputs: Iterable[Path | None], *, inputs: Iterable[Path | None]) -> None:
    """No output may take the place of another, of an input, or of a file of an input's recording."""
    sources = [path.resolve() for path in inputs if path]
    seen = set()
    for output in filter(None, outputs):
        path = output.resolve()
        if path in sources or path in seen:
            raise InputError(
                f"{output} is also {'another output' if path in seen else 'an input'}; choose another name"
            )
        if path.parent in sources and path.stem.lower() in ("network", "reports", "truth"):
            raise InputError(f"{output} would be taken for a part of the recording; choose another name")
        seen.add(path)


def _cell(field: str, value: Any) -> Any:
    if isinstance(value, str):
        return guarded(value)
    return format_time(value) if field == "time" and value is not None else value
