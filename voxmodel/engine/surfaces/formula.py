"""Formulas in x, y and z, which are negative inside."""

from typing import NamedTuple

import numpy as np

from voxmodel.engine.lowering.leaves import LeafSet
from voxmodel.engine.surfaces.contract import Kind, Lowered
from voxmodel.engine.surfaces.formula_bounds import bound_formula, formula_at
from voxmodel.engine.surfaces.formula_bricks import CLEAR_OF_TIES, sort_brick
from voxmodel.engine.surfaces.patch import Patch
from voxmodel.engine.surfaces.record import (
    CUT,
    INSIDE,
    OUTSIDE,
)
from voxmodel.runtime.arrays import Array, Record, Words
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.vectors import (
    Vec,
)
from voxmodel.solids.implicit.fields import Field
from voxmodel.solids.implicit.program import INSTRUCTION


class Programs(NamedTuple):
    instructions: Array  # Of all formulas, joined.


def _lower(leaves: LeafSet, places: list[int]) -> Lowered:
    """Rounding enters the bounds over each cell, so no volume is set aside for it."""
    kept, numbers = leaves.distinct(places, lambda leaf: leaf.program.tobytes())
    records, programs = leaves.records(kept), [leaves[place].program for place in kept]
    ends = np.cumsum([0, *map(len, programs)])
    records["root"], records["end"] = ends[:-1], ends[1:]
    data = Programs(np.concatenate(programs, dtype=INSTRUCTION))
    return Lowered(records, np.array(places), numbers, np.zeros(len(kept)), data=data)


@subkernel
def _state(programs: Programs, surface: Record, centre: Vec, half: Vec) -> int:
    bounded = bound_formula(programs.instructions, surface, centre, half)
    # Unlike a quadric, it can be zero all over a region, which is outside.
    return OUTSIDE if bounded.low >= 0 else INSIDE if bounded.high < 0 else CUT


@subkernel
def _patch(programs: Programs, surface: Record, centre: Vec, half: Vec) -> Patch:
    return bound_formula(programs.instructions, surface, centre, half).patch


@inlined
def _clear_value(programs: Programs, surface: Record, point: Vec) -> float:
    value = formula_at(programs.instructions, surface, point)
    return value if abs(value) > CLEAR_OF_TIES else 0.0


@inlined
def _sort_brick(programs: Programs, surface: Record, centre: Vec, inside: Words, outside: Words) -> bool:
    return sort_brick(programs.instructions, surface, centre, inside, outside)


KIND = Kind(
    0,
    _state,
    patch=_patch,
    clear_value=_clear_value,
    sort_brick=_sort_brick,
    leaf=Field,
    lower=_lower,
    data=Programs(np.empty(0, INSTRUCTION)),
)
