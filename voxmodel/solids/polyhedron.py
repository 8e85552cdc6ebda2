"""Solids bounded by triangles."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.mesh import Mesh
from voxmodel.mesh.leeway import NO_LEEWAY, Leeway, joined
from voxmodel.mesh.mesh import vertex_numbers
from voxmodel.mesh.rounding import EXACT, Rounding
from voxmodel.mesh.rounding import FLOAT32 as FLOAT32
from voxmodel.runtime.arrays import Array, Bools, Floats, Ints, finite, points_of
from voxmodel.runtime.errors import InputError, warn
from voxmodel.solids.solid import Leaf, Solid

if TYPE_CHECKING:
    from voxmodel.mesh.nesting import BuriedShell
    from voxmodel.mesh.topology import Topology
    from voxmodel.mesh.weld import Welded

_COARSEST_ROUNDING = 1e-6  # Of the mesh's size. Far from the origin, `precision` would swallow real features.


class LocalDeviation(NamedTuple):
    """A polyhedron differs from the true solid only within `distances[i]` of triangle i of `mesh`."""

    mesh: Mesh  # In the polyhedron's coordinates. It need not be closed, and may leave out exact triangles.
    distances: Floats
    is_repair: bool = (
        False  # It comes of closing cracks and splitting faces, and not of faceting curved ones.
    )
    is_fixed: Bools | None = None  # If finer facets would stray less: the triangles for which they would not.


def placed_vertices(mesh: "Polyhedron | Mesh", matrix: Floats) -> Floats:
    from voxmodel.mesh.placing import moved_points  # Only now, since it imports numba.

    return moved_points(mesh.vertices, matrix)


def placed_mesh(mesh: "Polyhedron | Mesh", matrix: Floats) -> Mesh:
    """It still faces outward if `matrix` mirrors it."""
    return Mesh(
        placed_vertices(mesh, matrix), mesh.faces[:, ::-1] if np.linalg.det(matrix) < 0 else mesh.faces
    )


@dataclass(frozen=True, eq=False, repr=False)
class Polyhedron(Leaf):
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
    uncertainty: float = 0.0  # How far its file's digits or accuracy leave a point open, beyond `precision`.
    buried_shells: tuple["BuriedShell", ...] = ()  # Filled, though they may have been meant as cavities.
    sheets: Mesh | None = None  # The triangles of `given` that enclose nothing, and were left out.

    @property
    def vertices(self) -> Floats:
        return self.mesh.vertices

    @property
    def faces(self) -> Ints:
        return self.mesh.faces

    def box(self, matrix: Floats, stretch: float) -> Floats:
        from voxmodel.mesh.placing import box_of_moved

        swell = self.deviation * stretch
        return np.asarray(box_of_moved(self.vertices, matrix) + [[-swell], [swell]])

    @cached_property
    def topology(self) -> "Topology":
        """The counts and the defects of the mesh as it was given."""
        from voxmodel.mesh.topology import describe

        found = describe(self.given or self.mesh, Rounding(self.precision, self.uncertainty))
        buried = {"buried_shells": len(self.buried_shells)} if self.buried_shells else {}
        return replace(found, defects=found.defects | buried)

    def doubted(self, doubt: str) -> "Polyhedron":
        """Warns, and withdraws the guarantee from whatever is measured of the copy."""
        warn(doubt)
        return replace(self, doubts=(*self.doubts, doubt))

    def describe(self, depth: int, budget: list[int]) -> str:
        return f"polyhedron(<{len(self.vertices):,} vertices>, <{len(self.faces):,} triangles>)"


def polyhedron(vertices: ArrayLike, faces: ArrayLike | Sequence[Sequence[int]]) -> Solid:
    """The solid inside `faces`: lists of vertex numbers, counter-clockwise as seen from outside.

    Faces may have any number of corners, and need not be convex. Defects are repaired, with a warning.
    """
    return from_polygons(vertices, *_flattened(faces))


def _flattened(faces: Any) -> tuple[Array, Ints]:
    if isinstance(faces, np.ndarray) and faces.ndim == 2:
        corners = np.asarray(faces) if faces.dtype.kind in "iu" else finite(faces, "faces")
        return corners.reshape(-1), np.full(len(faces), faces.shape[1])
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


def from_polygons(
    vertices: ArrayLike,
    corners: Array,
    sizes: Ints,
    rounding: Rounding = EXACT,
    name: str = "",
    segments: Floats | None = None,
) -> Polyhedron:
    """As `from_mesh` of `polygon_mesh`, and accounts for faces that are not flat.

    `segments`, of shape (n, 2, 3), are the lines and points that came with the faces.
    """
    from voxmodel.mesh.warps import warps_of

    mesh = polygon_mesh(vertices, corners, sizes)
    return _repaired(mesh, rounding, name, warps_of(mesh, sizes), segments)


def from_mesh(mesh: Mesh, *, precision: float = 0.0, deviation: float = 0.0, name: str = "") -> Polyhedron:
    """The solid that `mesh` is meant to bound, welded and repaired. Warnings start with `name`."""
    solid = _repaired(mesh, Rounding(precision), name)
    if not deviation:
        return solid
    mean = deviation + (solid.mean_deviation or 0.0)
    return replace(solid, deviation=deviation + solid.deviation, mean_deviation=mean, local_deviation=None)


def _repaired(
    mesh: Mesh, rounding: Rounding, name: str, warps: Leeway = NO_LEEWAY, segments: Floats | None = None
) -> Polyhedron:
    from voxmodel.mesh.weld import weld

    return from_welded(mesh, weld(mesh, rounding), rounding, name, warps, segments)


def from_welded(
    mesh: Mesh, welded: "Welded", rounding: Rounding, name: str, warps: Leeway, segments: Floats | None
) -> Polyhedron:
    from voxmodel.mesh.repair import repair

    repaired = repair(welded, warps, segments)
    prefix = f"{name}: " if name else ""
    for message in repaired.notes + repaired.doubts:
        warn(prefix + message)
    farthest = np.abs(repaired.mesh.vertices).max()
    precision = min(rounding.precision, min(_COARSEST_ROUNDING * welded.size, rounding.most) / farthest)
    solid = Polyhedron(
        repaired.mesh,
        float(precision),
        doubts=tuple(prefix + doubt for doubt in repaired.doubts),
        given=mesh,
        uncertainty=float(
            min(rounding.uncertainty + (rounding.precision - precision) * farthest, rounding.most)
        ),
        buried_shells=tuple(repaired.buried),
        sheets=repaired.sheets,
    )
    return _with_leeway(solid, repaired.leeways, repaired.area)


def _with_leeway(solid: Polyhedron, steps: list[Leeway], area: float) -> Polyhedron:
    """One step may move a point that another has moved already."""
    whole = joined(*steps)
    if not len(whole.distances):
        return solid
    corners = whole.triangles[whole.distances > 0].reshape(-1, 3)
    local = LocalDeviation(
        Mesh(corners, np.arange(len(corners)).reshape(-1, 3)), whole.distances[whole.distances > 0], True
    )
    return replace(
        solid,
        deviation=sum(step.farthest for step in steps),
        mean_deviation=float(whole.volumes.sum() / area),
        local_deviation=local if len(corners) else None,
    )
