"""A brick's eight words as one value, which LLVM keeps in vector registers. Only for compiled code.

numba has no vector type, and LLVM does not reliably vectorize loops as short as eight.
"""

import operator
from collections.abc import Callable
from typing import Any, Protocol

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, type_callable

from voxmodel.runtime.arrays import Words
from voxmodel.runtime.jit.registers import Vector

_LANES = 8
_WORD = ir.IntType(64)
_HALVES = ir.VectorType(ir.IntType(32), 2 * _LANES)


class Brick(Protocol):
    """512 voxels. Shifts and sums act on each word alone."""

    def __and__(self, other: "Brick") -> "Brick": ...
    def __or__(self, other: "Brick") -> "Brick": ...
    def __xor__(self, other: "Brick") -> "Brick": ...
    def __add__(self, other: "Brick") -> "Brick": ...
    def __invert__(self) -> "Brick": ...
    def __lshift__(self, bits: int) -> "Brick": ...
    def __rshift__(self, bits: int) -> "Brick": ...


class _BrickType(Vector):
    pass


_BRICK = _BrickType(types.int64, _LANES)
_VECTOR = _BRICK.machine
_BRICK.define((operator.and_, operator.iand), "and_")
_BRICK.define((operator.or_, operator.ior), "or_")
_BRICK.define((operator.xor, operator.ixor), "xor")
_BRICK.define((operator.add,), "add")
_BRICK.define((operator.lshift,), "shl")
_BRICK.define((operator.rshift,), "lshr")
type_callable(operator.invert)(lambda _: lambda a: _BRICK if a == _BRICK else None)
lower_builtin(operator.invert, _BrickType)(lambda _, builder, __, args: builder.not_(args[0]))


def _row(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    masks = context.make_array(signature.args[0])(context, builder, args[0])
    if context.enable_boundscheck:
        cgutils.do_boundscheck(context, builder, args[1], builder.extract_value(masks.shape, 0), 0)
    first_word = builder.gep(masks.data, [builder.mul(args[1], _WORD(_LANES))])
    return builder.bitcast(first_word, _VECTOR.as_pointer())


def _load(context: Any, masks: Any, row: Any) -> Any:
    def emit(target: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_row(target, builder, signature, args), align=8)

    return (_BRICK(masks, types.int64), emit) if masks.layout == "C" else None


def _store(context: Any, masks: Any, row: Any, brick: Any) -> Any:
    def emit(target: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _row(target, builder, signature, args), align=8)
        return target.get_dummy_value()

    return (types.none(masks, types.int64, _BRICK), emit) if masks.layout == "C" and masks.mutable else None


def _repeated(context: Any, word: Any) -> Any:
    def emit(target: Any, builder: Any, _: Any, args: Any) -> Any:
        return _BRICK.widened(target, builder, args[0], types.int64)

    return _BRICK(types.int64), emit


def _words_from(context: Any, low: Any, high: Any, start: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        def pick(first: Any, second: Any, lanes: list[int]) -> Any:
            return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), len(lanes))(lanes))

        # One fixed rotation for each bit of `start`: a variable index would go through memory.
        both = pick(args[0], args[1], list(range(2 * _LANES)))
        for bit in (1, 2, 4, 8):
            rotated = pick(both, both, [(lane + bit) % (2 * _LANES) for lane in range(2 * _LANES)])
            wanted = builder.icmp_unsigned("!=", builder.and_(args[2], _WORD(bit)), _WORD(0))
            both = builder.select(wanted, rotated, both)
        return pick(both, both, list(range(_LANES)))

    return _BRICK(_BRICK, _BRICK, types.int64), emit


def _call(builder: Any, name: str, result: Any, vector: Any) -> Any:
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(result, [_VECTOR]), name)
    return builder.call(function, [vector])


def _has_voxels(context: Any, brick: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        merged = _call(builder, "llvm.vector.reduce.or.v8i64", _WORD, args[0])
        return builder.icmp_unsigned("!=", merged, _WORD(0))

    return types.boolean(_BRICK), emit


def _voxels_in(context: Any, brick: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        counts = _call(builder, "llvm.ctpop.v8i64", _VECTOR, args[0])
        return _call(builder, "llvm.vector.reduce.add.v8i64", _WORD, counts)

    return types.int64(_BRICK), emit


def _lesser_halves(context: Any, a: Any, b: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        first, second = (builder.bitcast(vector, _HALVES) for vector in args)
        return builder.bitcast(
            builder.select(builder.icmp_unsigned("<", first, second), first, second), _VECTOR
        )

    return _BRICK(_BRICK, _BRICK), emit


def _halves_at_most(context: Any, a: Any, b: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        flags = builder.icmp_unsigned("<=", *(builder.bitcast(vector, _HALVES) for vector in args))
        return builder.zext(builder.bitcast(flags, ir.IntType(2 * _LANES)), _WORD)

    return types.int64(_BRICK, _BRICK), emit


load: Callable[[Words, int], Brick] = intrinsic(_load)
"""One row of an array of masks."""

store: Callable[[Words, int, Brick], None] = intrinsic(_store)

repeated: Callable[[int], Brick] = intrinsic(_repeated)
"""The same word eight times: 0 gives an empty brick and -1 a full one."""

words_from: Callable[[Brick, Brick, int], Brick] = intrinsic(_words_from)
"""Words `start` to `start` + 7 of the sixteen in two bricks."""

has_voxels: Callable[[Brick], bool] = intrinsic(_has_voxels)

voxels_in: Callable[[Brick], int] = intrinsic(_voxels_in)

lesser_halves: Callable[[Brick, Brick], Brick] = intrinsic(_lesser_halves)
"""With the words taken as sixteen 32-bit numbers, the lesser of each pair."""

halves_at_most: Callable[[Brick, Brick], int] = intrinsic(_halves_at_most)
"""Likewise, one bit for each number of the first that is at most that of the second."""
