"""Calling a kernel thousands of times with most of its arguments the same.

At every call numba checks each argument's type, and takes each array apart. That can take longer
than a short kernel does. `bind` spares the first, and `packed` the second.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

#: Enough for an array of three dimensions.
_BYTES_PER_FIELD = 96

_machine_code: dict[Any, Callable[..., Any]] = {}


def bind(kernel: Any, fixed: tuple[Any, ...], *examples: Any, variant: Any = None) -> Any:
    """The kernel with its first arguments fixed, to be called with others like `examples`.

    Types are checked at the first binding of each `variant` only. So every array must be
    contiguous, and have the same type each time.
    """
    code = _machine_code.get((kernel, variant))
    if code is None:
        signature = tuple(map(numba.typeof, (*fixed, *examples)))
        code = _machine_code[kernel, variant] = kernel.compile(signature)
    return partial(code, *fixed)


class Packed(NamedTuple):
    """A named tuple, and memory for it as a kernel sees it. The last byte says if that is there."""

    memory: bytearray
    value: Any


def packed(value: tuple[Any, ...]) -> Any:
    """A named tuple for tight kernels, which is taken apart at the first call only."""
    return Packed(bytearray(_BYTES_PER_FIELD * len(value) + 1), value)


class _PackedType(numba.types.Type):
    """Within a kernel it is the address of the fields, so that steps hand on one word."""

    def __init__(self, plain: Any) -> None:
        self.plain = plain
        owner = plain.instance_class
        super().__init__(f"Packed {owner.__name__}({', '.join(plain.fields)}) {plain.types}")

    @property
    def mangling_args(self) -> tuple[str, tuple[Any, ...]]:
        return "Packed", (self.plain,)


register_model(_PackedType)(models.OpaqueModel)


@typeof_impl.register(Packed)
def _type_of(holder: Packed, context: Any) -> Any:
    kinds = list(map(numba.typeof, holder.value))
    return _PackedType(numba.types.NamedTuple(kinds, type(holder.value)))


@infer_getattr
class _Fields(AttributeTemplate):
    key = _PackedType

    def generic_resolve(self, kind: Any, name: str) -> Any:
        return dict(zip(kind.plain.fields, kind.plain.types, strict=True)).get(name)


@lower_getattr_generic(_PackedType)
def _get_field(context: Any, code: Any, kind: Any, memory: Any, name: str) -> Any:
    native = code.bitcast(memory, context.get_value_type(kind.plain).as_pointer())
    return _load_constant(
        code, cgutils.gep_inbounds(code, native, 0, kind.plain.fields.index(name))
    )


def _load_constant(code: Any, address: Any) -> Any:
    """Word by word, each marked as beyond change, so that it may stay in a register."""
    layout = address.type.pointee
    if not isinstance(layout, ir.Aggregate):
        word = code.load(address)
        word.set_metadata("invariant.load", code.module.add_metadata([]))
        return word
    value = layout(ir.Undefined)
    for at in range(len(layout.elements)):
        part = _load_constant(code, cgutils.gep_inbounds(code, address, 0, at))
        value = code.insert_value(value, part, at)
    return value


@unbox(_PackedType)
def _unpack(kind: Any, holder: Any, call: Any) -> Any:
    code, layout = call.builder, call.context.get_value_type(kind.plain)
    room = _BYTES_PER_FIELD * len(kind.plain)
    assert call.context.get_abi_sizeof(layout) <= room
    contents = cgutils.get_or_insert_function(
        code.module, ir.FunctionType(cgutils.voidptr_t, [call.pyapi.pyobj]), "PyByteArray_AsString"
    )
    owner = call.pyapi.tuple_getitem(holder, 0)
    memory = code.call(contents, [owner])
    is_there = code.gep(memory, [cgutils.intp_t(room)])
    with code.if_then(cgutils.is_null(code, code.load(is_there)), likely=False):
        found = call.unbox(kind.plain, call.pyapi.tuple_getitem(holder, 1))
        code.store(found.value, code.bitcast(memory, layout.as_pointer()))
        code.store(code.zext(code.not_(found.is_error), cgutils.int8_t), is_there)
    # The address is asked for again, so that no load of a constant can be moved before its store.
    is_error = cgutils.is_null(code, code.load(is_there))
    return NativeValue(code.call(contents, [owner]), is_error=is_error)
