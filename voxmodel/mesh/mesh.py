"""The triangle mesh as a plain value."""

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.runtime.arrays import Floats, Ints, frozen, points_of
from voxmodel.runtime.errors import InputError


class Mesh:
    """`vertices` (n, 3) and `faces` (m, 3), which run counter-clockwise as seen from outside."""

    def __init__(self, vertices: ArrayLike, faces: ArrayLike) -> None:
        self._vertices = frozen(points_of(vertices, "vertices").reshape(-1, 3))
        corners = points_of(faces, "faces").reshape(-1, 3)
        wrong = (corners < 0) | (corners >= len(self._vertices)) | (corners != np.floor(corners))
        if wrong.any():
            face, corner = np.argwhere(wrong)[0]
            raise InputError(
                f"face {face} uses vertex {corners[face, corner]:g}, "
                f"but there are only {len(self._vertices)} vertices, numbered from 0"
            )
        self._faces = frozen(corners.astype(np.int64))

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
