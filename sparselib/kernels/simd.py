"""A vector of eight doubles for numba.

The swap kernels loop over rows of 8 to 200 numbers. LLVM's own vectoriser spends most of such a
loop in its scalar remainder, so the kernels spell their vectors out. LLVM lowers each operation
to what the processor has: one AVX-512 instruction, two of AVX2, four of NEON.

Indices count elements from the start of a C-contiguous array of any shape, and are not checked.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from sparselib.jit import define, inline

LANES = 8

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(64)
_FUSE = ("contract",)  # lets a product and a sum fuse, and allows no other rewriting


class _Vector(types.Type):
    pass


_vector = _Vector("float64x8")
register_model(_Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


@inline
def padded(n: int) -> int:
    """Round n up to whole vectors."""
    return (n + LANES - 1) & -LANES


def aligned_zeros(*shape: int) -> np.ndarray:
    """Zeros that start on a 64-byte boundary, so that no vector straddles two cache lines."""
    size = math.prod(shape)
    raw = np.zeros(size + LANES)
    start = -raw.ctypes.data % 64 // 8
    return raw[start : start + size].reshape(shape)


def _operation(result: Any) -> Callable[[Callable], Any]:
    """Define an operation by a function that emits its code.

    That function gets LLVM's builder, then the arguments, with a pointer in place of each array.
    A `result` of None stands for the type of the first array's entries.
    """

    def decorate(emit: Callable) -> Any:
        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            def plain(kind: Any, value: Any) -> Any:
                if isinstance(kind, types.Tuple | types.UniTuple):
                    return list(map(plain, kind.types, cgutils.unpack_tuple(builder, value)))
                if isinstance(kind, types.Array):
                    return context.make_array(kind)(context, builder, value).data
                return value

            builder.wide = "+avx512f" in context.codegen().magic_tuple()[2]
            return emit(builder, *map(plain, signature.args, arguments))

        return define(emit, lambda kinds: (result or kinds[0].dtype)(*kinds), lower)

    return decorate


def _lanes(builder: Any, values: list[Any]) -> Any:
    vector = ir.Constant(_VECTOR, ir.Undefined)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, _INDEX(lane))
    return vector


def _shuffle(builder: Any, first: Any, second: Any, lanes: range) -> Any:
    mask = ir.VectorType(ir.IntType(32), len(lanes))
    return builder.shuffle_vector(first, second, mask(list(lanes)))


@_operation(None)
def item(builder: Any, array: Any, at: Any) -> Any:
    """array.flat[at], without numba's test for a negative index."""
    return builder.load(builder.gep(array, [at]))


@_operation(_vector)
def load(builder: Any, array: Any, at: Any) -> Any:
    """array.flat[at : at + 8]"""
    return builder.load(builder.bitcast(builder.gep(array, [at]), _VECTOR.as_pointer()), align=8)


@_operation(types.void)
def store(builder: Any, array: Any, at: Any, value: Any) -> None:
    """array.flat[at : at + 8] = value"""
    builder.store(value, builder.bitcast(builder.gep(array, [at]), _VECTOR.as_pointer()), align=8)


@_operation(_vector)
def splat(builder: Any, value: Any) -> Any:
    """Eight copies of a number."""
    return _lanes(builder, [value] * LANES)


@_operation(_vector)
def unit(builder: Any, lane: Any) -> Any:
    """One in that lane, if there is such a lane, and zero in the others."""
    table = ir.ArrayType(ir.DoubleType(), 2 * LANES)([float(i == LANES) for i in range(2 * LANES)])
    table = cgutils.global_constant(builder, "unit", table)
    lane = builder.select(builder.icmp_unsigned("<", lane, _INDEX(LANES)), lane, _INDEX(LANES))
    return load(builder, builder.gep(table, [_INDEX(0)] * 2), builder.sub(_INDEX(LANES), lane))


@_operation(_vector)
def gather(builder: Any, array: Any, offset: Any, stride: Any, index: Any, at: Any) -> Any:
    """array.flat[offset + stride * index[at : at + 8]], for an int64 index."""
    array, index = builder.gep(array, [offset]), builder.gep(index, [at])
    picks = [builder.mul(stride, item(builder, index, _INDEX(lane))) for lane in range(LANES)]
    return _lanes(builder, [item(builder, array, pick) for pick in picks])


@_operation(types.float64)
def total(builder: Any, vector: Any) -> Any:
    """The sum of the eight lanes, by halving."""
    for half in (4, 2, 1):
        low, high = (_shuffle(builder, vector, vector, range(i, i + half)) for i in (0, half))
        vector = builder.fadd(low, high)
    return builder.extract_element(vector, _INDEX(0))


@_operation(types.boolean)
def any_positive(builder: Any, vector: Any) -> Any:
    """Whether some lane is above zero."""
    lanes, bits = builder.fcmp_ordered(">", vector, _VECTOR(None)), ir.IntType(LANES)
    return builder.icmp_unsigned("!=", builder.bitcast(lanes, bits), bits(0))


def _gather_rows(builder: Any, matrix: Any, starts: list[Any], picks: Any) -> list[Any]:
    """matrix.flat[start + picks[:8]] for each start, read a column at a time.

    Atomic loads of the picks hold LLVM to that order. Its own keeps all eight live, and spills.
    """
    rows, columns = [builder.gep(matrix, [start]) for start in starts], []
    for lane in range(LANES):
        pick = builder.load_atomic(builder.gep(picks, [_INDEX(lane)]), "monotonic", align=8)
        columns.append([item(builder, row, pick) for row in rows])
    return [_lanes(builder, list(values)) for values in zip(*columns, strict=True)]


@_operation(types.void)
def tile(builder: Any, target: Any, source: Any, factor: Any, row: Any, at: Any, end: Any) -> None:
    """Store the 8 x 8 tile at (row, at) of matrix[picks][:, picks] - F[:depth]' F[:depth].

    The panel holds F in strips of `height` rows. As many rows of the tile are summed at once as
    fill eight registers, which keeps the multipliers busy and spills nothing. Rows from `end` on
    may be left out.
    """
    (out, to, step), (matrix, stride, picks), (panel, height, depth) = target, source, factor
    left, right = (builder.gep(panel, [builder.mul(i, height)]) for i in (row, at))
    for rows in [range(8)] if builder.wide else [range(4), range(4, 8)]:
        with builder.if_then(builder.icmp_signed("<", builder.add(row, _INDEX(rows[0])), end)):
            places = [builder.add(row, _INDEX(r)) for r in rows]
            starts = [builder.mul(item(builder, picks, place), stride) for place in places]
            firsts = _gather_rows(builder, matrix, starts, builder.gep(picks, [at]))
            slots = [cgutils.alloca_once_value(builder, first) for first in firsts]
            sums = list(zip(map(_INDEX, rows), slots, strict=True))
            with cgutils.for_range(builder, depth) as loop:
                here = builder.mul(loop.index, _INDEX(LANES))
                x = load(builder, right, here)
                for r, slot in sums:
                    weight = splat(builder, item(builder, left, builder.add(here, r)))
                    product = builder.fmul(weight, x, flags=_FUSE)
                    builder.store(builder.fsub(builder.load(slot), product, flags=_FUSE), slot)
            for r, slot in sums:
                store(builder, out, builder.add(to, builder.mul(step, r)), builder.load(slot))


def _overload(operation: Any, instruction: str) -> None:
    """Give vectors an operator; a number on its left stands for eight copies."""

    @type_callable(operation)
    def typing(context: Any) -> Any:
        return lambda a, b: _vector if b == _vector and a in (_vector, types.float64) else None

    @lower_builtin(operation, _Vector, _Vector)
    @lower_builtin(operation, types.float64, _Vector)
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left = args[0] if args[0].type == _VECTOR else splat(builder, args[0])
        return getattr(builder, instruction)(left, args[1], flags=_FUSE)


_overload(operator.add, "fadd")
_overload(operator.sub, "fsub")
_overload(operator.mul, "fmul")
