"""The parts of a subject, made ready for either renderer. Both kinds can be drawn from any side."""

import itertools
import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from voxmodel.engine.lowering.instances import Instances
from voxmodel.grid import Grid
from voxmodel.octree.tree import Octree
from voxmodel.query.extent import finite_box
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.errors import warn
from voxmodel.runtime.matrices import scaling
from voxmodel.solids.sheets import Sheet, split_sheets
from voxmodel.solids.solid import Solid, as_solid, union
from voxmodel.viz.camera import Camera
from voxmodel.viz.canvas import Canvas
from voxmodel.viz.painter import paint
from voxmodel.viz.raycast import Body, cast
from voxmodel.voxelize.octrees import to_octree

_FINENESS = 5e-5  # Of sweeps, whose facets must be too small to notice.
_OUTLINE_CELLS = 40
_OUTLINE_PASSES = 8
_CORNERS = np.array(list(itertools.product((0, 1), repeat=3)))


def corners_of(boxes: Floats) -> Floats:
    """For boxes of shape (..., 2, 3)."""
    return np.asarray(boxes[..., _CORNERS, range(3)].reshape(-1, 3))


def box_around(points: Floats) -> Floats:
    columns = np.ascontiguousarray(points.reshape(-1, 3).T)
    return np.array([columns.min(axis=1), columns.max(axis=1)])


def shown_voxels(solid: Solid, side: float) -> Octree:
    """A foil would pass between their centres."""
    rest, sheets = split_sheets(solid, attached=True)
    if not sheets:
        return to_octree(solid, voxel=side)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "no voxel is filled")
        return to_octree(rest, voxel=side) | to_octree(union(*map(Sheet, sheets)), voxel=side, rule="surface")


def _longest_edge(placement: Floats) -> float:
    return float(np.linalg.norm(placement[:3, :3], axis=0).max())


class Solids:
    """Drawn by ray casting."""

    roughness = 0.0

    def __init__(self, solids: Sequence[Solid]) -> None:
        placed = [Instances(solid, _FINENESS) for solid in solids]
        for doubt in dict.fromkeys(doubt for each in placed for doubt in each.doubts):
            warn(doubt)
        self._placed, self._bodies = placed, [self._body(each, finite_box(each)) for each in placed]

    @staticmethod
    def _body(placed: Instances, box: Floats | None) -> Body | None:
        return None if box is None or not np.ptp(box, axis=0).all() else Body(placed, box)

    def outline(self) -> Floats:
        """Points whose hull holds all parts, and little more. Their cheap boxes may be far too large."""
        for _ in range(_OUTLINE_PASSES):
            bodies = {index: body for index, body in enumerate(self._bodies) if body is not None}
            if not bodies:
                return np.empty((0, 3))
            size = np.ptp(box_around(np.array([body.box for body in bodies.values()])), axis=0).max()
            cells = {index: body.outline(size / _OUTLINE_CELLS) for index, body in bodies.items()}
            points = corners_of(np.concatenate(list(cells.values())))
            if not len(points) or np.ptp(box_around(points), axis=0).max() > 0.7 * size:
                break
            for index, found in cells.items():
                self._bodies[index] = self._body(
                    self._placed[index], box_around(found) if len(found) else None
                )
        return points

    def draw(self, camera: Camera, canvas: Canvas, style: str) -> None:
        cast(self._bodies, camera, canvas)


class Cells:
    """Octrees of unit voxels on one lattice, which `placement` takes to the world. Drawn by painting."""

    def __init__(self, trees: list[Octree], placement: Floats) -> None:
        self.trees, self.placement = trees, placement
        self.roughness = _longest_edge(placement)

    @classmethod
    def of(cls, parts: Sequence[Any], placement: Floats, kept: Solid | None) -> "Cells":
        """Octrees and grids must be on this lattice. Solids are voxelized on it. Only `kept` is drawn."""
        side = _longest_edge(placement)  # Voxels keep their size, so that a warning tells the true one.
        back, trees = scaling(side) @ np.linalg.inv(placement), []
        for part in parts:
            if isinstance(part, Octree | Grid):
                part = Octree(part if isinstance(part, Octree) else Octree.from_grid(part.occupied), side)
            else:
                part = part.transform(back)
            if kept is not None:
                part = as_solid(part) & kept.transform(back)
            trees.append(Octree(part if isinstance(part, Octree) else shown_voxels(part, side), 1.0))
        return cls(trees, placement)

    def outline(self) -> Floats:
        boxes = [np.empty((0, 2, 3))]
        for tree in filter(None, self.trees):
            coarse = tree.coarsen(1 << (max(tree.shape) // _OUTLINE_CELLS).bit_length(), "outer")
            leaves = coarse.leaves()
            cubes = np.stack([leaves.corners, leaves.corners + leaves.sizes[:, None]], axis=1) * coarse.voxel
            boxes.append(np.clip(cubes, *tree.extent))
        return corners_of(np.concatenate(boxes)) @ self.placement[:3, :3].T + self.placement[:3, 3]

    def no_finer_than(self, pixel: float) -> "Cells":
        """Stops at the smallest nodes that cover a pixel. Each that holds anything is painted whole."""
        factor = 1 << max(math.ceil(math.log2(pixel / self.roughness)), 0)
        if factor == 1:
            return self
        trees = [tree.coarsen(factor, "outer") for tree in self.trees]
        return Cells(trees, self.placement @ scaling(factor))

    def draw(self, camera: Camera, canvas: Canvas, style: str) -> None:
        paint(self.trees, self.placement, style, camera, canvas)
