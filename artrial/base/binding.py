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
from numba.extending import NativeValue, models, register_model, typeof_impl, unbox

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


class _PackedType(numba.types.NamedTuple):
    """Within a kernel it is the named tuple itself."""


register_model(_PackedType)(models.TupleModel)


@typeof_impl.register(Packed)
def _type_of(holder: Packed, context: Any) -> Any:
    return _PackedType(list(map(numba.typeof, holder.value)), type(holder.value))


@unbox(_PackedType)
def _unpack(kind: Any, holder: Any, call: Any) -> Any:
    code, layout, room = (
        call.builder,
        call.context.get_value_type(kind),
        _BYTES_PER_FIELD * len(kind),
    )
    assert call.context.get_abi_sizeof(layout) <= room
    contents = cgutils.get_or_insert_function(
        code.module, ir.FunctionType(cgutils.voidptr_t, [call.pyapi.pyobj]), "PyByteArray_AsString"
    )
    memory = code.call(contents, [call.pyapi.tuple_getitem(holder, 0)])
    native = code.bitcast(memory, layout.as_pointer())
    is_there = code.gep(memory, [cgutils.intp_t(room)])
    with code.if_then(cgutils.is_null(code, code.load(is_there)), likely=False):
        plain = numba.types.NamedTuple(kind.types, kind.instance_class)
        found = call.unbox(plain, call.pyapi.tuple_getitem(holder, 1))
        code.store(found.value, native)
        code.store(code.zext(code.not_(found.is_error), cgutils.int8_t), is_there)
    return NativeValue(code.load(native), is_error=cgutils.is_null(code, code.load(is_there)))
