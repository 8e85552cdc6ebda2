"""Putting a mesh in a pose. Its hierarchy is built once, and only the boxes are fitted again for each pose."""

import functools
import math
import weakref
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from voxmodel.mesh.bvh import Bvh, Hierarchy, extents_of, hierarchy_of, planted
from voxmodel.mesh.mesh import Mesh
from voxmodel.runtime.arrays import Floats, Ints, frozen, read_only
from voxmodel.runtime.jit import inlined, kernel
from voxmodel.runtime.parallel.threads import run_tiles
from voxmodel.runtime.vectors import Vec, cross, dot, highest, length, lowest, row, store_row, sub

_TILE = 1 << 15
_T = TypeVar("_T")


def once_a_mesh(function: Callable[[Mesh], _T]) -> Callable[[Mesh], _T]:
    """Keeps the result for as long as the mesh lives, and out of its pickles."""
    known: weakref.WeakKeyDictionary[Mesh, _T] = weakref.WeakKeyDictionary()

    @functools.wraps(function)
    def remembered(mesh: Mesh) -> _T:
        return known[mesh] if mesh in known else known.setdefault(mesh, function(mesh))

    return remembered


class Ordered(NamedTuple):
    faces: Ints  # In the order of the hierarchy.
    hierarchy: Hierarchy


@once_a_mesh
def ordered(mesh: Mesh) -> Ordered:
    hierarchy = hierarchy_of(extents_of(mesh.vertices, mesh.faces))
    return Ordered(frozen(mesh.faces.take(hierarchy.order, axis=0)), hierarchy)


def own_tree(mesh: Mesh) -> Bvh:
    """In the mesh's own coordinates."""
    faces, hierarchy = ordered(mesh)
    triangles = np.empty((len(faces), 3, 3))
    gather(mesh.vertices, faces, False, triangles)
    return planted([hierarchy], triangles)[0]


def moved_points(points: Floats, matrix: Floats, origin: Vec = (0.0, 0.0, 0.0)) -> Floats:
    """Measured from `origin`. BLAS will not do, as it may round equal points differently by their places."""
    moved = np.empty(points.shape)
    _move(read_only(points, np.float64), np.array(matrix[:3], float, order="C"), origin, moved)
    return moved


def box_of_moved(points: Floats, matrix: Floats) -> Floats:
    return np.array(_box(points, np.array(matrix[:3], float, order="C")))


def gather(vertices: Floats, faces: Ints, mirrored: bool, triangles: Floats) -> float:
    """Fills `triangles` with the corners of `faces`, and gives their area."""
    work, starts = (
        functools.partial(_gather, read_only(vertices, np.float64), faces, mirrored, triangles),
        range(0, len(faces), _TILE),
    )
    return sum(run_tiles(work, starts, "Placing triangles")) if len(starts) > 1 else work(0)


@inlined
def _moved(matrix: Floats, point: Vec) -> Vec:
    return (
        dot(point, row(matrix, 0)) + matrix[0, 3],
        dot(point, row(matrix, 1)) + matrix[1, 3],
        dot(point, row(matrix, 2)) + matrix[2, 3],
    )


@kernel
def _move(points: Floats, matrix: Floats, origin: Vec, moved: Floats) -> None:
    for index in range(len(points)):
        store_row(moved, index, sub(_moved(matrix, row(points, index)), origin))


@kernel
def _box(points: Floats, matrix: Floats) -> tuple[Vec, Vec]:
    low, high = (math.inf, math.inf, math.inf), (-math.inf, -math.inf, -math.inf)
    for index in range(len(points)):
        point = _moved(matrix, row(points, index))
        low, high = lowest(low, point), highest(high, point)
    return low, high


@kernel
def _gather(vertices: Floats, faces: Ints, mirrored: bool, triangles: Floats, first: int) -> float:
    area, start = 0.0, 2 * mirrored
    for face in range(first, min(first + _TILE, len(faces))):
        a, b, c = (
            row(vertices, faces[face, start]),
            row(vertices, faces[face, 1]),
            row(vertices, faces[face, 2 - start]),
        )
        store_row(triangles[face], 0, a)
        store_row(triangles[face], 1, b)
        store_row(triangles[face], 2, c)
        area += length(cross(sub(b, a), sub(c, a)))
    return area / 2
