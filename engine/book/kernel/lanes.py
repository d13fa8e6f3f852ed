"""`Lanes`: eight numbers that are added and multiplied by single instructions.

Numba vectorises long loops, but not the short sums of a stencil. This file gives it LLVM's own vector type, which
LLVM maps to whatever registers the processor has. There is no finance here, and the rest of the kernel needs only:

    values = zeros(rows)            an array with a column for each lane
    load(values, row)               one row, as `Lanes`
    store(values, row, lanes)
    spread(number)                  the same in every lane
    +  −  *                         between two `Lanes`, or `Lanes` and a number
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from engine.base.arrays import Floats
from engine.book.kernel.compiler import compiled
from engine.book.kernel.inputs import LANES

Lanes = Any  # it exists only in compiled code

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_NUMBER_BYTES = 8
_ROW_BYTES = LANES * _NUMBER_BYTES


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES_TYPE = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _is_rows(array: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C" and array.dtype == types.float64


def _row_pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    offset = builder.mul(arguments[1], cgutils.intp_t(LANES))
    return builder.bitcast(builder.gep(array.data, [offset]), _VECTOR.as_pointer())


def _as_vector(context: Any, builder: Any, value: Any, numba_type: Any) -> Any:
    if numba_type == _LANES_TYPE:
        return value
    number = context.cast(builder, value, numba_type, types.float64)
    first = builder.insert_element(_VECTOR(ir.Undefined), number, cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, LANES)([0] * LANES))


def _load(_: Any, array: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, arguments), align=_NUMBER_BYTES)

    return (_LANES_TYPE(array, types.intp), generate) if _is_rows(array) else None


def _store(_: Any, array: Any, row: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _row_pointer(context, builder, signature, arguments), align=_NUMBER_BYTES)
        return context.get_dummy_value()

    return (types.none(array, types.intp, _LANES_TYPE), generate) if _is_rows(array) else None


def _spread(_: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _as_vector(context, builder, arguments[0], number)

    return _LANES_TYPE(number), generate


load: Callable[[Floats, int], Lanes] = intrinsic(_load)
store: Callable[[Floats, int, Lanes], None] = intrinsic(_store)
spread: Callable[[float], Lanes] = intrinsic(_spread)


def _define(instruction: str, *operators: Any) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            first = _as_vector(context, builder, arguments[0], left)
            second = _as_vector(context, builder, arguments[1], right)
            # "contract" lets a product and a sum become one fused instruction.
            return getattr(builder, instruction)(first, second, flags=("contract",))

        return _LANES_TYPE(left, right), generate

    def choose(left, right):  # type: ignore[no-untyped-def]  # Numba wants the same signature as the lambda's
        return (lambda left, right: apply(left, right)) if _LANES_TYPE in (left, right) else None

    for each in operators:
        overload(each)(choose)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)


@compiled
def zeros(rows: int) -> Floats:
    """An array whose every row lies within one cache line, which makes it twice as quick to load."""
    memory = np.zeros((rows + 1) * LANES)
    first = (-np.int64(memory.ctypes.data) % _ROW_BYTES) // _NUMBER_BYTES
    return memory[first : first + rows * LANES].reshape(rows, LANES)
