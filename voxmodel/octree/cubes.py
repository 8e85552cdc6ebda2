"""Between the stored nodes and plain lists of cubes, each a low corner and a side in voxels."""

import numpy as np

from voxmodel.octree.bricks import Triple, box_brick, triple_at
from voxmodel.octree.links import FINISHED, FULL, MIXED, Links, cell_at, next_cell
from voxmodel.octree.nodes import (
    BRICK,
    BRICK_SHIFT,
    PARTIAL,
    Nodes,
    aligned_level,
    blank_nodes,
    brick_position,
    corner_of,
    keys_of,
    last_key,
)
from voxmodel.octree.reduce import reduced
from voxmodel.octree.tiles import trimmed
from voxmodel.octree.voxelset import VoxelSet, no_voxels, triple, window_for
from voxmodel.runtime.arrays import Ints, Words
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.jit.intrinsics import lowest_bit
from voxmodel.runtime.jit.simd_words import load, repeated, store
from voxmodel.runtime.limits import require_memory

_LEAF_BYTES = 128  # With the copies that are made on the way.


def cubes_in(voxels: VoxelSet, box: Ints) -> tuple[Ints, Ints]:
    """The largest full cubes that meet a box, in Morton order. The box must lie within the set's extent."""
    low, high = map(triple, box - voxels.key_offset)
    count = (
        _list_cubes(voxels.links, low, high, np.empty((0, 3), np.int64), np.empty(0, np.int64))
        if voxels
        else 0
    )
    require_memory(count * _LEAF_BYTES, f"a list of {count:,} leaves", "Use a larger voxel")
    corners, sides = np.empty((count, 3), np.int64), np.empty(count, np.int64)
    if count:
        _list_cubes(voxels.links, low, high, corners, sides)
    corners += voxels.key_offset
    return corners, sides


def indices_of(voxels: VoxelSet) -> Ints:
    """The index of every voxel, shape (count, 3)."""
    require_memory(voxels.count * _LEAF_BYTES, f"a list of {voxels.count:,} voxels", "Use a larger voxel")
    corners, sides = cubes_in(voxels, voxels.extent)
    owner, number = enumerated(sides**3)
    side = sides[owner]
    return np.asarray(
        corners[owner] + np.stack([number // side**2, number // side % side, number % side], axis=1)
    )


def enumerated(counts: Ints) -> tuple[Ints, Ints]:
    """For groups of these sizes: each member's group, and its number within that."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]


def from_cubes(corners: Ints, sides: Ints) -> VoxelSet:
    """The union of cubes in any order. Each side is a power of two that divides its corner and TOP_SIDE."""
    if not len(sides):
        return no_voxels()
    offset = window_for(corners.min(axis=0), (corners + sides[:, None]).max(axis=0))
    local = np.ascontiguousarray(corners - offset)
    keys = keys_of(local)
    order = np.argsort(keys)
    distinct = 1 + int(np.count_nonzero(np.diff(keys[order])))
    room = blank_nodes(distinct, distinct)
    return VoxelSet(reduced([trimmed(room, *_paint(local, sides, keys, order, room))]), offset)


@inlined
def _cube_state(masks: Words, row: int, corner: Triple, side: int) -> tuple[bool, bool]:
    """Whether a cube within a brick has any voxel, and whether it has all."""
    x, y, z = corner
    square = ((1 << side) - 1) * (0x01010101 & (1 << BRICK * side) - 1) << BRICK * y + z
    some, every = 0, square
    for layer in range(x, x + side):
        word = int(np.int64(masks[row, layer]))
        some, every = some | word & square, every & word
    return some != 0, every == square


@subkernel
def _emit(
    corner: Triple, side: int, low: Triple, high: Triple, count: int, corners: Ints, sides: Ints
) -> int:
    for axis in range(3):
        if corner[axis] >= high[axis] or corner[axis] + side <= low[axis]:
            return count
    if count < len(sides):
        corners[count, 0], corners[count, 1], corners[count, 2] = corner
        sides[count] = side
    return count + 1


@kernel
def _list_cubes(links: Links, low: Triple, high: Triple, corners: Ints, sides: Ints) -> int:
    """Write as many cubes as fit, and count them all."""
    count, cell = 0, cell_at(links, low)
    while cell.link != FINISHED:
        if cell.link == FULL:
            count = _emit(cell.corner, BRICK << cell.level, low, high, count, corners, sides)
        code = 0
        while cell.link >= MIXED and code < BRICK**3:
            x, y, z = brick_position(code)
            side = 1 << aligned_level(code, 3, BRICK_SHIFT - 1)
            some, every = _cube_state(links.masks, cell.link - MIXED, (x, y, z), side)
            while some and not every:
                side >>= 1
                some, every = _cube_state(links.masks, cell.link - MIXED, (x, y, z), side)
            if every:
                corner = cell.corner[0] + x, cell.corner[1] + y, cell.corner[2] + z
                count = _emit(corner, side, low, high, count, corners, sides)
            code += side**3
        cell = next_cell(links, cell, low, high)
    return count


@kernel
def _paint(corners: Ints, sides: Ints, keys: Ints, order: Ints, out: Nodes) -> tuple[int, int]:
    count = partial = 0
    for cube in order:
        key, side = keys[cube], sides[cube]
        level = max(lowest_bit(np.uint64(side)) - BRICK_SHIFT, PARTIAL)
        if count and key == out.keys[count - 1] and level > out.levels[count - 1]:
            count, partial = count - 1, partial - (out.levels[count - 1] == PARTIAL)
        if count == 0 or key > last_key(out.keys[count - 1], out.levels[count - 1], 3):
            out.keys[count], out.levels[count] = key, level
            store(out.masks, partial, repeated(0))
            count, partial = count + 1, partial + (level == PARTIAL)
        if out.levels[count - 1] == PARTIAL:
            x, y, z = low = triple_at(corners, cube)
            voxels = box_brick(low, (x + side, y + side, z + side), corner_of(key))
            store(out.masks, partial - 1, load(out.masks, partial - 1) | voxels)
    return count, partial
