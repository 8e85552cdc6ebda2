"""The voxels in and around one brick, as rows of bits along z: for exposed faces and estimated normals.

Coordinates count from the brick's corner, and reach half a brick beyond it.
"""

import math

import numpy as np

from voxmodel.octree.bricks import Triple
from voxmodel.octree.links import FULL, MIXED, Links, cell_at, cell_near
from voxmodel.octree.lookup import in_window
from voxmodel.octree.nodes import BRICK
from voxmodel.runtime.arrays import Ints
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.vectors import Vec, dot

_REACH = BRICK // 2
SIDE = BRICK + 2 * _REACH

_OFFSETS = np.arange(-_REACH, _REACH + 1)
_BELL = np.exp(-(_OFFSETS**2) / (2 * 1.8**2))
_SLOPE = -_OFFSETS * _BELL
_ROWS = np.arange(1 << len(_OFFSETS))[:, None] >> np.arange(len(_OFFSETS)) & 1
_ROW_SUMS = np.stack([_ROWS @ _BELL, _ROWS @ _SLOPE], axis=1)
_FAINTEST = 0.25 * _BELL.sum() ** 2 * _SLOPE[:_REACH].sum()  # A share of a thick wall's gradient.


@inlined
def row_at(around: Ints, x: int, y: int) -> int:
    """Bit BRICK + z is voxel (x, y, z)."""
    return int(around[np.uint64(x + _REACH), np.uint64(y + _REACH)])


@subkernel
def gather(tree: Links, corner: Triple, around: Ints) -> None:
    for x in range(SIDE):
        for y in range(SIDE):
            around[x, y] = 0
    home = cell_at(tree, corner)
    for neighbour in range(27):
        i, j, k = BRICK * (neighbour // 9 - 1), BRICK * (neighbour // 3 % 3 - 1), BRICK * (neighbour % 3 - 1)
        voxel = corner[0] + i, corner[1] + j, corner[2] + k
        link = cell_near(tree, home, voxel).link if in_window(voxel) else 0
        if not link:
            continue
        for x in range(max(i, -_REACH), min(i + BRICK, BRICK + _REACH)):
            word = -1 if link == FULL else np.int64(tree.masks[link - MIXED, x - i])
            for y in range(max(j, -_REACH), min(j + BRICK, BRICK + _REACH)):
                around[x + _REACH, y + _REACH] |= (word >> BRICK * (y - j) & 0xFF) << k + BRICK


@inlined
def exposed_faces(around: Ints, x: int, y: int, z: int) -> int:
    """Bit 2n is the voxel's low face along axis n, and the next bit its high face. 0 if it is empty."""
    bit, own = BRICK + z, row_at(around, x, y)
    if not own >> bit & 1:
        return 0
    covered = row_at(around, x - 1, y) >> bit & 1 | (row_at(around, x + 1, y) >> bit & 1) << 1
    covered |= (row_at(around, x, y - 1) >> bit & 1) << 2 | (row_at(around, x, y + 1) >> bit & 1) << 3
    return 63 ^ (covered | (own >> bit - 1 & 1) << 4 | (own >> bit + 1 & 1) << 5)


@subkernel
def leaf_level(around: Ints, x: int, y: int, z: int) -> int:
    """How often a voxel of a mixed brick can be doubled while staying full."""
    for level in range(1, 3):
        side = 1 << level
        bits = (1 << side) - 1 << BRICK + (z & -side)
        for step in range(side * side):
            if row_at(around, (x & -side) + step // side, (y & -side) + step % side) & bits != bits:
                return level - 1
    return 2


@subkernel
def outward(around: Ints, x: int, y: int, z: int) -> Vec:
    """The direction in which the blurred voxels thin out. NaN in a wall so thin that its sides cancel."""
    along_x = along_y = along_z = 0.0
    for i in range(len(_OFFSETS)):
        total = slope_y = slope_z = 0.0
        for j in range(len(_OFFSETS)):
            bits = np.uint64(
                row_at(around, x + i - _REACH, y + j - _REACH) >> z + _REACH & len(_ROW_SUMS) - 1
            )
            total += _BELL[j] * _ROW_SUMS[bits, 0]
            slope_y += _SLOPE[j] * _ROW_SUMS[bits, 0]
            slope_z += _BELL[j] * _ROW_SUMS[bits, 1]
        along_x += _SLOPE[i] * total
        along_y += _BELL[i] * slope_y
        along_z += _BELL[i] * slope_z
    found = along_x, along_y, along_z
    return found if dot(found, found) > _FAINTEST**2 else (math.nan, math.nan, math.nan)
