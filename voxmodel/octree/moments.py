"""The volume integrals of an octree: summed in integers, and so exact until the last rounding."""

from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from voxmodel.octree.bricks import stripes
from voxmodel.octree.nodes import BRICK, BRICK_SHIFT, PARTIAL, TOP_LEVEL, Nodes, corner_of
from voxmodel.octree.tiles import run_pieces
from voxmodel.runtime.arrays import Array, Floats, Ints
from voxmodel.runtime.jit import inlined, kernel
from voxmodel.runtime.jit.simd_words import Brick, load, voxels_in

if TYPE_CHECKING:
    from voxmodel.octree.tree import Octree

_LOW_BITS = 32  # Sums are kept in two halves, which no tree that fits in memory can overflow.
_ONE = 3  # The fourth coordinate of a corner is 1, so one table holds the sums of 1, p and p·pᵀ.


class Moments(NamedTuple):
    volume: float
    centroid: Floats  # Zeros if there is no volume.
    second: Floats  # The integral of (p - centroid)(p - centroid)ᵀ.


def moments(tree: "Octree") -> Moments:
    if not tree:
        return Moments(0.0, np.zeros(3), np.zeros((3, 3)))
    total = np.sum([_integrals(sums, level) for level, sums in _corner_sums(tree)], axis=0)
    count, first, voxel = total[_ONE, _ONE], total[:3, _ONE], Fraction(tree.voxel)
    anchor = np.array([Fraction(value) for value in tree.anchor])
    centroid = anchor + (first / count + tree.key_offset.astype(object)) * voxel
    second = (total[:3, :3] - np.outer(first, first) / count) * voxel**5
    return Moments(float(count * voxel**3), centroid.astype(float), second.astype(float))


def _corner_sums(tree: "Octree") -> list[tuple[int, Array]]:
    """For each level in use, the sum of p·pᵀ over the low corners of its cubes. PARTIAL stands for voxels."""

    def add_up(piece: Nodes) -> Array:
        halves = np.zeros((TOP_LEVEL + 2, 4, 4, 2), np.int64)
        _sum_corners(piece, halves)
        return halves

    halves = np.sum(run_pieces(add_up, tree.nodes, "Integrating"), axis=0).astype(object)
    sums = halves[..., 0] + (halves[..., 1] << _LOW_BITS)
    return [(level, table) for level, table in enumerate(sums, PARTIAL) if table[_ONE, _ONE]]


def _integrals(corner_sums: Array, level: int) -> Array:
    """The integral of p·pᵀ over the cubes of one level."""
    side = 1 if level == PARTIAL else BRICK << level
    to_centre = np.eye(4, dtype=object)
    to_centre[:3, _ONE] = Fraction(side, 2)
    within_each = np.diag([1, 1, 1, 0]).astype(object) * (corner_sums[_ONE, _ONE] * Fraction(side**2, 12))
    return np.asarray((to_centre @ corner_sums @ to_centre.T + within_each) * side**3)


@inlined
def sum_along(brick: Brick, axis: int) -> int:
    """The sum of one coordinate over the voxels of a brick."""
    total = 0
    for bit in range(BRICK_SHIFT):
        total += voxels_in(brick & stripes(axis, bit)) << bit
    return total


@inlined
def sum_products(brick: Brick, first: int, second: int) -> int:
    total = 0
    for bit in range(BRICK_SHIFT):
        total += sum_along(brick & stripes(first, bit), second) << bit
    return total


@kernel
def _sum_corners(nodes: Nodes, halves: Ints) -> None:
    row = 0
    for index in range(len(nodes.keys)):
        (x, y, z), level = corner_of(nodes.keys[index]), nodes.levels[index]
        for i in range(4):
            for j in range(i + 1):
                p, q = (x, y, z, 1)[i], (x, y, z, 1)[j]
                value = p * q
                if level == PARTIAL:
                    # Each voxel is at corner + u, where the fourth coordinate of u is 0.
                    brick = load(nodes.masks, row)
                    value *= voxels_in(brick)
                    if j != _ONE:
                        value += p * sum_along(brick, j)
                    if i != _ONE:
                        value += q * sum_along(brick, i) + sum_products(brick, i, j)
                for half, part in enumerate((value & (1 << _LOW_BITS) - 1, value >> _LOW_BITS)):
                    halves[level - PARTIAL, i, j, half] += part
                    halves[level - PARTIAL, j, i, half] += part * (i != j)
        row += level == PARTIAL
