"""Machine instructions that numba does not expose. Callable only from compiled code."""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import intrinsic


def _fma(context: Any, a: Any, b: Any, c: Any) -> Any:
    signature = types.float64(types.float64, types.float64, types.float64)
    return signature, lambda _, builder, __, args: builder.fma(*args)


def _popcount(context: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda _, builder, __, args: builder.ctpop(args[0])


def _lowest_bit(context: Any, word: Any) -> Any:
    def emit(target: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.cttz(args[0], target.get_constant(types.boolean, False))

    return types.int64(types.uint64), emit


fma: Callable[[float, float, float], float] = intrinsic(_fma)
"""a·b + c, rounded once."""

popcount: Callable[[Any], int] = intrinsic(_popcount)
"""The number of set bits in a uint64."""

lowest_bit: Callable[[Any], int] = intrinsic(_lowest_bit)
"""The position of the lowest set bit in a uint64; 64 if there is none."""
