"""How far a mesh may lie from the surface that was given, and where."""

from typing import NamedTuple

import numpy as np

from voxmodel.runtime.arrays import Floats


class Leeway(NamedTuple):
    """The two differ only within `distances[i]` of `triangles[i]`, and there by `volumes[i]` at most."""

    triangles: Floats  # Shape (n, 3, 3).
    distances: Floats
    volumes: Floats

    @property
    def farthest(self) -> float:
        return float(self.distances.max(initial=0))


NO_LEEWAY = Leeway(np.empty((0, 3, 3)), np.empty(0), np.empty(0))


def joined(*leeways: Leeway) -> Leeway:
    return Leeway(*map(np.concatenate, zip(NO_LEEWAY, *leeways)))


def swept(triangles: Floats, distances: Floats) -> Leeway:
    """For triangles whose corners have each moved by up to `distances`, and whose areas changed on the way."""
    sides = triangles - np.roll(triangles, 1, axis=1)
    areas = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1) / 2
    perimeters = np.linalg.norm(sides, axis=2).sum(axis=1)
    return Leeway(triangles, distances, distances * (areas + distances * (perimeters + 4 * distances)))
