"""The points that are near some triangles: what an offset adds to a solid, or takes from it."""

from dataclasses import dataclass

import numpy as np

from voxmodel.runtime.arrays import Floats
from voxmodel.solids.solid import Leaf


@dataclass(frozen=True, eq=False, repr=False)
class Layer(Leaf):
    triangles: Floats
    distance: float
    deviation: float  # How far the triangles are from the surface that they stand for.
    area: float  # Of the side of it that bounds a solid, at most.

    def box(self, matrix: Floats, stretch: float) -> Floats:
        points = self.triangles.reshape(-1, 3) @ matrix[:3, :3].T + matrix[:3, 3]
        swell = (self.distance + self.deviation) * np.linalg.norm(matrix[:3, :3], axis=1)
        return np.array([points.min(axis=0) - swell, points.max(axis=0) + swell])

    def describe(self, depth: int, budget: list[int]) -> str:
        return f"<within {self.distance:g} of {len(self.triangles):,} triangles>"
