"""An octree as a leaf of a CSG tree."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from voxmodel.runtime.arrays import Floats
from voxmodel.solids.solid import Leaf

if TYPE_CHECKING:
    from voxmodel.octree.tree import Octree


@dataclass(frozen=True, eq=False, repr=False)
class Voxels(Leaf):
    """The voxels of `tree` as unit cubes, with the low corner of their box at 0, put in place by `matrix`."""

    tree: Octree
    matrix: Floats

    def box(self, matrix: Floats, stretch: float) -> Floats:
        """Here `matrix` includes its own."""
        edges = matrix[:3, :3] * self.tree.shape
        box = np.array([np.minimum(edges, 0).sum(axis=1), np.maximum(edges, 0).sum(axis=1)])
        return np.asarray(box + matrix[:3, 3])

    def describe(self, depth: int, budget: list[int]) -> str:
        return f"<{self.tree.count:,} voxels>"
