"""The 8 × 8 × 8 voxels of one brick against a short tape, 64 at a time.

Each literal of the tape gets a mask of the voxels for which it is surely true. For the centre rule the
masks of a literal and its negation are complements; otherwise the voxels in neither are cut.
"""

import math
from typing import NamedTuple

import numpy as np

from voxmodel.classify.patch import Patch, curve_reach
from voxmodel.classify.scene import (
    INSIDE,
    OUTSIDE,
    TOUCHING_MISSES,
    Scene,
    cell_state,
    holds_point,
    is_faceted,
    patch_of,
)
from voxmodel.classify.tape import OPERATION, A, B, Span, Tapes
from voxmodel.mesh.boxtree import (
    BoxTree,
    corners,
    next_leaf,
    triangle_box,
    triangle_meets_cell,
    triangle_normal,
)
from voxmodel.mesh.winding import crossing, tie_break
from voxmodel.octree.nodes import ALL_BITS, BRICK, NO_BITS, ONE_BIT
from voxmodel.runtime.arrays import Array, Record, Words
from voxmodel.runtime.intrinsics import lowest_bit
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.vectors import Vec, add, dot, reach, sub
from voxmodel.solids.flatten import AND

VOXEL_HALF = (0.5, 0.5, 0.5)
_HALF = BRICK / 2
_LAST = _HALF - 0.5  # From the brick's centre to its outermost voxel centres.
_BRICK_HALF = (_HALF, _HALF, _HALF)
_Y, _Z = np.arange(64) // BRICK - _LAST, np.arange(64) % BRICK - _LAST


class Masks(NamedTuple):
    sure: Words  # Shape (literals, 8).
    steps: Array  # Shape (64, 8): for each column of the brick, the change of winding number at each voxel.


def new_masks(span: Span) -> Masks:
    return Masks(np.empty((2 * span.size + 2, BRICK), np.uint64), np.zeros((BRICK * BRICK, BRICK), np.int32))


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
def _smooth_masks(
    scene: Scene, surface: Record, centre: Vec, whole: bool, inside: Words, outside: Words
) -> None:
    patch = patch_of(scene, surface, centre, _BRICK_HALF)
    radius = 2 * surface.slack + (0.5 if whole else 0.0)
    extent = (radius, radius, radius)
    margin = (
        reach(patch.gradient, extent) + 2 * dot(curve_reach(patch, _BRICK_HALF), extent) + patch.remainder
    )
    _sort_by_value(patch, margin, inside, outside)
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
def _voxel_range(low: float, high: float) -> range:
    """The voxels along one axis whose centres, counted from the first, are within [low, high]."""
    return range(math.ceil(max(low, 0.0)), math.floor(min(high, BRICK - 1.0)) + 1)


@subkernel
def _winding_mask(meshes: BoxTree, surface: Record, centre: Vec, steps: Array, inside: Words) -> None:
    """Sends a ray up each of the brick's 64 columns, all in one search of the tree."""
    first, slack = sub(centre, (_LAST, _LAST, _LAST)), surface.slack
    low, high = (first[0], first[1], -math.inf), add(centre, (_LAST, _LAST, _HALF))
    end = meshes.boxes[surface.root].after
    leaf = next_leaf(meshes.boxes, surface.root, end, low, high)
    while leaf < end:
        box = meshes.boxes[leaf]
        for index in range(box.first, box.first + box.count):
            triangle = corners(meshes.triangles, index)
            least, most = triangle_box(triangle)
            for x in _voxel_range(least[0] - first[0], most[0] - first[0]):
                for y in _voxel_range(least[1] - first[1], most[1] - first[1]):
                    step, height = crossing(triangle, first[0] + x, first[1] + y)
                    if step == 0:
                        continue
                    if most[2] < first[2] - 1:
                        steps[BRICK * x + y, 0] += step
                        continue
                    z = math.floor(max(tie_break(triangle, height, slack) - first[2], -1.0)) + 1
                    if z < BRICK:
                        steps[BRICK * x + y, z] += step
        leaf = next_leaf(meshes.boxes, leaf + 1, end, low, high)
    for x in range(BRICK):
        word = NO_BITS
        for y in range(BRICK):
            winding = 0
            for z in range(BRICK):
                winding += steps[BRICK * x + y, z]
                steps[BRICK * x + y, z] = 0
                word |= np.uint64(winding > 0) << np.uint64(BRICK * y + z)
        inside[x] = word


@subkernel
def _strike_cut_voxels(meshes: BoxTree, surface: Record, centre: Vec, inside: Words, outside: Words) -> None:
    first, radius = sub(centre, (_LAST, _LAST, _LAST)), 0.5 + surface.deviation - surface.slack
    half, brick = (radius, radius, radius), (_LAST + radius, _LAST + radius, _LAST + radius)
    low, high, end = sub(centre, brick), add(centre, brick), meshes.boxes[surface.root].after
    leaf = next_leaf(meshes.boxes, surface.root, end, low, high)
    while leaf < end:
        box = meshes.boxes[leaf]
        for index in range(box.first, box.first + box.count):
            triangle = corners(meshes.triangles, index)
            least, most = triangle_box(triangle)
            least, most, normal = (
                sub(sub(least, first), half),
                add(sub(most, first), half),
                triangle_normal(triangle),
            )
            thickness = reach(normal, half)
            for x in _voxel_range(least[0], most[0]):
                for y in _voxel_range(least[1], most[1]):
                    for z in _voxel_range(least[2], most[2]):
                        point, bit = (first[0] + x, first[1] + y, first[2] + z), bit_at(BRICK * y + z)
                        near = abs(dot(normal, sub(triangle[0], point))) <= thickness
                        if (
                            near
                            and (inside[x] | outside[x]) & bit
                            and triangle_meets_cell(triangle, point, half)
                        ):
                            inside[x] &= ~bit
                            outside[x] &= ~bit
        leaf = next_leaf(meshes.boxes, leaf + 1, end, low, high)


@subkernel
def evaluate_brick(scene: Scene, tapes: Tapes, span: Span, centre: Vec, whole: bool, masks: Masks) -> None:
    """Fills `masks.sure`: for whole voxels, or else for their centres."""
    rows, sure = tapes.rows[span.base :], masks.sure
    for leaf in range(1, span.leaves + 1):
        surface, inside, outside = scene.surfaces[rows[leaf, A]], sure[2 * leaf], sure[2 * leaf + 1]
        if not is_faceted(surface):
            _smooth_masks(scene, surface, centre, whole, inside, outside)
            continue
        _winding_mask(scene.meshes, surface, centre, masks.steps, inside)
        for word in range(BRICK):
            outside[word] = inside[word] ^ ALL_BITS
        if whole:
            _strike_cut_voxels(scene.meshes, surface, centre, inside, outside)
    for row in range(span.leaves + 1, span.size + 1):
        a, b, is_and = rows[row, A], rows[row, B], rows[row, OPERATION] == AND
        for word in range(BRICK):
            both, neither = sure[a, word] & sure[b, word], sure[a ^ 1, word] & sure[b ^ 1, word]
            one = (sure[a, word] & sure[b ^ 1, word]) | (sure[a ^ 1, word] & sure[b, word])
            sure[2 * row, word] = both if is_and else one
            sure[2 * row + 1, word] = sure[a ^ 1, word] | sure[b ^ 1, word] if is_and else both | neither
