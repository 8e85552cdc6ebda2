"""An octree as a leaf of a CSG tree."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from voxmodel.runtime.arrays import Floats
from voxmodel.solids.solid import Solid

if TYPE_CHECKING:
    from voxmodel.octree.tree import Octree


@dataclass(frozen=True, eq=False, repr=False)
class Voxels(Solid):
    """The voxels of `tree` as unit cubes, with the low corner of their box at 0, put in place by `matrix`."""

    tree: Octree
    matrix: Floats

    def describe(self, depth: int, budget: list[int]) -> str:
        return f"<{self.tree.count:,} voxels>"
