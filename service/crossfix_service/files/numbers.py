"""Numbers as people write them: decimal commas, thousands marks, degrees and minutes, quadrants."""

import math
import re
import unicodedata
from collections.abc import Iterable

from crossfix_service.files.cells import Cell
from crossfix_service.files.options import DecimalMark
from crossfix_service.files.vocabulary import NORTHS

_PLAIN = re.compile(r"[+-]?(\d++\.?\d*+|\.\d++)([eE][+-]?\d++)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED: dict[DecimalMark, re.Pattern[str]] = {
    "point": re.compile(r"[+-]?[1-9]\d{0,2}([, '’]\d{3})+(\.\d*)?"),
    "comma": re.compile(r"[+-]?[1-9]\d{0,2}([. '’]\d{3})+(,\d*)?"),
}
_PART = r"(\d++(?:[.,]\d++)?)"
_SEXAGESIMAL = re.compile(rf"([+-]?){_PART}(?:[°: ] ?{_PART}(?:['′’: ] ?{_PART})?)? ?(?:[°'′’\"”]*|deg)")
_QUADRANT = re.compile(r"([NS])[ -]?(\d[^A-Z]*?)[ -]?([EW])")
_NORTH_SUFFIX = re.compile(r"(.*[^A-Z(]|.*DEG) ?\(?([A-Z]+)\)?\.?")
_POINTS = ["N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW"]
_MAX_DIRECTION_LENGTH = 40


def could_be_either(cell: Cell) -> bool:
    """Whether its mark might set off decimals or thousands, as in 1,234."""
    return isinstance(cell, str) and bool(_EITHER.fullmatch(_tidy(cell)))


def decimal_mark(cells: Iterable[Cell]) -> DecimalMark | None:
    """The mark that these cells show, if they show just one."""
    shown: set[DecimalMark] = set()
    for text in {_tidy(cell) for cell in cells if isinstance(cell, str)}:
        point, comma = _read(text, "point"), _read(text, "comma")
        if math.isnan(point) != math.isnan(comma):
            shown.add("comma" if math.isnan(point) else "point")
    return shown.pop() if len(shown) == 1 else None


def parse_number(cell: Cell, mark: DecimalMark) -> float:
    """NaN if it is no number. `mark` settles only a cell that could be read both ways."""
    if not isinstance(cell, str):
        return cell
    if mark == "point" and _PLAIN.fullmatch(cell):
        return float(cell)
    text = _tidy(cell)
    value = _read(text, mark)
    return _read(text, "comma" if mark == "point" else "point") if math.isnan(value) else value


def parse_degrees(cell: Cell, hemispheres: str) -> float:
    """Also 120°, 32°49'27.8" and, with `hemispheres` "NS", 32 49.46 S. NaN if it is none of them."""
    if not isinstance(cell, str) or _PLAIN.fullmatch(cell):
        return float(cell)
    text, sign = _tidy(cell.replace("º", "°")), 1
    for letter, side in zip(hemispheres, (1, -1), strict=False):
        if letter in (text[:1].upper(), text[-1:].upper()) and "-" not in text:
            text, sign = text.strip(f"{letter}{letter.lower()} "), side
    if _PLAIN.fullmatch(text.replace(",", ".")):
        return sign * float(text.replace(",", "."))
    match = _SEXAGESIMAL.fullmatch(text)
    if not match:
        return math.nan
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in match.groups()[1:])
    if max(minutes, seconds) > 60 or (not match[3] and "°" not in text and text.endswith(("'", '"', "′"))):
        return math.nan
    return (-1 if match[1] == "-" else sign) * (degrees + minutes / 60 + seconds / 3600)


def split_north(cell: Cell) -> tuple[Cell, str | None]:
    """Part 169.1°T into its angle and "true"."""
    if isinstance(cell, str) and len(cell) < _MAX_DIRECTION_LENGTH:
        match = _NORTH_SUFFIX.fullmatch(cell.strip().upper())
        # A bare g is also the sign of the gon.
        if match and (said := NORTHS.get(match[2].lower())) and (match[2] != "G" or "°" in cell):
            return match[1].strip().lower(), said[1]
    return cell, None


def parse_compass(cell: Cell) -> float:
    """Degrees, from a quadrant bearing such as S 57°30' W or a point such as NNE. Else NaN."""
    text = cell.strip().upper() if isinstance(cell, str) and len(cell) < _MAX_DIRECTION_LENGTH else ""
    if text in _POINTS:
        return 360 * _POINTS.index(text) / len(_POINTS)
    match = _QUADRANT.fullmatch(text)
    if not match or not (angle := parse_degrees(match[2], "")) <= 90:
        return math.nan
    turn = angle if (match[1] == "N") == (match[3] == "E") else -angle
    return (turn + 180 * (match[1] == "S")) % 360


def _tidy(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).strip().replace("−", "-").replace("–", "-")
    negative = re.fullmatch(r"\(([\d.,]+)\)|([\d.,]+)-", text)
    return f"-{negative[1] or negative[2]}" if negative else text


def _read(text: str, mark: DecimalMark) -> float:
    decimal, other = (".", ",") if mark == "point" else (",", ".")
    if _GROUPED[mark].fullmatch(text):
        text = re.sub(f"[{other} '’]", "", text)
    if other in text:
        return math.nan
    text = text.replace(decimal, ".")
    return float(text) if _PLAIN.fullmatch(text) else math.nan
