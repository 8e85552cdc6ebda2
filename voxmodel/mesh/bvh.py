"""A hierarchy of boxes over triangles, and finding the triangles that reach into a cell."""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from voxmodel.runtime.arrays import Array, Floats, Ints, Record, read_only
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.parallel.threads import run_tiles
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
    scaled,
    store,
    store_row,
    sub,
    vec,
)

LEAF_TRIANGLES = 4
BOX = np.dtype(
    [
        ("low", "f8", 3),
        ("high", "f8", 3),
        ("after", "i4"),
        ("first", "i4"),
        ("count", "i4"),
        ("bounding", "u2"),  # In a leaf, a bit for each triangle that is known to part solid from void,
        ("unsure", "u2"),  # and for each of which that is not known either way. Higher up, whether any is.
    ],
    align=True,
)
ALL_UNSURE = (1 << LEAF_TRIANGLES) - 1
_AFTER, _FIRST, _COUNT = range(3)
_TILE = 1 << 15
_SIDE_WEIGHT = 2.0
_SPREAD = np.array([sum((byte >> bit & 1) << 6 * bit for bit in range(8)) for byte in range(256)])

Triangle = tuple[Vec, Vec, Vec]


class Bvh(NamedTuple):
    """Boxes in depth-first order, so a search needs no stack: go on to the next box, or skip to `after`.

    Only leaves have a `count` of triangles, from `first` on.
    """

    boxes: Array
    triangles: Floats  # Shape (n, 3, 3).


class Hierarchy(NamedTuple):
    """A tree without its boxes, which therefore serves for any pose."""

    order: Ints  # The order that its things must be put in.
    nodes: Array  # Rows of `after`, `first` and `count`.


def hierarchy_of(extents: Floats) -> Hierarchy:
    """For things whose boxes have these rows of centres and half sides, of shape (n, 2, 3).

    Sorts along the Morton curve, and splits at the highest bit that differs (a linear BVH). The sides are coordinates
    of the curve too, so that the long triangles of CAD meshes do not swell the boxes of the short ones.
    """
    count = len(extents)
    index_bits, keys = count.bit_length(), np.empty(count, np.int64)
    _morton_keys(extents, index_bits, keys)
    keys.sort()
    order, nodes = keys & (1 << index_bits) - 1, np.empty((2 * count, 3), np.int32)
    keys >>= index_bits
    used = _partition(extents, keys, order, nodes, np.empty((count + 1, 2), np.int64))
    return Hierarchy(order, nodes[:used].copy())


def extents_of(vertices: Floats, faces: Ints) -> Floats:
    extents = np.empty((len(faces), 2, 3))
    _measure(read_only(vertices, np.float64), read_only(faces, np.int64), extents)
    return extents


def planted(hierarchies: list[Hierarchy], triangles: Floats) -> tuple[Bvh, Ints]:
    """One tree for each, all in the same arrays, and their roots. `triangles` are in their orders already."""
    roots = np.array([0, *itertools.accumulate(len(each.nodes) for each in hierarchies)])
    tree, first = Bvh(np.empty(roots[-1], BOX), triangles), 0
    for root, (order, nodes) in zip(roots.tolist(), hierarchies):
        starts = range(0, len(nodes), _TILE)
        if len(starts) > 1:
            run_tiles(functools.partial(_fit_leaves, tree, nodes, root, first), starts, "Placing triangles")
        else:
            _fit_leaves(tree, nodes, root, first, 0)
        first += len(order)
    _fit_branches(tree.boxes)
    return tree, roots[:-1]


def build_bvhs(soups: list[Floats]) -> tuple[Bvh, Ints]:
    """`planted`, for non-empty arrays of triangles in any order."""
    if not soups:
        return Bvh(np.empty(0, BOX), np.empty((0, 3, 3))), np.empty(0, np.int64)
    hierarchies = [
        hierarchy_of(extents_of(soup.reshape(-1, 3), np.arange(3 * len(soup)).reshape(-1, 3)))
        for soup in soups
    ]
    ordered = [soup.take(each.order, axis=0) for soup, each in zip(soups, hierarchies)]
    return planted(hierarchies, np.concatenate(ordered) if len(ordered) > 1 else ordered[0])


def box_tree(lows: Floats, highs: Floats) -> tuple[Array, Ints]:
    """The `Bvh.boxes` for things that have these boxes, and the order that the things must be put in."""
    if not len(lows):
        return np.empty(0, BOX), np.empty(0, np.int64)
    found = hierarchy_of(np.ascontiguousarray(np.stack([lows + highs, highs - lows], axis=1) / 2))
    return planted([found], np.stack([lows, highs, lows], axis=1).take(found.order, axis=0))[
        0
    ].boxes, found.order


@kernel
def _measure(vertices: Floats, faces: Ints, extents: Floats) -> None:
    for face in range(len(faces)):
        a, b, c = row(vertices, faces[face, 0]), row(vertices, faces[face, 1]), row(vertices, faces[face, 2])
        low, high = triangle_box((a, b, c))
        store_row(extents[face], 0, scaled(add(low, high), 0.5))
        store_row(extents[face], 1, scaled(sub(high, low), 0.5))


@kernel
def _morton_keys(extents: Floats, index_bits: int, keys: Ints) -> None:
    """Each has its own index in its lowest bits."""
    low = high = row(extents[0], 0)
    for index in range(len(keys)):
        low, high = lowest(low, row(extents[index], 0)), highest(high, row(extents[index], 0))
    steps = (1 << min((63 - index_bits) // 6, 8)) - 1
    scale = steps / max(sub(high, low))
    for index in range(len(keys)):
        key = 0
        for offset in sub(row(extents[index], 0), low) + scaled(row(extents[index], 1), _SIDE_WEIGHT):
            step = offset * scale  # Not a number if all are in one place, or if one is infinitely far.
            key = key << 1 | _SPREAD[int(step) if 0 <= step <= steps else steps]
        keys[index] = key << index_bits | index


@kernel
def _partition(extents: Floats, keys: Ints, order: Ints, nodes: Array, stack: Ints) -> int:
    used, waiting = 0, 1
    stack[0, 0], stack[0, 1] = 0, len(order)
    while waiting:
        waiting -= 1
        first, end = stack[waiting, 0], stack[waiting, 1]
        nodes[used, _FIRST], nodes[used, _COUNT] = first, end - first if end - first <= LEAF_TRIANGLES else 0
        if end - first > LEAF_TRIANGLES:
            is_crowd = keys[first] == keys[end - 1]
            middle = _divide(extents, order, first, end) if is_crowd else _next_bit(keys, first, end)
            stack[waiting, 0] = middle
            stack[waiting + 1, 0], stack[waiting + 1, 1] = first, middle
            waiting += 2
        used += 1
    for node in range(used - 1, -1, -1):
        nodes[node, _AFTER] = node + 1 if nodes[node, _COUNT] else nodes[nodes[node + 1, _AFTER], _AFTER]
    return used


@inlined
def _next_bit(keys: Ints, first: int, end: int) -> int:
    """The first key that is nearer in its leading bits to the last than to the first."""
    least, most, size = keys[first], keys[end - 1], end - first
    while size > 1:
        step = size >> 1
        first += step * (keys[first + step] ^ least < keys[first + step] ^ most)
        size -= step
    return first + 1


@inlined
def _divide(extents: Floats, order: Ints, first: int, end: int) -> int:
    """For things too close for their keys: moves those on the low side to the front, and says where they end."""
    low = high = row(extents[order[first]], 0)
    for index in range(first + 1, end):
        low, high = lowest(low, row(extents[order[index]], 0)), highest(high, row(extents[order[index]], 0))
    axis = largest_axis(sub(high, low))
    threshold, middle = (low[axis] + high[axis]) / 2, first
    for index in range(first, end):
        order[index], order[middle] = order[middle], order[index]
        middle += extents[order[middle], 0, axis] < threshold
    return middle if first < middle < end else (first + end) // 2


@kernel
def _fit_leaves(tree: Bvh, nodes: Array, root: int, first_triangle: int, start: int) -> None:
    for node in range(start, min(start + _TILE, len(nodes))):
        box = tree.boxes[root + node]
        box.after, box.first = root + nodes[node, _AFTER], first_triangle + nodes[node, _FIRST]
        box.count, box.bounding, box.unsure = nodes[node, _COUNT], 0, ALL_UNSURE
        low, high = triangle_box(corners(tree.triangles, box.first))
        for triangle in range(box.first + 1, box.first + box.count):
            least, most = triangle_box(corners(tree.triangles, triangle))
            low, high = lowest(low, least), highest(high, most)
        store(box.low, low)
        store(box.high, high)


@kernel
def _fit_branches(boxes: Array) -> None:
    for index in range(len(boxes) - 1, -1, -1):
        box = boxes[index]
        if not box.count:
            left = boxes[index + 1]
            right = boxes[left.after]
            store(box.low, lowest(vec(left.low), vec(right.low)))
            store(box.high, highest(vec(left.high), vec(right.high)))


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


@subkernel
def holds_unsure(tree: Bvh, root: int, centre: Vec, half: Vec) -> bool:
    """Whether the cell meets a triangle that may not bound the solid everywhere."""
    index, end, low, high = root, tree.boxes[root].after, sub(centre, half), add(centre, half)
    while index < end:
        box = tree.boxes[index]
        if not (box.unsure and boxes_meet(vec(box.low), vec(box.high), low, high)):
            index = box.after
            continue
        for place in range(box.count):
            if box.unsure >> place & 1 and triangle_meets_cell(
                corners(tree.triangles, box.first + place), centre, half
            ):
                return True
        index += 1
    return False
