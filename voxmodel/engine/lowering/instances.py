"""A solid with its leaves placed in the world: what is known of it before any frame is chosen."""

import math

import numpy as np

from voxmodel.runtime.arrays import Floats
from voxmodel.solids.bounds import leaf_boxes, primitives_of, tree_box
from voxmodel.solids.flatten import flatten
from voxmodel.solids.implicit.fields import Opaque
from voxmodel.solids.polyhedron import Polyhedron
from voxmodel.solids.refinable import COARSE
from voxmodel.solids.shapes import Primitive
from voxmodel.solids.solid import as_solid
from voxmodel.solids.voxels import Voxels


class Instances:
    """`box` holds the solid, and may be loose or infinite. It is None if the leaves' boxes leave no room.

    Surfaces that coincide to within their files' digits are merged, if that moves them no further than `merging`.
    """

    def __init__(
        self, thing: object, fineness: float = COARSE, merging: float = math.inf, as_triangles: bool = False
    ) -> None:
        self.solid, self.fineness, self.merging = as_solid(thing), fineness, merging
        self.flat = flatten(self.solid, fineness, as_triangles=as_triangles)
        self.primitives = primitives_of(self.flat)
        self.boxes = leaf_boxes(self.flat, self.primitives)
        self.box = tree_box(self.flat, self.boxes)

    @property
    def doubts(self) -> list[str]:
        leaves = [leaf for leaf in self.flat.leaves if isinstance(leaf, Polyhedron | Opaque)]
        return list(dict.fromkeys(doubt for each in (self.flat, *leaves) for doubt in each.doubts))

    def box_is_tight(self) -> bool:
        """True for a union of leaves whose own boxes are exact."""
        return self.flat.is_union() and all(map(self._has_exact_box, range(len(self.flat.leaves))))

    def _has_exact_box(self, index: int) -> bool:
        if isinstance(self.flat.leaves[index], Voxels):
            return bool(np.count_nonzero(self.flat.matrices[index, :3, :3]) == 3)
        return isinstance(self.flat.leaves[index], Primitive | Polyhedron)

    def neighbourhood(self) -> Floats:
        """A finite box, never a point, around the solid if it is bounded and else around all its features."""
        if self.box is not None and np.isfinite(self.box).all() and (self.box[1] > self.box[0]).any():
            return self.box
        anchors, radii = self.flat.matrices[:, :3, 3], self.flat.norms[:, None]
        points = np.concatenate([anchors - radii, anchors + radii, self.boxes.reshape(-1, 3)])
        points = points[np.isfinite(points).all(axis=1)]
        return np.array([points.min(axis=0), points.max(axis=0)] if len(points) else [[-1.0] * 3, [1.0] * 3])


def deviation_of(placed: Instances) -> float:
    """The most that any of its facets stray."""
    leaves = zip(placed.flat.leaves, placed.flat.norms.tolist())
    return max((leaf.deviation * norm for leaf, norm in leaves if isinstance(leaf, Polyhedron)), default=0.0)
