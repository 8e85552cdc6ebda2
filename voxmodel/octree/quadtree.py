"""A section of an octree. It shares the octree's merge, reduction and leaves, and has no masks."""

from __future__ import annotations

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.octree import placement
from voxmodel.octree.booleans import DIFFERENCE, INTERSECTION, UNION, XOR, combine_nodes
from voxmodel.octree.bricks import rank_of, steps_within
from voxmodel.octree.cubes import cubes_in, enumerated
from voxmodel.octree.leaves import Leaves
from voxmodel.octree.nodes import BRICK_SHIFT, TOP_LEVEL, Nodes, blank_nodes
from voxmodel.octree.reduce import merged
from voxmodel.octree.voxelset import VoxelSet, window_for
from voxmodel.runtime.arrays import Bools, Floats, Ints, finite, frozen
from voxmodel.runtime.doubts import Doubtful, with_doubts
from voxmodel.runtime.errors import InputError
from voxmodel.runtime.limits import require_memory

_TOP = TOP_LEVEL + BRICK_SHIFT  # Level 0 is one pixel, and the window is as wide as an octree's.
_PIXEL_BYTES = 100


class Quadtree(Doubtful):
    """An immutable set of pixels. Pixel index i covers `anchor + [i, i + 1) * voxel`."""

    def __init__(self, corners: Ints, sizes: Ints, voxel: float, anchor: Floats) -> None:
        """From disjoint aligned squares, in any order."""
        self._voxel, self._anchor = voxel, frozen(anchor)
        self._extent = np.zeros((2, 2), np.int64)
        if len(sizes):
            self._extent = np.array([corners.min(axis=0), (corners + sizes[:, None]).max(axis=0)])
        offset = window_for(*self._extent)
        keys, levels, masks = _nodes(corners, sizes, offset)
        order = np.argsort(keys, kind="stable")
        self._leaves = Leaves(
            *_squares(Nodes(*merged(keys[order], levels[order], 2, _TOP), masks), offset), offset
        )

    @property
    def voxel(self) -> float:
        return self._voxel

    @property
    def anchor(self) -> Floats:
        return self._anchor

    @functools.cached_property
    def count(self) -> int:
        """The number of pixels."""
        return int(np.square(self._leaves.sizes).sum())

    @property
    def area(self) -> float:
        return self.count * self._voxel**2

    @property
    def bounds(self) -> Floats:
        """The low and the high corner of the tight box of the pixels, shape (2, 2)."""
        return self._anchor + self._extent * self._voxel

    def leaves(self) -> Leaves:
        return self._leaves

    def neighbors(self, leaf: int, direction: ArrayLike | None = None, connectivity: int = 4) -> Ints:
        """The numbers of the leaves that touch leaf number `leaf`, or only those in one direction."""
        return self._leaves.neighbors(leaf, direction, connectivity)

    def contains(self, points: ArrayLike) -> Bools:
        array = finite(points, "points")
        if array.shape[-1:] != (2,):
            raise InputError(f"points must have shape (..., 2), not {array.shape}")
        return self._leaves.find(placement.voxels_at(array, self._anchor, self._voxel)) >= 0

    def border(self, connectivity: int = 4) -> Quadtree:
        """The pixels with an empty one among their 4 or 8 neighbours."""
        steps, leaves = steps_within(rank_of(connectivity, 2), 2)[1:], self._leaves
        require_memory(4 * int(leaves.sizes.sum()) * _PIXEL_BYTES, "the border", "Use a larger voxel")
        # Walk once round the rim of each leaf.
        leaf, number = enumerated(np.maximum(4 * (leaves.sizes - 1), 1))
        far = leaves.sizes[leaf] - 1
        edge, along = np.divmod(number, np.maximum(far, 1))
        x, y = np.choose(edge, [along, far, far - along, 0]), np.choose(edge, [0, along, far, far - along])
        rim = leaves.corners[leaf] + np.stack([x, y], axis=1)
        pixels = rim[np.any([leaves.find(rim + step) < 0 for step in steps], axis=0)]
        border = Quadtree(pixels, np.ones(len(pixels), np.int64), self._voxel, self._anchor)
        return with_doubts(border, self._doubts)

    def to_array(self) -> Bools:
        """The pixels within `bounds`, indexed like the two axes."""
        low, high = self._extent
        shape = (high - low).tolist()
        require_memory(math.prod(shape), f"an array of shape {tuple(shape)}", "Use a larger voxel")
        array = np.zeros(shape, bool)
        for (x, y), size in zip((self._leaves.corners - low).tolist(), self._leaves.sizes.tolist()):
            array[x : x + size, y : y + size] = True
        return array

    def __or__(self, other: object) -> Quadtree:
        return self._combine(other, UNION) if isinstance(other, Quadtree) else NotImplemented

    def __and__(self, other: object) -> Quadtree:
        return self._combine(other, INTERSECTION) if isinstance(other, Quadtree) else NotImplemented

    def __sub__(self, other: object) -> Quadtree:
        return self._combine(other, DIFFERENCE) if isinstance(other, Quadtree) else NotImplemented

    def __xor__(self, other: object) -> Quadtree:
        return self._combine(other, XOR) if isinstance(other, Quadtree) else NotImplemented

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Quadtree):
            return NotImplemented
        a, b = self._leaves, other._leaves
        return (
            self._lines_up(other)
            and np.array_equal(a.corners, b.corners)
            and np.array_equal(a.sizes, b.sizes)
        )

    def __bool__(self) -> bool:
        return len(self._leaves) > 0

    def __repr__(self) -> str:
        return f"Quadtree({self.count:,} pixels of {self._voxel:g}, bounds={self.bounds.tolist()})"

    def _lines_up(self, other: Quadtree) -> bool:
        return placement.doublings(self._voxel, other._voxel) == 0 and np.array_equal(
            self._anchor, other._anchor
        )

    def _combine(self, other: Quadtree, table: int) -> Quadtree:
        if not self._lines_up(other):
            raise InputError(
                "the pixels of these quadtrees differ in size or place. "
                f"Take both from octrees made with to_octree(..., voxel={min(self._voxel, other._voxel):.12g})."
            )
        corners = np.concatenate([tree._extent for tree in (self, other) if tree] or [self._extent])
        offset = window_for(corners.min(axis=0), corners.max(axis=0))
        a, b = (_nodes(tree._leaves.corners, tree._leaves.sizes, offset) for tree in (self, other))
        joined = Quadtree(*_squares(combine_nodes(a, b, table, 2, _TOP), offset), self._voxel, self._anchor)
        return with_doubts(joined, self._doubts + other._doubts)


def section(voxels: VoxelSet, axis: int, layer: int, voxel: float, anchor: Floats) -> Quadtree:
    """One layer of voxels across `axis`."""
    box = voxels.extent.copy()
    corners, sizes = np.zeros((0, 3), np.int64), np.zeros(0, np.int64)
    if box[0, axis] <= layer < box[1, axis]:
        box[:, axis] = layer, layer + 1
        corners, sizes = cubes_in(voxels, box)
    return Quadtree(np.delete(corners, axis, axis=1), sizes, voxel, np.delete(anchor, axis))


def _nodes(corners: Ints, sizes: Ints, offset: Ints) -> Nodes:
    x, y = (corners - offset).T
    keys = np.zeros(len(sizes), np.int64)
    for bit in range(_TOP + 1):
        keys |= (2 * (x >> bit & 1) + (y >> bit & 1)) << 2 * bit
    return Nodes(frozen(keys), frozen(np.bitwise_count(sizes - 1).astype(np.int8)), blank_nodes(0, 0).masks)


def _squares(nodes: Nodes, offset: Ints) -> tuple[Ints, Ints]:
    corners = np.zeros((len(nodes.keys), 2), np.int64)
    for bit in range(_TOP + 1):
        corners |= (nodes.keys[:, None] >> 2 * bit + np.array([1, 0]) & 1) << bit
    return corners + offset, 1 << nodes.levels.astype(np.int64)
