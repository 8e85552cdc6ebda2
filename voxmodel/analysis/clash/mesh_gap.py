"""The distance between parts that are only meshes, from their hierarchies of boxes and with no cells.

If their triangles keep apart and no shell of one is within the other, the nearest triangles give the gap.
"""

import math
from typing import NamedTuple

import numpy as np

from voxmodel.analysis.clash.box_gaps import square_between, square_gap
from voxmodel.analysis.clash.gjk import hull_distance
from voxmodel.engine.lowering.instances import Instances
from voxmodel.engine.lowering.model import Model
from voxmodel.mesh import Mesh
from voxmodel.mesh.bvh import Bvh, boxes_meet, corners, triangle_box, triangle_normal, triangles_in_cell
from voxmodel.mesh.placing import moved_points, once_a_mesh
from voxmodel.mesh.winding import winding_number
from voxmodel.runtime.arrays import Bools, Floats, Ints
from voxmodel.runtime.jit import kernel, subkernel
from voxmodel.runtime.vectors import Vec, add, along, dot, length, row, scaled, store_row, sub, vec
from voxmodel.solids.polyhedron import Polyhedron

_MOST_PAIRS = 10_000_000
_MOST_MESHES = 64
_STACK = 4096
_CLOSE_ENOUGH = 1 - 1e-9
_CLEAR, _DEPTH, _APART = 2, 8, 1000  # Times the rounding.


class MeshGap(NamedTuple):
    """It stands in for a `GapSearch` that has finished."""

    lower: float
    upper: float
    nearest: Floats

    def narrow(self, width: float, share: float, budget: float) -> None:
        """It is as narrow as it gets."""


def mesh_gap(parts: list[Instances], models: list[Model], limit: float, rounding: float) -> MeshGap | None:
    """For models about one origin. None if they are not such parts, or may touch."""
    for placed in parts:
        leaves = placed.flat.leaves
        if not (
            0 < len(leaves) <= _MOST_MESHES
            and all(isinstance(leaf, Polyhedron) for leaf in leaves)
            and placed.flat.is_union()
        ):
            return None
    trees = models[0].scene.meshes, models[1].scene.meshes
    roots, (x, y, z) = (
        [model.scene.surfaces["root"].astype(np.int64) for model in models],
        models[0].origin.tolist(),
    )
    nearest, stack = np.zeros((2, 3)), np.empty((_STACK + len(roots[0]) * len(roots[1]), 2), np.int64)
    lower, upper = _search(trees, roots[0], roots[1], limit + 16 * rounding, rounding, stack, nearest)
    if lower == 0:
        return None
    for placed, tree, tops in zip(parts, trees[::-1], roots[::-1]):
        for leaf, matrix in zip(placed.flat.leaves, placed.flat.matrices):
            assert isinstance(leaf, Polyhedron)
            if _holds_any(tree, tops, moved_points(_seeds(leaf.mesh), matrix, (x, y, z))):
                return None
    return MeshGap(lower - 8 * rounding, upper + 8 * rounding, nearest + (x, y, z))


@once_a_mesh
def _seeds(mesh: Mesh) -> Floats:
    """Vertices with no neighbour of a lower number, of which each connected piece has one at least."""
    is_seed = np.ones(len(mesh.vertices), bool)
    _keep_lowest(mesh.faces, is_seed)
    return np.asarray(mesh.vertices[is_seed])


@kernel
def _keep_lowest(faces: Ints, is_seed: Bools) -> None:
    for face in range(len(faces)):
        lowest = min(faces[face, 0], faces[face, 1], faces[face, 2])
        for corner in range(3):
            is_seed[faces[face, corner]] &= faces[face, corner] == lowest


@kernel
def _holds_any(tree: Bvh, roots: Ints, points: Floats) -> bool:
    for root in roots:
        for index in range(len(points)):
            point, box = row(points, index), tree.boxes[root]
            if boxes_meet(point, point, vec(box.low), vec(box.high)) and winding_number(
                tree, root, point, 0.0
            ):
                return True
    return False


@subkernel
def _solid_beside(tree: Bvh, roots: Ints, face: int, point: Vec, rounding: float) -> Vec:
    """A point just behind one on a triangle, and clear of all, that is solid. NaN if none is found."""
    triangle, clear = corners(tree.triangles, face), scaled((rounding, rounding, rounding), _CLEAR)
    inward = sub(scaled(add(triangle[0], add(triangle[1], triangle[2])), 1 / 3), point)
    normal, root = triangle_normal(triangle), roots[0]
    for each in roots:
        root = each if tree.boxes[each].first <= face else root
    for steps in (0.0, 16.0, 1e3, 1e5):
        share = min(steps * _DEPTH * rounding / (length(inward) + 1e-300), 1.0)
        spot = along(along(point, inward, share), normal, -_DEPTH * rounding / (length(normal) + 1e-300))
        if (
            not triangles_in_cell(tree, root, spot, clear, tree.triangles[:0])
            and winding_number(tree, root, spot, 0.0) > 0
        ):
            return spot
    return math.nan, math.nan, math.nan


@kernel
def _search(
    trees: tuple[Bvh, Bvh],
    own_roots: Ints,
    other_roots: Ints,
    limit: float,
    rounding: float,
    stack: Ints,
    nearest: Floats,
) -> tuple[float, float]:
    """Bounds on the gap, of which the lower is 0 if nothing was proved. Nearer boxes are opened first."""
    (boxes, triangles), (rival_boxes, rival_triangles) = trees
    waiting, lower, best, faces = 0, limit, limit, (-1, -1)
    for own in own_roots:
        for rival in other_roots:
            stack[waiting, 0], stack[waiting, 1], waiting = own, rival, waiting + 1
    for _ in range(_MOST_PAIRS):
        if waiting == 0 or waiting == len(stack) or lower < _APART * rounding:
            break
        waiting -= 1
        own, rival = stack[waiting, 0], stack[waiting, 1]
        one, other = boxes[own], rival_boxes[rival]
        if square_gap(one, other) >= lower * lower:
            continue
        if not (one.count and other.count):
            sides, rival_sides = sub(vec(one.high), vec(one.low)), sub(vec(other.high), vec(other.low))
            if other.count or (not one.count and dot(sides, sides) > dot(rival_sides, rival_sides)):
                near, far = (own + 1, rival + 0), (boxes[own + 1].after + 0, rival + 0)
            else:
                near, far = (own + 0, rival + 1), (own + 0, rival_boxes[rival + 1].after + 0)
            if square_gap(boxes[far[0]], rival_boxes[far[1]]) < square_gap(
                boxes[near[0]], rival_boxes[near[1]]
            ):
                near, far = far, near
            (stack[waiting, 0], stack[waiting, 1]), (stack[waiting + 1, 0], stack[waiting + 1, 1]) = far, near
            waiting += 2
            continue
        for face in range(one.first, one.first + one.count):
            low, high = triangle_box(corners(triangles, face))
            for rival_face in range(other.first, other.first + other.count):
                least, most = triangle_box(corners(rival_triangles, rival_face))
                if square_between(low, high, least, most) >= lower * lower:
                    continue
                bound, here, there = hull_distance(triangles[face], rival_triangles[rival_face], lower)
                lower = min(lower, bound)
                if length(sub(here, there)) < best:
                    best, faces = length(sub(here, there)), (face, rival_face)
                    store_row(nearest, 0, here)
                    store_row(nearest, 1, there)
    if waiting or lower < max(_APART * rounding, _CLOSE_ENOUGH * best - _APART * rounding):
        return 0.0, math.inf
    if faces[0] < 0:
        return (lower if lower >= limit else 0.0), math.inf
    here = _solid_beside(trees[0], own_roots, faces[0], row(nearest, 0), rounding)
    there = _solid_beside(trees[1], other_roots, faces[1], row(nearest, 1), rounding)
    upper = length(sub(here, there))
    return (lower, upper) if upper < math.inf else (0.0, math.inf)
