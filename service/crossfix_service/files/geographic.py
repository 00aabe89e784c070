"""A table's latitudes and longitudes, wherever it keeps their hemispheres and minutes."""

import re

import numpy as np

from crossfix.numerics.arrays import Floats
from crossfix_service.files.cells import is_missing
from crossfix_service.files.columns import recognise, simplified
from crossfix_service.files.quantities import in_range
from crossfix_service.files.table import Table
from crossfix_service.files.vocabulary import ANGLE_UNITS, EAST_OR_WEST, NORTH_OR_SOUTH

_LETTERS = {"lat": "NS", "lon": "EW"}
_SIDES = {"lat": NORTH_OR_SOUTH, "lon": EAST_OR_WEST}
_SIGNS = {"north": 1, "east": 1, "south": -1, "west": -1}
_HINT = re.compile(r"h?emis|hem|(lat(itude)?|lon(g|gitude)?)(dir|ref|sign|ind|h|ns|ew)")


def read_geographic(table: Table) -> list[Floats]:
    """Latitudes and longitudes, NaN where a cell is empty."""
    columns = {field: table.require(field) for field in _LETTERS}
    values = {field: _degrees(table, column, field) for field, column in columns.items()}
    signs = {field: _signs(table, columns, field) for field in columns}
    if _are_degrees_and_minutes(table, values, signs):
        table.notify("the positions are read as degrees and minutes run together, as in NMEA")
        values = {field: each // 100 + each % 100 / 60 for field, each in values.items()}
    for field, column in columns.items():
        if (sign := signs[field]) is not None:
            table.reject((values[field] < 0) & (sign > 0), column, "is negative, against its hemisphere")
            values[field] = sign * np.abs(values[field])
        elif _SIGNS.get(table.said(column, field, "hemisphere") or "", 1) < 0:
            values[field] = _counted_backwards(table, column, values[field])
    mend = "are latitude and longitude swapped? If these are eastings and northings, give --column x_m=NAME"
    return [in_range(table, column, field, values[field], mend=mend) for field, column in columns.items()]


def _degrees(table: Table, column: int, field: str) -> Floats:
    values = table.degrees(column, field, hemispheres=_LETTERS[field])
    values = values * ANGLE_UNITS[table.said(column, field, "unit") or "deg"]
    if np.any(values[table.kept] % 1 > 0):
        return values
    for part, size in (("minutes", 60), ("seconds", 3600)):
        if (extra := table.find(f"{field}_{part}")) is not None:
            count = table.degrees(extra, f"{field}_{part}")
            table.reject((count < 0) | (count > 60), extra, "is not from 0 to 60")
            values = values + np.copysign(np.nan_to_num(count) / size, values)
    return values


def _counted_backwards(table: Table, column: int, values: Floats) -> Floats:
    """Under "Longitude (W)", 1.3 is west. So is −1.3, if no value is positive, and 1.3 E is east."""
    last_letters = np.array([text[-1:].upper() + text[:1].upper() for text in table.peek(column)])
    lettered = np.array([any(letter in ends for letter in "NSEW") for ends in last_letters])
    if not np.any(values[table.kept & ~lettered] > 0):
        return values
    table.notify(f"{table.header[column]} counts south or west, so its signs are turned")
    return np.where(lettered, values, -values)


def _signs(table: Table, columns: dict[str, int], field: str) -> Floats | None:
    """From a column of N and S, or of E and W."""
    name = f"{field}_hemisphere"
    column = table.find(name)
    if column is None and name not in table.chosen:
        column = _unnamed_hemispheres(table, columns, field)
    if column is None:
        return None
    table.cells(column, name)
    signs, texts = _parsed(table.peek(column), field), table.peek(columns[field])
    placed = np.array([not is_missing(text) for text in texts])
    if not np.isfinite(signs[table.kept]).any() and all(map(is_missing, table.peek(column))):
        return None
    table.reject(placed & np.isnan(signs), column, f"is not {' or '.join(_LETTERS[field])}")
    return signs


def _unnamed_hemispheres(table: Table, columns: dict[str, int], field: str) -> int | None:
    """A column that holds hemispheres, and either hints at it in its name or has a twin. Wind has neither."""

    def holds_them(column: int, of: str) -> bool:
        if not 0 <= column < len(table.header):
            return False
        return bool(np.isfinite(_parsed(table.peek(column), of)[table.kept]).mean() > 0.5)

    for step in (1, -1):
        if all(holds_them(column + step, of) for of, column in columns.items()):
            return columns[field] + step
    for column, name in enumerate(table.header):
        hinted = bool(_HINT.match(simplified(name)))
        beside = column == columns[field] + 1
        if ((hinted and not recognise(name)) or (beside and re.match("$|Unnamed", name))) and holds_them(
            column, field
        ):
            return column
    if holds_them(columns[field] + 1, field):
        name = table.header[columns[field] + 1]
        table.notify(f"if {name} holds hemispheres, give --column {field}_hemisphere={name}")
    return None


def _parsed(texts: list[str], field: str) -> Floats:
    signs = {}
    for text in set(texts):
        word = simplified(text[:20])
        # One column may hold both, as in SW.
        word = word[field == "lon"] if word in ("ne", "nw", "se", "sw") else word
        if said := _SIDES[field].get(word):
            signs[text] = _SIGNS[said[1]]
    # O is east in German and west in French. Only the other letter of the pair can tell.
    if field == "lon" and len(others := set(signs.values())) == 1:
        signs |= dict.fromkeys(("O", "o"), -others.pop())
    return np.array([signs.get(text, np.nan) for text in texts], dtype=np.float64)


def _are_degrees_and_minutes(
    table: Table, values: dict[str, Floats], signs: dict[str, Floats | None]
) -> bool:
    """As in 5048.000,N,00118.000,W."""
    if any(sign is None for sign in signs.values()):
        return False
    lat, lon = (each[table.kept] for each in values.values())
    return bool(np.mean(((lat > 90) | (lon > 360)) & (lat % 100 < 60) & (lon % 100 < 60)) > 0.5)
