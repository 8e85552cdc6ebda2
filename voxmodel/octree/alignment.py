"""Bringing two octrees onto the same voxels, where that can be done exactly."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from voxmodel.octree.moves import shifted
from voxmodel.octree.placement import doublings, whole_shift
from voxmodel.octree.rescale import refined
from voxmodel.octree.voxelset import VoxelSet
from voxmodel.runtime.arrays import Array, Floats
from voxmodel.runtime.errors import InputError

if TYPE_CHECKING:
    from voxmodel.octree.tree import Octree


class Aligned(NamedTuple):
    a: VoxelSet
    b: VoxelSet
    voxel: float
    anchor: Floats


def aligned(a: Octree, b: Octree) -> Aligned:
    """Both in the smaller of their voxels, counted from the anchor of `a`."""
    if a.voxel == b.voxel and a.anchor.tolist() == b.anchor.tolist():
        return Aligned(a, b, a.voxel, a.anchor)
    voxel = min(a.voxel, b.voxel)
    times, shift = doublings(a.voxel, b.voxel), whole_shift(b.anchor, a.anchor, voxel)
    if times is not None and shift is not None:
        return Aligned(refined(a, max(-times, 0)), shifted(refined(b, max(times, 0)), shift), voxel, a.anchor)
    cause = (
        f"voxels of {a.voxel:.12g} and {b.voxel:.12g} do not differ by a power of two"
        if times is None
        else f"voxels that start from {a.anchor.tolist()} and from {b.anchor.tolist()} do not line up"
    )
    raise InputError(f"{cause}. Resample both octrees with to_octree(tree, voxel={voxel:.12g}).")


def same_space(a: Octree, b: Octree) -> bool:
    """Trees whose voxels do not line up are unequal, unless both are empty."""
    if not a or not b:
        return not a and not b
    times = doublings(a.voxel, b.voxel)
    if times is None or a.count * 8 ** max(-times, 0) != b.count * 8 ** max(times, 0):
        return False
    if whole_shift(b.anchor, a.anchor, min(a.voxel, b.voxel)) is None:
        return False
    first, second = aligned(a, b)[:2]
    arrays: list[list[Array]] = [[voxels.key_offset, *voxels.nodes] for voxels in (first, second)]
    return all(np.array_equal(x, y) for x, y in zip(*arrays))
