"""The topology of a flat-faced solid, as half-edges.

Each element lists its neighbours of all three kinds, which answers the nine adjacency questions.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TypeVar

import numpy as np

from voxmodel.runtime.arrays import Floats

_T = TypeVar("_T")


def _distinct(items: Iterable[_T]) -> list[_T]:
    return list(dict.fromkeys(items))


class Vertex:
    def __init__(self, point: Floats) -> None:
        self.point = point
        self.half_edges: list[HalfEdge] = []  # Those that start here.

    @property
    def edges(self) -> list[Edge]:
        return _distinct(half.edge for half in self.half_edges if half.edge)

    @property
    def vertices(self) -> list[Vertex]:
        return _distinct(half.twin.vertex for half in self.half_edges if half.edge)

    @property
    def faces(self) -> list[Face]:
        return _distinct(half.face for half in self.half_edges)


class HalfEdge:
    """One side of an edge, which has its face on the left. A loop of a lone vertex has one with no edge."""

    loop: Loop

    def __init__(self, vertex: Vertex, edge: Edge | None = None) -> None:
        self.vertex, self.edge = vertex, edge
        vertex.half_edges.append(self)

    @property
    def twin(self) -> HalfEdge:
        return self if self.edge is None else self.edge.half_edges[self is self.edge.half_edges[0]]

    @property
    def next(self) -> HalfEdge:
        halves = self.loop.half_edges
        return halves[(halves.index(self) + 1) % len(halves)]

    @property
    def face(self) -> Face:
        return self.loop.face


class Edge:
    def __init__(self, start: Vertex, end: Vertex) -> None:
        self.half_edges = HalfEdge(start, self), HalfEdge(end, self)

    @property
    def vertices(self) -> list[Vertex]:
        return [half.vertex for half in self.half_edges]

    @property
    def edges(self) -> list[Edge]:
        """Those that share a vertex with it."""
        return _distinct(edge for vertex in self.vertices for edge in vertex.edges if edge is not self)

    @property
    def faces(self) -> list[Face]:
        return [half.face for half in self.half_edges]


class Loop:
    """It runs anticlockwise around a face, as seen from outside, and clockwise around a hole."""

    def __init__(self, face: Face) -> None:
        self.face = face
        self.half_edges: list[HalfEdge] = []
        face.loops.append(self)

    @property
    def vertices(self) -> list[Vertex]:
        return [half.vertex for half in self.half_edges]

    @property
    def points(self) -> Floats:
        return np.array([vertex.point for vertex in self.vertices])


class Face:
    def __init__(self) -> None:
        self.loops: list[Loop] = []  # The outer one comes first.

    @property
    def holes(self) -> list[Loop]:
        return self.loops[1:]

    @property
    def vertices(self) -> list[Vertex]:
        return _distinct(vertex for loop in self.loops for vertex in loop.vertices)

    @property
    def edges(self) -> list[Edge]:
        return _distinct(half.edge for loop in self.loops for half in loop.half_edges if half.edge)

    @property
    def faces(self) -> list[Face]:
        """Those that share an edge with it."""
        return _distinct(face for edge in self.edges for face in edge.faces if face is not self)

    @property
    def area(self) -> float:
        return float(np.linalg.norm(sum(vector_area(loop.points) for loop in self.loops)))

    @property
    def normal(self) -> Floats:
        """Outward."""
        return np.asarray(sum(vector_area(loop.points) for loop in self.loops) / (self.area or 1.0))


def vector_area(points: Floats) -> Floats:
    arms = points - points[0]
    return np.asarray(np.cross(arms, np.roll(arms, -1, axis=0)).sum(axis=0) / 2)


def shells_of(faces: Iterable[Face]) -> list[list[Face]]:
    shells, seen = [], set[Face]()
    for first in faces:
        if first not in seen:
            shell = [first]
            seen.add(first)
            for face in shell:
                fresh = [other for other in face.faces if other not in seen]
                seen.update(fresh)
                shell += fresh
            shells.append(shell)
    return shells
