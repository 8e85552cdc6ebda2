"""The generalized winding number of any triangles (Jacobson et al., 2013).

Far boxes of the hierarchy count by two terms of their Taylor expansion (Barill et al., 2018), to a few hundredths.
"""

import math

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
    store_row,
    sub,
    vec,
)

_FAR = 2.3  # Radii.
_TILE = 4096
# `normal` is the sum of the triangles' area vectors, and row i of `moment` the same weighted by their offsets along i.
_EXPANSION = np.dtype([("centre", "f8", 3), ("radius", "f8"), ("normal", "f8", 3), ("moment", "f8", (3, 3))])


class WindingField:
    """1 inside a closed surface that faces outward, 0 outside, and in between near a hole."""

    def __init__(self, triangles: Floats) -> None:
        self._tree = build_bvhs([triangles])[0]
        self._expansions = np.zeros(len(self._tree.boxes), _EXPANSION)
        _expand(self._tree, self._expansions)

    def __call__(self, points: Floats) -> Floats:
        points, found = np.ascontiguousarray(points), np.empty(len(points))

        def evaluate(first: int) -> None:
            _evaluate(
                self._tree, self._expansions, points[first : first + _TILE], found[first : first + _TILE]
            )

        run_tiles(evaluate, range(0, len(points), _TILE), "Finding the inside")
        return found


@inlined
def _gather(own: Record, place: Vec, normal: Vec) -> None:
    offset = sub(place, vec(own.centre))
    store(own.normal, add(vec(own.normal), normal))
    for axis in range(3):
        store_row(own.moment, axis, along(row(own.moment, axis), normal, offset[axis]))


@kernel
def _expand(tree: Bvh, expansions: Array) -> None:
    for index in range(len(tree.boxes) - 1, -1, -1):
        box, own = tree.boxes[index], expansions[index]
        store(own.centre, scaled(add(vec(box.low), vec(box.high)), 0.5))
        own.radius = length(highest(sub(vec(box.high), vec(own.centre)), (0.0, 0.0, 0.0)))
        for face in range(box.first, box.first + box.count):
            a, b, c = corners(tree.triangles, face)
            _gather(own, scaled(add(a, add(b, c)), 1 / 3), scaled(triangle_normal((a, b, c)), 0.5))
        if box.count == 0:
            for side in range(2):
                child = expansions[np.int64(tree.boxes[index + 1].after) if side else index + 1]
                _gather(own, vec(child.centre), vec(child.normal))
                for axis in range(3):
                    store_row(own.moment, axis, add(row(own.moment, axis), row(child.moment, axis)))


@inlined
def _solid_angle(triangle: Triangle, point: Vec) -> float:
    """Van Oosterom and Strackee's formula."""
    a, b, c = sub(triangle[0], point), sub(triangle[1], point), sub(triangle[2], point)
    to_a, to_b, to_c = length(a), length(b), length(c)
    below = to_a * to_b * to_c + dot(a, b) * to_c + dot(b, c) * to_a + dot(c, a) * to_b
    return 2 * math.atan2(dot(a, cross(b, c)), below)


@kernel
def _evaluate(tree: Bvh, expansions: Array, points: Floats, found: Floats) -> None:
    for item in range(len(points)):
        point, angle, index = row(points, item), 0.0, 0
        while index < len(expansions):
            box, own = tree.boxes[index], expansions[index]
            ray = sub(vec(own.centre), point)
            square = dot(ray, ray)
            if square > (_FAR * own.radius) ** 2:
                x, y, z = row(own.moment, 0), row(own.moment, 1), row(own.moment, 2)
                second = x[0] + y[1] + z[2] - 3 * dot(ray, (dot(x, ray), dot(y, ray), dot(z, ray))) / square
                angle += (dot(ray, vec(own.normal)) + second) / (square * math.sqrt(square))
                index = box.after
                continue
            for face in range(box.first, box.first + box.count):
                angle += _solid_angle(corners(tree.triangles, face), point)
            index += 1
        found[item] = angle / (4 * math.pi)
