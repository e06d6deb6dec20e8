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
    at = kind.plain.fields.index(name)
    field, address = kind.plain.types[at], _field_address(context, code, kind, memory, at)
    if not isinstance(field, numba.types.Array):
        return _load_constant(code, address)
    array, position = code.load(address), context.data_model_manager[field].get_field_position
    for path in [position("data")], *([position("shape"), axis] for axis in range(field.ndim)):
        word = _load_constant(code, cgutils.gep_inbounds(code, address, 0, *path))
        array = code.insert_value(array, word, path)
    return array


def _field_address(context: Any, code: Any, kind: Any, memory: Any, at: int) -> Any:
    native = code.bitcast(memory, context.get_value_type(kind.plain).as_pointer())
    return cgutils.gep_inbounds(code, native, 0, at)


def _load_constant(code: Any, address: Any) -> Any:
    """Marked as beyond change, so that it may stay in a register."""
    word = code.load(address)
    word.set_metadata("invariant.load", code.module.add_metadata([]))
    return word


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
        fields, has_failed = call.pyapi.tuple_getitem(holder, 1), cgutils.false_bit
        for at, field in enumerate(kind.plain):
            address = _field_address(call.context, code, kind, memory, at)
            failure = _unpack_field(call, field, call.pyapi.tuple_getitem(fields, at), address)
            has_failed = code.or_(has_failed, failure)
        with code.if_then(has_failed, likely=False):
            call.pyapi.err_set_string("PyExc_TypeError", "A field's type has changed.")
        code.store(code.zext(code.not_(has_failed), cgutils.int8_t), is_there)
    # The address is asked for again, so that no load of a constant can be moved before its store.
    is_error = cgutils.is_null(code, code.load(is_there))
    return NativeValue(code.call(contents, [owner]), is_error=is_error)


def _unpack_field(call: Any, kind: Any, field: Any, address: Any) -> Any:
    """Write a field as a kernel sees it. Returns whether it was not of its type."""
    code, context = call.builder, call.context
    if not isinstance(kind, numba.types.Array):
        found = call.unbox(kind, field)
        code.store(found.value, address)
        return found.is_error
    status = call.pyapi.numba_array_adaptor(field, code.bitcast(address, cgutils.voidptr_t))
    at = context.data_model_manager[kind].get_field_position("itemsize")
    size = code.load(cgutils.gep_inbounds(code, address, 0, at))
    expected = size.type(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
    return code.or_(cgutils.is_not_null(code, status), code.icmp_signed("!=", size, expected))
