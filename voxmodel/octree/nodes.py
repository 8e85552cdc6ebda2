"""How a set of voxels is stored: sorted Morton keys of nodes, with bit masks at the bottom.

Voxels are grouped in bricks of 8 × 8 × 8. A node is either a full cube of 8**level bricks or, with level
PARTIAL, one brick with a mask. A mask is eight words: voxel (x, y, z) is bit 8·y + z of word x.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from voxmodel.runtime.arrays import Ints, Words
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.jit.intrinsics import lowest_bit

BRICK_SHIFT = 3
BRICK = 1 << BRICK_SHIFT
PARTIAL = -1
TOP_LEVEL = 20  # Keys hold 21 bits an axis, and the eight halves of that window never merge.
TOP_SIDE = BRICK << TOP_LEVEL  # In voxels. A tree's offset is a multiple of this.
LAST_KEY = (1 << 63) - 1
NO_BITS = np.uint64(0)
ONE_BIT = np.uint64(1)


class Nodes(NamedTuple):
    """Disjoint nodes in order of key. Reduced: no mask is empty or full, no eight full nodes are siblings."""

    keys: Ints  # Morton code of each node's lowest brick; x is the highest bit of each triple.
    levels: NDArray[np.int8]
    masks: Words  # Shape (partial nodes, 8), in the order of their keys.


@inlined
def unsigned(index: int) -> np.uint64:
    """An index for a hot loop. numba tests every signed one for being negative."""
    return np.uint64(index)


@inlined
def _spread(bits: int) -> int:
    bits = (bits | bits << 32) & 0x1F00000000FFFF
    bits = (bits | bits << 16) & 0x1F0000FF0000FF
    bits = (bits | bits << 8) & 0x100F00F00F00F00F
    bits = (bits | bits << 4) & 0x10C30C30C30C30C3
    return (bits | bits << 2) & 0x1249249249249249


@inlined
def _gather(bits: int) -> int:
    bits &= 0x1249249249249249
    bits = (bits | bits >> 2) & 0x10C30C30C30C30C3
    bits = (bits | bits >> 4) & 0x100F00F00F00F00F
    bits = (bits | bits >> 8) & 0x1F0000FF0000FF
    bits = (bits | bits >> 16) & 0x1F00000000FFFF
    return (bits | bits >> 32) & 0x1FFFFF


@inlined
def brick_key(x: int, y: int, z: int) -> int:
    """The key of the brick at (x, y, z), counted in bricks from the tree's offset."""
    return _spread(x) << 2 | _spread(y) << 1 | _spread(z)


@inlined
def brick_position(key: int) -> tuple[int, int, int]:
    return _gather(key >> 2), _gather(key >> 1), _gather(key)


@inlined
def last_key(key: int, level: int, dimensions: int) -> int:
    """The key of a node's last brick. One past it could overflow."""
    return key + ((1 << dimensions * max(level, 0)) - 1)


@inlined
def aligned_level(key: int, dimensions: int, top: int) -> int:
    """The level of the largest node that can start at `key`."""
    zeros = lowest_bit(np.uint64(key))
    return min(zeros // 3 if dimensions == 3 else zeros // 2, top)  # Dividing by a variable is slow.


@inlined
def corner_of(key: int) -> tuple[int, int, int]:
    """The lowest voxel of the brick at `key`."""
    x, y, z = brick_position(key)
    return BRICK * x, BRICK * y, BRICK * z


@subkernel
def node_before(keys: Ints, key: int, near: int) -> int:
    """The index of the last node that starts at or before `key`, or -1. Searches outwards from `near`."""
    low, high, stride = near, near + 1, 1
    while low >= 0 and keys[low] > key:
        low, high, stride = max(low - stride, -1), low, 2 * stride
    while high < len(keys) and keys[high] <= key:
        low, high, stride = high, min(high + stride, len(keys)), 2 * stride
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if keys[middle] <= key else (low, middle)
    return low


@kernel
def _encode(voxels: Ints, keys: Ints) -> None:
    for row in range(len(keys)):
        keys[row] = brick_key(voxels[row, 0] // BRICK, voxels[row, 1] // BRICK, voxels[row, 2] // BRICK)


@kernel
def _decode(keys: Ints, voxels: Ints) -> None:
    for row in range(len(keys)):
        voxels[row, 0], voxels[row, 1], voxels[row, 2] = corner_of(keys[row])


def keys_of(voxels: Ints) -> Ints:
    """The keys of the bricks that hold these voxels of the window."""
    keys = np.empty(len(voxels), np.int64)
    _encode(np.ascontiguousarray(voxels), keys)
    return keys


def corners_of(keys: Ints) -> Ints:
    voxels = np.empty((len(keys), 3), np.int64)
    _decode(keys.copy(), voxels)
    return voxels


def blank_nodes(count: int, partial: int) -> Nodes:
    """Room for `count` nodes, of which `partial` have masks."""
    return Nodes(np.empty(count, np.int64), np.empty(count, np.int8), np.empty((partial, BRICK), np.uint64))
