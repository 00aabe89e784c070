"""Steps from one format version to the next.

They work on plain fields, before any class is made, so they owe nothing to today's code. An outer value is
migrated before the values in it, and so may move things between them.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

Fields = dict[Any, Any]
Step = Callable[[Fields], Fields]

TAG = b"type"  # bytes, so that no user's label can pose as it

_STEPS: dict[tuple[str, int], Step] = {}


def migration(name: str, *, to_version: int) -> Callable[[Step], Step]:
    """Register how the fields that are stored as `name` become those of `to_version`."""
    return lambda step: _STEPS.setdefault((name, to_version), step)


def upgraded(value: Any, versions: Iterable[int]) -> Any:
    for version in versions:
        value = _migrated(value, version)
    return value


def _migrated(value: Any, version: int) -> Any:
    if isinstance(value, dict):
        step = _STEPS.get((value.get(TAG, ""), version))
        return {key: _migrated(inner, version) for key, inner in (step(value) if step else value).items()}
    return [_migrated(inner, version) for inner in value] if isinstance(value, list) else value


def renamed(fields: Fields, **old_names: str) -> Fields:
    """Each keyword is a field's new name."""
    new_names = {old: new for new, old in old_names.items()}
    return {new_names.get(name, name): value for name, value in fields.items()}


def columns(records: Any, name: str) -> Fields:
    """Records as fields, which become the record type stored as `name`. A new column may be one number."""
    if isinstance(records, np.ndarray):
        return {TAG: name} | {column: records[column] for column in records.dtype.names or ()}
    return dict(records)
