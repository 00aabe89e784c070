"""Decorators for the loops that numba compiles. It is imported only when the first kernel runs.

Python calls a `kernel`. That calls `inlined` functions and `subroutine`s, which stay plain Python to any
other caller, and so can be tested, or applied to whole arrays, with nothing compiled.
"""

import functools
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])

_lock = threading.Lock()
_unregistered: list[tuple[Callable[..., Any], dict[str, bool]]] = []


def kernel(function: _Function, *, allocates: bool = True) -> _Function:
    """Cached, free of the GIL, and dividing by zero as NumPy does."""
    compiled = functools.cache(lambda: _compile(function, allocates))

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        return compiled()(*arguments)

    return cast(_Function, call)


def inlined(function: _Function) -> _Function:
    """It may allocate nothing, and so skips the reference counts that would double its time."""
    _unregistered.append((function, {"_nrt": False, "forceinline": True}))
    return function


def subroutine(*, allocates: bool = False) -> Callable[[_Function], _Function]:
    """Compiled once, however many places call it."""

    def register(function: _Function) -> _Function:
        _unregistered.append((function, {"_nrt": allocates, "forceinline": False}))
        return function

    return register


def _compile(function: Callable[..., Any], allocates: bool) -> Any:
    import numba
    from numba.extending import register_jitable

    with _lock:
        while _unregistered:
            inner, options = _unregistered.pop()
            register_jitable(error_model="numpy", **options)(inner)
    return numba.njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True, _nrt=allocates)(
        function
    )
