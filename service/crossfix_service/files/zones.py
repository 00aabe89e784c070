"""A table's UTM zones, a row at a time. A zone is a number that is negative in the south."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from crossfix.numerics.arrays import Bools, Floats, Ints
from crossfix_service.files.cells import is_missing
from crossfix_service.files.columns import simplified
from crossfix_service.files.crs import Crs, utm_code, utm_crs
from crossfix_service.files.labels import rows_of_each
from crossfix_service.files.table import Table

_ZONE = re.compile(r"(?:UTM|ZONE|\s)*+0?([1-9]|[1-5]\d|60)(?:\.0)? ?(?:([C-HJ-NP-X])|(N)ORTH|(S)OUTH)?")
# The band S lies north of the equator, over these northings. Elsewhere an S can only mean south.
_BAND_S_M = (3.5e6, 4.5e6)
_UTM_EASTINGS_M = (1e5, 9e5)
# A zone is a slip if it puts a row this many times farther from its fellows than their own zone would.
_SLIP = 20


@dataclass(frozen=True)
class Zones:
    zone: Ints
    hemisphere_known: bool


def read_zones(table: Table, points: Floats, crs: Crs | None, together: Ints) -> Zones | None:
    """None if no column gives them. Rows that share a value of `together` should lie near each other."""
    column = table.find("utm_zone")
    placed = table.kept & ~np.isnan(points[:, 0])
    if column is None or not placed.any() or (crs and not crs.definition.is_projected):
        return None
    texts = _with_letters(table, table.peek(column))
    parsed = {text: _parse(text) for text in set(texts)}
    number = np.array([parsed[text][0] for text in texts])
    letter = np.array([parsed[text][1] for text in texts])
    if table.is_doubtful(column, "utm_zone") and not _are_utm(
        number[placed], letter[placed], points[placed], crs
    ):
        return None
    table.cells(column, "utm_zone")
    unread = (number == 0) & np.array([not is_missing(text) for text in texts])
    table.reject(placed & unread, column, "is not a UTM zone")
    given = placed & table.kept & (number > 0)
    if not given.any():
        return None

    side = np.where(letter == "", 0, np.where((letter < "N") | (letter == "S") | (letter == "south"), -1, 1))
    side[(letter == "S") & (points[:, 1] > _BAND_S_M[0]) & (points[:, 1] < _BAND_S_M[1])] = 0
    stated = crs.utm_zone if crs else None
    usual_side = int(np.sign(stated or side[given].sum()))
    zone = number * np.where(side == 0, usual_side or 1, side)
    usual = Counter(zone[given].tolist())
    for rows in rows_of_each(together):  # A row with no zone takes that of its fellows.
        if not number[rows].all():
            own = Counter(zone[rows][given[rows]].tolist()) or usual
            zone[rows[number[rows] == 0]] = own.most_common(1)[0][0]
    slips = _slips(zone, points, given, together, stated)
    table.reject(slips, column, "puts the row far from the others of its group")
    found = sorted(set(zone[table.kept & placed].tolist()))
    if crs and found and stated not in found:
        mend = (
            f"give --crs {utm_code(found[0])} or another of that zone, or overrule it with --column utm_zone="
        )
        cause = f"{table.header[column]} says zone {_name(found[0])}, but --crs is {crs.definition.name}"
        raise table.error(f"{cause}; {mend}")
    return Zones(zone, bool(usual_side or side[given].all()))


def zone_names(zones: Ints) -> str:
    return ", ".join(str(number) for number in sorted(set(np.abs(zones).tolist())))


def _name(zone: int) -> str:
    return f"{abs(zone)}{' south' * (zone < 0)}"


def _with_letters(table: Table, zones: list[str]) -> list[str]:
    """A band or a hemisphere may have a column of its own."""
    for column, name in enumerate(table.header):
        if (kind := simplified(name).removeprefix("utm")) in ("hemisphere", "ns", "band", "zoneletter"):
            letters = [text.upper() for text in table.peek(column)]
            if kind in ("hemisphere", "ns"):
                letters = [{"N": "NORTH", "S": "SOUTH"}.get(letter[:1], "") for letter in letters]
            joined = [
                zone and zone + letter * zone.isdecimal() for zone, letter in zip(zones, letters, strict=True)
            ]
            if sum(_parse(text)[1] != "" for text in joined) > len(zones) / 2:
                table.cells(column, "the zone's letter")
                return joined
    return zones


def _parse(text: str) -> tuple[int, str]:
    match = _ZONE.fullmatch(text[:40].upper())
    return (int(match[1]), "south" if match[4] else match[2] or match[3] or "") if match else (0, "")


def _are_utm(number: Ints, letter: np.ndarray, points: Floats, crs: Crs | None) -> bool:
    """A column named just "Zone" may as well number the parts of a study area."""
    if np.mean(number > 0) <= 0.5 or not _UTM_EASTINGS_M[0] < np.median(points[:, 0]) < _UTM_EASTINGS_M[1]:
        return False
    stated = crs.utm_zone if crs else None
    return bool(np.mean(letter != "") > 0.5 or (stated and np.mean(np.abs(number - abs(stated)) <= 2) > 0.5))


def _slips(zone: Ints, points: Floats, given: Bools, together: Ints, stated: int | None) -> Bools:
    """Rows whose figures fit the zone of their fellows. One that is truly over the border has others."""
    slips, rows_given, usual = (
        np.zeros(len(zone), dtype=bool),
        np.flatnonzero(given),
        Counter(zone[given].tolist()),
    )
    for members in rows_of_each(together[given]) if len(usual) > 1 else ():
        rows = rows_given[members]
        counts = Counter(zone[rows].tolist())
        if len(counts) == 1:
            continue
        home = max((count, each == stated, usual[each], each) for each, count in counts.items())[-1]
        fellows = points[rows[zone[rows] == home]]
        centre = np.median(fellows, axis=0)
        for other in counts.keys() - {home}:
            strays = rows[zone[rows] == other]
            moved = utm_crs(home, None).from_wgs84(utm_crs(other, None).to_wgs84(points[strays]))
            near = np.hypot(*(points[strays] - centre).T) + np.ptp(fellows, axis=0).max()
            slips[strays] = ~(np.hypot(*(moved - centre).T) < _SLIP * near)
    return slips
