"""The voxels of a box."""

import numpy as np

from voxmodel.octree.bricks import Triple, box_brick
from voxmodel.octree.links import EMPTY, FULL, MIXED
from voxmodel.octree.nodes import (
    BRICK,
    PARTIAL,
    TOP_LEVEL,
    Nodes,
    aligned_level,
    blank_nodes,
    corner_of,
    last_key,
)
from voxmodel.octree.reduce import sweep
from voxmodel.octree.tiles import TILE_NODES, trimmed
from voxmodel.octree.voxelset import VoxelSet, no_voxels, triple, window_for
from voxmodel.runtime.arrays import Ints
from voxmodel.runtime.jit import inlined, kernel
from voxmodel.runtime.jit.simd_words import store


def box_of(low: Ints, high: Ints) -> VoxelSet:
    """The voxels with indices from `low` up to but without `high`."""
    if (low >= high).any():
        return no_voxels()
    offset = window_for(low, high)

    def advance(done: int, last: int) -> tuple[Nodes, int]:
        room = blank_nodes(TILE_NODES, TILE_NODES)
        done, count, partial = _list_box(triple(low - offset), triple(high - offset), done, last, room)
        return trimmed(room, count, partial), done

    return VoxelSet(sweep(advance, np.zeros(0, np.int64), "Making a box"), offset)


@inlined
def _overlap(low: Triple, high: Triple, corner: Triple, side: int) -> int:
    state = FULL
    for axis in range(3):
        if corner[axis] >= high[axis] or corner[axis] + side <= low[axis]:
            return EMPTY
        if corner[axis] < low[axis] or corner[axis] + side > high[axis]:
            state = MIXED
    return state


@kernel
def _list_box(low: Triple, high: Triple, done: int, last: int, out: Nodes) -> tuple[int, int, int]:
    count = partial = 0
    while done < last and count < len(out.keys):
        key = done + 1
        corner, level = corner_of(key), aligned_level(key, 3, TOP_LEVEL)
        while level > 0 and _overlap(low, high, corner, BRICK << level) == MIXED:
            level -= 1
        state = _overlap(low, high, corner, BRICK << level)
        out.keys[count], out.levels[count] = key, PARTIAL if state == MIXED else level
        store(out.masks, partial, box_brick(low, high, corner))
        count, partial, done = count + (state != EMPTY), partial + (state == MIXED), last_key(key, level, 3)
    return done, count, partial
