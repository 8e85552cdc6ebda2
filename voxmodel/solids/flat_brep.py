"""A flat-faced solid that knows its faces, edges and vertices."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from voxmodel.brep.euler import EulerBuilder
from voxmodel.brep.halfedges import Edge, Face, HalfEdge, Loop, Vertex
from voxmodel.runtime.arrays import Floats, frozen
from voxmodel.runtime.errors import InputError
from voxmodel.solids.polyhedron import polyhedron
from voxmodel.solids.refinable import Refinable
from voxmodel.solids.solid import Solid, union
from voxmodel.solids.sweeps.described import with_doubt_about

_FLAT, _BENT = 1e-9, 1e-3  # Of the size.
# The vertex and the edge at each step of a loop. A lone vertex has the edge −1.
Outline = tuple[tuple[int, int], ...]


@dataclass(frozen=True, eq=False, repr=False)
class Brep(Refinable):
    """Made by `to_brep`. Its vertices, edges and faces each have `vertices`, `edges` and `faces` beside them."""

    _points: Floats
    _outlines: tuple[tuple[Outline, ...], ...]  # By face.
    genus: int  # The handles of all its shells.
    _source: Solid | None = None  # It stands for this, whose faces may be flat only to within their digits.

    @classmethod
    def of(cls, builder: EulerBuilder) -> Brep:
        vertices, edges = (
            {each: number for number, each in enumerate(own)} for own in (builder.vertices, builder.edges)
        )
        outlines = tuple(
            tuple(
                tuple(
                    (vertices[half.vertex], edges[half.edge] if half.edge else -1) for half in loop.half_edges
                )
                for loop in face.loops
            )
            for face in builder.faces
        )
        points = np.array([vertex.point for vertex in builder.vertices], float).reshape(-1, 3)
        return cls(frozen(points), outlines, builder.genus)

    def edit(self) -> EulerBuilder:
        """A copy of its boundary to change. `to_brep` makes a solid of that again."""
        builder, vertices, edges = EulerBuilder(), list(map(Vertex, self._points)), dict[int, Edge]()
        builder.genus = self.genus
        for outlines in self._outlines:
            builder.faces.append(face := Face())
            for outline in outlines:
                loop = Loop(face)
                for (start, number), (end, _) in zip(outline, outline[1:] + outline[:1]):
                    is_second = number in edges
                    if number >= 0 and not is_second:
                        edges[number] = Edge(vertices[start], vertices[end])
                    half = edges[number].half_edges[is_second] if number >= 0 else HalfEdge(vertices[start])
                    half.loop = loop
                    loop.half_edges.append(half)
        return builder

    @functools.cached_property
    def _boundary(self) -> EulerBuilder:
        return self.edit()

    @functools.cached_property
    def vertices(self) -> list[Vertex]:
        return self._boundary.vertices

    @functools.cached_property
    def edges(self) -> list[Edge]:
        return self._boundary.edges

    @property
    def faces(self) -> list[Face]:
        """Each has its `loops`, of which all but the first are `holes`."""
        return self._boundary.faces

    @functools.cached_property
    def shells(self) -> list[list[Face]]:
        """The faces of each."""
        return self._boundary.shells

    def make_facets(self, fineness: float) -> Solid:
        return self._polyhedron if self._source is None else self._source

    @functools.cached_property
    def _polyhedron(self) -> Solid:
        from manifold3d import triangulate

        triangles, doubts, size = [], [], np.ptp(self._points, axis=0).max() if len(self._points) else 0.0
        for number, (face, outlines) in enumerate(zip(self.faces, self._outlines)):
            if not (loops := [[vertex for vertex, _ in each] for each in outlines if len(each) > 2]):
                continue
            corners, first = np.concatenate(loops), self._points[loops[0][0]]
            heights = (self._points[corners] - first) @ face.normal
            problem = f"face {number} of the b-rep is not flat: its corners differ by {np.ptp(heights):.2g}"
            if np.ptp(heights) > _BENT * size:
                raise InputError(problem)
            if np.ptp(heights) > _FLAT * size:
                doubts.append(f"{problem}, and its triangles were guessed")
            across = np.linalg.svd(face.normal[None]).Vh[1]
            axes = np.array([across, np.cross(face.normal, across)])
            triangles.append(corners[triangulate([(self._points[each] - first) @ axes.T for each in loops])])
        solid = polyhedron(self._points, np.concatenate(triangles)) if triangles else union()
        return with_doubt_about(solid, tuple(doubts[:1])) if doubts else solid

    def describe(self, depth: int, budget: list[int]) -> str:
        return f"<b-rep of {len(self._outlines):,} faces>"

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("_points", "_outlines", "genus", "_source")}
