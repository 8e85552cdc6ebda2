"""Where nodes touch one another, and the area of the faces that touch nothing."""

import numpy as np

from voxmodel.octree.bricks import Triple, layers, slide
from voxmodel.octree.lookup import in_window
from voxmodel.octree.nodes import (
    BRICK,
    PARTIAL,
    TOP_LEVEL,
    Nodes,
    brick_key,
    corner_of,
    last_key,
    node_before,
)
from voxmodel.octree.tiles import run_rows
from voxmodel.octree.voxelset import VoxelSet
from voxmodel.runtime.arrays import Ints
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.jit.simd_words import Brick, load, repeated, voxels_in

ABSENT = -1


def mask_rows(nodes: Nodes) -> Ints:
    """For each partial node, the row of its mask."""
    return np.asarray(np.cumsum(nodes.levels == PARTIAL) - 1)


@inlined
def node_brick(nodes: Nodes, rows: Ints, index: int) -> Brick:
    return load(nodes.masks, rows[index]) if nodes.levels[index] == PARTIAL else repeated(-1)


@subkernel
def node_across(nodes: Nodes, index: int, step: Triple) -> int:
    """The node that fills the cell one step from a node, or ABSENT. Smaller neighbours find this one instead."""
    (x, y, z), level = corner_of(nodes.keys[index]), max(nodes.levels[index], 0)
    side = BRICK << level
    x, y, z = x + step[0] * side, y + step[1] * side, z + step[2] * side
    if not in_window((x, y, z)):
        return ABSENT
    key = brick_key(x // BRICK, y // BRICK, z // BRICK)
    other = node_before(nodes.keys, key, index)
    if other < 0 or max(nodes.levels[other], 0) < level:
        return ABSENT
    return other if key <= last_key(nodes.keys[other], nodes.levels[other], 3) else ABSENT


def exposed_faces(voxels: VoxelSet) -> list[int]:
    """How many faces of voxels have no voxel behind them, across each axis."""
    nodes, rows = voxels.nodes, mask_rows(voxels.nodes)

    def count(tile: slice) -> Ints:
        faces = np.zeros((3, TOP_LEVEL + 2), np.int64)
        _count_faces(nodes, rows, tile.start, tile.stop, faces)
        return faces

    found = sum(
        run_rows(count, len(nodes.keys), "Measuring the surface"), np.zeros((3, TOP_LEVEL + 2), np.int64)
    )
    sizes = [1, *((BRICK << level) ** 2 for level in range(TOP_LEVEL + 1))]
    return [sum(number * size for number, size in zip(row, sizes)) for row in found.tolist()]


@kernel
def _count_faces(nodes: Nodes, rows: Ints, first: int, end: int, faces: Ints) -> None:
    """In a row for each axis, count faces of voxels, and after that whole faces of full nodes by level."""
    for index in range(first, end):
        level, brick = nodes.levels[index], node_brick(nodes, rows, index)
        for axis in range(3):
            for sign in (-1, 1):
                other = node_across(
                    nodes, index, (sign * (axis == 0), sign * (axis == 1), sign * (axis == 2))
                )
                larger = other != ABSENT and nodes.levels[other] > level
                if level != PARTIAL:
                    # A larger neighbour counts its whole face, so the smaller one takes off both sides.
                    faces[axis, level - PARTIAL] += (
                        -1 if larger else other == ABSENT or nodes.levels[other] < level
                    )
                    continue
                beyond = repeated(0) if other == ABSENT else node_brick(nodes, rows, other)
                behind = slide(brick, beyond, axis, 1) if sign > 0 else slide(beyond, brick, axis, BRICK - 1)
                faces[axis, 0] += voxels_in(brick & ~behind)
                if larger:
                    edge = BRICK - 1 if sign > 0 else 0
                    faces[axis, 0] -= voxels_in(brick & layers(axis, edge, edge + 1))
