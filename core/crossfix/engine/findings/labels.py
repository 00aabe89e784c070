"""Labels that were probably meant to be one."""

from collections.abc import Iterator
from decimal import Decimal, InvalidOperation
from itertools import pairwise

# With fewer digits, a round number is a name like any other.
_LEAST_DIGITS = 4


def similar_pairs(labels: list[str]) -> Iterator[tuple[str, str]]:
    """Those that differ only in case, spacing or rounding."""
    first: dict[str, str] = {}
    numbers = []
    for label in labels:
        if (other := first.setdefault("".join(label.casefold().split()), label)) != label:
            yield other, label
        elif (number := _number(label)) is not None:
            numbers.append((number, label))
    for (low, one), (high, another) in pairwise(sorted(numbers)):
        if low == high or _rounds_to(low, high) or _rounds_to(high, low):
            yield one, another


def _number(label: str) -> Decimal | None:
    try:
        number = Decimal(label)
    except InvalidOperation:
        return None
    return number.normalize() if number.is_finite() and abs(number.adjusted()) < 20 else None


def _rounds_to(exact: Decimal, rounded: Decimal) -> bool:
    digits = len(rounded.as_tuple().digits)
    unit = Decimal(10) ** (rounded.adjusted() - digits + 1)
    return digits >= _LEAST_DIGITS and 2 * abs(exact - rounded) <= unit
