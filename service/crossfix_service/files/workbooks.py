"""The sheets of an xlsx workbook."""

import io
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from crossfix.errors import InputError
from crossfix_service.files.cells import HEAD_ROWS, Grid, Row, as_cell
from crossfix_service.files.limits import check_size


def sheets(content: bytes, name: str) -> list[Grid]:
    import openpyxl  # It takes 0.2 s to import, and most tables are text.

    with _reading(name):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # zipfile gives no more of a member than its stated size.
            check_size(name, size=sum(member.file_size for member in archive.infolist()))
        book = openpyxl.load_workbook(io.BytesIO(content), data_only=True, read_only=True)
    return [
        Grid(_rows(sheet, name, HEAD_ROWS), partial(_rows, sheet, name, None), sheet=sheet.title)
        for sheet in book.worksheets
    ]


def _rows(sheet: Any, name: str, count: int | None) -> list[Row]:
    rows, cells = [], 0
    with _reading(name):
        sheet.reset_dimensions()  # The stated ones may be wrong, or take in a million empty rows.
        for number, values in enumerate(itertools.islice(sheet.values, count), 1):
            cells += len(values)
            check_size(name, rows=number, cells=cells)
            if values:
                rows.append((number, list(map(as_cell, values))))
    return rows


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # They are of styles and extensions, not of values.
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged part.
        raise InputError(
            f"{name}: a binary file, but not an xlsx workbook; save it as xlsx or CSV"
        ) from error
