"""The figures of a sensor's row in `/biases`, for whatever shows them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple


class Term(NamedTuple):
    title: str
    value: str
    sigma: str


TERMS = (
    Term("bias (°)", "bias_deg", "sigma_deg"),
    Term("tilt about east (°)", "tilt_east_deg", "tilt_east_sigma_deg"),
    Term("tilt about north (°)", "tilt_north_deg", "tilt_north_sigma_deg"),
    Term("clock offset (s)", "clock_offset_s", "clock_offset_sigma_s"),
)


def further_terms(rows: Sequence[Mapping[str, Any]]) -> list[Term]:
    """Those beside the bias that are estimated for some sensor."""
    return [term for term in TERMS[1:] if any(row.get(term.sigma) for row in rows)]


def with_sigma(row: Mapping[str, Any], term: Term) -> str:
    return f"{row[term.value]:+.3f} ± {row[term.sigma]:.3f}" if row.get(term.sigma) else ""
