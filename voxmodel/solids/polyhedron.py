"""Solids bounded by triangles."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.mesh import Mesh
from voxmodel.mesh.mesh import vertex_numbers
from voxmodel.runtime.arrays import Array, Floats, Ints, finite, points_of
from voxmodel.runtime.errors import InputError, warn
from voxmodel.solids.solid import Solid

if TYPE_CHECKING:
    from voxmodel.mesh.topology import Topology

FLOAT32 = 2.0**-24
_COARSEST_ROUNDING = 1e-6  # Of the mesh's size. Far from the origin, `precision` would swallow real features.


class LocalDeviation(NamedTuple):
    """A polyhedron differs from the true solid only within `distances[i]` of triangle i of `mesh`."""

    mesh: Mesh  # In the polyhedron's coordinates. It need not be closed, and may leave out exact triangles.
    distances: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Polyhedron(Solid):
    """The points that a closed `mesh` winds around a positive number of times.

    Closed means that each edge is run along equally often in both directions.
    """

    mesh: Mesh
    precision: float = 0.0  # Relative error of the coordinates as stored: 2**-24 for float32.
    deviation: float = 0.0  # The true surface is within this distance of the mesh, and the reverse.
    doubts: tuple[str, ...] = ()  # Why nothing measured from it is guaranteed, if that is so.
    given: Mesh | None = None  # The mesh before repair.
    mean_deviation: float | None = None  # Its mean over the area, if known: a tighter bound for volumes.
    local_deviation: LocalDeviation | None = None  # Where `deviation` applies, if not everywhere.
    uncertainty: float = 0.0  # How far its file's decimals or stated accuracy leave a point open.

    @property
    def vertices(self) -> Floats:
        return self.mesh.vertices

    @property
    def faces(self) -> Ints:
        return self.mesh.faces

    @cached_property
    def topology(self) -> "Topology":
        """The counts and the defects of the mesh as it was given."""
        from voxmodel.mesh.topology import describe

        return describe(self.given or self.mesh, self.precision)

    def describe(self, depth: int, budget: list[int]) -> str:
        return f"polyhedron(<{len(self.vertices):,} vertices>, <{len(self.faces):,} triangles>)"


def polyhedron(vertices: ArrayLike, faces: ArrayLike | Sequence[Sequence[int]]) -> Solid:
    """The solid inside `faces`: lists of vertex numbers, counter-clockwise as seen from outside.

    Faces may have any number of corners, and need not be convex. Defects are repaired, with a warning.
    """
    return from_mesh(polygon_mesh(vertices, *_flattened(faces)))


def _flattened(faces: Any) -> tuple[Floats, Ints]:
    if isinstance(faces, np.ndarray) and faces.ndim == 2:
        return finite(faces, "faces").reshape(-1), np.full(len(faces), faces.shape[1])
    try:
        sizes = np.array([len(face) for face in faces], np.int64)
    except TypeError:
        raise InputError(f"faces must be lists of vertex numbers, not {faces!r:.80}") from None
    corners = finite(list(chain.from_iterable(faces)), "faces")
    if corners.shape != (sizes.sum(),):
        raise InputError(f"faces must be lists of vertex numbers, not {faces!r:.80}")
    return corners, sizes


def polygon_mesh(vertices: ArrayLike, corners: Array, sizes: Ints) -> Mesh:
    """The triangles of faces that have `sizes` corners each, listed one face after another in `corners`."""
    from voxmodel.mesh.polygons import triangulate

    points = points_of(vertices, "vertices").reshape(-1, 3)
    if (sizes < 3).any():
        face = (sizes < 3).argmax()
        raise InputError(f"face {face} needs at least 3 corners, but has {sizes[face]}")
    return Mesh(points, triangulate(points, vertex_numbers(corners, sizes, len(points)), sizes))


def from_mesh(mesh: Mesh, *, precision: float = 0.0, deviation: float = 0.0, name: str = "") -> Polyhedron:
    """The solid that `mesh` is meant to bound, welded and repaired. Warnings start with `name`."""
    from voxmodel.mesh.repair import repair
    from voxmodel.mesh.weld import weld

    welded = weld(mesh, precision)
    closed, notes, doubts = repair(welded)
    prefix = f"{name}: " if name else ""
    for message in notes + doubts:
        warn(prefix + message)
    precision = min(precision, _COARSEST_ROUNDING * welded.size / np.abs(closed.vertices).max())
    return Polyhedron(
        closed, float(precision), deviation + welded.moved, tuple(prefix + doubt for doubt in doubts), mesh
    )
