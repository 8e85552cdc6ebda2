"""The triangles of one face, measured against its true surface and split where they stray from it.

OpenCascade's own tolerance is an aim that it often misses severalfold, so the distance is measured: at every
node, and at the thirds of every side. On a triangle small enough for the distance to be quadratic, it is
nowhere more than 3/2 of the largest of these. Two points a side also catch an inflection.
"""

from typing import Any

import numpy as np
from OCP.TopAbs import TopAbs_REVERSED

from voxmodel.io.step.distances import TrueSurface, thirds
from voxmodel.io.step.outlines import FirstTriangles
from voxmodel.mesh.surface import Surface
from voxmodel.runtime.arrays import Floats, Ints
from voxmodel.runtime.errors import InputError

BETWEEN_SAMPLES = 1.5
_ABOVE_OUTLINE = 1.1
_UNSPLIT = -1


class Facets:
    """The outline is shared with other faces, so only the sides within it are ever split."""

    def __init__(self, face: Any, first: FirstTriangles) -> None:
        self._nodes, triangles, self.is_whole, self._can_split = first
        if not len(triangles):
            raise InputError("OpenCascade cannot tessellate one of its faces")
        self._joined = Surface(
            self._nodes, triangles[:, ::-1] if face.Orientation() == TopAbs_REVERSED else triangles
        )
        self._surface = TrueSurface(face)
        self._strays = self._measured(np.full(self.triangles.size, np.nan))
        self._node_strays = self._surface.distances(self._nodes)

    @property
    def points(self) -> Floats:
        return self._nodes[:, :3]

    @property
    def triangles(self) -> Ints:
        return self._joined.faces

    @property
    def deviations(self) -> Floats:
        """How far each triangle may be from the surface. Its centre shows a bulge that its sides do not."""
        at_sides = np.maximum(self._strays[self._joined.edges.labels], self._node_strays[self._joined.starts])
        bounds = BETWEEN_SAMPLES * at_sides.reshape(-1, 3).max(axis=1)
        at_centres = self._surface.distances(self._nodes[self.triangles].mean(axis=1))
        return np.where(
            at_centres > _ABOVE_OUTLINE * bounds, BETWEEN_SAMPLES * at_centres, np.maximum(bounds, at_centres)
        )

    def _measured(self, by_side: Floats) -> Floats:
        """How far each edge strays. Those that `by_side` has as NaN are measured."""
        firsts = self._joined.edges.firsts
        strays = by_side[firsts]
        sides = firsts[np.isnan(strays)]
        samples = thirds(self._nodes[self._joined.starts[sides]], self._nodes[self._joined.ends[sides]])
        strays[np.isnan(strays)] = self._surface.distances(samples).reshape(2, -1).max(axis=0)
        return strays

    def refine(self, tolerance: float) -> bool:
        """Halves the edges that stray too far, and says whether there were any."""
        joined = self._joined
        # No splitting brings a side nearer to the surface than its ends are, or the outline beside them.
        outline, floors = joined.open_sides, self._node_strays.copy()
        for ends in (joined.starts, joined.ends):
            np.maximum.at(floors, ends[outline], self._strays[joined.edges.labels[outline]])
        floor = np.maximum(floors[joined.starts], floors[joined.ends])[joined.edges.firsts]
        split = self._strays > np.maximum(tolerance / BETWEEN_SAMPLES, _ABOVE_OUTLINE * floor)
        if not (self._can_split and split.any()):
            return False
        sides = joined.edges.firsts[split]
        middles = (self._nodes[joined.starts[sides], 3:] + self._nodes[joined.ends[sides], 3:]) / 2
        numbers = np.where(split, len(self._nodes) + split.cumsum() - 1, _UNSPLIT)
        self._nodes = np.vstack([self._nodes, self._surface.nodes_at(middles)])
        self._node_strays = np.pad(self._node_strays, (0, len(middles)))
        by_side = joined.edges.labels.reshape(-1, 3)
        triangles, strays = _bisected(joined.faces, numbers[by_side], self._strays[by_side])
        self._joined = Surface(self._nodes, triangles)
        self._strays = self._measured(strays.reshape(-1))
        return True


def _bisected(triangles: Ints, middles: Ints, strays: Floats) -> tuple[Ints, Floats]:
    """Cuts triangles at the `middles` of their sides. New sides get NaN for their stray.

    Taking the worst side first stretches triangles along the way in which the surface is straight.
    """
    done = []
    while len(triangles):
        whole = (middles == _UNSPLIT).all(axis=1)
        done.append((triangles[whole], strays[whole]))
        rows = np.flatnonzero(~whole)[:, None]
        worst = np.where(middles == _UNSPLIT, -1, strays).argmax(axis=1)[rows]
        turned = rows, (worst + np.arange(3)) % 3
        (a, b, c), (middle, on_bc, on_ca), (_, bc, ca) = (
            triangles[turned].T,
            middles[turned].T,
            strays[turned].T,
        )
        unsplit, new = np.full(len(rows), _UNSPLIT), np.full(len(rows), np.nan)
        triangles = np.hstack([(a, middle, c), (middle, b, c)]).T
        middles = np.hstack([(unsplit, unsplit, on_ca), (unsplit, on_bc, unsplit)]).T
        strays = np.hstack([(new, new, ca), (new, bc, new)]).T
    return np.vstack([faces for faces, _ in done]), np.vstack([sides for _, sides in done])
