"""Writing a tight kernel's commonest statements in a few LLVM instructions each.

Numba's general way copies an array's description to the stack for each element that is read, and
takes a hundred instructions to start a loop. LLVM would remove all that, but slowly.
"""

import operator
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils, ir, ir_utils
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

_ARITHMETIC = (
    *(operator.add, operator.sub, operator.mul, operator.truediv),
    *(operator.iadd, operator.isub, operator.imul, operator.itruediv),
    *(operator.lt, operator.le, operator.gt, operator.ge),
)


def address_of(context: Any, code: Any, signature: Any, values: Any) -> Any:
    """Of an element, from a call's contiguous array and its index. A missing last index is 0."""
    (kind, index_kind, *_), (array, index, *_) = signature.args, values
    is_tuple, model = isinstance(index_kind, types.BaseTuple), context.data_model_manager[kind]
    offset, *indices = cgutils.unpack_tuple(code, index) if is_tuple else [index]
    for axis in range(1, kind.ndim):
        length = code.extract_value(array, [model.get_field_position("shape"), axis])
        offset = code.mul(offset, length)
        offset = code.add(offset, indices.pop(0)) if indices else offset
    return code.gep(model.get(code, array, "data"), [offset])


class _Briefly(Lower):
    """Whatever is not an element, arithmetic or a loop over a range is left to numba."""

    def lower_getitem(self, result: Any, expr: Any, array: Any, index: Any, signature: Any) -> Any:
        position = self.typeof(index.name)
        if isinstance(signature.args[0], types.UniTuple) and isinstance(position, types.Literal):
            found = self._fields(array, len(signature.args[0]))[position.literal_value]
            return self._as(result, found, signature.return_type)
        if not self._is_element(index, signature):
            return super().lower_getitem(result, expr, array, index, signature)
        kind, address = signature.return_type, self._address(array, index, signature)
        return self._as(result, self.context.unpack_value(self.builder, kind, address), kind)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        if not self._is_element(index, signature):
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

    def _is_element(self, index: Any, signature: Any) -> bool:
        array, kind = signature.args[:2]
        if not isinstance(array, types.Array) or self.context.enable_boundscheck:
            return False
        kinds = [*map(types.unliteral, kind if isinstance(kind, types.BaseTuple) else [kind])]
        is_whole = array.layout == "C" and kinds == [types.intp] * array.ndim
        return is_whole and not self._counts_from_the_end(index)

    def _counts_from_the_end(self, index: Any) -> bool:
        """Only a constant may. To allow it of every index would slow a trial by a twentieth."""
        made = ir_utils.guard(ir_utils.get_definition, self.func_ir, index)
        if isinstance(made, ir.Const | ir.Global):
            return np.min(made.value) < 0
        is_tuple = isinstance(made, ir.Expr) and made.op == "build_tuple"
        return is_tuple and any(map(self._counts_from_the_end, made.items))

    def _address(self, array: Any, index: Any, signature: Any) -> Any:
        place = self.loadvar(array.name), self._cast_var(index, signature.args[1])
        return address_of(self.context, self.builder, signature, place)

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
