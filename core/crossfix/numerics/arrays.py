"""Array type names, and the decorator of the compiled kernels."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Labels = NDArray[np.object_]
Records = NDArray[Any]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile with numba: cached, free of the GIL, and dividing by zero as NumPy does."""
    return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def lean_kernel(function: _Function) -> _Function:
    """A kernel that allocates nothing, and so can skip the reference counts that would double its time.

    It is inlined, since passing the tables from call to call would cost as much again.
    """
    return cast(
        _Function,
        numba.njit(cache=True, nogil=True, error_model="numpy", _nrt=False, forceinline=True)(function),
    )


def take(records: Records, rows: Ints | Bools) -> Records:
    """`records[rows]`, without NumPy's slow field-by-field copy."""
    return records.view(np.dtype((np.void, records.itemsize)))[rows].view(records.dtype)


def join(parts: Sequence[Records], dtype: np.dtype[Any]) -> Records:
    """`np.concatenate(parts)`, likewise."""
    raw = [part.view(np.uint8) for part in parts]
    return np.concatenate(raw).view(dtype) if raw else np.zeros(0, dtype)
