"""Proving that a closed mesh winds once or not at all around every point.

Only then does its surface integral measure the solid: overlapping shells would count twice.
"""

import numpy as np

from voxmodel.mesh.bvh import (
    Bvh,
    Triangle,
    boxes_meet,
    corners,
    next_leaf,
    triangle_box,
    triangle_normal,
)
from voxmodel.mesh.winding import crossing, winding_number
from voxmodel.runtime.arrays import Bools, Ints
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.parallel.threads import run_tiles
from voxmodel.runtime.vectors import Vec, add, cross, dot, length, reach, scaled, sub

_TILE = 8192
_UNSET = -1
_FOLDED = 1e-9


def is_simple(tree: Bvh, tolerance: float) -> bool:
    """True only if triangles keep `tolerance` apart except where joined, and the shells nest properly."""
    count = len(tree.triangles)
    neighbours = np.full((count, 3), _UNSET)

    def check(first: int) -> bool:
        return _keep_apart(tree, first, min(first + _TILE, count), tolerance, neighbours)

    if not all(run_tiles(check, range(0, count, _TILE), "Checking the mesh")) or neighbours.min() == _UNSET:
        return False
    return _shells_nest(tree, neighbours, np.empty(count, np.int64), np.zeros(count, bool), tolerance)


@inlined
def _parted_by(axis: Vec, one: Triangle, other: Triangle, gap: float) -> bool:
    mine = dot(axis, one[0]), dot(axis, one[1]), dot(axis, one[2])
    theirs = dot(axis, other[0]), dot(axis, other[1]), dot(axis, other[2])
    return max(min(mine) - max(theirs), min(theirs) - max(mine)) > reach(axis, (gap, gap, gap))


@subkernel
def _apart(one: Triangle, other: Triangle, gap: float) -> bool:
    """Whether some plane parts the two. `other` may be a segment, with a corner repeated."""
    normal = triangle_normal(one)
    if _parted_by(normal, one, other, gap):
        return True
    for corner in range(3):
        mine, theirs = sub(one[corner], one[corner - 1]), sub(other[corner], other[corner - 1])
        if _parted_by(cross(normal, mine), one, other, gap) or _parted_by(
            cross(normal, theirs), one, other, gap
        ):
            return True
    for corner in range(3):
        mine = sub(one[corner], one[corner - 1])
        for their_corner in range(3):
            if _parted_by(cross(mine, sub(other[their_corner], other[their_corner - 1])), one, other, gap):
                return True
    return _parted_by(triangle_normal(other), one, other, gap)


@inlined
def _far_edge(triangle: Triangle, corner: int) -> Triangle:
    return triangle[corner - 1], triangle[corner - 2], triangle[corner - 2]


@inlined
def _are_folded(one: Triangle, other: Triangle) -> bool:
    mine, theirs = triangle_normal(one), triangle_normal(other)
    return length(cross(mine, theirs)) <= -_FOLDED * dot(mine, theirs)


@subkernel
def _pair_is_sound(tree: Bvh, first: int, second: int, gap: float, neighbours: Ints) -> bool:
    one, other = corners(tree.triangles, first), corners(tree.triangles, second)
    shared = mine = theirs = 0
    for corner in range(3):
        for their_corner in range(3):
            if one[corner] == other[their_corner]:
                shared, mine, theirs = shared + 1, corner, their_corner
    if shared == 0:
        return _apart(one, other, gap)
    if shared == 1:
        return _apart(one, _far_edge(other, theirs), gap) and _apart(other, _far_edge(one, mine), gap)
    if shared > 2 or _are_folded(one, other):
        return False
    if one[mine - 2] == other[theirs - 1]:
        neighbours[first, mine], neighbours[second, theirs - 1] = second, first
    elif one[mine - 1] == other[theirs - 2]:
        neighbours[first, mine - 1], neighbours[second, theirs] = second, first
    else:
        return False  # Both run along the edge in one direction, so more than two faces meet there.
    return True


@kernel
def _keep_apart(tree: Bvh, first: int, last: int, gap: float, neighbours: Ints) -> bool:
    end = len(tree.boxes)
    for index in range(first, last):
        low, high = triangle_box(corners(tree.triangles, index))
        low, high = sub(low, (gap, gap, gap)), add(high, (gap, gap, gap))
        leaf = next_leaf(tree.boxes, 0, end, low, high)
        while leaf < end and tree.boxes[leaf].first < index:
            box = tree.boxes[leaf]
            for other in range(box.first, min(box.first + box.count, index)):
                least, most = triangle_box(corners(tree.triangles, other))
                if boxes_meet(low, high, least, most) and not _pair_is_sound(
                    tree, index, other, gap, neighbours
                ):
                    return False
            leaf = next_leaf(tree.boxes, leaf + 1, end, low, high)
    return True


@inlined
def _visit_shell(tree: Bvh, seed: int, neighbours: Ints, stack: Ints, seen: Bools) -> int:
    """Marks the shell of `seed` as seen, and returns its triangle with the largest shadow."""
    stack[0], seen[seed], waiting = seed, True, 1
    best, best_shadow = seed, 0.0
    while waiting:
        waiting -= 1
        index = stack[waiting]
        shadow = abs(triangle_normal(corners(tree.triangles, index))[2])
        if shadow > best_shadow:
            best, best_shadow = index, shadow
        for other in neighbours[index]:
            if not seen[other]:
                stack[waiting], seen[other] = other, True
                waiting += 1
    return best


@kernel
def _shells_nest(tree: Bvh, neighbours: Ints, stack: Ints, seen: Bools, gap: float) -> bool:
    """As shells do not cross, one triangle shows the winding numbers on both sides of its whole shell."""
    for seed in range(len(neighbours)):
        if not seen[seed]:
            triangle = corners(tree.triangles, _visit_shell(tree, seed, neighbours, stack, seen))
            x, y, _ = scaled(add(triangle[0], add(triangle[1], triangle[2])), 1 / 3)
            step, height = crossing(triangle, x, y)
            below = winding_number(tree, 0, (x, y, height - gap), 0.0)
            above = winding_number(tree, 0, (x, y, height + gap), 0.0)
            if step == 0 or above - below != step or min(below, above) != 0:
                return False
    return True
