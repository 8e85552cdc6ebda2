"""The rarer kinds of surface: octrees, formulas and Python functions.

A model with none of them has None for its `Extras`, and kernels are then compiled without this code.
"""

from typing import NamedTuple

from voxmodel.engine.surfaces.formula import bound_formula, formula_at
from voxmodel.engine.surfaces.function import opaque_patch, opaque_range
from voxmodel.engine.surfaces.patch import NO_CURVE, Patch
from voxmodel.engine.surfaces.record import BLOCKS, CUT, FORMULA, INSIDE, OPAQUE, OUTSIDE
from voxmodel.engine.surfaces.voxels import block_facets, blocks_hold, blocks_state
from voxmodel.octree.links import Links
from voxmodel.runtime.arrays import Array, Floats, Record
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.vectors import Vec

CLEAR_OF_TIES = 1e-6


class Extras(NamedTuple):
    octrees: Links
    programs: Array


@subkernel
def extra_state(extras: Extras | None, surface: Record, centre: Vec, half: Vec) -> int:
    if extras is None:
        return CUT
    if surface.kind == BLOCKS:
        return blocks_state(extras.octrees, surface, centre, half)
    if surface.kind == FORMULA:
        bounded = bound_formula(extras.programs, surface, centre, half)
        low, high = bounded.low, bounded.high
    else:
        low, high = opaque_range(surface, centre, half)
    # Unlike a quadric, these can be zero all over a region, which is outside.
    return OUTSIDE if low >= 0 else INSIDE if high < 0 else CUT


@subkernel
def extra_patch(extras: Extras | None, surface: Record, centre: Vec, half: Vec) -> Patch:
    if extras is None:
        return Patch(0.0, NO_CURVE, NO_CURVE, NO_CURVE, 0.0, False)
    if surface.kind == FORMULA:
        return bound_formula(extras.programs, surface, centre, half).patch
    return opaque_patch(surface, centre, half)


@inlined
def clear_value(extras: Extras | None, surface: Record, point: Vec) -> float:
    """A value of the function's sign if that is beyond doubt, which is much quicker to find than a patch; else 0."""
    if extras is None:
        return 0.0
    if surface.kind == OPAQUE:  # Its patch is fitted to samples all around, and so rounds off an edge.
        low, high = opaque_range(surface, point, NO_CURVE)
        return max(low, 0.0) + min(high, 0.0)
    value = formula_at(extras.programs, surface, point) if surface.kind == FORMULA else 0.0
    return value if abs(value) > CLEAR_OF_TIES else 0.0


@inlined
def extra_facets(extras: Extras | None, surface: Record, centre: Vec, half: Vec, found: Floats) -> int:
    if extras is None:
        return 0
    return block_facets(extras.octrees, surface, centre, half, found)


@inlined
def extra_holds(extras: Extras | None, surface: Record, point: Vec, tolerance: float) -> bool:
    if extras is None:
        return False
    return blocks_hold(extras.octrees, surface, point, tolerance)
