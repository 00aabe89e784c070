"""A table's times, as Unix seconds."""

import contextlib
import math
import re
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import lru_cache
from typing import get_args
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from crossfix.errors import InputError
from crossfix.numerics.arrays import Floats
from crossfix.reports import MAX_TIME, NUMBER_RANGES
from crossfix_service.files.cells import cell_text, is_missing
from crossfix_service.files.columns import words
from crossfix_service.files.numbers import parse_number
from crossfix_service.files.options import DateOrder
from crossfix_service.files.table import Table
from crossfix_service.files.vocabulary import MONTHS, TIME_UNITS

_DAY_S = 86400
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_SPREADSHEET_DAYS = (25569, 73051)  # 1970 to 2100
_MONTHS = {start: number for number, starts in enumerate(MONTHS, 1) for start in starts.split()}
_MAX_LENGTH = 80

_OFFSET = r"[+-]\d\d?(?::?\d\d)?"
_CLOCK = re.compile(
    r"(?:^|[\sT_])(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?\s*(?P<half>[AP]M)?"
    rf"\s*(?P<utc>Z|UTC|GMT)?\s*(?P<offset>{_OFFSET})?$",
    re.IGNORECASE,
)
_MARK = r"(?:[^\w\s]|[_ ]) ?"
_YEAR_LAST = re.compile(rf"(?:[^\W\d]+\W+)?(\d\d?)({_MARK})(\d\d?){_MARK}(\d{{4}}|\d\d)(?![\d:])")
_DATE = rf"\d{{1,4}}{_MARK}(?:\d\d?|[^\W\d_]+){_MARK}\d{{1,4}}\.?|(?:19|20)\d{{6}}"
# A time of day with other marks than colons, or none: 10h05, 10.05.30, 2024-06-17_10-05-30, 20240617T100530.
_ODD_CLOCKS = (
    re.compile(
        rf"({_DATE})(?:[T_-]|,? +)(\d\d?)[-._: h](\d\d)(?:[-._: m](\d\d)s?)?((?:[.,]\d+)?(?:[ Z+-].*)?)"
    ),
    re.compile(
        rf"((?:19|20)\d{{6}}|(?:{_DATE})(?=[T_ ]))[T_ -]?(\d\d)(\d\d)(\d\d)?((?:\.\d+)?(?:[ Z+-].*)?)"
    ),
    re.compile(r"()(\d\d?) ?h ?(\d\d)(?:[m:.] ?(\d\d)s?)?()"),
    re.compile(r"()(\d\d?)\.(\d\d)\.(\d\d)()"),
)


def read_times(table: Table, *, zone_matters: bool = True) -> Floats:
    """From seconds, from dates with times, or from a date column and a time column."""
    day_column, column = table.find("date"), table.find("time")
    if column is None:
        column, day_column = table.require("time") if day_column is None else day_column, None
    beside_a_date = day_column is not None
    texts = [_with_colons(cell_text(cell), beside_a_date) for cell in table.cells(column, "time")]
    table.skip_empty(np.array([not text for text in texts]), column)
    sample = [text for text, kept in zip(texts, table.kept, strict=True) if kept][:99]
    figures = np.array([parse_number(text, "point") for text in sample])
    is_count = bool(np.isfinite(figures).mean() > 0.5)
    is_clock = sum(bool(_CLOCK.match(text)) for text in sample) > len(sample) / 2
    unit = table.options.time_unit or table.said(column, "time", "unit")
    if day_column is not None and is_count and unit not in TIME_UNITS and np.nanmax(figures) < 240000:
        texts, is_count, is_clock = _clocks_from_figures(table, column, texts), False, True

    if is_count and unit != "day":
        times = _from_counts(table, column, unit)
    elif is_clock and day_column is None:
        times = _from_clocks(table, column, texts)
    else:
        blamed = [column]
        if is_clock and day_column is not None:
            days = _days(table, day_column)
            texts = [f"{day.removesuffix(' 00:00:00')} {text}" for day, text in zip(days, texts, strict=True)]
            blamed = [day_column, column]
        zone = UTC if unit == "utc" else _zone(table.options.time_zone)
        times = _from_dates(table, blamed, texts, zone, zone_matters)
    table.skip_empty(np.isnan(times), column)
    table.reject((times < NUMBER_RANGES["time"][0]) | (times > MAX_TIME), column, "is out of range")
    return times


def read_years(table: Table) -> Floats:
    """Each row's date as a year with a fraction, or NaN. Good to a few months, and no row is skipped."""
    for column in [
        *table.ranks("date"),
        *table.ranks("time"),
        *_chosen(table, "date"),
        *_chosen(table, "time"),
    ]:
        texts = table.peek(column)
        known = {text: _year(text, table.options.date_order) for text in set(texts)}
        years = np.array([known[text] for text in texts])
        if np.isfinite(years[table.kept]).mean() > 0.5:
            return years
    for column in table.ranks("year"):
        return np.array(
            [int(text) + 0.5 if re.fullmatch(r"\d{4}", text) else np.nan for text in table.peek(column)]
        )
    return np.full(len(table.kept), np.nan)


def _days(table: Table, column: int) -> list[str]:
    """The year and the month may have columns of their own."""
    days = [cell_text(cell)[:_MAX_LENGTH] for cell in table.cells(column, "date")]
    year, month = table.find("year"), table.find("month")
    if year is None or month is None or sum(len(day) <= 2 for day in days) <= len(days) / 2:
        return days
    parts = zip(table.cells(year, "year"), table.cells(month, "month"), days, strict=True)
    return ["-".join(cell_text(part)[:20] for part in each) for each in parts]


def _chosen(table: Table, field: str) -> list[int]:
    return [table.require(field)] if table.chosen.get(field) else []


def _year(text: str, order: DateOrder | None) -> float:
    text = _with_colons(text, beside_a_date=False)
    # A count of seconds, milliseconds or less is a date if it makes one from 1990 on.
    if (count := parse_number(text, "point")) > 6e8:
        seconds = next((count / 1000**k for k in range(4) if count / 1000**k < MAX_TIME / 10), math.nan)
        return 1970 + seconds / (365.2425 * _DAY_S)
    for each in [order] if order else get_args(DateOrder):
        with contextlib.suppress(ValueError, OverflowError):
            moment = _moment(text, each)
            return moment.year + (moment.timetuple().tm_yday - 1) / 366
    return math.nan


def _with_colons(text: str, beside_a_date: bool) -> str:
    """On its own, 10.05.30 is a date."""
    text = text[:_MAX_LENGTH]
    if text[10:11] == "T" and text[4] == "-" and text[13:14] == ":":
        return text
    for pattern in _ODD_CLOCKS[: None if beside_a_date else -1]:
        # Without its seconds, a run of digits may as well be a count.
        if (match := pattern.fullmatch(text)) and (match[4] or not text.replace(".", "").isdecimal()):
            day, hour, minute, second, rest = match.groups()
            return f"{day} {hour}:{minute}{f':{second}' * bool(second)}{rest}".strip()
    return text


def _from_counts(table: Table, column: int, unit: str | None) -> Floats:
    counts = table.numbers(column, "time")
    table.skip_empty(np.isnan(counts), column)
    if unit not in TIME_UNITS:
        known = np.unique(counts[table.kept])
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
    lengths = [len(text) for text in texts if text.isdecimal()]
    width = 6 if sum(length > 4 for length in lengths) > len(lengths) / 10 else 4
    clocks = [":".join(re.findall("..?", text.zfill(width))) if text.isdecimal() else text for text in texts]
    pattern = re.compile(r"([01]\d|2[0-3])" + r":[0-5]\d" * (width // 2 - 1))
    figures = np.isfinite([parse_number(text, "point") for text in texts])
    wrong = figures & ~np.array([bool(pattern.fullmatch(clock)) for clock in clocks])
    cause, mend = "is no time of day (HHMM or HHMMSS)", "if it counts seconds, give --time-unit s"
    # Of a count of seconds, four in ten are no time of day.
    if (wrong & table.kept).sum() > max(1, table.kept.sum() / 10):
        row = int((wrong & table.kept).argmax())
        raise table.error(f"{table.header[column]} {texts[row]!r} {cause}; {mend}", row=row)
    table.reject(wrong, column, cause, mend=mend)
    return clocks


def _from_clocks(table: Table, column: int, texts: list[str]) -> Floats:
    seconds = [_seconds(match) if (match := _CLOCK.match(text)) else math.nan for text in texts]
    times = table.checked(column, seconds, "a time")
    if (np.diff(times[table.kept]) < -_DAY_S / 2).any():
        raise table.error("the times have no date and seem to pass midnight; give --column date=NAME")
    table.notify("the times have no date, so they are read as seconds after midnight")
    return times


def _from_dates(
    table: Table, blamed: list[int], texts: list[str], zone: tzinfo | None, zone_matters: bool
) -> Floats:
    order = table.options.date_order or _date_order(table, texts)
    times, naive, in_a_change = np.full(len(texts), np.nan), *np.zeros((2, len(texts)), dtype=bool)
    for row in np.flatnonzero(table.kept).tolist():
        with contextlib.suppress(ValueError, OverflowError):
            moment = _moment(texts[row], order)
            if moment.tzinfo is None:
                moment, naive[row] = moment.replace(tzinfo=zone or UTC), True
                in_a_change[row] = moment.utcoffset() != moment.replace(fold=1).utcoffset()
            times[row] = moment.timestamp()
    given = np.array([not is_missing(text) for text in table.peek(blamed[-1])])
    table.reject(np.isnan(times) & given, blamed, "is not a date and time")
    mend = "write its offset, or give a --time-zone such as +01:00"
    table.reject(in_a_change, blamed, f"falls in a change of the clocks in {zone}", mend=mend)
    if zone is None and zone_matters:
        mend = "give --time-zone, such as UTC, Europe/Oslo or +02:00"
        table.reject(naive, blamed, "has no UTC offset", mend=mend)
    elif zone is None and (naive & table.kept).any():
        table.notify("the times have no UTC offset, so read as UTC; --time-zone changes that")
    return times


def _date_order(table: Table, texts: list[str]) -> DateOrder:
    """For dates such as 01/02/2024, the order that the column as a whole shows. One slip does not decide."""
    rows = np.flatnonzero(table.kept).tolist()
    found = {row: match for row in rows if (match := _YEAR_LAST.match(texts[row]))}
    pairs = [(int(match[1]), int(match[3]), match[2][0]) for match in found.values()]
    day_first = sum(second <= 12 and (first > 12 or mark == ".") for first, second, mark in pairs)
    month_first = sum(first <= 12 < second for first, second, _ in pairs)
    shown = max(day_first, month_first) > 2 * min(day_first, month_first)
    unclear = [
        row
        for (row, match), (first, second, mark) in zip(found.items(), pairs, strict=True)
        if (not shown and first != second) or (mark not in "./" and len(match[4]) == 2)
    ]
    if unclear and len(found) > len(rows) / 2:
        cause = f"the order of day and month in {found[unclear[0]][0]!r} is unclear"
        raise table.error(f"{cause}; give --date-order dmy, mdy or ymd", row=unclear[0])
    table.skip(np.isin(np.arange(len(texts)), unclear), "the order of day and month is unclear")
    return "mdy" if month_first > day_first else "dmy"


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


@lru_cache(maxsize=4096)
def _day(text: str, order: DateOrder) -> datetime:
    if _SPREADSHEET_DAYS[0] < (serial := parse_number(text, "point")) < _SPREADSHEET_DAYS[1]:
        return _SPREADSHEET_EPOCH + timedelta(seconds=round(serial * _DAY_S, 3))
    if len(text) == 8 and text.isdecimal():
        return datetime.combine(date.fromisoformat(text), datetime.min.time())
    parts = words(text)
    if named := [found for part in parts if (found := _MONTHS.get(part[:4], _MONTHS.get(part[:3])))]:
        figures = [part for part in parts if part.isdecimal()]
        day, year = figures[::-1] if figures and len(figures[0]) == 4 else figures
        month = str(named[-1])  # A weekday comes first, and "mardi" begins as March does.
    else:
        parts = parts[1:] if len(parts) == 4 and parts[0].isalpha() else parts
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
