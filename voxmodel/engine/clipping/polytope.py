"""Convex polytopes that planes can split, whatever rounding does.

Every vertex has three edges, and a split follows only the signs at the vertices, so the result is always
a closed surface (after Sugihara, and Powell and Abel). Edge 3v + k is the k-th out of vertex v, and its
twin is the same edge from its other end.
"""

import math

import numpy as np

from voxmodel.mesh.integrals import add_tetrahedron
from voxmodel.runtime.arrays import Floats, Record
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.vectors import Vec, add, along, cross, dot, row, scaled, store_row, sub

MAX_VERTICES = 256
POLYTOPE_FIELDS = [
    ("count", "i8"),
    ("vertices", "f8", (MAX_VERTICES, 3)),
    ("twins", "i2", 3 * MAX_VERTICES),
    ("marks", "i2", 3 * MAX_VERTICES),
]


def _box_twins() -> list[int]:
    """Vertex 4x + 2y + z lists its edges so that all faces turn counter-clockwise from outside."""
    steps = [(4, 2, 1) if vertex.bit_count() % 2 == 0 else (4, 1, 2) for vertex in range(8)]
    return [
        3 * (vertex ^ step) + steps[vertex ^ step].index(step)
        for vertex in range(8)
        for step in steps[vertex]
    ]


_BOX_TWINS = np.array(_box_twins(), np.int16)


@inlined
def make_box(polytope: Record, half: Vec) -> None:
    polytope.count = 8
    for vertex in range(8):
        signs = (vertex >> 1 & 2) - 1, (vertex & 2) - 1, (vertex << 1 & 2) - 1
        store_row(polytope.vertices, vertex, (signs[0] * half[0], signs[1] * half[1], signs[2] * half[2]))
    for edge in range(24):
        polytope.twins[edge] = _BOX_TWINS[edge]


@inlined
def _next_on_face(polytope: Record, edge: int) -> int:
    twin = polytope.twins[edge]
    return int(twin - 2 if twin % 3 == 2 else twin + 1)


@inlined
def height_range(polytope: Record, normal: Vec, offset: float) -> tuple[float, float]:
    low, high = math.inf, -math.inf
    for vertex in range(polytope.count):
        height = dot(normal, row(polytope.vertices, vertex))
        low, high = min(low, height), max(high, height)
    return low + offset, high + offset


@inlined
def inner_point(polytope: Record) -> Vec:
    total = (0.0, 0.0, 0.0)
    for vertex in range(polytope.count):
        total = add(total, row(polytope.vertices, vertex))
    return scaled(total, 1 / polytope.count)


@subkernel
def clip(source: Record, heights: Floats, above: bool, target: Record) -> int:
    """Makes `target` the part above height 0, or the rest. Returns its first new vertex, or −1 if too many."""
    places, kept = source.marks, 0
    for vertex in range(source.count):
        places[vertex] = kept if (heights[vertex] > 0) == above else -1
        kept += places[vertex] >= 0
    count = kept
    for vertex in range(source.count):
        place = places[vertex]
        if place < 0:
            continue
        start = row(source.vertices, vertex)
        store_row(target.vertices, place, start)
        for turn in range(3):
            twin = source.twins[3 * vertex + turn]
            other = twin // 3
            if places[other] >= 0:
                target.twins[3 * place + turn] = twin + 3 * (places[other] - other)
                continue
            if count == MAX_VERTICES:
                return -1
            share = heights[vertex] / (heights[vertex] - heights[other])
            store_row(target.vertices, count, along(start, sub(row(source.vertices, other), start), share))
            target.twins[3 * place + turn], target.twins[3 * count] = 3 * count, 3 * place + turn
            count += 1
    for vertex in range(kept, count):
        # Around the old face until it ends at another new vertex: the new edge joins these two.
        edge = 3 * vertex
        while target.twins[edge] < 3 * kept:
            edge = _next_on_face(target, edge)
        end = target.twins[edge]
        target.twins[3 * vertex + 2], target.twins[end + 1] = end + 1, 3 * vertex + 2
    target.count = count
    return kept


@inlined
def next_on_cut(polytope: Record, vertex: int) -> int:
    """The next vertex around the face that `clip` has just made."""
    return int(polytope.twins[3 * vertex + 2] // 3)


@inlined
def forget_faces(polytope: Record) -> None:
    for edge in range(3 * polytope.count):
        polytope.marks[edge] = False


@inlined
def copy_face(polytope: Record, first: int, corners: Floats) -> int:
    """Lists and counts the corners of the face of an edge, if that has not been done since `forget_faces`."""
    count, edge = 0, first + 0
    while not polytope.marks[edge] and count < len(corners):
        store_row(corners, count, row(polytope.vertices, edge // 3))
        polytope.marks[edge], count = True, count + 1
        edge = _next_on_face(polytope, edge)
    return count


@subkernel
def add_moments(polytope: Record, moments: Floats) -> None:
    done = polytope.marks
    forget_faces(polytope)
    for first in range(3 * polytope.count):
        if done[first]:
            continue
        edge = _next_on_face(polytope, first)
        a, b = row(polytope.vertices, first // 3), row(polytope.vertices, edge // 3)
        done[first] = done[edge] = True
        edge = _next_on_face(polytope, edge)
        while not done[edge]:
            c = row(polytope.vertices, edge // 3)
            add_tetrahedron(moments, a, b, c, dot(a, cross(b, c)) * (1 / 6))
            done[edge], b = True, c
            edge = _next_on_face(polytope, edge)
