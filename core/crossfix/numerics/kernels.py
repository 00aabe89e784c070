"""Decorators for the loops that numba compiles. It is imported only when the first kernel runs.

Python calls a `kernel`. That calls `inlined` functions and `subroutine`s, which stay plain Python to any
other caller, and so can be tested, or applied to whole arrays, with nothing compiled.
"""

import functools
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Tuple = TypeVar("_Tuple")

_lock = threading.Lock()
_unlinked: list[tuple[Callable[..., Any], dict[str, bool]]] = []
_tuples: list[type] = []


def kernel(function: _Function, *, allocates: bool = True) -> _Function:
    """Cached, free of the GIL, and dividing by zero as NumPy does."""
    if any(inner is function and options.get("cache") for inner, options in _unlinked):
        raise TypeError(
            "a subroutine cannot be a kernel too: numba would take either's cache for the other's"
        )
    compiled = functools.cache(lambda: _compile(function, allocates))

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        return compiled()(*arguments)

    return cast(_Function, call)


def inlined(function: _Function) -> _Function:
    """It may allocate nothing, and so skips the reference counts that would double its time."""
    _unlinked.append((function, {"_nrt": False, "forceinline": True}))
    return function


def subroutine(*, allocates: bool = False) -> Callable[[_Function], _Function]:
    """Not inlined, and cached by itself, so that two processes can share the work of compiling a kernel."""

    def register(function: _Function) -> _Function:
        # Left unsaid, `forceinline` would pass down from the first caller.
        _unlinked.append((function, {"_nrt": allocates, "cache": True, "forceinline": False}))
        return function

    return register


def by_reference(kind: type[_Tuple]) -> type[_Tuple]:
    """For a named tuple of many arrays, which would take longer to pass to a subroutine than to use."""
    _tuples.append(kind)
    return kind


def _compile(function: Callable[..., Any], allocates: bool) -> Any:
    from crossfix.numerics import linking

    with _lock:
        while _tuples:
            linking.link_tuple(_tuples.pop())
        while _unlinked:
            inner, options = _unlinked.pop()
            linking.link_function(inner, **options)
    return linking.dispatcher_of(function, cache=True, nogil=True, _nrt=allocates)
