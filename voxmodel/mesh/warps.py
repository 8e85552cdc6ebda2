"""Polygons that are not flat. Programs split them differently, so a file leaves open what lies between."""

import numpy as np

from voxmodel.mesh.leeway import NO_LEEWAY, Leeway
from voxmodel.mesh.mesh import Mesh
from voxmodel.mesh.wording import places
from voxmodel.runtime.arrays import Floats, Ints
from voxmodel.runtime.jit import inlined, kernel
from voxmodel.runtime.vectors import Vec, add, cross, dot, length, row, scaled, sub

# Up to these the split goes into the brackets, and leaves them within their default width.
_WIDEST_WARP = 1e-3  # Of the mesh's size.
_MOST_VOLUME = 3e-4  # Of the mesh's volume.


def warps_of(mesh: Mesh, sizes: Ints) -> Leeway:
    """`mesh` holds the triangles of one polygon after another, which have `sizes` corners each."""
    if len(sizes) == len(mesh.faces):
        return NO_LEEWAY
    distances, volumes = warps_by_triangle(mesh, sizes)
    warped = distances > 0
    return Leeway(mesh.vertices[mesh.faces[warped]], distances[warped], volumes[warped])


def warps_by_triangle(mesh: Mesh, sizes: Ints) -> tuple[Floats, Floats]:
    """The `distances` and `volumes` of a `Leeway`, for all triangles."""
    distances, volumes = np.zeros((2, len(mesh.faces)))
    _measure(mesh.vertices, mesh.faces, sizes.astype(np.int64), distances, volumes)
    return distances, volumes


@inlined
def _normal(vertices: Floats, faces: Ints, face: int) -> Vec:
    origin = row(vertices, faces[face, 0])
    return cross(sub(row(vertices, faces[face, 1]), origin), sub(row(vertices, faces[face, 2]), origin))


@kernel
def _measure(vertices: Floats, faces: Ints, sizes: Ints, distances: Floats, volumes: Floats) -> None:
    """Every split lies in the slab that holds the polygon's corners."""
    end = 0
    for size in sizes:
        first, end = end, end + size - 2
        if size == 3:
            continue
        normal = (0.0, 0.0, 0.0)
        for face in range(first, end):
            # The lobes of an outline that crosses itself must not cancel.
            own = _normal(vertices, faces, face)
            normal = add(normal, scaled(own, -1.0 if dot(own, normal) < 0 else 1.0))
        if length(normal) == 0:
            continue
        origin, low, high = row(vertices, faces[first, 0]), 0.0, 0.0
        for face in range(first, end):
            for corner in faces[face]:
                height = dot(sub(row(vertices, corner), origin), normal) / length(normal)
                low, high = min(low, height), max(high, height)
        for face in range(first, end):
            distances[face] = high - low
            # The two splits of a quadrilateral bound a tetrahedron, which fills a third of the slab.
            volumes[face] = (high - low) * length(_normal(vertices, faces, face)) / (6 if size == 4 else 2)


def doubt_about(warps: Leeway, rounded: float, size: float, volume: float) -> str | None:
    """A warning, if the split matters to a mesh of this `size` and `volume`, and `rounded` digits are not why."""
    beyond = np.flatnonzero(warps.distances > rounded)
    left_open = warps.volumes[beyond].sum()
    if not len(beyond) or (warps.farthest <= _WIDEST_WARP * size and left_open <= _MOST_VOLUME * volume):
        return None
    worst = beyond[np.argsort(-warps.distances[beyond], kind="stable")]
    # The triangles of one face have one warp.
    worst = worst[np.diff(warps.distances[worst], prepend=np.inf) != 0]
    where = places(warps.triangles[worst].mean(axis=1))
    return (
        f"faces are up to {warps.farthest:.3g} out of flat ({where}), so their split into triangles was "
        f"guessed. Another could change the volume by {left_open / volume:.2%}. Export triangles"
    )
