"""The triangle mesh as a plain value."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.runtime.arrays import LARGEST_NUMBER, Array, Floats, Ints, frozen, points_of, slabs
from voxmodel.runtime.doubts import Doubtful, with_doubts
from voxmodel.runtime.errors import InputError, VoxmodelError
from voxmodel.runtime.frames import HALF_TURN, InFrame
from voxmodel.runtime.notebook import ShowsItself
from voxmodel.runtime.parallel.threads import run_tiles

_SLAB = 1 << 17


class Mesh(Doubtful, InFrame, ShowsItself):
    """`vertices` (n, 3) and `faces` (m, 3), which run counter-clockwise as seen from outside."""

    def __init__(self, vertices: ArrayLike, faces: ArrayLike) -> None:
        # Arrays that are already right and cannot change are shared, since a mesh may fill most of the memory.
        if not _is_ready(vertices, np.float64, -LARGEST_NUMBER, LARGEST_NUMBER):
            vertices = frozen(points_of(vertices, "vertices").reshape(-1, 3))
        self._vertices: Floats = np.asarray(vertices)
        if not _is_ready(faces, np.int64, 0, len(self._vertices) - 1):
            is_whole = isinstance(faces, np.ndarray) and faces.dtype.kind in "iu" and faces.shape[-1:] == (3,)
            corners = (np.asarray(faces) if is_whole else points_of(faces, "faces")).reshape(-1)
            faces = frozen(vertex_numbers(corners, 3, len(self._vertices)).reshape(-1, 3))
        self._faces: Ints = np.asarray(faces)

    @property
    def vertices(self) -> Floats:
        return self._vertices

    @property
    def faces(self) -> Ints:
        return self._faces

    @property
    def bounds(self) -> Floats:
        """The low and the high corner, shape (2, 3)."""
        if not len(self._vertices):
            return np.zeros((2, 3))
        return np.array([self._vertices.min(axis=0), self._vertices.max(axis=0)])

    def to_pyvista(self) -> Any:
        """A copy as a `pyvista.PolyData`."""
        import pyvista

        faces: Array = self._faces.copy()
        return pyvista.PolyData.from_regular_faces(self._vertices.copy(), faces)

    def to_trimesh(self) -> Any:
        """A copy as a `trimesh.Trimesh`, with the same vertices and faces."""
        try:
            import trimesh
        except ImportError:
            raise VoxmodelError(
                "to_trimesh() needs trimesh. Install it with `pip install trimesh`."
            ) from None
        return trimesh.Trimesh(self._vertices.copy(), self._faces.copy(), process=False)

    def _half_turned(self) -> Any:
        return with_doubts(Mesh(self._vertices * HALF_TURN, self._faces), self._doubts)

    def __repr__(self) -> str:
        return f"Mesh({len(self._vertices):,} vertices, {len(self._faces):,} triangles)"


def stacked(meshes: Sequence[Mesh]) -> Mesh:
    """All of their triangles, with no vertex joined."""
    starts = np.cumsum([0, *(len(mesh.vertices) for mesh in meshes)])
    faces = [mesh.faces + start for mesh, start in zip(meshes, starts)]
    return Mesh(np.concatenate([mesh.vertices for mesh in meshes]), np.concatenate(faces))


def _is_ready(rows: object, dtype: type, least: float, most: float) -> bool:
    if type(rows) is not np.ndarray or rows.dtype != dtype or rows.shape[1:] != (3,) or not len(rows):
        return False
    if not rows.flags.owndata or not rows.flags.c_contiguous or rows.flags.writeable:
        return False
    tiles = slabs(rows, _SLAB)
    return all(run_tiles(lambda slab: least <= slab.min() and slab.max() <= most, tiles, "Checking the mesh"))


def vertex_numbers(corners: Array, sizes: Ints | int, vertex_count: int) -> Ints:
    """Checks `corners`, which lists one face after another, and returns them as integers."""
    if corners.dtype.kind in "iu" and corners.size and 0 <= corners.min() <= corners.max() < vertex_count:
        return corners.astype(np.int64)
    wrong = ~((corners >= 0) & (corners < vertex_count) & (corners == np.floor(corners)))
    if wrong.any():
        first = int(wrong.argmax())
        face = first // sizes if isinstance(sizes, int) else np.searchsorted(sizes.cumsum(), first, "right")
        raise InputError(
            f"face {face} uses vertex {corners[first]:.15g}, "
            f"but there are only {vertex_count} vertices, numbered from 0"
        )
    return corners.astype(np.int64)
