"""From a file to rows of cells: the choice of format, delimited text, and JSON."""

import csv
import json
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from crossfix.errors import InputError
from crossfix_service.files import databases, kraken_log, workbooks
from crossfix_service.files.cells import HEAD_ROWS, SPACES, Grid, Row, as_cell
from crossfix_service.files.limits import MAX_COLUMNS, check_size, check_text
from crossfix_service.files.options import Notify, ReadOptions
from crossfix_service.files.packing import ZIP, read_unpacked
from crossfix_service.files.text import decode, refuse_binary

_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')
# For columns that are lined up, whose names and times may hold single spaces.
_PHRASE = re.compile(r'"([^"]*)"(?!\S)|(\S+(?: \S+)*)')
_JSON = re.compile(r'\s*+(\[\s*+)?\{\s*+("|$)')


def read_grids(path: Path, options: ReadOptions, notify: Notify) -> list[Grid]:
    if databases.is_database(path):
        return databases.tables(path, path.name)
    content = read_unpacked(path)
    if content.startswith(databases.SQLITE):
        return databases.tables(content, path.name)
    if content.startswith(ZIP):
        return workbooks.sheets(content, path.name)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path.name}: a binary file, of old or encrypted Excel; save it as xlsx or CSV")
    refuse_binary(content, name=path.name)
    check_text(path.name, content)
    return _text(decode(content, name=path.name, encoding=options.encoding, notify=notify), path.name, notify)


def _text(text: str, name: str, notify: Notify) -> list[Grid]:
    if not text or text.isspace():
        raise InputError(f"{name}: the file is empty")
    if kraken_log.is_log(text):
        return [Grid.of(kraken_log.rows(text, name, notify))]
    lines = text.split("\n")
    if any(_JSON.match(line) for line in lines[:5]):
        return [Grid.of(_json_rows(lines, name, notify))]

    splitters = [(mark, partial(_delimited, separator=mark)) for mark in ",;\t|"]
    splitters += [(SPACES, partial(_spaced, pattern=pattern)) for pattern in (_PHRASE, _WORD)]
    head = [line[:MAX_COLUMNS] for line in lines[:HEAD_ROWS]]
    return [Grid(split(head), partial(split, lines), mark) for mark, split in splitters]


def _delimited(lines: list[str], *, separator: str) -> list[Row]:
    split = partial(csv.reader, delimiter=separator, skipinitialspace=True)
    reader = split((line + "\n" for line in lines), strict=True)
    rows: list[Row] = []
    try:
        first = 1
        for cells in reader:
            if reader.line_num > first and any(cell.count(separator) >= len(cells) - 1 for cell in cells):
                break
            rows.append((first, list(cells)))
            first = reader.line_num + 1
        else:
            return rows
    except csv.Error:
        pass
    # A stray quote would swallow the rows after it, so from there each line stands alone.
    limit = csv.field_size_limit()
    rest = enumerate(lines[first - 1 :], first)
    return rows + [(number, list(next(split([line[:limit]]), []))) for number, line in rest]


def _spaced(lines: list[str], *, pattern: re.Pattern[str]) -> list[Row]:
    return [
        (number, [quoted or bare for quoted, bare in pattern.findall(line.removeprefix("# "))])
        for number, line in enumerate(lines, 1)
    ]


def _json_rows(lines: list[str], name: str, notify: Notify) -> list[Row]:
    records = list(_json_records(lines, name, notify))
    keys = list(dict.fromkeys(key for _, record in records for key in record))
    check_size(name, rows=len(records), columns=len(keys))
    rows = [(number, [as_cell(record.get(key)) for key in keys]) for number, record in records]
    return [(0, list(map(as_cell, keys))), *rows]


def _json_records(lines: list[str], name: str, notify: Notify) -> Iterator[tuple[int, dict[str, Any]]]:
    """Objects with their lines, or in one JSON document with their places in its list."""
    document = _parsed("\n".join(lines))
    if isinstance(document, dict) and len(document) == 1:
        (document,) = document.values()
    if isinstance(document, list):
        items = list(enumerate(document, 1))
    else:
        items = [
            (n, _parsed(re.sub(r",\s*+(\}?)$", r"\1", line.rstrip())))
            for n, line in enumerate(lines, 1)
            if line.strip()
        ]
    if not any(isinstance(item, dict) for _, item in items):
        raise InputError(f"{name}: not valid JSON; give one object a line, or one list of objects")
    for number, item in items:
        if isinstance(item, dict):
            yield number, item
        else:
            notify(f"{name}: skipped line {number}: not a JSON object")


def _parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None
