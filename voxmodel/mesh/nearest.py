"""The distance from points to the nearest of many triangles.

Boxes fit a slanted surface so loosely that a distant point would open hundreds of them. So each box of the tree
also gets a drum, which lies flat on its triangles.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from voxmodel.mesh.bvh import Bvh, Triangle, build_bvhs, corners, triangle_normal
from voxmodel.runtime.arrays import Array, Floats, Record
from voxmodel.runtime.jit import inlined, kernel
from voxmodel.runtime.parallel.threads import run_tiles
from voxmodel.runtime.vectors import (
    Vec,
    add,
    along,
    cross,
    dot,
    highest,
    length,
    row,
    scaled,
    store,
    sub,
    vec,
)

_TILE = 8192
_DRUM = np.dtype([("centre", "f8", 3), ("axis", "f8", 3), ("radius", "f8"), ("half_height", "f8")])


class Drums(NamedTuple):
    tree: Bvh
    drums: Array


def drums_around(triangles: Floats) -> Drums:
    """For triangles of shape (n, 3, 3), with n above 0."""
    tree = build_bvhs([triangles])[0]
    found = Drums(tree, np.empty(len(tree.boxes), _DRUM))
    _sum_normals(found)
    run_tiles(functools.partial(_fit, found), range(0, len(tree.boxes), _TILE), "Measuring distances")
    return found


@kernel
def _sum_normals(found: Drums) -> None:
    boxes, triangles = found.tree
    for index in range(len(boxes) - 1, -1, -1):
        box, axis = boxes[index], (0.0, 0.0, 0.0)
        for triangle in range(box.first, box.first + box.count):
            axis = add(axis, triangle_normal(corners(triangles, triangle)))
        if not box.count:
            axis = add(vec(found.drums[index + 1].axis), vec(found.drums[boxes[index + 1].after].axis))
        store(found.drums[index].axis, axis)


@kernel
def _fit(found: Drums, first: int) -> None:
    boxes, triangles = found.tree
    for index in range(first, min(first + _TILE, len(boxes))):
        box, drum = boxes[index], found.drums[index]
        end = boxes[box.after].first if box.after < len(boxes) else len(triangles)
        axis = vec(drum.axis)
        axis = scaled(axis, 1 / length(axis)) if length(axis) > 0 else (1.0, 0.0, 0.0)
        middle = scaled(add(vec(box.low), vec(box.high)), 0.5)
        low, high, square = math.inf, -math.inf, 0.0
        for triangle in range(box.first, end):
            for corner in corners(triangles, triangle):
                offset = sub(corner, middle)
                height = dot(offset, axis)
                low, high = min(low, height), max(high, height)
                square = max(square, dot(offset, offset) - height * height)
        store(drum.centre, along(middle, axis, (low + high) / 2))
        store(drum.axis, axis)
        drum.radius, drum.half_height = math.sqrt(square), (high - low) / 2


@inlined
def square_to_box(box: Record, point: Vec) -> float:
    gap = highest(highest(sub(vec(box.low), point), sub(point, vec(box.high))), (0.0, 0.0, 0.0))
    return dot(gap, gap)


@inlined
def _square_to_drum(drum: Record, point: Vec) -> float:
    offset = sub(point, vec(drum.centre))
    height = dot(offset, vec(drum.axis))
    across = max(math.sqrt(max(dot(offset, offset) - height * height, 0.0)) - drum.radius, 0.0)
    above = max(abs(height) - drum.half_height, 0.0)
    return float(across * across + above * above)


@inlined
def step_from_triangle(triangle: Triangle, point: Vec) -> Vec:
    """From its nearest point."""
    a, b, c = triangle
    normal, least, best = cross(sub(b, a), sub(c, a)), math.inf, (0.0, 0.0, 0.0)
    for start, end in ((a, b), (b, c), (c, a)):
        side, offset = sub(end, start), sub(point, start)
        if dot(cross(side, offset), normal) <= 0:
            share = dot(offset, side) / dot(side, side)
            gap = along(offset, side, -min(share, 1.0) if share > 0 else 0.0)
            if dot(gap, gap) < least:
                least, best = dot(gap, gap), gap
    return best if least < math.inf else scaled(normal, dot(sub(point, a), normal) / dot(normal, normal))


@inlined
def square_to_triangle(triangle: Triangle, point: Vec) -> float:
    step = step_from_triangle(triangle, point)
    return dot(step, step)


@kernel
def find_distances(found: Drums, points: Floats, distances: Floats, enough: float) -> None:
    """A triangle within `enough` ends a search. Each point's first guess is the triangle of the point before."""
    boxes, triangles = found.tree
    nearest = 0
    for item in range(len(points)):
        point, index = row(points, item), 0
        least = square_to_triangle(corners(triangles, nearest), point)
        while index < len(boxes) and least > enough * enough:
            box = boxes[index]
            if square_to_box(box, point) >= least or _square_to_drum(found.drums[index], point) >= least:
                index = box.after
                continue
            for triangle in range(box.first, box.first + box.count):
                square = square_to_triangle(corners(triangles, triangle), point)
                if square < least:
                    least, nearest = square, triangle
            index += 1
        distances[item] = math.sqrt(least)
