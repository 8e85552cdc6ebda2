"""The 4 × 4 × 4 bricks of a block against a short tape, all at once, for the centre rule.

Most cells of a descent are in its last two levels, which this replaces. Bricks are numbered in Morton order.
"""

import numpy as np

from voxmodel.engine.surfaces.dispatch import Scene, patch_of
from voxmodel.engine.surfaces.patch import curve_reach, curve_times, slab_bounds
from voxmodel.engine.surfaces.record import (
    CUT,
    INSIDE,
    OUTSIDE,
    QUADRATIC,
    TRIANGLES,
)
from voxmodel.engine.tape import A, TapeRef
from voxmodel.octree.nodes import BRICK, NO_BITS
from voxmodel.runtime.arrays import Array, Record, Words
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.vectors import Vec, add, along, dot, reach
from voxmodel.voxelize.even.bricks import WELL_CLEAR, run_gates
from voxmodel.voxelize.scanline.lookup import Scans, scanned_block

BLOCK, BLOCK_BRICKS = 4 * BRICK, 64
_LONGEST_TAPE = 48  # All of it is run for each cut brick.
_BLOCK_HALF = (BLOCK / 2,) * 3
_CENTRES_HALF = ((BRICK - 1) / 2,) * 3
_NUMBERS = np.arange(BLOCK_BRICKS)
_X, _Y, _Z = (BRICK * ((_NUMBERS >> bit + 2 & 2) + (_NUMBERS >> bit & 1) - 1.5) for bit in (2, 1, 0))
_NUMBER_AT = np.lexsort((_Z, _Y, _X)).reshape(4, 4, 4)


@inlined
def brick_offset(brick: int) -> Vec:
    """From the centre of a block to that of one of its bricks."""
    return _X[brick], _Y[brick], _Z[brick]


@inlined
def suits_block(surfaces: Array, rows: Array, tape: TapeRef) -> bool:
    """Other kinds of surface have patches that are too loose over a whole block."""
    if tape.size > _LONGEST_TAPE:
        return False
    for leaf in range(1, tape.leaves + 1):
        if not surfaces[rows[tape.base + leaf, A]].flags & (QUADRATIC | TRIANGLES):
            return False
    return True


@inlined
def _quadratic_block(scene: Scene, surface: Record, centre: Vec, states: Array) -> None:
    patch = patch_of(scene, surface, centre, _BLOCK_HALF)
    shift, spread = slab_bounds(patch, _CENTRES_HALF)
    radius = 4 * surface.rounding_error + WELL_CLEAR
    extent = (radius, radius, radius)
    spread += reach(patch.gradient, extent) + 2 * dot(curve_reach(patch, _BLOCK_HALF), extent)
    for brick in range(BLOCK_BRICKS):
        offset = brick_offset(brick)
        curved = curve_times(patch, offset)
        value = patch.value + shift + dot(add(patch.gradient, curved), offset)
        error = spread + reach(along(patch.gradient, curved, 2.0), _CENTRES_HALF)
        states[brick] = OUTSIDE if value > error else INSIDE if value < -error else CUT


@subkernel
def evaluate_block(
    scene: Scene, scans: Scans, rows: Array, tape: TapeRef, centre: Vec, states: Array, sure: Words
) -> tuple[np.uint64, np.uint64]:
    """A bit for each brick that is full, and for each that is empty. Fills `states[leaf, brick]`."""
    for leaf in range(1, tape.leaves + 1):
        index = rows[tape.base + leaf, A]
        if scene.surfaces[index].flags & TRIANGLES:
            scanned_block(scans, index, centre, _NUMBER_AT, states[leaf])
        else:
            _quadratic_block(scene, scene.surfaces[index], centre, states[leaf])
        inside = outside = NO_BITS
        for brick in range(BLOCK_BRICKS):
            inside |= np.uint64(states[leaf, brick] == INSIDE) << np.uint64(brick)
            outside |= np.uint64(states[leaf, brick] == OUTSIDE) << np.uint64(brick)
        sure[2 * leaf, 0], sure[2 * leaf + 1, 0] = inside, outside
    run_gates(rows, tape, sure)
    return sure[tape.result, 0], sure[tape.result ^ 1, 0]
