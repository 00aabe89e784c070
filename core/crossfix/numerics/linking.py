"""What numba is taught about the functions and tuples that `kernels` has noted."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numba
from numba import types
from numba.core.cgutils import alloca_once_value, gep_inbounds
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.imputils import impl_ret_borrowed, lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr, infer_global
from numba.extending import NativeValue, models, register_model, typeof_impl, unbox

_linked: list[Any] = []  # numba holds them only weakly


def dispatcher_of(function: Callable[..., Any], **options: Any) -> Any:
    return numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)


def link_function(function: Callable[..., Any], **options: bool) -> None:
    """Let kernels call it. As an overload it would be compiled anew for each kind of caller."""
    pipeline = _ForInlining if options["forceinline"] else Compiler
    dispatcher = dispatcher_of(function, no_cpython_wrapper=True, pipeline_class=pipeline, **options)
    # Nor is a constant argument worth a version of its own.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda given, named: template(tuple(map(types.unliteral, given)), named)
    _linked.append(dispatcher)
    infer_global(function, types.Dispatcher(dispatcher))


class _Unfinished(JITCodeLibrary):  # type: ignore[misc]
    """Code that only runs inside its callers. numba would optimise and assemble it at each depth of call."""

    codegen = SimpleNamespace(set_env=lambda *_: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _ForInlining(Compiler):  # type: ignore[misc]
    def __init__(self, typing: Any, target: Any, _: None, *others: Any) -> None:
        super().__init__(typing, target, _Unfinished(target.codegen(), "inlined"), *others)


def link_tuple(kind: type) -> None:
    """Pass it as one pointer, and not as seven values for each of its arrays."""
    typeof_impl.register(kind)(
        lambda value, context: _Reference(
            types.NamedTuple([typeof_impl(each, context) for each in value], kind)
        )
    )


class _Reference(types.Type):  # type: ignore[misc]
    """To a named tuple that Python has passed in. Kernels can only read its fields."""

    def __init__(self, whole: types.NamedTuple) -> None:
        self.whole = whole
        super().__init__(f"&{whole}")

    @property
    def key(self) -> types.NamedTuple:
        return self.whole


@register_model(_Reference)
class _Pointer(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.whole).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:
        return dict(zip(kind.whole.fields, kind.whole, strict=True)).get(name)


def _read(context: Any, builder: Any, kind: _Reference, pointer: Any, name: str) -> Any:
    index = kind.whole.fields.index(name)
    value = builder.load(gep_inbounds(builder, pointer, 0, index))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))  # so that loops read it once
    return impl_ret_borrowed(context, builder, kind.whole[index], value)


def _unbox(kind: _Reference, given: Any, call: Any) -> NativeValue:
    whole = call.unbox(kind.whole, given)

    def release() -> None:
        if whole.cleanup:
            whole.cleanup()
        if call.context.enable_nrt:
            call.context.nrt.decref(call.builder, kind.whole, whole.value)

    return NativeValue(alloca_once_value(call.builder, whole.value), whole.is_error, release)


lower_getattr_generic(_Reference)(_read)
unbox(_Reference)(_unbox)
