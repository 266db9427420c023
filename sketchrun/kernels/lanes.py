"""Eight doubles as one value, for kernels that work on eight columns at a time.

Numba turns a loop into vector instructions only if it can prove that the loop's arrays do not
overlap, which it cannot for a butterfly or a scatter. A `Lanes` value is an LLVM vector, so `a + b`
is vector arithmetic on any processor. Eight doubles are one cache line.

A *panel* is eight adjacent columns of a matrix. `read` takes a row of one from the matrix as the
user stored it. `load` and `store` take a `work_space`, whose last axis holds the lanes.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from sketchrun.core.panels import LANES
from sketchrun.kernels.compiling import inlined

unsigned = np.uintp
"""An index of this type spares Numba's test for a negative one."""

SIGNS = np.array([1.0, -1.0])
"""The sign that a bit stands for. A look-up is quicker than a conversion."""

_INT32 = ir.IntType(32)
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)

intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic
"""Decorates a function that emits instructions. Callers leave out its first argument."""

Lanes = Any
"""The annotation of such a value, which exists only in compiled code."""
Intrinsic = tuple[Any, Callable[..., Any]]
"""What Numba asks of an intrinsic: its signature, and a function that emits its instructions."""


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: _LanesType) -> None:
        super().__init__(manager, numba_type, _DOUBLES)


@intrinsic
def load(_: Any, work: Any, i: Any, j: Any) -> Intrinsic:
    """The lanes work[i, j]."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Sequence[Any]) -> Any:
        address = _address(context, builder, work, arguments[0], arguments[1:])
        return builder.load(builder.bitcast(address, _DOUBLES.as_pointer()), align=8)

    return _lanes(work, types.intp, types.intp), emit


@intrinsic
def store(_: Any, work: Any, i: Any, j: Any, value: Any) -> Intrinsic:
    """work[i, j] = value."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Sequence[Any]) -> None:
        address = _address(context, builder, work, arguments[0], arguments[1:3])
        builder.store(arguments[3], builder.bitcast(address, _DOUBLES.as_pointer()), align=8)

    return types.void(work, types.intp, types.intp, _lanes), emit


@inlined
def first_column(width: int, panel: int) -> int:
    """Where a panel of a matrix starts. The last one overlaps its neighbour, so as to be full."""
    return max(min(panel * LANES, width - LANES), 0)


@inlined
def weight_of(weights: np.ndarray, row: int) -> float:
    """A row's weight. An empty vector stands for ones."""
    return weights[np.uintp(row)] if len(weights) else 1.0


@inlined
def add_to(work: np.ndarray, i: int, j: int, term: Lanes) -> None:
    store(work, i, j, load(work, i, j) + term)


@inlined
def clear(work: np.ndarray) -> None:
    for i in range(work.shape[0]):
        for j in range(work.shape[1]):
            store(work, i, j, repeated(0.0))


@inlined
def read_before(A: np.ndarray, row: int, panel: int, later_row: int) -> Lanes:
    """Read a panel's part of a row, and ask for that of a row which will be needed soon."""
    column = first_column(A.shape[1], panel)
    prefetch(A, later_row, column)
    return read(A, row, column)


@intrinsic
def read(_: Any, A: Any, row: Any, column: Any) -> Intrinsic:
    """A[row, column : column + LANES] in double precision, whatever the strides of A.

    If A has fewer columns than that, the spare lanes repeat its last.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Sequence[Any]) -> Any:
        value, row, column = arguments
        array = context.make_array(A)(context, builder, value)
        width = builder.extract_value(array.shape, 1)
        stride = builder.extract_value(array.strides, 1)
        stored = ir.VectorType(context.get_data_type(A.dtype), LANES)
        entries = cgutils.alloca_once(builder, stored)

        is_wide = builder.icmp_signed(">=", width, width.type(LANES))
        is_adjacent = builder.icmp_signed("==", stride, array.itemsize)
        with builder.if_else(builder.and_(is_wide, is_adjacent)) as (at_once, one_by_one):
            with at_once:
                start = builder.gep(_address(context, builder, A, value, [row]), [column])
                vector = builder.load(builder.bitcast(start, stored.as_pointer()), align=1)
                builder.store(vector, entries)
            with one_by_one:
                vector = stored(ir.Undefined)
                last_lane = builder.sub(width, width.type(1))
                for lane in range(LANES):
                    is_inside = builder.icmp_signed("<", width.type(lane), last_lane)
                    offset = builder.select(is_inside, width.type(lane), last_lane)
                    address = _address(
                        context, builder, A, value, [row, builder.add(column, offset)]
                    )
                    vector = builder.insert_element(
                        vector, builder.load(address, align=1), _INT32(lane)
                    )
                builder.store(vector, entries)
        vector = builder.load(entries)
        return vector if stored == _DOUBLES else builder.fpext(vector, _DOUBLES)

    return _lanes(A, types.intp, types.intp), emit


@inlined
def write_panel(out: np.ndarray, row: int, panel: int, value: Lanes) -> None:
    """Store the lanes as a panel's part of a row of `out`, whatever its strides."""
    width = out.shape[1]
    column = first_column(width, panel)
    if width >= LANES and out.strides[1] == out.itemsize:
        store(out, row, column, value)
    else:
        for lane in range(min(LANES, width)):
            out[np.uintp(row), np.uintp(column + lane)] = _lane_of(value, lane)


@intrinsic
def _lane_of(_: Any, value: Any, lane: Any) -> Intrinsic:
    def emit(context: Any, builder: Any, signature: Any, arguments: Sequence[Any]) -> Any:
        return builder.extract_element(*arguments)

    return types.float64(_lanes, types.intp), emit


@intrinsic
def prefetch(_: Any, A: Any, row: Any, column: Any) -> Intrinsic:
    """Ask for the cache line of A[row, column] ahead of its use. It may lie outside A.

    For a vector, the column is ignored.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Sequence[Any]) -> None:
        address = _address(context, builder, A, arguments[0], arguments[1 : 1 + A.ndim])
        prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT32, _INT32, _INT32])
        function = cgutils.get_or_insert_function(builder.module, prototype, "llvm.prefetch.p0")
        for_reading, into_second_level, as_data = _INT32(0), _INT32(2), _INT32(1)
        address = builder.bitcast(address, cgutils.voidptr_t)
        builder.call(function, [address, for_reading, into_second_level, as_data])

    return types.void(A, types.intp, types.intp), emit


@intrinsic
def repeated(_: Any, number: Any) -> Intrinsic:
    """The number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Sequence[Any]) -> Any:
        vector = _DOUBLES(ir.Undefined)
        for lane in range(LANES):
            vector = builder.insert_element(vector, arguments[0], _INT32(lane))
        return vector

    return _lanes(types.float64), emit


@intrinsic
def count_ones(_: Any, number: Any) -> Intrinsic:
    """How many bits of an integer are set."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Sequence[Any]) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.int64), emit


def _address(context: Any, builder: Any, kind: Any, value: Any, indices: Sequence[Any]) -> Any:
    """Emit the address of an array's entry. Indices that are left out at the end are 0."""
    array = context.make_array(kind)(context, builder, value)
    zeros = [indices[0].type(0)] * (kind.ndim - len(indices))
    return cgutils.get_item_pointer(context, builder, kind, array, [*indices, *zeros])


def _define(function: Callable[..., Any], instruction: str) -> None:
    """Give two `Lanes` an arithmetic operator, which acts on each lane."""

    @type_callable(function)
    def type_of_result(_: Any) -> Callable[..., Any]:
        return lambda left, right: _lanes if left == right == _lanes else None

    @lower_builtin(function, _LanesType, _LanesType)
    def emit(context: Any, builder: Any, signature: Any, arguments: Sequence[Any]) -> Any:
        return getattr(builder, instruction)(*arguments)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
