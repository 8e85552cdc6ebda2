"""How a set of voxels is stored: sorted Morton keys of nodes, with bit masks at the bottom.

Voxels are grouped in bricks of 8 × 8 × 8. A node is either a full cube of 8**level bricks or, with level
PARTIAL, one brick with a mask. A mask is eight words: voxel (x, y, z) is bit 8·y + z of word x.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from voxmodel.runtime.arrays import Ints, Words
from voxmodel.runtime.intrinsics import lowest_bit
from voxmodel.runtime.jit import inlined

BRICK_SHIFT = 3
BRICK = 1 << BRICK_SHIFT
PARTIAL = -1
TOP_LEVEL = 20  # Keys hold 21 bits an axis, and the eight halves of that window never merge.
TOP_SIDE = BRICK << TOP_LEVEL  # In voxels. A tree's offset is a multiple of this.
LAST_KEY = (1 << 63) - 1
NO_BITS = np.uint64(0)
ONE_BIT = np.uint64(1)
ALL_BITS = ~NO_BITS


class Nodes(NamedTuple):
    """Disjoint nodes in order of key. Reduced: no mask is empty or full, no eight full nodes are siblings."""

    keys: Ints  # Morton code of each node's lowest brick; x is the highest bit of each triple.
    levels: NDArray[np.int8]
    masks: Words  # Shape (partial nodes, 8), in the order of their keys.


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
def bricks_in(level: int) -> int:
    return 1 << 3 * max(level, 0)


@inlined
def last_key(key: int, level: int) -> int:
    """The key of a node's last brick. One past it could overflow."""
    return key + (bricks_in(level) - 1)


@inlined
def aligned_level(key: int, dimensions: int, top: int) -> int:
    """The level of the largest node that can start at `key`."""
    return min(lowest_bit(np.uint64(key)) // dimensions, top)


def blank_nodes(count: int, partial: int) -> Nodes:
    """Room for `count` nodes, of which `partial` have masks."""
    return Nodes(np.empty(count, np.int64), np.empty(count, np.int8), np.empty((partial, BRICK), np.uint64))
