"""Boxes around leaves, exact in any pose, and the cheap box around a tree that follows from them."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from voxmodel.runtime.arrays import Floats, Ints
from voxmodel.runtime.jit import kernel
from voxmodel.runtime.vectors import dot, row
from voxmodel.solids.flatten import AND, LEAF, Flat, flatten
from voxmodel.solids.shapes import Primitive, Shape
from voxmodel.solids.solid import Solid

# Here a box is (−low, high), so that intersection is a minimum and union a maximum.
_Box = tuple[float, ...]
_EVERYWHERE, _NOWHERE = (math.inf,) * 6, (-math.inf,) * 6
OUTWARD = np.array([[-1.0], [1.0]])  # Times a distance, it widens a box.


class Primitives(NamedTuple):
    """The primitives among some leaves: their places in the list, and which of `shapes` each has."""

    leaves: Ints
    shape_of: Ints
    shapes: list[Shape]

    def table(self, of_shape: Callable[[Shape], Floats]) -> tuple[Ints, Floats]:
        """The rows of all shapes, joined, and where each shape's rows begin."""
        tables = [of_shape(shape) for shape in self.shapes]
        return np.array([0, *itertools.accumulate(map(len, tables))]), np.concatenate(tables)


def primitives_of(flat: Flat) -> Primitives:
    shapes: dict[Shape, int] = {}
    leaves = [index for index, leaf in enumerate(flat.leaves) if isinstance(leaf, Primitive)]
    shape_of = [
        shapes.setdefault(leaf.shape, len(shapes)) for leaf in flat.leaves if isinstance(leaf, Primitive)
    ]
    return Primitives(np.array(leaves, np.int64), np.array(shape_of, np.int64), list(shapes))


def leaf_boxes(flat: Flat, primitives: Primitives) -> Floats:
    """Shape (leaves, 2, 3)."""
    boxes = np.empty((len(flat.leaves), 2, 3))
    boxes[:, 0], boxes[:, 1] = -np.inf, np.inf
    if primitives.shapes:
        starts, hulls = primitives.table(lambda shape: shape.hull)
        _fit_hulls(flat.matrices, primitives.leaves, primitives.shape_of, starts, hulls, boxes)
    for index, leaf in enumerate(flat.leaves if len(primitives.leaves) < len(flat.leaves) else ()):
        if not isinstance(leaf, Primitive):
            boxes[index] = leaf.box(flat.matrices[index], flat.norms[index])
    return boxes


@kernel
def _fit_hulls(
    matrices: Floats, leaves: Ints, shape_of: Ints, starts: Ints, hulls: Floats, boxes: Floats
) -> None:
    for place in range(len(leaves)):
        leaf, first, end = leaves[place], starts[shape_of[place]], starts[shape_of[place] + 1]
        for axis in range(3 if end > first else 0):
            factors = row(matrices[leaf], axis)
            across = math.hypot(factors[0], factors[1])
            around, low, high = math.hypot(across, factors[2]), math.inf, -math.inf
            for index in range(first, end):
                centre = dot(factors, row(hulls, index)) + matrices[leaf, axis, 3]
                swell = hulls[index, 3] * across + hulls[index, 4] * around
                low, high = min(low, centre - swell), max(high, centre + swell)
            boxes[leaf, 0, axis], boxes[leaf, 1, axis] = low, high


def tree_box(flat: Flat, boxes: Floats) -> Floats | None:
    """A box (2, 3) around the whole tree, or None if the boxes alone show that it is empty."""
    box: Floats = literal_boxes(flat, boxes, [flat.result])[0]
    return None if np.isnan(box[0, 0]) else box


def literal_boxes(flat: Flat, boxes: Floats, literals: Sequence[int]) -> Floats:
    """The same for some of its subtrees, with NaN for none."""
    rows = (boxes * OUTWARD).reshape(-1, 6).tolist()
    finite = np.abs(boxes[np.isfinite(boxes)]).max(initial=0)
    tolerance = 1e-12 * finite + 4 * flat.rounding.shift.max(initial=0)

    def common(parts: list[_Box]) -> _Box:
        bounded = [part for part in parts if part is not _EVERYWHERE]
        if len(bounded) < 2:
            return bounded[0] if bounded else _EVERYWHERE
        box = tuple(map(min, *bounded))
        return box if min(box[0] + box[3], box[1] + box[4], box[2] + box[5]) >= -tolerance else _NOWHERE

    def around(parts: list[_Box]) -> _Box:
        return _EVERYWHERE if _EVERYWHERE in parts else tuple(map(max, _NOWHERE, _NOWHERE, *parts))

    of: list[_Box] = []  # By literal: each gate's box, then that of its complement.
    for operation, operands in flat.gates:
        if operation == LEAF:
            of += (rows[operands[0]], _EVERYWHERE)
        elif operation == AND:
            of += (common([of[each] for each in operands]), around([of[each ^ 1] for each in operands]))
        else:
            a, b = operands
            of += [around([common([of[a], of[c ^ 1]]), common([of[a ^ 1], of[c]])]) for c in (b, b ^ 1)]
    wanted = [(math.nan,) * 6 if -math.inf in of[literal] else of[literal] for literal in literals]
    found: Floats = np.array(wanted).reshape(-1, 2, 3) * OUTWARD + 0.0
    found.sort(axis=1)
    return found


def cheap_bounds(solid: Solid) -> Floats:
    flat = flatten(solid, keep_lattices=True, as_triangles=True)
    box = tree_box(flat, leaf_boxes(flat, primitives_of(flat)))
    return np.zeros((2, 3)) if box is None else box


def meeting_pairs(boxes: Floats) -> Iterator[tuple[int, int]]:
    """The pairs a < b of boxes (n, 2, 3) that meet, found by a sweep along the least crowded axis."""
    orders = np.argsort(boxes[:, 0], axis=0).T
    stops = [
        np.searchsorted(boxes[by, 0, axis], boxes[by, 1, axis], "right") for axis, by in enumerate(orders)
    ]
    order, ends = min(zip(orders, stops), key=lambda sweep: sweep[1].sum())
    for rank, index in enumerate(order.tolist()):
        near = order[rank + 1 : ends[rank]]
        meets = ((boxes[near, 0] <= boxes[index, 1]) & (boxes[index, 0] <= boxes[near, 1])).all(axis=1)
        for other in near[meets].tolist():
            yield min(index, other), max(index, other)
