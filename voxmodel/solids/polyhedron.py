"""Solids bounded by triangles."""

from collections.abc import Sequence
from dataclasses import dataclass

from numpy.typing import ArrayLike

from voxmodel.mesh import Mesh
from voxmodel.runtime.arrays import Floats, Ints
from voxmodel.solids.solid import Solid


@dataclass(frozen=True, eq=False, repr=False)
class Polyhedron(Solid):
    """The points that a closed `mesh` winds around a positive number of times.

    Closed means that each edge is run along equally often in both directions.
    """

    mesh: Mesh
    precision: float = 0.0  # Relative error of the coordinates as stored: 2**-24 for float32.
    deviation: float = 0.0  # The true surface is within this distance of the mesh, and the reverse.
    doubts: tuple[str, ...] = ()  # Why nothing measured from it is guaranteed, if that is so.

    @property
    def vertices(self) -> Floats:
        return self.mesh.vertices

    @property
    def faces(self) -> Ints:
        return self.mesh.faces

    def describe(self, depth: int, budget: list[int]) -> str:
        return f"polyhedron(<{len(self.vertices):,} vertices>, <{len(self.faces):,} triangles>)"


def polyhedron(vertices: ArrayLike, faces: ArrayLike | Sequence[Sequence[int]]) -> Solid:
    """The solid inside `faces`: lists of vertex numbers, counter-clockwise as seen from outside."""
    return Polyhedron(Mesh(vertices, faces))
