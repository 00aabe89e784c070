"""What a table's rows say of their sensors, beside where they are."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from crossfix_service.files.cells import cell_text, is_missing
from crossfix_service.files.quantities import read_quantities
from crossfix_service.files.table import Table

_YES_OR_NO = dict.fromkeys(("true", "t", "yes", "y", "1", "1.0", "ja", "oui", "si", "sí"), True)
_YES_OR_NO |= dict.fromkeys(("false", "f", "no", "n", "0", "0.0", "nein", "non"), False)
_ANGLE = r"([+-]?\d{1,3}(?:\.\d+)?)°?"
_SECTOR = re.compile(rf"[\[(]?{_ANGLE}(?: ?(?:to|\.\.|[,;/–-]) ?| ){_ANGLE}[\])]?")


def parse_sector(text: str) -> list[float] | None:
    """From and to, written as 300 to 60, 300-60 or [-60, 60]."""
    match = _SECTOR.fullmatch(" ".join(text.split()))
    return [float(match[1]), float(match[2])] if match else None


_WORDED: dict[str, tuple[Callable[[str], Any], str]] = {
    "ambiguous": (lambda text: _YES_OR_NO.get(text.lower()), "yes or no"),
    "field_of_view_deg": (parse_sector, "two bearings such as 300 to 60"),
}


def read_settings(table: Table, *fields: str, angle_unit: str | None = None) -> dict[str, list[Any]]:
    """Those of `fields` that the table has, with a value or None for each row."""
    figures = read_quantities(table, *(name for name in fields if name not in _WORDED), angle_unit=angle_unit)
    found = {name: np.where(np.isnan(each), np.array(None), each).tolist() for name, each in figures.items()}
    for field in fields:
        if field in _WORDED and (column := table.find(field)) is not None:
            parse, form = _WORDED[field]
            if field not in table.chosen and all(parse(text) is None for text in set(table.peek(column))):
                table.notify(f"{table.header[column]} is not used, since it does not hold {form}")
                continue
            cells = table.cells(column, field)
            found[field] = [parse(cell_text(cell)) for cell in cells]
            unread = [
                each is None and not is_missing(cell) for each, cell in zip(found[field], cells, strict=True)
            ]
            table.reject(np.array(unread), column, f"is not {form}")
    return found
