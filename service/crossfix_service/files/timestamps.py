"""A table's times, as Unix seconds."""

import math
import re
from datetime import UTC, date, datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from crossfix.errors import InputError
from crossfix.numerics.arrays import Floats
from crossfix.reports import MAX_TIME, NUMBER_RANGES
from crossfix_service.files.cells import cell_text
from crossfix_service.files.columns import TIME_UNITS
from crossfix_service.files.numbers import parse_number
from crossfix_service.files.options import DateOrder
from crossfix_service.files.table import Table

_DAY_S = 86400
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_SPREADSHEET_DAYS = (25569, 73051)  # 1970 to 2100
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

_OFFSET = r"[+-]\d\d?(?::?\d\d)?"
_CLOCK = re.compile(
    r"(?:^|[\sT_])(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?\s*(?P<half>[AP]M)?"
    rf"\s*(?P<utc>Z|UTC|GMT)?\s*(?P<offset>{_OFFSET})?$",
    re.IGNORECASE,
)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?![\d:])")
_COMPACT = re.compile(r"((?:19|20)\d{6})[T_ ]?(\d\d)(\d\d)(\d\d(?:\.\d+)?Z?)")


def read_times(table: Table, *, zone_matters: bool = True) -> Floats:
    """From seconds, from dates with times, or from a date column and a time column."""
    day_column, column = table.find("date"), table.find("time")
    if column is None:
        column, day_column = table.require("time") if day_column is None else day_column, None
    texts = [cell_text(cell) for cell in table.cells(column, "time")]
    texts = [f"{m[1]} {m[2]}:{m[3]}:{m[4]}" if (m := _COMPACT.fullmatch(text)) else text for text in texts]
    table.skip_empty(np.array([not text for text in texts]), column)
    sample = [text for text, kept in zip(texts, table.kept, strict=True) if kept][:99]
    figures = np.array([parse_number(text, "point") for text in sample])
    is_count = bool(np.isfinite(figures).mean() > 0.5)
    is_clock = sum(bool(_CLOCK.match(text)) for text in sample) > len(sample) / 2
    unit = table.options.time_unit or table.unit(column, "time")
    if day_column is not None and is_count and unit not in TIME_UNITS and np.nanmax(figures) < 240000:
        texts, is_count, is_clock = _clocks_from_figures(table, column, texts), False, True

    if is_count and unit != "day":
        times = _from_counts(table, column, unit)
    elif is_clock and day_column is None:
        times = _from_clocks(table, column, texts)
    else:
        if is_clock and day_column is not None:
            days = [cell_text(cell) for cell in table.cells(day_column, "date")]
            texts = [f"{day.removesuffix(' 00:00:00')} {text}" for day, text in zip(days, texts, strict=True)]
        zone = UTC if unit == "utc" else _zone(table.options.time_zone)
        times = _from_dates(table, column, texts, zone, zone_matters)
    table.skip_empty(np.isnan(times), column)
    table.reject((times < NUMBER_RANGES["time"][0]) | (times > MAX_TIME), column, "is out of range")
    return times


def _from_counts(table: Table, column: int, unit: str | None) -> Floats:
    counts = table.numbers(column, "time")
    if unit not in TIME_UNITS:
        known = np.unique(counts[table.kept & ~np.isnan(counts)])
        low, high = _SPREADSHEET_DAYS
        if len(known) > 1 and low < known[0] and known[-1] < high and np.median(np.diff(known)) < 0.01:
            cause = f"{table.header[column]} could be a spreadsheet's day numbers"
            raise table.error(f"{cause}; give --time-unit day, or --time-unit s for seconds")
        size = float(np.median(known))
        unit = next((name for name in ("s", "ms", "us") if size * TIME_UNITS[name] < MAX_TIME), "ns")
        if unit != "s":
            table.notify(f"{table.header[column]} is too large for seconds, so read as Unix time in {unit}")
    scale = TIME_UNITS[unit]
    return counts * scale if scale >= 1 else counts / round(1 / scale)


def _clocks_from_figures(table: Table, column: int, texts: list[str]) -> list[str]:
    """Times of day that are written as 1501 or 150139."""
    width = 6 if any(len(text) > 4 for text in texts if text.isdecimal()) else 4
    clocks = [":".join(re.findall("..", text.zfill(width))) if text.isdecimal() else text for text in texts]
    for row in np.flatnonzero(table.kept).tolist():
        if math.isfinite(parse_number(texts[row], "point")) and not re.fullmatch(
            r"([01]\d|2[0-3])(:[0-5]\d){1,2}", clocks[row]
        ):
            cause = f"{table.header[column]} {texts[row]!r} is no time of day (HHMM or HHMMSS)"
            raise table.error(f"{cause}; if it counts seconds, give --time-unit s", row=row)
    return clocks


def _from_clocks(table: Table, column: int, texts: list[str]) -> Floats:
    seconds = [_seconds(match) if (match := _CLOCK.match(text)) else math.nan for text in texts]
    times = table.checked(column, seconds, "a time")
    if (np.diff(times[table.kept]) < -_DAY_S / 2).any():
        raise table.error("the times have no date and seem to pass midnight; give --column date=NAME")
    table.notify("the times have no date, so they are read as seconds after midnight")
    return times


def _from_dates(
    table: Table, column: int, texts: list[str], zone: tzinfo | None, zone_matters: bool
) -> Floats:
    order = table.options.date_order or _date_order(table, texts)
    times = np.full(len(texts), np.nan)
    for row in np.flatnonzero(table.kept).tolist():
        try:
            moment = _moment(texts[row], order)
        except (ValueError, OverflowError):
            continue
        if moment.tzinfo is None:
            if zone is None and zone_matters:
                mend = "give --time-zone, such as UTC, Europe/Oslo or +02:00"
                raise table.error(f"{texts[row]!r} has no UTC offset; {mend}", row=row)
            if zone is None:
                table.notify("the times have no UTC offset, so read as UTC; --time-zone changes that")
                zone = UTC
            moment = moment.replace(tzinfo=zone)
            if moment.utcoffset() != moment.replace(fold=1).utcoffset():
                cause = f"{texts[row]!r} falls in a change of the clocks in {zone}"
                raise table.error(f"{cause}; write its offset, or give a --time-zone such as +01:00", row=row)
        times[row] = moment.timestamp()
    return table.checked(column, times, "a date and time")


def _date_order(table: Table, texts: list[str]) -> DateOrder:
    """For dates such as 01/02/2024, the order that the column as a whole allows."""
    found = {row: match for row, text in enumerate(texts) if (match := _YEAR_LAST.match(text))}
    day_first = any(int(match[1]) > 12 or match[2] == "." for match in found.values())
    month_first = any(int(match[3]) > 12 for match in found.values())
    for row, match in found.items():
        if (day_first == month_first and int(match[1]) != int(match[3])) or (match[2], len(match[4])) == (
            "-",
            2,
        ):
            mend = "give --date-order dmy, mdy or ymd"
            raise table.error(f"the order of day and month in {match[0]!r} is unclear; {mend}", row=row)
    return "mdy" if month_first else "dmy"


def _moment(text: str, order: DateOrder) -> datetime:
    if text[4:5] == "-" and text[10:11] in ("T", " ") and text[13:14] == ":" and not text[-1].isalpha():
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            pass
    clock = _CLOCK.search(text)
    midnight = _day(text[: clock.start()].strip(" ,") if clock else text, order)
    if not clock:
        return midnight
    zone = _zone(clock["offset"]) or (UTC if clock["utc"] else None)
    return (midnight + timedelta(seconds=_seconds(clock))).replace(tzinfo=zone)


def _day(text: str, order: DateOrder) -> datetime:
    if _SPREADSHEET_DAYS[0] < (serial := parse_number(text, "point")) < _SPREADSHEET_DAYS[1]:
        return _SPREADSHEET_EPOCH + timedelta(seconds=round(serial * _DAY_S, 3))
    if len(text) == 8 and text.isdecimal():
        return datetime.combine(date.fromisoformat(text), datetime.min.time())
    parts = re.findall(r"\d+|[^\W\d]+", text.lower())
    if named := [part for part in parts if part[:3] in _MONTHS]:
        figures = [part for part in parts if part.isdecimal()]
        day, year = figures[::-1] if figures and len(figures[0]) == 4 else figures
        month = str(_MONTHS.index(named[0][:3]) + 1)
    else:
        places = dict(zip("ymd" if parts and len(parts[0]) == 4 else order, parts, strict=True))
        year, month, day = places["y"], places["m"], places["d"]
    return datetime.strptime(f"{year} {month} {day}", "%Y %m %d" if len(year) == 4 else "%y %m %d")


def _seconds(clock: re.Match[str]) -> float:
    hour, minute = int(clock["hour"]), int(clock["minute"])
    second = float((clock["second"] or "0").replace(",", "."))
    if hour > (12 if clock["half"] else 24) or minute > 59 or second >= 61:
        return math.nan
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"].upper() == "PM")
    return 3600 * hour + 60 * minute + second


def _zone(name: str | None) -> tzinfo | None:
    if name is None:
        return None
    try:
        if offset := re.fullmatch(r"(?:UTC|GMT)?([+-])(\d\d?):?(\d\d)?", name):
            return datetime.strptime(f"{offset[1]}{offset[2]:0>2}{offset[3] or '00'}", "%z").tzinfo
        return UTC if name.upper() in ("UTC", "Z") else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError) as error:
        raise InputError(f"--time-zone: {name!r} is unknown; give UTC, Europe/Oslo or +02:00, say") from error
