"""Looking up voxels and boxes. Coordinates count from the tree's offset, and may be outside its window."""

import numpy as np

from voxmodel.octree.bricks import Triple, box_brick, triple_at
from voxmodel.octree.links import (
    EMPTY,
    FINISHED,
    FULL,
    MIXED,
    WINDOW,
    Cell,
    Links,
    cell_at,
    cell_near,
    clipped,
    is_void,
    next_cell,
)
from voxmodel.octree.nodes import BRICK
from voxmodel.octree.tiles import run_rows
from voxmodel.octree.voxelset import VoxelSet
from voxmodel.runtime.arrays import Bools, Ints
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.jit.simd_words import has_voxels, load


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


def are_set(voxels: VoxelSet, indices: Ints) -> Bools:
    """`is_set` for voxel indices of shape (n, 3)."""
    links, out = voxels.links, np.empty(len(indices), bool)
    local = np.ascontiguousarray(indices - voxels.key_offset)
    run_rows(lambda tile: _are_set(links, local[tile], out[tile]), len(out), "Looking up points")
    return out


def box_states(voxels: VoxelSet, boxes: Ints) -> Ints:
    """`box_state` for ranges of voxel indices, of shape (n, 2, 3)."""
    links, out = voxels.links, np.empty(len(boxes), np.int64)
    local = np.ascontiguousarray(boxes - voxels.key_offset)
    run_rows(lambda tile: _box_states(links, local[tile], out[tile]), len(out), "Looking up boxes")
    return out


@kernel
def _are_set(links: Links, voxels: Ints, out: Bools) -> None:
    cell = cell_at(links, (0, 0, 0))
    for row in range(len(out)):
        voxel = triple_at(voxels, row)
        out[row] = False
        if in_window(voxel):
            cell = cell_near(links, cell, voxel)
            out[row] = is_set_in(links, cell, voxel)


@kernel
def _box_states(links: Links, boxes: Ints, out: Ints) -> None:
    for row in range(len(out)):
        out[row] = box_state(links, triple_at(boxes[row], 0), triple_at(boxes[row], 1))
