"""The octree as users see it: a set of voxels with a size and a place."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.grid import Grid
from voxmodel.octree import dense
from voxmodel.octree.voxelset import VoxelSet, triple
from voxmodel.runtime.arrays import Floats, frozen, positive, vector
from voxmodel.runtime.limits import require_memory


class Octree(VoxelSet):
    """An immutable set of voxels. Voxel index i covers `anchor + [i, i + 1) * voxel`."""

    def __init__(self, voxels: VoxelSet, voxel: float, anchor: ArrayLike = (0, 0, 0)) -> None:
        super().__init__(voxels.nodes, voxels.offset)
        self._voxel, self._anchor = positive(voxel, "voxel"), frozen(vector(anchor, "anchor"))

    @property
    def voxel(self) -> float:
        return self._voxel

    @property
    def anchor(self) -> Floats:
        return self._anchor

    @property
    def volume(self) -> float:
        return self.count * self._voxel**3

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self.nodes)

    @property
    def bounds(self) -> Floats:
        """The low and the high corner of the tight box of the voxels, shape (2, 3)."""
        return self._anchor + self.extent * self._voxel

    @property
    def origin(self) -> Floats:
        return np.asarray(self.bounds[0])

    @property
    def shape(self) -> tuple[int, ...]:
        return triple(self.extent[1] - self.extent[0])

    @property
    def spacing(self) -> Floats:
        return np.full(3, self._voxel)

    def to_grid(self) -> Grid:
        """The tight box of the voxels as a dense grid."""
        require_memory(math.prod(self.shape), f"a grid of shape {self.shape}", "Use a larger voxel")
        return Grid(frozen(dense.fill(self, self.extent[0], self.shape)), self.origin, self._voxel)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Octree):
            return NotImplemented
        placed = self._voxel == other._voxel and np.array_equal(self._anchor, other._anchor)
        return placed and all(map(np.array_equal, (self.offset, *self.nodes), (other.offset, *other.nodes)))

    def __repr__(self) -> str:
        return f"Octree({self.count:,} voxels of {self._voxel:g}, bounds={self.bounds.tolist()})"
