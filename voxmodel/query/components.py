"""Which of many boxes hang together."""

import numpy as np

from voxmodel.mesh.bvh import box_tree, boxes_meet, next_leaf
from voxmodel.runtime.arrays import Array, Floats, Ints
from voxmodel.runtime.jit import inlined, kernel
from voxmodel.runtime.vectors import row


def box_components(lows: Floats, highs: Floats) -> Ints:
    """A number from 0 for each box, which is the same for those that meet."""
    boxes, order = box_tree(lows, highs)
    leaders, numbers = np.arange(len(lows)), np.empty(len(lows), np.int64)
    _join(boxes, lows[order], highs[order], leaders)
    numbers[order] = np.unique(leaders, return_inverse=True)[1]
    return numbers


@inlined
def _leader(leaders: Ints, index: int) -> int:
    while leaders[index] != index:
        leaders[index] = leaders[leaders[index]]
        index = leaders[index]
    return index


@kernel
def _join(boxes: Array, lows: Floats, highs: Floats, leaders: Ints) -> None:
    for index in range(len(lows)):
        low, high = row(lows, index), row(highs, index)
        leaf = next_leaf(boxes, 0, len(boxes), low, high)
        while leaf < len(boxes) and boxes[leaf].first < index:
            for other in range(boxes[leaf].first, boxes[leaf].first + boxes[leaf].count):
                if boxes_meet(low, high, row(lows, other), row(highs, other)):
                    leaders[_leader(leaders, index)] = _leader(leaders, other)
            leaf = next_leaf(boxes, leaf + 1, len(boxes), low, high)
    for index in range(len(lows)):
        leaders[index] = _leader(leaders, index)
