"""Arithmetic on eight doubles at once, for code that Numba compiles.

A `Column` is an array whose entries are `Lanes`: eight numbers, one for each of eight problems.
They take +, -, *, / and `abs`, with each other or with a plain number. No operation mixes lanes.
LLVM turns each into one instruction, or into several where the processor's vectors are shorter.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from itertools import accumulate
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import NativeValue, intrinsic, models, overload, register_model, unbox

WIDTH = 8
_BYTES = 8 * WIDTH
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)

Lanes: TypeAlias = Any
"""One number for each problem. It exists only in compiled code."""


class _LanesType(types.Type):  # type: ignore[misc]
    pass


class _ColumnType(types.Type):  # type: ignore[misc]
    pass


_LANES, _COLUMN = _LanesType("Lanes"), _ColumnType("Column")


class Column:
    """Memory for compiled code. There `column[i]` is `Lanes`, and `column[i, k]` a float.

    Indices are not checked, and must not be negative.
    """

    _numba_type_ = _COLUMN

    def __init__(self, memory: Any, address: int) -> None:
        self._memory, self.address = memory, address


def columns(lengths: list[int]) -> list[Column]:
    """Columns of zeros, in one piece of memory."""
    memory = np.zeros((sum(lengths) + 1) * WIDTH)
    first = -(-memory.ctypes.data // _BYTES) * _BYTES  # the next cache line
    return [Column(memory, first + _BYTES * start) for start in accumulate([0, *lengths[:-1]])]


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


@register_model(_ColumnType)
class _ColumnModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR.as_pointer())


@unbox(_ColumnType)  # type: ignore[untyped-decorator]
def _unbox(kind: Any, column: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(column, "address")
    pointer = c.builder.bitcast(c.pyapi.long_as_voidptr(address), _VECTOR.as_pointer())
    c.pyapi.decref(address)
    return NativeValue(pointer)


def _as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """Lanes as they are, or a plain number in every lane."""
    if kind == _LANES:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_VECTOR(ir.Undefined), number, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, WIDTH)(None))


def _lane_by_lane(emit: Callable[[Any, Any, Any], Any]) -> Any:
    """A function of two operands, from what emits its instructions."""

    def typed(typing: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            operands = zip(values, signature.args, strict=True)
            return emit(builder, *(_as_vector(context, builder, *one) for one in operands))

        return _LANES(a, b), generate

    return intrinsic(typed)


def _define(operators: list[Any], instruction: str) -> None:
    # "contract" lets a product and a sum become one instruction.
    apply = _lane_by_lane(lambda code, a, b: getattr(code, instruction)(a, b, flags=["contract"]))
    for each in operators:
        overload(each)(lambda a, b: (lambda a, b: apply(a, b)) if _LANES in (a, b) else None)


_define([operator.add, operator.iadd], "fadd")
_define([operator.sub, operator.isub], "fsub")
_define([operator.mul, operator.imul], "fmul")
_define([operator.truediv], "fdiv")
larger = _lane_by_lane(lambda code, a, b: code.select(code.fcmp_ordered(">", a, b), a, b))
"""The larger in each lane, or the second if either is NaN."""
overload(operator.neg)(lambda a: (lambda a: -1.0 * a) if a == _LANES else None)
overload(abs)(lambda a: (lambda a: larger(a, -a)) if a == _LANES else None)


@intrinsic  # type: ignore[untyped-decorator]
def filled(typing: Any, number: Any) -> Any:
    """A number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _as_vector(context, builder, values[0], number)

    return _LANES(number), generate


def _address(context: Any, builder: Any, column: Any, index: Any, kind: Any) -> Any:
    """Where `column[i]` or `column[i, k]` lies."""
    if isinstance(kind, types.Integer):
        return builder.gep(column, [context.cast(builder, index, kind, types.intp)])
    (entry, lane), (entry_kind, lane_kind) = cgutils.unpack_tuple(builder, index), kind
    start = _address(context, builder, column, entry, entry_kind)
    numbers = builder.bitcast(start, ir.DoubleType().as_pointer())
    return _address(context, builder, numbers, lane, lane_kind)


@intrinsic  # type: ignore[untyped-decorator]
def _load(typing: Any, column: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, values[0], values[1], index))

    return (_LANES if isinstance(index, types.Integer) else types.float64)(column, index), generate


@intrinsic  # type: ignore[untyped-decorator]
def _store(typing: Any, column: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole = isinstance(index, types.Integer)
        stored = _as_vector(context, builder, values[2], value) if whole else values[2]
        builder.store(stored, _address(context, builder, values[0], values[1], index))
        return context.get_dummy_value()

    return types.none(column, index, value), generate


overload(operator.getitem)(lambda a, i: (lambda a, i: _load(a, i)) if a == _COLUMN else None)
overload(operator.setitem)(
    lambda a, i, value: (lambda a, i, value: _store(a, i, value)) if a == _COLUMN else None
)
