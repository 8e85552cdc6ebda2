"""The triangle mesh as a plain value."""

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.runtime.arrays import Array, Floats, Ints, frozen, points_of
from voxmodel.runtime.errors import InputError


class Mesh:
    """`vertices` (n, 3) and `faces` (m, 3), which run counter-clockwise as seen from outside."""

    def __init__(self, vertices: ArrayLike, faces: ArrayLike) -> None:
        self._vertices = frozen(points_of(vertices, "vertices").reshape(-1, 3))
        corners = points_of(faces, "faces").reshape(-1)
        self._faces = frozen(vertex_numbers(corners, 3, len(self._vertices)).reshape(-1, 3))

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

    def __repr__(self) -> str:
        return f"Mesh({len(self._vertices):,} vertices, {len(self._faces):,} triangles)"


def vertex_numbers(corners: Array, sizes: Ints | int, vertex_count: int) -> Ints:
    """Checks `corners`, which lists one face after another, and returns them as integers."""
    wrong = ~((corners >= 0) & (corners < vertex_count) & (corners == np.floor(corners)))
    if wrong.any():
        first = int(wrong.argmax())
        face = first // sizes if isinstance(sizes, int) else np.searchsorted(sizes.cumsum(), first, "right")
        raise InputError(
            f"face {face} uses vertex {corners[first]:.15g}, "
            f"but there are only {vertex_count} vertices, numbered from 0"
        )
    return corners.astype(np.int64)
