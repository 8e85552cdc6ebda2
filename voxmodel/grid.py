"""The dense voxel grid."""

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.runtime.arrays import Array, Floats, frozen, sizes, vector
from voxmodel.runtime.errors import InputError


class Grid:
    """Cells indexed [x, y, z]. `origin` is the outer corner of cell (0, 0, 0), never its centre.

    A writable `data` is copied, so that the grid cannot change.
    """

    def __init__(self, data: ArrayLike, origin: ArrayLike = (0, 0, 0), spacing: ArrayLike = 1.0) -> None:
        array = np.asarray(data)
        if array.ndim != 3 or array.dtype.kind not in "biuf":
            raise InputError(f"a grid needs a 3D array of numbers, not {array.dtype} of shape {array.shape}")
        self._data = frozen(array.copy()) if array.flags.writeable else array
        self._origin = frozen(vector(origin, "origin"))
        self._spacing = frozen(sizes(spacing, "spacing"))

    @property
    def data(self) -> Array:
        return self._data

    @property
    def origin(self) -> Floats:
        return self._origin

    @property
    def spacing(self) -> Floats:
        """The size of a cell along x, y and z."""
        return self._spacing

    @property
    def shape(self) -> tuple[int, ...]:
        return self._data.shape

    @property
    def bounds(self) -> Floats:
        """The low and the high corner of the whole grid, shape (2, 3)."""
        return np.array([self._origin, self._origin + self._spacing * self.shape])

    @property
    def count(self) -> int:
        """The number of solid cells: those whose value is above 0."""
        return int(np.count_nonzero(self._data if self._data.dtype == bool else self._data > 0))

    @property
    def volume(self) -> float:
        return self.count * float(self._spacing.prod())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Grid):
            return NotImplemented
        return np.array_equal(self.bounds, other.bounds) and np.array_equal(self._data, other._data)

    def __repr__(self) -> str:
        shape = " × ".join(map(str, self.shape))
        return f"Grid({shape}, origin={self._origin.tolist()}, spacing={self._spacing.tolist()})"
