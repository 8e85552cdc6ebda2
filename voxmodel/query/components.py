"""Which of many boxes hang together."""

import numpy as np

from voxmodel.mesh.bvh import box_tree, boxes_meet
from voxmodel.runtime.arrays import Array, Bools, Floats, Ints
from voxmodel.runtime.disjoint_sets import root_of
from voxmodel.runtime.jit import kernel
from voxmodel.runtime.vectors import row, vec


def box_components(lows: Floats, highs: Floats) -> Ints:
    """A number from 0 for each box, which is the same for those that meet."""
    boxes, order = box_tree(lows, highs)
    leaders, numbers = np.arange(len(lows)), np.empty(len(lows), np.int64)
    _join(boxes, lows[order], highs[order], leaders, np.zeros(len(boxes), bool))
    numbers[order] = np.unique(leaders, return_inverse=True)[1]
    return numbers


@kernel
def _join(boxes: Array, lows: Floats, highs: Floats, leaders: Ints, is_one: Bools) -> None:
    """`is_one` marks the subtrees that are known to hang together. Skipping those keeps a crowd linear."""
    for index in range(len(lows)):
        low, high, node = row(lows, index), row(highs, index), 0
        while node < len(boxes):
            box = boxes[node]
            if not boxes_meet(low, high, vec(box.low), vec(box.high)) or (
                is_one[node] and root_of(leaders, box.first) == root_of(leaders, index)
            ):
                node = box.after
                continue
            for other in range(box.first, box.first + box.count):
                if boxes_meet(low, high, row(lows, other), row(highs, other)):
                    leaders[root_of(leaders, other)] = root_of(leaders, index)
            leader, is_one[node] = root_of(leaders, box.first), True
            for other in range(box.first + 1, box.first + box.count):
                is_one[node] &= root_of(leaders, other) == leader
            if not box.count:
                right = boxes[node + 1].after
                is_one[node] = (
                    is_one[node + 1] and is_one[right] and root_of(leaders, boxes[right].first) == leader
                )
            node += 1
    for index in range(len(lows)):
        leaders[index] = root_of(leaders, index)
