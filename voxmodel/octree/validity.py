"""Checking nodes that come from outside. The kernels trust theirs, and would read out of bounds."""

import numpy as np

from voxmodel.octree.nodes import PARTIAL, TOP_LEVEL, TOP_SIDE, Nodes
from voxmodel.octree.reduce import reduced
from voxmodel.octree.voxelset import LARGEST_INDEX, VoxelSet, canonical
from voxmodel.runtime.arrays import Ints
from voxmodel.runtime.errors import InputError


def checked_set(nodes: Nodes, offset: Ints) -> VoxelSet:
    """The set of these nodes, which must be sound but need not be reduced."""
    keys, levels, masks = nodes
    if (offset % TOP_SIDE).any() or offset.min() < -LARGEST_INDEX or offset.max() > LARGEST_INDEX:
        raise InputError("the offset is not one that an octree can have")
    if ((levels < PARTIAL) | (levels > TOP_LEVEL)).any():
        raise InputError("a node has an unknown level")
    if np.count_nonzero(levels == PARTIAL) != len(masks):
        raise InputError("the masks do not match the partial nodes")
    within = (1 << 3 * np.maximum(levels, 0).astype(np.int64)) - 1
    if (keys < 0).any() or (keys & within).any():
        raise InputError("a node has an impossible key")
    if (keys[1:] <= (keys + within)[:-1]).any():
        raise InputError("nodes overlap or are out of order")
    return canonical(reduced([nodes]), offset)
