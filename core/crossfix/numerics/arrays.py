"""Names for array types, and quick ways to copy, look up and average."""

import struct
from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Labels = NDArray[np.object_]
Records = NDArray[Any]
Number = TypeVar("Number", float, Floats)
Vector = tuple[float, float, float]
"""East, north and up. In two dimensions the last is 0."""
Json = dict[str, Any]

NONE = -1
"""In place of an index."""


def take(records: Records, rows: Ints | Bools) -> Records:
    """`records[rows]`, without NumPy's slow field-by-field copy."""
    return records.view(np.dtype((np.void, records.itemsize)))[rows].view(records.dtype)


def join(parts: Sequence[Records], dtype: np.dtype[Any]) -> Records:
    """`np.concatenate(parts)`, likewise."""
    raw = [part.view(np.uint8) for part in parts]
    return np.concatenate(raw).view(dtype) if raw else np.zeros(0, dtype)


def looked_up(numbers: Mapping[str, int], labels: Labels) -> Ints:
    """Each label's number, or a `KeyError`. It takes half the time of a loop."""
    if len(labels) < 2:
        return np.array([numbers[label] for label in labels], np.int64)
    packed = struct.pack(f"{len(labels)}q", *itemgetter(*labels.tolist())(numbers))
    return np.frombuffer(packed, np.int64).copy()


def means(group: Ints, values: Floats | Bools, size: int = 0) -> Floats:
    """By group, of the values that are not NaN; NaN if there is none."""
    counts = np.bincount(group, ~np.isnan(values), size)
    return np.asarray(np.bincount(group, np.nan_to_num(values), size) / np.where(counts > 0, counts, np.nan))


def pick(values: Floats, origins: Ints, *, axis: int = 0, new: float = 0.0) -> Floats:
    """The entries at `origins` along an axis, and `new` where that is NONE."""
    padding = [(0, int(each == axis)) for each in range(values.ndim)]
    return np.asarray(np.take(np.pad(values, padding, constant_values=new), origins, axis=axis))
