"""A float32 for each of the 64 voxels in one word of a brick, as one value. Only for compiled code."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from voxmodel.runtime.arrays import Array
from voxmodel.runtime.jit.registers import Vector

SHEET = 64
Sheet = float  # For the type checker, as they are used in the place of floats.


class _SheetType(Vector):
    pass


_SHEET = _SheetType(types.float32, SHEET)
_SHEET.define((operator.add,), "fadd")
_SHEET.define((operator.mul,), "fmul")


def _sheet_of(context: Any, array: Any) -> Any:
    def emit(target: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = target.make_array(signature.args[0])(target, builder, args[0]).data
        return builder.load(builder.bitcast(data, _SHEET.machine.as_pointer()), align=4)

    return (_SHEET(array), emit) if array.layout == "C" and array.dtype == types.float32 else None


def _less(context: Any, a: Any, b: Any) -> Any:
    def emit(target: Any, builder: Any, signature: Any, args: Any) -> Any:
        sheets = (_SHEET.widened(target, builder, *pair) for pair in zip(args, signature.args))
        return builder.bitcast(builder.fcmp_ordered("<", *sheets), ir.IntType(SHEET))

    return types.uint64(a, b), emit


sheet_of: Callable[[Array], Sheet] = intrinsic(_sheet_of)
"""The first SHEET numbers of an array, which must have as many."""

less: Callable[[Sheet, Sheet], np.uint64] = intrinsic(_less)
"""A bit for each voxel at which the first is less than the second. Either may be a plain number."""
