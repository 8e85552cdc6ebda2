"""The 8 × 8 × 8 voxels of one brick against a short tape, 64 at a time.

Each literal of the tape gets a mask of the voxels for which it is surely true. For the centre rule the
masks of a literal and its negation are complements; otherwise the voxels in neither are cut.
"""

import numpy as np

from voxmodel.engine.surfaces.dispatch import (
    TOUCHING_MISSES,
    Scene,
    cell_state,
    holds_point,
    patch_of,
    sort_brick,
)
from voxmodel.engine.surfaces.patch import Patch, curve_reach
from voxmodel.engine.surfaces.record import (
    CALLS_BACK,
    CUT,
    INSIDE,
    OUTSIDE,
    TRIANGLES,
    is_faceted,
)
from voxmodel.engine.tape import OPERATION, A, B, TapeRef
from voxmodel.octree.nodes import BRICK, ONE_BIT
from voxmodel.runtime.arrays import Array, Record, Words
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.jit.intrinsics import lowest_bit
from voxmodel.runtime.jit.simd_floats import SHEET, less, sheet_of
from voxmodel.runtime.jit.simd_words import has_voxels, load, repeated, store
from voxmodel.runtime.vectors import Vec, dot, reach, scaled
from voxmodel.solids.flatten import AND

VOXEL_HALF = (0.5, 0.5, 0.5)
WELL_CLEAR = 1e-6  # Of a voxel: far more than the rounding in a patch.
_HALF = BRICK / 2
_LAST = _HALF - 0.5  # From the brick's centre to its outermost voxel centres.
_BRICK_HALF = (_HALF, _HALF, _HALF)
_Y, _Z = ((each - _LAST).astype(np.float32) for each in np.divmod(np.arange(SHEET), BRICK))
_SHEET_ROUNDING = 2.0**-18  # 64 roundings in float32 of numbers up to 1.
_SPARE = 0  # No gate reads the constants, so their two rows of masks are free.


@inlined
def voxel_centre(centre: Vec, word: int, bit: int) -> Vec:
    return centre[0] + word - _LAST, centre[1] + (bit >> 3) - _LAST, centre[2] + (bit & 7) - _LAST


@inlined
def bit_at(position: int) -> np.uint64:
    return ONE_BIT << np.uint64(position)


@subkernel
def _sort_by_value(patch: Patch, margin: float, sure: Words, literal: int) -> None:
    """Gives `literal` voxels at whose centres the patch is below −margin, and its negation those above margin.

    Those that are very near the margin are left out.
    """
    size = (
        abs(patch.value)
        + reach(patch.gradient, _BRICK_HALF)
        + dot(curve_reach(patch, _BRICK_HALF), _BRICK_HALF)
    )
    unit = 1 / size
    value, margin = patch.value * unit, margin * unit + _SHEET_ROUNDING * (1 + abs(margin * unit))
    (xx, yy, zz), (xy, yz, zx) = scaled(patch.squares, unit), scaled(patch.products, 2 * unit)
    along_x, along_y, along_z = scaled(patch.gradient, unit)
    y, z = sheet_of(_Y), sheet_of(_Z)
    step = xy * y + zx * z
    rest = y * (along_y - _LAST * xy + yy * y + yz * z) + z * (along_z - _LAST * zx + zz * z)
    for word in range(BRICK):
        x = word - _LAST
        level = value + x * (along_x + xx * x)
        sure[literal, word], sure[literal + 1, word] = less(rest, -margin - level), less(margin - level, rest)
        rest = rest + step


@inlined
def _change_within(patch: Patch, radius: float) -> tuple[float, float]:
    """Over the cube ±radius about any voxel's centre, the function rises and falls by between these two."""
    extent = (radius, radius, radius)
    rise = reach(patch.gradient, extent)
    error = 2 * dot(curve_reach(patch, _BRICK_HALF), extent) + patch.remainder
    return rise - error, rise + error


@subkernel
def _test_singly(scene: Scene, surface: Record, centre: Vec, whole: bool, sure: Words, literal: int) -> None:
    """Tests the voxels that are marked in the spare row."""
    for word in range(BRICK):
        doubtful = sure[_SPARE, word]
        while doubtful:
            bit = lowest_bit(doubtful)
            doubtful &= doubtful - ONE_BIT
            point = voxel_centre(centre, word, bit)
            if whole:
                state = cell_state(scene, surface, point, VOXEL_HALF, TOUCHING_MISSES)
            else:
                state = int(holds_point(scene, surface, point))
            sure[literal, word] |= np.uint64(state == INSIDE) << np.uint64(bit)
            sure[literal + 1, word] |= np.uint64(state == OUTSIDE) << np.uint64(bit)


@inlined
def _tested_masks(scene: Scene, surface: Record, centre: Vec, whole: bool, sure: Words, literal: int) -> None:
    """A smooth surface's patch decides most voxels, and the rest are tested one by one."""
    cut = repeated(0)
    if is_faceted(surface):
        store(sure, literal, repeated(0))
        store(sure, literal + 1, repeated(0))
    elif whole or not sort_brick(scene, surface, centre, sure[literal], sure[literal + 1]):
        patch = patch_of(scene, surface, centre, _BRICK_HALF)
        radius = 2 * surface.rounding_error + (0.5 if whole else 0.0)
        _sort_by_value(patch, _change_within(patch, radius)[1], sure, literal)
        if whole and not surface.flags & CALLS_BACK:
            _sort_by_value(patch, -_change_within(patch, 1 - radius - WELL_CLEAR)[0], sure, _SPARE)
            cut = load(sure, _SPARE) & load(sure, _SPARE + 1)
    doubtful = ~(load(sure, literal) | load(sure, literal + 1) | cut)
    if has_voxels(doubtful):
        store(sure, _SPARE, doubtful)
        _test_singly(scene, surface, centre, whole, sure, literal)


@inlined
def run_gates(rows: Array, tape: TapeRef, sure: Words) -> None:
    """From the masks of the leaves to those of all literals."""
    for row in range(tape.base + tape.leaves + 1, tape.base + tape.size + 1):
        a, not_a = load(sure, rows[row, A]), load(sure, rows[row, A] ^ 1)
        b, not_b = load(sure, rows[row, B]), load(sure, rows[row, B] ^ 1)
        literal, is_and = 2 * (row - tape.base), rows[row, OPERATION] == AND
        store(sure, literal, a & b if is_and else a & not_b | not_a & b)
        store(sure, literal + 1, not_a | not_b if is_and else a & b | not_a & not_b)


@inlined
def evaluate_brick(
    scene: Scene,
    scanned: Words,
    rows: Array,
    tape: TapeRef,
    states: Array,
    centre: Vec,
    whole: bool,
    sure: Words,
) -> None:
    """Fills `sure`, of shape (literals, 8): for whole voxels, or else for their centres.

    `states` has the brick's state for each leaf, which for a mesh says where its masks are in `scanned`.
    """
    for leaf in range(1, tape.leaves + 1):
        surface, state = scene.surfaces[rows[tape.base + leaf, A]], states[leaf]
        if state >= CUT and not surface.flags & TRIANGLES:
            _tested_masks(scene, surface, centre, whole, sure, 2 * leaf)
            continue
        inside, cut = repeated(-state), repeated(0)
        if state >= CUT:
            inside = load(scanned, (state - CUT) << whole)
            cut = load(scanned, 2 * (state - CUT) + 1) if whole else cut
        store(sure, 2 * leaf, inside & ~cut)
        store(sure, 2 * leaf + 1, ~(inside | cut))
    run_gates(rows, tape, sure)
