"""What a user can tell the reader about a table, where the table does not say it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

AngleUnit = Literal["deg", "rad", "mil", "gon"]
Convention = Literal["compass", "grid", "counterclockwise", "math"]
TimeUnit = Literal["s", "ms", "us", "ns", "day"]
DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]

Notify = Callable[[str], None]
"""Takes what the reader skipped or assumed, a sentence at a time."""


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each field is the command-line option of its name."""

    columns: Mapping[str, str] = field(default_factory=dict)
    """From a field to its column's name. An empty name means that the table lacks the field."""
    angle_unit: AngleUnit | None = None
    convention: Convention = "compass"
    declination_deg: float | None = None
    """Left out, bearings that say they are magnetic get it from the World Magnetic Model."""
    crs: str | None = None
    time_zone: str | None = None
    time_unit: TimeUnit | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    sheet: str | None = None
