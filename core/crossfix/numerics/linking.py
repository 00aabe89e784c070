"""What numba is taught about the functions and tuples that `kernels` has noted."""

from collections.abc import Callable
from typing import Any

import numba
from numba import types
from numba.core.cgutils import alloca_once_value
from numba.core.typing.templates import infer_global
from numba.extending import models, register_model, typeof_impl

_linked: list[Any] = []  # numba holds them only weakly


def dispatcher_of(function: Callable[..., Any], **options: bool) -> Any:
    return numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)


def link_function(function: Callable[..., Any], **options: bool) -> None:
    """Let kernels call it. As an overload it would be compiled anew for each kind of caller."""
    dispatcher = dispatcher_of(function, no_cpython_wrapper=True, **options)
    # Nor is a constant argument worth a version of its own.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda given, named: template(tuple(map(types.unliteral, given)), named)
    _linked.append(dispatcher)
    infer_global(function, types.Dispatcher(dispatcher))


def link_tuple(kind: type) -> None:
    """Pass it as one pointer, and not as seven arguments for each of its arrays."""
    typeof_impl.register(kind)(
        lambda value, context: _Referenced([typeof_impl(each, context) for each in value], kind)
    )


class _Referenced(types.NamedTuple):  # type: ignore[misc]
    pass


@register_model(_Referenced)
class _ByReference(models.TupleModel):  # type: ignore[misc]
    def get_argument_type(self) -> Any:
        return self.get_value_type().as_pointer()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return alloca_once_value(builder, value)

    def from_argument(self, builder: Any, value: Any) -> Any:
        return builder.load(value)
