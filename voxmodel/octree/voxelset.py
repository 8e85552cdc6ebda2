"""A set of voxel indices, with no size or place in the world. The algorithms take and return these."""

from __future__ import annotations

import functools
from collections.abc import Iterable

import numpy as np

from voxmodel.octree.bricks import Triple, layers
from voxmodel.octree.links import WINDOW, Links, link_nodes
from voxmodel.octree.nodes import BRICK, PARTIAL, TOP_LEVEL, TOP_SIDE, Nodes, blank_nodes, corner_of
from voxmodel.runtime.arrays import Ints, Words, frozen
from voxmodel.runtime.errors import LimitError
from voxmodel.runtime.jit import kernel
from voxmodel.runtime.jit.simd_words import has_voxels, load, voxels_in

LARGEST_INDEX = 1 << 52  # Beyond this a float cannot name a voxel.
_KEY_BITS = 3 * TOP_LEVEL
_OCTANT_KEYS = np.arange(8) << _KEY_BITS
OCTANTS = frozen(np.arange(8)[:, None] >> np.array([2, 1, 0]) & 1)


class VoxelSet:
    """Reduced `nodes`, whose key 0 is at voxel `key_offset`, in a window of 2·TOP_SIDE voxels a side."""

    def __init__(self, nodes: Nodes, offset: Ints) -> None:
        self._nodes = Nodes(frozen(nodes.keys), frozen(nodes.levels), frozen(nodes.masks))
        self._offset = frozen(offset)

    @property
    def nodes(self) -> Nodes:
        return self._nodes

    @property
    def key_offset(self) -> Ints:
        return self._offset

    @functools.cached_property
    def links(self) -> Links:
        return link_nodes(self._nodes)

    @functools.cached_property
    def count(self) -> int:
        """The number of voxels."""
        full = np.bincount(self._nodes.levels - PARTIAL)[1:].tolist()
        return _count_bits(self._nodes.masks) + sum(n * (BRICK << level) ** 3 for level, n in enumerate(full))

    @functools.cached_property
    def extent(self) -> Ints:
        """The lowest voxel index along each axis and one past the highest, shape (2, 3). Zeros if empty."""
        if not self:
            return frozen(np.zeros((2, 3), np.int64))
        box = np.array([[WINDOW] * 3, [0] * 3])
        _widen(self._nodes, box)
        return frozen(np.asarray(box + self._offset))

    def __bool__(self) -> bool:
        return len(self._nodes.keys) > 0


def triple(values: Iterable[int]) -> Triple:
    x, y, z = map(int, values)
    return x, y, z


def window_for(low: Ints, high: Ints) -> Ints:
    """The one offset that a set with this extent has, so that equal sets have equal arrays."""
    offset = []
    for first, end in zip(low.tolist(), high.tolist()):
        offset.append(-TOP_SIDE if first >= -TOP_SIDE and end <= TOP_SIDE else first // TOP_SIDE * TOP_SIDE)
        if end > offset[-1] + WINDOW:
            raise LimitError(
                f"the voxels are too far apart for one octree, which is sure to hold only {TOP_SIDE:,} "
                "along each axis. Use a larger voxel."
            )
        if max(-first, end) > LARGEST_INDEX:
            raise LimitError("the voxels are more than 2^52 steps from the origin. Use a larger voxel.")
    return np.array(offset)


def no_voxels() -> VoxelSet:
    return VoxelSet(blank_nodes(0, 0), np.full(3, -TOP_SIDE))


def common_window(*sets: VoxelSet) -> Ints:
    """The offset for the union of `sets`. Looks only at which top nodes are in use."""
    if all(voxels.key_offset.tolist() == [-TOP_SIDE] * 3 for voxels in sets):
        return np.full(3, -TOP_SIDE)
    corners = [corner for voxels in sets for corner in _top_corners(voxels)]
    if not corners:
        return np.full(3, -TOP_SIDE)
    return window_for(np.min(corners, axis=0), np.max(corners, axis=0) + TOP_SIDE)


def _top_corners(voxels: VoxelSet) -> Ints:
    starts = voxels.nodes.keys.searchsorted(_OCTANT_KEYS).tolist() + [len(voxels.nodes.keys)]
    return np.asarray(
        voxels.key_offset + TOP_SIDE * OCTANTS[[k for k in range(8) if starts[k] < starts[k + 1]]]
    )


def rebased(voxels: VoxelSet, offset: Ints) -> VoxelSet:
    """Those of the voxels that lie in another window. Only the top bits of their keys change."""
    x, y, z = (voxels.key_offset != offset).tolist()
    if not (x or y or z):
        return voxels
    keys, levels, masks = voxels.nodes
    octants = OCTANTS + (voxels.key_offset - offset) // TOP_SIDE
    inside = ((octants == 0) | (octants == 1)).all(axis=1)[keys >> _KEY_BITS]
    if not inside.all():
        keys, levels, masks = keys[inside], levels[inside], masks[inside[levels == PARTIAL]]
    return VoxelSet(Nodes(keys ^ (4 * x + 2 * y + z) << _KEY_BITS, levels, masks), offset)


def canonical(nodes: Nodes, offset: Ints) -> VoxelSet:
    voxels = VoxelSet(nodes, offset)
    return rebased(voxels, common_window(voxels))


@kernel
def _count_bits(masks: Words) -> int:
    count = 0
    for row in range(len(masks)):
        count += voxels_in(load(masks, row))
    return count


@kernel
def _widen(nodes: Nodes, box: Ints) -> None:
    row = -1
    for index in range(len(nodes.keys)):
        position, level = corner_of(nodes.keys[index]), nodes.levels[index]
        row += level == PARTIAL
        for axis in range(3):
            corner = position[axis]
            low, high = 0, BRICK << max(level, 0)
            if box[0, axis] <= corner and corner + high <= box[1, axis]:
                continue
            if level == PARTIAL:
                while not has_voxels(load(nodes.masks, row) & layers(axis, low, low + 1)):
                    low += 1
                while not has_voxels(load(nodes.masks, row) & layers(axis, high - 1, high)):
                    high -= 1
            box[0, axis] = min(box[0, axis], corner + low)
            box[1, axis] = max(box[1, axis], corner + high)
