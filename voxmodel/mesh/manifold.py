"""Quick ways for the usual surface, in which each edge has just two faces that agree."""

import numpy as np

from voxmodel.runtime.arrays import Array, Bools, Floats, Ints
from voxmodel.runtime.jit import kernel
from voxmodel.runtime.vectors import cross, dot, length, row, store_row, sub

_FOLDED = 1e-6  # 1 + the cosine between normals.


def manifold_neighbours(faces: Ints, vertex_count: int) -> tuple[Ints, Ints] | None:
    """The faces on both sides of each edge. None if the surface is of another kind."""
    pairs, places = np.empty((2, faces.size + 1), np.int64), np.full(2 * vertex_count, -1, np.int32)
    starts, sides = np.zeros(vertex_count + 2, np.int32), np.empty((faces.size, 2), np.int32)
    if max(faces.size, len(places)) >= 2**31 or not _pair_sides(faces, starts, sides, places, pairs):
        return None
    return pairs[0, : faces.size // 2], pairs[1, : faces.size // 2]


@kernel
def _pair_sides(faces: Ints, starts: Array, sides: Array, places: Array, pairs: Ints) -> bool:
    """Lists each edge at its lower vertex, by its other end and its direction, and then pairs them off."""
    for face in range(len(faces)):
        for corner in range(3):
            starts[min(faces[face, corner - 1], faces[face, corner]) + 2] += 1
    for vertex in range(2, len(starts)):
        starts[vertex] += starts[vertex - 1]
    for face in range(len(faces)):
        for corner in range(3):
            start, end = faces[face, corner - 1], faces[face, corner]
            place = starts[min(start, end) + 1]
            starts[min(start, end) + 1] += 1
            sides[place, 0], sides[place, 1] = 2 * max(start, end) + (start < end), face
    count = 0
    for vertex in range(len(starts) - 2):
        first, last = starts[vertex], starts[vertex + 1]
        for side in range(first, last):
            if places[sides[side, 0]] >= first:
                return False
            places[sides[side, 0]] = side
        for side in range(first, last):
            twin = places[sides[side, 0] ^ 1]
            if twin < first:
                return False
            pairs[0, count], pairs[1, count] = sides[side, 1], sides[twin, 1]
            count += sides[side, 0] & 1
    return True


@kernel
def find_normals(vertices: Floats, faces: Ints, normals: Floats, areas: Floats) -> None:
    for face in range(len(faces)):
        apex = row(vertices, faces[face, 0])
        normal = cross(sub(row(vertices, faces[face, 1]), apex), sub(row(vertices, faces[face, 2]), apex))
        store_row(normals, face, normal)
        areas[face] = length(normal) / 2


@kernel
def mark_folded(normals: Floats, areas: Floats, ones: Ints, others: Ints, found: Bools) -> None:
    for edge in range(len(ones)):
        one, other = ones[edge], others[edge]
        product = dot(row(normals, one), row(normals, other))
        if product < 0 and product < (_FOLDED - 1) * 4 * areas[one] * areas[other]:
            found[one] = found[other] = True


@kernel
def add_cones(
    vertices: Floats, faces: Ints, normals: Floats, shells: Ints, firsts: Ints, volumes: Floats
) -> None:
    """Each shell is taken about a vertex of its own, to keep digits."""
    for face in range(len(faces)):
        apex = row(vertices, faces[firsts[shells[face]], 0])
        volumes[shells[face]] += dot(sub(row(vertices, faces[face, 0]), apex), row(normals, face)) / 6
