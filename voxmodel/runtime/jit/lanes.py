"""Eight floats as one value, which LLVM keeps in vector registers. Only for compiled code.

Arithmetic on lanes reads like arithmetic on floats, and mixes with them, so the same helpers serve both.
numba has no such type, and LLVM vectorizes no sum of floats unless it may change its rounding.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.jit.decorators import inlined
from voxmodel.runtime.jit.registers import Vector

WIDTH = 8
Lanes = float  # For the type checker, as they are used in the place of floats.


class _LanesType(Vector):
    pass


_LANES = _LanesType(types.float64, WIDTH)
_LANES.define((operator.add, operator.iadd), "fadd")
_LANES.define((operator.sub,), "fsub")
_LANES.define((operator.mul,), "fmul")
_LANES.define((operator.truediv,), "fdiv")
_INDEX, _VECTOR = ir.IntType(32), _LANES.machine


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, WIDTH), order))


def _spread(context: Any, number: Any) -> Any:
    def emit(target: Any, builder: Any, _: Any, args: Any) -> Any:
        return _LANES.widened(target, builder, args[0], types.float64)

    return _LANES(types.float64), emit


def _load(context: Any, array: Any) -> Any:
    def emit(target: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = target.make_array(signature.args[0])(target, builder, args[0]).data
        return builder.load(builder.bitcast(data, _VECTOR.as_pointer()), align=8)

    return (_LANES(array), emit) if array.layout == "C" and array.dtype == types.float64 else None


def _store(context: Any, array: Any, lanes: Any) -> Any:
    def emit(target: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = target.make_array(signature.args[0])(target, builder, args[0]).data
        builder.store(args[1], builder.bitcast(data, _VECTOR.as_pointer()), align=8)
        return target.get_dummy_value()

    return (types.void(array, _LANES), emit) if array.layout == "C" and array.dtype == types.float64 else None


def _root(context: Any, lanes: Any) -> Any:
    def emit(target: Any, builder: Any, _: Any, args: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f64"), args
        )

    return _LANES(_LANES), emit


def _total(context: Any, lanes: Any) -> Any:
    def emit(target: Any, builder: Any, _: Any, args: Any) -> Any:
        vector = args[0]
        for step in (4, 2, 1):
            vector = builder.fadd(vector, _shuffled(builder, vector, [lane ^ step for lane in range(WIDTH)]))
        return builder.extract_element(vector, _INDEX(0))

    return types.float64(_LANES), emit


def _pick(context: Any, a: Any, b: Any, if_less: Any, otherwise: Any) -> Any:
    def emit(target: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b, *options = (_LANES.widened(target, builder, *pair) for pair in zip(args, signature.args))
        return builder.select(builder.fcmp_ordered("<", a, b), *options)

    return _LANES(a, b, if_less, otherwise), emit


def _any_less(context: Any, a: Any, b: Any) -> Any:
    def emit(target: Any, builder: Any, _: Any, args: Any) -> Any:
        mask = builder.bitcast(builder.fcmp_ordered("<", *args), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", mask, mask.type(0))

    return types.boolean(_LANES, _LANES), emit


def _whole(context: Any, lanes: Any) -> Any:
    def emit(target: Any, builder: Any, _: Any, args: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, f"llvm.trunc.v{WIDTH}f64"), args
        )

    return _LANES(_LANES), emit


def _gather(context: Any, array: Any, places: Any) -> Any:
    def emit(target: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = target.make_array(signature.args[0])(target, builder, args[0]).data
        indices, found = builder.fptosi(args[1], ir.VectorType(_INDEX, WIDTH)), _VECTOR(ir.Undefined)
        for lane in map(_INDEX, range(WIDTH)):
            number = builder.load(builder.gep(data, [builder.extract_element(indices, lane)]))
            found = builder.insert_element(found, number, lane)
        return found

    return (_LANES(array, _LANES), emit) if array.layout == "C" and array.dtype == types.float64 else None


def _lane(context: Any, lanes: Any, index: Any) -> Any:
    return types.float64(_LANES, types.int64), lambda _, builder, __, args: builder.extract_element(*args)


spread: Callable[[float], Lanes] = intrinsic(_spread)
"""One number in every lane."""

load: Callable[[Floats], Lanes] = intrinsic(_load)
"""The first WIDTH numbers of an array, which must have as many."""

store: Callable[[Floats, Lanes], None] = intrinsic(_store)
"""The reverse of `load`."""
root: Callable[[Lanes], Lanes] = intrinsic(_root)
"""The square root of each lane."""

total: Callable[[Lanes], float] = intrinsic(_total)
"""The sum of the lanes, always in the same order."""
pick: Callable[[Lanes, Lanes, Lanes, Lanes], Lanes] = intrinsic(_pick)
"""In each lane, the third if the first is less than the second, and otherwise the fourth."""
any_less: Callable[[Lanes, Lanes], bool] = intrinsic(_any_less)
"""Whether the first is less than the second in some lane."""
whole: Callable[[Lanes], Lanes] = intrinsic(_whole)
"""Each lane, rounded towards 0."""
gather: Callable[[Floats, Lanes], Lanes] = intrinsic(_gather)
"""The numbers at these places of an array, counted through all of its axes. The places must be below 2³¹."""
lane: Callable[[Lanes, int], float] = intrinsic(_lane)
"""The number in one lane."""


@inlined
def least(a: Lanes, b: Lanes) -> Lanes:
    return pick(a, b, a, b)


@inlined
def most(a: Lanes, b: Lanes) -> Lanes:
    return pick(b, a, a, b)
