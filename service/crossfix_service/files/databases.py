"""The tables of an SQLite database. A row's line is its place in its table."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

from crossfix.errors import InputError
from crossfix_service.files import limits
from crossfix_service.files.cells import Grid, Row, as_cell

SQLITE = b"SQLite format 3\0"

# Views and virtual tables are programs, which need never end.
_STORED_TABLES = "SELECT name FROM sqlite_master WHERE type = 'table' AND rootpage > 0 ORDER BY rowid"


def is_database(path: Path) -> bool:
    try:
        if not path.is_file():  # A pipe can be read only once.
            return False
        with path.open("rb") as file:
            return file.read(len(SQLITE)) == SQLITE
    except OSError:
        return False


def tables(source: Path | bytes, name: str) -> list[Grid]:
    with _opened(source, name) as database:
        names = [table for (table,) in database.execute(_STORED_TABLES) if not table.startswith("sqlite_")]
        heads = {table: _rows(database, table, name, limit=1) for table in names}
    return [Grid(head, partial(_whole, source, table, name), sheet=table) for table, head in heads.items()]


def _whole(source: Path | bytes, table: str, name: str) -> list[Row]:
    with _opened(source, name) as database:
        return _rows(database, table, name, limit=-1)


def _rows(database: sqlite3.Connection, table: str, name: str, *, limit: int) -> list[Row]:
    quoted = table.replace('"', '""')
    cursor = database.execute(f'SELECT * FROM "{quoted}" LIMIT ?', (limit,))
    rows: list[Row] = [(0, [column[0] for column in cursor.description])]
    size = 0
    for number, values in enumerate(cursor, 1):
        size += sum(len(value) for value in values if isinstance(value, str | bytes))
        limits.check_size(name, size=size, rows=number, columns=len(values))
        rows.append((number, list(map(as_cell, values))))
    return rows


@contextmanager
def _opened(source: Path | bytes, name: str) -> Iterator[sqlite3.Connection]:
    try:
        with closing(sqlite3.connect(_address(source), uri=True)) as database:
            if isinstance(source, bytes):
                # Bytes 18 and 19 may ask for a write-ahead log, which a database in memory cannot have.
                database.deserialize(source[:18] + b"\1\1" + source[20:])
            database.text_factory = partial(str, encoding="utf-8", errors="replace")
            database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, limits.MAX_BYTES)
            database.execute("PRAGMA trusted_schema = OFF")
            yield database
    except (sqlite3.Error, UnicodeError, MemoryError) as error:
        raise InputError(f"{name}: an SQLite database that cannot be read ({error})") from error


def _address(source: Path | bytes) -> str:
    if isinstance(source, bytes):
        return ":memory:"
    # The newest rows of a database in use are in its log. One that is not in use must get no log from us.
    in_use = any(Path(f"{source.resolve()}{end}").exists() for end in ("-wal", "-journal"))
    return f"{source.resolve().as_uri()}?{'mode=ro' if in_use else 'immutable=1'}"
