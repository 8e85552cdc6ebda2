"""A hierarchy of boxes over triangles, and finding the triangles that reach into a cell."""

from typing import NamedTuple

import numpy as np

from voxmodel.runtime.arrays import Array, Floats, Ints, Record
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.vectors import (
    Vec,
    add,
    dot,
    highest,
    largest_axis,
    lowest,
    precise_cross,
    reach,
    row,
    store,
    store_row,
    sub,
    vec,
)

LEAF_TRIANGLES = 4
BOX = np.dtype([("low", "f8", 3), ("high", "f8", 3), ("after", "i4"), ("first", "i4"), ("count", "i4")], True)

Triangle = tuple[Vec, Vec, Vec]


class Bvh(NamedTuple):
    """Boxes in depth-first order, so a search needs no stack: go on to the next box, or skip to `after`.

    Only leaves have a `count` of triangles, from `first` on.
    """

    boxes: Array
    triangles: Floats  # Shape (n, 3, 3).


def build_bvhs(soups: list[Floats]) -> tuple[Bvh, Ints]:
    """One tree for each non-empty array of triangles, all in the same arrays, and the root box of each."""
    if not soups:
        return Bvh(np.empty(0, BOX), np.empty((0, 3, 3))), np.empty(0, np.int64)
    triangles = np.concatenate(soups)
    starts = np.cumsum([0, *map(len, soups)])
    boxes, roots = np.empty(2 * len(triangles), BOX), np.empty(len(soups), np.int64)
    order = np.arange(len(triangles))
    centres = triangles[:, 0] + triangles[:, 1] + triangles[:, 2]
    used = _partition(centres, order, starts, boxes, roots, np.empty((len(triangles) + 1, 2), np.int64))
    tree = Bvh(boxes[:used], triangles.take(order, axis=0))
    _fit_boxes(tree)
    return tree, roots


def box_tree(lows: Floats, highs: Floats) -> tuple[Array, Ints]:
    """The `Bvh.boxes` for things that have these boxes, and the order that the things must be put in."""
    count, order = len(lows), np.arange(len(lows))
    boxes, stack = np.empty(2 * count, BOX), np.empty((count + 1, 2), np.int64)
    if count:
        boxes = boxes[
            : _partition(lows + highs, order, np.array([0, count]), boxes, np.empty(1, np.int64), stack)
        ]
        _fit_boxes(Bvh(boxes, np.stack([lows, highs, lows], axis=1)[order]))
    return boxes, order


@kernel
def _partition(centres: Floats, order: Ints, starts: Ints, boxes: Array, roots: Ints, stack: Ints) -> int:
    used = 0
    for soup in range(len(roots)):
        roots[soup] = used
        stack[0, 0], stack[0, 1] = starts[soup], starts[soup + 1]
        waiting = 1
        while waiting:
            waiting -= 1
            first, end = stack[waiting, 0], stack[waiting, 1]
            boxes[used].first = first
            boxes[used].count = end - first if end - first <= LEAF_TRIANGLES else 0
            if boxes[used].count == 0:
                middle = _divide(centres, order, first, end)
                stack[waiting, 0] = middle
                stack[waiting + 1, 0], stack[waiting + 1, 1] = first, middle
                waiting += 2
            used += 1
    return used


@inlined
def _divide(centres: Floats, order: Ints, first: int, end: int) -> int:
    """Moves the triangles on the low side of the middle to the front, and says where they end."""
    low = high = row(centres, first)
    for index in range(first + 1, end):
        low, high = lowest(low, row(centres, index)), highest(high, row(centres, index))
    axis = largest_axis(sub(high, low))
    threshold = (low[axis] + high[axis]) / 2
    middle = first
    for index in range(first, end):
        # Swapping every time costs less than a branch that cannot be predicted.
        centre = row(centres, index)
        store_row(centres, index, row(centres, middle))
        store_row(centres, middle, centre)
        order[index], order[middle] = order[middle], order[index]
        middle += centre[axis] < threshold
    return middle if first < middle < end else (first + end) // 2


@kernel
def _fit_boxes(tree: Bvh) -> None:
    for index in range(len(tree.boxes) - 1, -1, -1):
        box = tree.boxes[index]
        if box.count:
            low, high = triangle_box(corners(tree.triangles, box.first))
            for triangle in range(box.first + 1, box.first + box.count):
                least, most = triangle_box(corners(tree.triangles, triangle))
                low, high = lowest(low, least), highest(high, most)
            box.after = index + 1
        else:
            left = tree.boxes[index + 1]
            right = tree.boxes[left.after]
            low, high = lowest(vec(left.low), vec(right.low)), highest(vec(left.high), vec(right.high))
            box.after = right.after
        store(box.low, low)
        store(box.high, high)


@inlined
def corners(triangles: Floats, index: int) -> Triangle:
    triangle = triangles[index]
    return row(triangle, 0), row(triangle, 1), row(triangle, 2)


@inlined
def triangle_box(triangle: Triangle) -> tuple[Vec, Vec]:
    a, b, c = triangle
    return lowest(a, lowest(b, c)), highest(a, highest(b, c))


@inlined
def triangle_normal(triangle: Triangle) -> Vec:
    """Points outward, and is twice as long as the triangle's area."""
    a, b, c = triangle
    return precise_cross(sub(b, a), sub(c, a))


@inlined
def boxes_meet(low: Vec, high: Vec, other_low: Vec, other_high: Vec) -> bool:
    top, bottom = lowest(high, other_high), highest(low, other_low)
    return (bottom[0] <= top[0]) & (bottom[1] <= top[1]) & (bottom[2] <= top[2])


@inlined
def next_leaf(boxes: Array, index: int, end: int, low: Vec, high: Vec) -> int:
    """The first leaf from `index` on that meets the box, or `end`."""
    while index < end:
        box: Record = boxes[index]
        if not boxes_meet(vec(box.low), vec(box.high), low, high):
            index = box.after
        elif box.count:
            break
        else:
            index += 1
    return index


@inlined
def _apart_along(axis: Vec, a: Vec, b: Vec, half: Vec) -> bool:
    first, second, radius = dot(axis, a), dot(axis, b), reach(axis, half)
    return (min(first, second) > radius) | (max(first, second) < -radius)


@inlined
def _apart_across_edge(start: Vec, end: Vec, opposite: Vec, half: Vec) -> bool:
    x, y, z = sub(end, start)
    return (
        _apart_along((0.0, -z, y), start, opposite, half)
        | _apart_along((z, 0.0, -x), start, opposite, half)
        | _apart_along((-y, x, 0.0), start, opposite, half)
    )


@subkernel
def triangle_meets_cell(triangle: Triangle, centre: Vec, half: Vec) -> bool:
    """The test of separating axes."""
    low, high = triangle_box(triangle)
    if not boxes_meet(low, high, sub(centre, half), add(centre, half)):
        return False
    a, b, c = sub(triangle[0], centre), sub(triangle[1], centre), sub(triangle[2], centre)
    if _apart_along(triangle_normal(triangle), a, a, half):
        return False
    return not (
        _apart_across_edge(a, b, c, half)
        | _apart_across_edge(b, c, a, half)
        | _apart_across_edge(c, a, b, half)
    )


@subkernel
def triangles_in_cell(tree: Bvh, root: int, centre: Vec, half: Vec, found: Floats) -> int:
    """Copies the triangles that meet the cell to `found`, and counts them: len(found) + 1 if they overflow."""
    low, high = sub(centre, half), add(centre, half)
    count, end = 0, tree.boxes[root].after
    leaf = next_leaf(tree.boxes, root, end, low, high)
    while leaf < end:
        box = tree.boxes[leaf]
        for index in range(box.first, box.first + box.count):
            triangle = corners(tree.triangles, index)
            if triangle_meets_cell(triangle, centre, half):
                if count == len(found):
                    return count + 1
                for corner in range(3):
                    store_row(found[count], corner, triangle[corner])
                count += 1
        leaf = next_leaf(tree.boxes, leaf + 1, end, low, high)
    return count
