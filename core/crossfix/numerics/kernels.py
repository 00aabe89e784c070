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
_unlinked: list[tuple[Callable[..., Any], dict[str, bool]]] = []
_linked: list[Any] = []  # numba holds them only weakly


def kernel(function: _Function, *, allocates: bool = True) -> _Function:
    """Cached, free of the GIL, and dividing by zero as NumPy does."""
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
        _unlinked.append((function, {"_nrt": allocates, "cache": True}))
        return function

    return register


def _compile(function: Callable[..., Any], allocates: bool) -> Any:
    with _lock:
        while _unlinked:
            _link(*_unlinked.pop())
    return _dispatcher(function, {"cache": True, "nogil": True, "_nrt": allocates})


def _dispatcher(function: Callable[..., Any], options: dict[str, bool]) -> Any:
    import numba

    return numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)


def _link(function: Callable[..., Any], options: dict[str, bool]) -> None:
    """Let kernels call it. As an overload it would be compiled anew for each kind of caller."""
    from numba import types
    from numba.core.typing.templates import infer_global

    dispatcher = _dispatcher(function, options | {"no_cpython_wrapper": True})
    # Nor is a constant argument worth a version of its own.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda given, named: template(tuple(map(types.unliteral, given)), named)
    _linked.append(dispatcher)
    infer_global(function, types.Dispatcher(dispatcher))
