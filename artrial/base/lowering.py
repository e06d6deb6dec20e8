"""Writing a tight kernel's commonest statements in a few LLVM instructions each.

Numba's general way copies an array's description to the stack for each element that is read, and
takes a hundred instructions to start a loop. LLVM would remove all that, but slowly.
"""

import operator
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

_ARITHMETIC = (
    *(operator.add, operator.sub, operator.mul, operator.truediv),
    *(operator.iadd, operator.isub, operator.imul, operator.itruediv),
    *(operator.lt, operator.le, operator.gt, operator.ge),
)


def address_of(context: Any, code: Any, kind: Any, array: Any, indices: list[Any]) -> Any:
    """Where an element of a contiguous array lies. A missing last index is 0."""
    offset = indices[0]
    for axis in range(1, kind.ndim):
        offset = code.mul(offset, _length(context, code, kind, array, axis))
        offset = code.add(offset, indices[axis]) if axis < len(indices) else offset
    return code.gep(context.data_model_manager[kind].get(code, array, "data"), [offset])


def each_index(code: Any, kind: Any, index: Any) -> list[Any]:
    return cgutils.unpack_tuple(code, index) if isinstance(kind, types.BaseTuple) else [index]


def _length(context: Any, code: Any, kind: Any, array: Any, axis: int) -> Any:
    shape = context.data_model_manager[kind].get_field_position("shape")
    return code.extract_value(array, [shape, axis])


class _Briefly(Lower):
    """Whatever is not an element, arithmetic or a loop over a range is left to numba."""

    def lower_getitem(self, result: Any, expr: Any, array: Any, index: Any, signature: Any) -> Any:
        if not self._is_element(*signature.args):
            return super().lower_getitem(result, expr, array, index, signature)
        kind, address = signature.return_type, self._address(array, index, signature)
        return self._as(result, self.context.unpack_value(self.builder, kind, address), kind)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        if not self._is_element(*signature.args[:2]):
            return super().lower_setitem(array, index, value, signature)
        kind, address = signature.args[0].dtype, self._address(array, index, signature)
        return self.context.pack_value(self.builder, kind, self._cast_var(value, kind), address)

    def lower_binop(self, result: Any, expr: Any, function: Any) -> Any:
        """Numba first seeks a form for a constant operand, which only a power has."""
        if function not in _ARITHMETIC:
            return super().lower_binop(result, expr, function)
        signature = self.fndesc.calltypes[expr]
        operands = list(map(self._cast_var, (expr.lhs, expr.rhs), signature.args))
        found = self.context.get_function(function, signature)(self.builder, operands)
        return self._as(result, found, signature.return_type)

    def lower_expr(self, result: Any, expr: Any) -> Any:
        if expr.op == "call" and result == types.range_state64_type and self._calls_range(expr):
            given = [self._cast_var(argument, types.int64) for argument in expr.args]
            start = [cgutils.intp_t(0)] if len(given) == 1 else []
            return self._struct(result, *[*start, *given, cgutils.intp_t(1)][:3])
        if expr.op == "getiter" and self.typeof(expr.value.name) == types.range_state64_type:
            start, stop, stride = self._fields(expr.value, 3)
            counter = cgutils.alloca_once_value(self.builder, start)
            return self._struct(result, counter, stop, stride)
        if expr.op == "iternext" and self.typeof(expr.value.name) == types.range_iter64_type:
            return self._struct(result, *self._next(*self._fields(expr.value, 3)))
        if expr.op in ("pair_first", "pair_second"):
            side, pair = int(expr.op == "pair_second"), self.typeof(expr.value.name)
            kind = (pair.first_type, pair.second_type)[side]
            return self._as(result, self._fields(expr.value, 2)[side], kind)
        return super().lower_expr(result, expr)

    def _is_element(self, array: Any, index: Any) -> bool:
        if not isinstance(array, types.Array) or self.context.enable_boundscheck:
            return False
        kinds = index if isinstance(index, types.BaseTuple) else [index]
        return array.layout == "C" and [*map(types.unliteral, kinds)] == [types.intp] * array.ndim

    def _address(self, array: Any, index: Any, signature: Any) -> Any:
        """A negative index counts from the end, as in Python."""
        code, (kind, index_kind), array = self.builder, signature.args[:2], self.loadvar(array.name)
        indices = each_index(code, index_kind, self._cast_var(index, index_kind))
        for axis, at in enumerate(indices):
            from_end = code.add(at, _length(self.context, code, kind, array, axis))
            indices[axis] = code.select(code.icmp_signed("<", at, at.type(0)), from_end, at)
        return address_of(self.context, code, kind, array, indices)

    def _calls_range(self, expr: Any) -> bool:
        return not expr.vararg and getattr(self.typeof(expr.func.name), "typing_key", None) is range

    def _next(self, counter: Any, stop: Any, stride: Any) -> tuple[Any, Any]:
        """A loop's next value, and whether that is still short of the stop."""
        code = self.builder
        at, rises = code.load(counter), code.icmp_signed(">", stride, stride.type(0))
        code.store(code.add(at, stride, flags=["nsw"]), counter)
        return at, code.select(rises, *(code.icmp_signed(side, at, stop) for side in "<>"))

    def _as(self, wanted: Any, value: Any, kind: Any) -> Any:
        return self.context.cast(self.builder, value, kind, wanted)

    def _struct(self, kind: Any, *fields: Any) -> Any:
        value = self.context.get_constant_null(kind)
        for at, field in enumerate(fields):
            value = self.builder.insert_value(value, field, at)
        return value

    def _fields(self, variable: Any, count: int) -> list[Any]:
        return cgutils.unpack_tuple(self.builder, self.loadvar(variable.name), count)


@register_pass(mutates_CFG=True, analysis_only=False)
class BriefLowering(NativeLowering):
    _name = "artrial_brief_lowering"
    lowering_class = _Briefly
