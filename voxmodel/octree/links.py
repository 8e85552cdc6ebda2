"""An index of parents and children over the sorted nodes, and walking through it without a stack.

A link is EMPTY, FULL or at least MIXED. Above the bricks a mixed link is a row of `children`; for a brick it
is MIXED + a row of `masks`. Rows EMPTY and FULL are their own children, so descending needs no test.
Coordinates are voxels from the tree's offset.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from voxmodel.octree.bricks import Triple
from voxmodel.octree.nodes import BRICK, BRICK_SHIFT, PARTIAL, TOP_LEVEL, TOP_SIDE, Nodes
from voxmodel.runtime.arrays import Words, frozen
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.jit.registers import highest_bit
from voxmodel.runtime.jit.simd_words import Brick, load, repeated

EMPTY, FULL, MIXED = range(3)
ROOT = MIXED
WINDOW = 2 * TOP_SIDE
FINISHED = -1


class Links(NamedTuple):
    children: NDArray[np.int32]  # Shape (branches, 8).
    parents: NDArray[np.int32]
    masks: Words


class Cell(NamedTuple):
    """An empty cube, a full cube or a mixed brick."""

    link: int
    parent: int
    level: int
    corner: Triple


def link_nodes(nodes: Nodes) -> Links:
    branches = _count_branches(nodes)
    children, parents = np.zeros((branches, 8), np.int32), np.zeros(branches, np.int32)
    children[FULL] = FULL
    _link(nodes, children, parents, np.full(TOP_LEVEL + 1, ROOT))
    return Links(frozen(children), frozen(parents), loadable(nodes.masks))


def loadable(masks: Words) -> Words:
    """`masks` with at least one row, since `brick_of` loads before it chooses."""
    return masks if len(masks) else frozen(np.zeros((1, BRICK), np.uint64))


@inlined
def _parting_level(nodes: Nodes, index: int) -> int:
    """The level of the largest cell that holds this node but not the one before."""
    return highest_bit(nodes.keys[index] ^ nodes.keys[index - 1]) // 3 if index else TOP_LEVEL


@kernel
def _count_branches(nodes: Nodes) -> int:
    branches = ROOT + 1
    for index in range(len(nodes.keys)):
        branches += _parting_level(nodes, index) - max(nodes.levels[index], 0)
    return branches


@kernel
def _link(
    nodes: Nodes, children: NDArray[np.int32], parents: NDArray[np.int32], path: NDArray[np.int64]
) -> None:
    branch, mask = ROOT, MIXED
    for index in range(len(nodes.keys)):
        key, own_level = nodes.keys[index], max(nodes.levels[index], 0)
        for level in range(_parting_level(nodes, index), own_level, -1):
            branch += 1
            children[path[level], key >> 3 * level & 7] = branch
            parents[branch] = path[level]
            path[level - 1] = branch
        partial = nodes.levels[index] == PARTIAL
        children[path[own_level], key >> 3 * own_level & 7] = mask if partial else FULL
        mask += partial


@inlined
def brick_of(masks: Words, link: int) -> Brick:
    # Without a branch, which would be mispredicted all along a surface.
    stored = load(masks, max(link - MIXED, 0))
    return stored & repeated(-int(link >= MIXED)) | repeated(-int(link == FULL))


@inlined
def _octant(voxel: Triple, level: int) -> int:
    shift = level + BRICK_SHIFT
    return (voxel[0] >> shift & 1) << 2 | (voxel[1] >> shift & 1) << 1 | voxel[2] >> shift & 1


@inlined
def _descend(links: Links, parent: int, level: int, voxel: Triple) -> Cell:
    link = int(links.children[parent, _octant(voxel, level)])
    while link >= MIXED and level > 0:
        parent, level = link, level - 1
        link = links.children[parent, _octant(voxel, level)]
    kept = -BRICK << level
    return Cell(np.int64(link), parent, level, (voxel[0] & kept, voxel[1] & kept, voxel[2] & kept))  # type: ignore[arg-type]


@subkernel
def cell_at(links: Links, voxel: Triple) -> Cell:
    """The cell that holds a voxel of the window."""
    return _descend(links, ROOT, TOP_LEVEL, voxel)


@inlined
def cell_near(links: Links, cell: Cell, voxel: Triple) -> Cell:
    """Like `cell_at`, but climbing from `cell` only as far as needed."""
    differing = (voxel[0] ^ cell.corner[0]) | (voxel[1] ^ cell.corner[1]) | (voxel[2] ^ cell.corner[2])
    parent, level = cell.parent, cell.level
    while differing >= 2 * BRICK << level:
        parent, level = links.parents[parent], level + 1
    return _descend(links, parent, level, voxel)


@subkernel
def next_cell(links: Links, cell: Cell, low: Triple, high: Triple) -> Cell:
    """The next cell, in order of key, that meets a box within the window.

    The first is `cell_at(links, low)`. After the last, the link is FINISHED.
    """
    x, y, z = cell.corner
    side = BRICK << cell.level
    if x + side < high[0] or y + side < high[1] or z + side < high[2]:
        parent = cell.parent
        for level in range(cell.level, TOP_LEVEL + 1):
            side = BRICK << level
            x, y, z = x & -side, y & -side, z & -side
            # Count upwards in the axes along which the box meets both halves of the parent.
            if not z & side and z + side < high[2]:
                z += side
            elif not y & side and y + side < high[1]:
                y, z = y + side, z & ~side
            elif not x & side and x + side < high[0]:
                x, y, z = x + side, y & ~side, z & ~side
            else:
                parent = links.parents[parent]
                continue
            return _descend(links, parent, level, (max(x, low[0]), max(y, low[1]), max(z, low[2])))
    return Cell(FINISHED, cell.parent, cell.level, cell.corner)


@inlined
def clipped(low: Triple, high: Triple) -> tuple[Triple, Triple]:
    """The part of a box that is within the window."""
    return (
        (max(low[0], 0), max(low[1], 0), max(low[2], 0)),
        (min(high[0], WINDOW), min(high[1], WINDOW), min(high[2], WINDOW)),
    )


@inlined
def is_void(low: Triple, high: Triple) -> bool:
    return low[0] >= high[0] or low[1] >= high[1] or low[2] >= high[2]
