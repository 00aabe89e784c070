"""The usual batch, in which every report has the same fields, parsed in half the time of any other."""

from operator import attrgetter
from typing import Any

import msgspec
import numpy as np

from crossfix.reports import FIELDS, LABEL_FIELDS, REQUIRED_FIELDS, Reports
from crossfix_service.limits import MAX_BATCH_REPORTS

_KINDS: dict[str, Any] = {name: str if name in LABEL_FIELDS else float for name in FIELDS}
_Report = msgspec.defstruct(
    "_Report",
    [(name, kind) if name in REQUIRED_FIELDS else (name, kind, None) for name, kind in _KINDS.items()],
    kw_only=True,
    forbid_unknown_fields=True,
    gc=False,
)
_BATCH = msgspec.json.Decoder(
    msgspec.defstruct("_Batch", [("reports", list[_Report])], forbid_unknown_fields=True)  # type: ignore[valid-type]
)


def parse_uniform(body: bytes) -> Reports | None:
    """None for any other batch, sound or not: one with times as text, say, or with a fault to name."""
    colons = np.count_nonzero(np.frombuffer(body, np.uint8) == ord(":"))
    if colons > MAX_BATCH_REPORTS * len(FIELDS) + 1:
        return None
    try:
        rows = _BATCH.decode(body).reports  # type: ignore[attr-defined]
    except (msgspec.DecodeError, UnicodeError):
        return None
    if not 0 < len(rows) <= MAX_BATCH_REPORTS:
        return None
    names = [name for name in FIELDS if getattr(rows[0], name) is not None]
    # Each field has a colon. If every report has these fields, then none has another, or one twice.
    if colons != len(names) * len(rows) + 1:
        return None
    columns = {
        name: np.fromiter(map(attrgetter(name), rows), object if name in LABEL_FIELDS else float, len(rows))
        for name in names
    }
    reports = Reports(**columns)
    return reports if all(reports.has(name).all() for name in names if name not in REQUIRED_FIELDS) else None
