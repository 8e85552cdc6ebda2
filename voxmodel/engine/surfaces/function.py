"""A Python function as a surface. Kernels call back for its values, and know only how fast it can change."""

import ctypes
import math
import sys

import numpy as np

from voxmodel.engine.surfaces.analytic import own_coordinates
from voxmodel.engine.surfaces.patch import NO_CURVE, Patch
from voxmodel.runtime.arrays import EPS, Floats, Record
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.jit.intrinsics import call_back, stack_floats
from voxmodel.runtime.parallel.threads import fail_at_checkpoint, has_failed
from voxmodel.runtime.vectors import (
    Vec,
    add,
    along,
    dot,
    highest,
    length,
    reach,
    row,
    scaled,
    store_row,
)
from voxmodel.solids.implicit.fields import Opaque

_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int64)
_LEAST_STEP = 1e4  # For a difference quotient, in units of rounding.
BLOCK = 512
_LAST, _VARIANCE = 3.5, 5.25  # Of the offsets along one axis of a block.
_one, _block = stack_floats(1, 4), stack_floats(BLOCK, 4)


class _Rescuer:
    """Ctrl-C during a kernel is raised as a callback is entered, before its `try`, and Python would drop it."""

    def __init__(self) -> None:
        self._for_others = sys.unraisablehook

    def __call__(self, lost: "sys.UnraisableHookArgs") -> None:
        if lost.exc_value and lost.exc_traceback and lost.exc_traceback.tb_frame.f_globals is globals():
            fail_at_checkpoint(lost.exc_value)
        else:
            self._for_others(lost)


class Callback:
    """Given rows (x, y, z, value) in the function's own coordinates, fills in the values."""

    def __init__(self, leaf: Opaque) -> None:
        def evaluate(address: int, count: int) -> None:
            rows = np.frombuffer(memoryview((ctypes.c_double * (4 * count)).from_address(address))).reshape(
                count, 4
            )
            try:
                rows[:, 3] = math.inf if has_failed() else leaf.values(rows[:, :3].copy())
            except BaseException as error:
                # Nothing can be raised through a kernel. With all space outside, it soon returns.
                rows[:, 3] = math.inf
                fail_at_checkpoint(error)

        self._leaf, self._pointer = leaf, _SIGNATURE(evaluate)
        self.address = ctypes.cast(self._pointer, ctypes.c_void_p).value
        if not isinstance(sys.unraisablehook, _Rescuer):
            sys.unraisablehook = _Rescuer()

    def __reduce__(self) -> tuple[object, ...]:
        return Callback, (self._leaf,)


@inlined
def _sample(surface: Record, rows: Floats) -> None:
    """For rows (x, y, z, value) in the model's coordinates, which are overwritten."""
    for index in range(len(rows)):
        store_row(rows, index, own_coordinates(surface, (rows[index, 0], rows[index, 1], rows[index, 2])))
    call_back(surface.callback, rows, len(rows))


@inlined
def _change(surface: Record, half: Vec) -> float:
    """The most that the function can differ in the cell from its value at the centre."""
    x, y, z = add(half, (surface.rounding_error, surface.rounding_error, surface.rounding_error))
    frame, longest = surface.frame, 0.0
    for corner in ((x, y, z), (-x, y, z), (x, -y, z), (x, y, -z)):
        moved = dot(row(frame, 0), corner), dot(row(frame, 1), corner), dot(row(frame, 2), corner)
        longest = max(longest, length(moved))
    return float(surface.constant * longest * (1 + 8 * EPS))


@subkernel
def opaque_range(surface: Record, centre: Vec, half: Vec) -> tuple[float, float]:
    rows = _one()
    store_row(rows, 0, centre)
    _sample(surface, rows)
    change = _change(surface, half)
    return rows[0, 3] - change, rows[0, 3] + change


@inlined
def _offset(index: int) -> Vec:
    """From the middle of a block of samples, in steps."""
    return (index >> 6) - _LAST, (index >> 3 & 7) - _LAST, (index & 7) - _LAST


@inlined
def sample_block(surface: Record, centre: Vec, steps: Vec, rows: Floats) -> None:
    """Puts in column 3 the values at 8 × 8 × 8 points around `centre`."""
    for index in range(BLOCK):
        x, y, z = _offset(index)
        store_row(rows, index, add(centre, (x * steps[0], y * steps[1], z * steps[2])))
    _sample(surface, rows)


@subkernel
def opaque_patch(surface: Record, centre: Vec, half: Vec) -> Patch:
    """The plane that best fits a block of samples. One call for them all costs little more than for one."""
    rows, least = _block(), _LEAST_STEP * surface.rounding_error
    steps = highest(scaled(half, 1 / 4), (least, least, least))
    sample_block(surface, centre, steps, rows)
    value, rise, misfit = 0.0, NO_CURVE, 0.0
    for index in range(BLOCK):
        value += rows[index, 3] / BLOCK
    for index in range(BLOCK):
        rise = along(rise, _offset(index), (rows[index, 3] - value) / (BLOCK * _VARIANCE))
    if max(half) == 0:  # At a point, the mean would be off by the curvature.
        low, high = opaque_range(surface, centre, half)
        value = (low + high) / 2
    for index in range(BLOCK):
        misfit = max(misfit, abs(rows[index, 3] - value - dot(rise, _offset(index))))
    gradient, gap = (rise[0] / steps[0], rise[1] / steps[1], rise[2] / steps[2]), scaled(steps, 0.5)
    between_samples = _change(surface, gap) + reach(gradient, gap) if surface.proved else misfit
    return Patch(value, gradient, NO_CURVE, NO_CURVE, misfit + between_samples, False)
