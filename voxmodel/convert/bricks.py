"""The 8 × 8 × 8 voxels of one brick against a short tape, 64 at a time.

Each literal of the tape gets a mask of the voxels for which it is surely true. For the centre rule the
masks of a literal and its negation are complements; otherwise the voxels in neither are cut.
"""

import numpy as np

from voxmodel.classify.patch import Patch, curve_reach
from voxmodel.classify.scene import TOUCHING_MISSES, Scene, cell_state, holds_point, patch_of
from voxmodel.classify.surfaces import CUT, FORMULA, INSIDE, MESH, OUTSIDE, is_faceted
from voxmodel.classify.tape import OPERATION, A, B, Span, Tapes
from voxmodel.convert.fields import sort_by_field
from voxmodel.convert.scans import Scans, scanned_state
from voxmodel.octree.nodes import BRICK, NO_BITS, ONE_BIT
from voxmodel.runtime.arrays import Record, Words
from voxmodel.runtime.intrinsics import lowest_bit
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.vectors import Vec, dot, reach
from voxmodel.solids.flatten import AND

VOXEL_HALF = (0.5, 0.5, 0.5)
_HALF = BRICK / 2
_LAST = _HALF - 0.5  # From the brick's centre to its outermost voxel centres.
_BRICK_HALF = (_HALF, _HALF, _HALF)
_Y, _Z = np.arange(64) // BRICK - _LAST, np.arange(64) % BRICK - _LAST


@inlined
def voxel_centre(centre: Vec, word: int, bit: int) -> Vec:
    return centre[0] + word - _LAST, centre[1] + (bit >> 3) - _LAST, centre[2] + (bit & 7) - _LAST


@inlined
def bit_at(position: int) -> np.uint64:
    return ONE_BIT << np.uint64(position)


@inlined
def _sort_by_value(patch: Patch, margin: float, inside: Words, outside: Words) -> None:
    """Marks the voxels at whose centres the patch is below −margin, and above margin."""
    (xx, yy, zz), (xy, yz, zx), (along_x, along_y, along_z) = patch.squares, patch.products, patch.gradient
    for word in range(BRICK):
        x = word - _LAST
        level, slope_y, slope_z = (
            patch.value + x * (along_x + xx * x),
            along_y + 2 * xy * x,
            along_z + 2 * zx * x,
        )
        below = above = NO_BITS
        for bit in range(64):
            y, z = _Y[bit], _Z[bit]
            value = level + y * (slope_y + yy * y + 2 * yz * z) + z * (slope_z + zz * z)
            below |= np.uint64(value < -margin) << np.uint64(bit)
            above |= np.uint64(value > margin) << np.uint64(bit)
        inside[word], outside[word] = below, above


@subkernel
def _tested_masks(
    scene: Scene, surface: Record, centre: Vec, whole: bool, inside: Words, outside: Words
) -> None:
    """A smooth surface's patch decides most voxels, and the rest are tested one by one."""
    if is_faceted(surface):
        for word in range(BRICK):
            inside[word] = outside[word] = NO_BITS
    elif whole or surface.kind < FORMULA or not sort_by_field(scene.extras, surface, centre, inside, outside):
        patch = patch_of(scene, surface, centre, _BRICK_HALF)
        radius = 2 * surface.slack + (0.5 if whole else 0.0)
        extent = (radius, radius, radius)
        margin = reach(patch.gradient, extent) + 2 * dot(curve_reach(patch, _BRICK_HALF), extent)
        _sort_by_value(patch, margin + patch.remainder, inside, outside)
    for word in range(BRICK):
        doubtful = ~(inside[word] | outside[word])
        while doubtful:
            bit = lowest_bit(doubtful)
            doubtful &= doubtful - ONE_BIT
            point = voxel_centre(centre, word, bit)
            if whole:
                state = cell_state(scene, surface, point, VOXEL_HALF, TOUCHING_MISSES)
            else:
                state = int(holds_point(scene, surface, point))
            inside[word] |= np.uint64(state == INSIDE) << np.uint64(bit)
            outside[word] |= np.uint64(state == OUTSIDE) << np.uint64(bit)


@inlined
def _scanned_masks(mask: Words, inside: Words, outside: Words) -> None:
    for word in range(BRICK):
        cut = mask[BRICK + word] if len(mask) > BRICK else NO_BITS
        inside[word], outside[word] = mask[word] & ~cut, ~(mask[word] | cut)


@subkernel
def evaluate_brick(
    scene: Scene, scans: Scans, tapes: Tapes, span: Span, centre: Vec, whole: bool, sure: Words
) -> None:
    """Fills `sure`, of shape (literals, 8): for whole voxels, or else for their centres."""
    rows = tapes.rows[span.base :]
    for leaf in range(1, span.leaves + 1):
        surface, inside, outside = scene.surfaces[rows[leaf, A]], sure[2 * leaf], sure[2 * leaf + 1]
        if surface.kind == MESH:
            _scanned_masks(
                scans.masks[scanned_state(scans, rows[leaf, A], centre, _HALF) - CUT], inside, outside
            )
        else:
            _tested_masks(scene, surface, centre, whole, inside, outside)
    for row in range(span.leaves + 1, span.size + 1):
        a, b, is_and = rows[row, A], rows[row, B], rows[row, OPERATION] == AND
        for word in range(BRICK):
            both, neither = sure[a, word] & sure[b, word], sure[a ^ 1, word] & sure[b ^ 1, word]
            one = (sure[a, word] & sure[b ^ 1, word]) | (sure[a ^ 1, word] & sure[b, word])
            sure[2 * row, word] = both if is_and else one
            sure[2 * row + 1, word] = sure[a ^ 1, word] | sure[b ^ 1, word] if is_and else both | neither
