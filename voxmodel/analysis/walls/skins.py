"""The surfaces of thin walls, as solids that can be drawn."""

import numpy as np

from voxmodel.analysis.walls.chords import ACROSS, NECK, Chords
from voxmodel.mesh import Mesh
from voxmodel.query.boundary import Boundary, counted, fans
from voxmodel.runtime.arrays import Floats, Ints
from voxmodel.solids.polyhedron import Polyhedron

# Two tetrahedra would leave a ragged skin, so each triangle gets a prism: its corners above, and then below.
_PRISM = np.array([(0, 1, 2), (3, 5, 4), (0, 3, 4), (0, 4, 1), (1, 4, 5), (1, 5, 2), (2, 5, 3), (2, 3, 0)])
_DOT = 4 * np.array([(1.0, 0, 0), (-0.5, 0.87, 0), (-0.5, -0.87, 0)])
_MOSTLY = 0.8


class Skins:
    def __init__(self, boundary: Boundary, chords: Chords, thickness: float) -> None:
        self._boundary, self._chords, self._thickness = boundary, chords, thickness

    def boxes(self) -> tuple[Floats, Floats]:
        """Around each chord and its polygon."""
        rows = self._chords.rows
        lows, highs = rows["ends"].min(axis=1), rows["ends"].max(axis=1)
        # A neck runs along the edges that its two facets have side by side.
        necks = np.flatnonzero(rows["kind"] == NECK)
        facets = self._boundary.facets[rows["facets"][necks]]
        ends = facets["low"].max(axis=1), facets["high"].min(axis=1)
        lows[necks], highs[necks] = (
            np.minimum(lows[necks], np.minimum(*ends)),
            np.maximum(highs[necks], np.maximum(*ends)),
        )
        counts = np.where(rows["kind"] == ACROSS, rows["end"] - rows["first"], 0)
        owners, places = counted(counts)
        corners = self._chords.corners[rows["first"][owners] + places]
        np.minimum.at(lows, owners, corners)
        np.maximum.at(highs, owners, corners)
        return lows, highs

    def of(self, members: Ints) -> tuple[Polyhedron, Floats]:
        """For some of the chords, with the corners of their polygons."""
        rows, facets = self._chords.rows[members], self._boundary.facets
        across = rows[rows["kind"] == ACROSS]
        # Chords fan out from a hollow face, so they are drawn where they start: there they leave no gaps.
        triangles, chords = fans(self._chords.corners, across["first"], across["end"])
        starts = facets[across["facets"][chords, 0]]
        depths = np.einsum(
            "nij,nj->ni", self._boundary.corners[starts["first"], None] - triangles, starts["normal"]
        )
        triangles = triangles + depths[..., None] * starts["normal"][:, None]
        # A facet that is thin all over stands for its many polygons.
        reached, owners = np.unique(across["facets"][:, 0], return_inverse=True)
        whole, whose = fans(self._boundary.corners, facets["first"][reached], facets["end"][reached])
        is_whole = np.bincount(owners[chords], _areas(triangles)) > _MOSTLY * np.bincount(
            whose, _areas(whole)
        )
        is_whole &= np.bincount(owners) > 3
        triangles = np.concatenate([whole[is_whole[whose]], triangles[~is_whole[owners[chords]]]])
        thinnest = rows["ends"][rows["length"].argmin()]
        corners = np.concatenate([triangles.reshape(-1, 3), rows["ends"].reshape(-1, 3)])
        triangles = np.concatenate([triangles, [thinnest.mean(axis=0) + self._thickness * _DOT]])
        normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
        normals *= self._thickness / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
        normals[-1] *= 3
        vertices = np.concatenate([triangles + normals[:, None], triangles - normals[:, None]], axis=1)
        faces = 6 * np.arange(len(triangles))[:, None, None] + _PRISM
        return Polyhedron(Mesh(vertices.reshape(-1, 3), faces.reshape(-1, 3))), corners


def _areas(triangles: Floats) -> Floats:
    sides = triangles[:, 1:] - triangles[:, :1]
    return np.asarray(np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1) / 2)
