"""A Python function as a surface. Kernels call back for its values, and know only how fast it can change."""

import ctypes
import math
import sys
from typing import NamedTuple

import numpy as np

from voxmodel.engine.lowering.leaves import LeafSet
from voxmodel.engine.surfaces.contract import Kind, Lowered
from voxmodel.engine.surfaces.formula_bricks import sort_values
from voxmodel.engine.surfaces.patch import NO_CURVE, Patch
from voxmodel.engine.surfaces.record import (
    CALLS_BACK,
    CUT,
    INSIDE,
    OUTSIDE,
    own_coordinates,
)
from voxmodel.runtime.arrays import EPS, Floats, Record, Words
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
    sub,
    with_component,
)
from voxmodel.solids.implicit.fields import Opaque

_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int64)
_LEAST_STEP = 1e4  # For a difference quotient, in units of rounding.
BLOCK = 512
_LAST, _VARIANCE = 3.5, 5.25  # Of the offsets along one axis of a block.
_CENTRE, _SPACING, SAMPLE_ROWS = range(BLOCK, BLOCK + 3)  # The rows after a block's samples, and their end.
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


class Functions(NamedTuple):
    """They need no data, as each record has its callback's address."""

    unused: int = 0


def _lower(leaves: LeafSet, places: list[int]) -> Lowered:
    kept, numbers = leaves.distinct(places, id)
    records, callbacks = leaves.records(kept), [Callback(leaves[place]) for place in kept]
    records["proved"] = [not leaves[place].doubts for place in kept]
    records["constant"] = [leaves[place].lipschitz for place in kept]
    records["callback"], records["root"] = [each.address for each in callbacks], range(len(kept))
    return Lowered(
        records, np.array(places), numbers, np.zeros(len(kept)), data=Functions(), callbacks=callbacks
    )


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
def _range(surface: Record, centre: Vec, half: Vec) -> tuple[float, float]:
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
def _sample_block(surface: Record, centre: Vec, steps: Vec, rows: Floats) -> None:
    """Puts in column 3 the values at 8 × 8 × 8 points around `centre`."""
    for index in range(BLOCK):
        x, y, z = _offset(index)
        store_row(rows, index, add(centre, (x * steps[0], y * steps[1], z * steps[2])))
    _sample(surface, rows)


@subkernel
def _patch(_: Functions, surface: Record, centre: Vec, half: Vec) -> Patch:
    """The plane that best fits a block of samples. One call for them all costs little more than for one."""
    rows, least = _block(), _LEAST_STEP * surface.rounding_error
    steps = highest(scaled(half, 1 / 4), (least, least, least))
    _sample_block(surface, centre, steps, rows)
    value, rise, misfit = 0.0, NO_CURVE, 0.0
    for index in range(BLOCK):
        value += rows[index, 3] / BLOCK
    for index in range(BLOCK):
        rise = along(rise, _offset(index), (rows[index, 3] - value) / (BLOCK * _VARIANCE))
    if max(half) == 0:  # At a point, the mean would be off by the curvature.
        low, high = _range(surface, centre, half)
        value = (low + high) / 2
    for index in range(BLOCK):
        misfit = max(misfit, abs(rows[index, 3] - value - dot(rise, _offset(index))))
    gradient, gap = (rise[0] / steps[0], rise[1] / steps[1], rise[2] / steps[2]), scaled(steps, 0.5)
    between_samples = _change(surface, gap) + reach(gradient, gap) if surface.proved else misfit
    return Patch(value, gradient, NO_CURVE, NO_CURVE, misfit + between_samples, False)


@inlined
def _state(_: Functions, surface: Record, centre: Vec, half: Vec) -> int:
    low, high = _range(surface, centre, half)
    return OUTSIDE if low >= 0 else INSIDE if high < 0 else CUT


@inlined
def _clear_value(_: Functions, surface: Record, point: Vec) -> float:
    """Its patch would not do: that is fitted to samples all around, and so rounds off an edge."""
    low, high = _range(surface, point, NO_CURVE)
    return max(low, 0.0) + min(high, 0.0)


@subkernel
def _sort_brick(_: Functions, surface: Record, centre: Vec, inside: Words, outside: Words) -> bool:
    rows = _block()
    _sample_block(surface, centre, (1.0, 1.0, 1.0), rows)
    sort_values(rows[:, 3], inside, outside)
    return True


@subkernel
def sample_function(surface: Record, centre: Vec, half: Vec, block: Floats) -> None:
    """For the rays of a picture. The block reaches one sample beyond the cell, for the normals."""
    spacing = scaled(half, 1 / 2.5)
    _sample_block(surface, centre, spacing, block[:BLOCK])
    store_row(block, _CENTRE, centre)
    store_row(block, _SPACING, spacing)


@inlined
def interpolated(block: Floats, point: Vec) -> float:
    offset, spacing = sub(point, row(block, _CENTRE)), row(block, _SPACING)
    x, y, z = offset[0] / spacing[0] + 3.5, offset[1] / spacing[1] + 3.5, offset[2] / spacing[2] + 3.5
    i, j, k = int(min(max(x, 0), 6)), int(min(max(y, 0), 6)), int(min(max(z, 0), 6))
    value = 0.0
    for corner in range(8):
        a, b, c = corner >> 2, corner >> 1 & 1, corner & 1
        weight = (x - i if a else 1 + i - x) * (y - j if b else 1 + j - y) * (z - k if c else 1 + k - z)
        value += weight * block[64 * (i + a) + 8 * (j + b) + k + c, 3]
    return value


@subkernel
def interpolated_gradient(block: Floats, point: Vec) -> Vec:
    gradient = NO_CURVE
    for axis in range(3):
        unit = with_component(NO_CURVE, axis, 1.0)
        for move in (-block[_SPACING, axis], block[_SPACING, axis]):
            gradient = along(gradient, unit, interpolated(block, along(point, unit, move)) / move)
    return gradient


KIND = Kind(
    CALLS_BACK,
    _state,
    patch=_patch,
    clear_value=_clear_value,
    sort_brick=_sort_brick,
    leaf=Opaque,
    lower=_lower,
    data=Functions(),
)
