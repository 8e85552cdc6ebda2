"""Looking up voxels and boxes. Coordinates count from the tree's offset, and may be outside its window."""

import numpy as np

from voxmodel.octree.bricks import Triple, box_brick
from voxmodel.octree.links import (
    EMPTY,
    FINISHED,
    FULL,
    MIXED,
    WINDOW,
    Cell,
    Links,
    cell_at,
    clipped,
    is_void,
    next_cell,
)
from voxmodel.octree.nodes import BRICK
from voxmodel.octree.simd import has_voxels, load
from voxmodel.runtime.jit import inlined, subkernel


@inlined
def in_window(voxel: Triple) -> bool:
    return 0 <= voxel[0] | voxel[1] | voxel[2] < WINDOW


@inlined
def is_set_in(links: Links, cell: Cell, voxel: Triple) -> bool:
    if cell.link < MIXED:
        return cell.link == FULL
    word = np.int64(links.masks[cell.link - MIXED, voxel[0] % BRICK])
    return bool(word >> BRICK * (voxel[1] % BRICK) + voxel[2] % BRICK & 1)


@subkernel
def is_set(links: Links, voxel: Triple) -> bool:
    return in_window(voxel) and is_set_in(links, cell_at(links, voxel), voxel)


@subkernel
def box_state(links: Links, low: Triple, high: Triple) -> int:
    """Whether the voxels from `low` up to but without `high` are EMPTY, FULL or MIXED."""
    start, end = clipped(low, high)
    if is_void(start, end):
        return EMPTY
    some_set, some_clear = False, not (in_window(low) and in_window((high[0] - 1, high[1] - 1, high[2] - 1)))
    cell = cell_at(links, start)
    while cell.link != FINISHED:
        if cell.link < MIXED:
            some_set |= cell.link == FULL
            some_clear |= cell.link == EMPTY
        else:
            brick, within = load(links.masks, cell.link - MIXED), box_brick(start, end, cell.corner)
            some_set |= has_voxels(within & brick)
            some_clear |= has_voxels(within & ~brick)
        if some_set and some_clear:
            return MIXED
        cell = next_cell(links, cell, start, end)
    return FULL if some_set else EMPTY
