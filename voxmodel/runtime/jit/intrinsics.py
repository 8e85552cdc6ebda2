"""Machine instructions that numba does not expose. Callable only from compiled code."""

import math
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from voxmodel.runtime.arrays import Floats


def _fma(context: Any, a: Any, b: Any, c: Any) -> Any:
    signature = types.float64(types.float64, types.float64, types.float64)
    return signature, lambda _, builder, __, args: builder.fma(*args)


def _lowest_bit(context: Any, word: Any) -> Any:
    def emit(target: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.cttz(args[0], target.get_constant(types.boolean, False))

    return types.int64(types.uint64), emit


def _count_bits(context: Any, word: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, args: builder.ctpop(args[0])


count_bits: Callable[[int], int] = intrinsic(_count_bits)
"""How many bits of a number are set."""

fma: Callable[[float, float, float], float] = intrinsic(_fma)
"""a·b + c, rounded once."""

lowest_bit: Callable[[Any], int] = intrinsic(_lowest_bit)
"""The position of the lowest set bit in a uint64; 64 if there is none."""


def _call_back(context: Any, address: Any, array: Any, count: Any) -> Any:
    def emit(target: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = target.make_array(signature.args[1])(target, builder, args[1]).data
        kind = ir.FunctionType(ir.VoidType(), [data.type, args[2].type])
        builder.call(builder.inttoptr(args[0], kind.as_pointer()), [data, args[2]])
        return target.get_dummy_value()

    return types.void(types.int64, array, types.int64), emit


call_back: Callable[[int, Floats, int], None] = intrinsic(_call_back)
"""Calls the C function at an address with an array's data and a count. An address is data, so it caches."""


def stack_floats(*shape: int) -> Callable[[], Floats]:
    """A function that gives an array on its caller's stack, for scratch that no other thread sees."""
    kind = types.Array(types.float64, len(shape), "C")

    def emit(target: Any, builder: Any, _: Any, __: Any) -> Any:
        array = target.make_array(kind)(target, builder)
        strides = [8 * math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
        sizes = [[target.get_constant(types.intp, each) for each in row] for row in (shape, strides)]
        with builder.goto_entry_block():
            data = builder.alloca(ir.DoubleType(), math.prod(shape))
        data.align = 64
        target.populate_array(array, data=data, shape=sizes[0], strides=sizes[1], itemsize=8, meminfo=None)
        return array._getvalue()

    def scratch(context: Any) -> Any:
        return kind(), emit

    made: Callable[[], Floats] = intrinsic(scratch)
    return made
