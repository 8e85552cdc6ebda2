"""Solids as seen from a grid's own axes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from voxmodel.engine.lowering.instances import Instances
from voxmodel.grid import Grid
from voxmodel.octree.dense import fill
from voxmodel.runtime import matrices
from voxmodel.runtime.arrays import Bools, Floats, Ints
from voxmodel.solids.bounds import literal_boxes
from voxmodel.solids.solid import Solid
from voxmodel.voxelize.cells import VoxelRange
from voxmodel.voxelize.octrees import voxels_of


class Parts(NamedTuple):
    """An assembly in a grid's frame. All but `placed` have an entry for each part."""

    placed: Instances
    outputs: list[int]
    boxes: Floats
    windows: Ints
    groups: Ints  # Its label, less 1.

    @property
    def has_cells(self) -> Bools:
        return np.asarray((self.windows[:, 1] > self.windows[:, 0]).all(axis=1))


class GridFrame:
    """Coordinates in which a grid's cells are upright boxes: the world's, unless the grid is oblique.

    A window is the lowest index of some cells and one past the highest, of shape (2, 3).
    """

    def __init__(self, cells: Grid, whole: Instances) -> None:
        self.cells, self.whole = cells, whole
        self._start = cells.origin if cells.is_aligned else np.zeros(3)
        self.edges = [start + ends for start, ends in zip(self._start, cells.edges)]
        self.box = np.array([[ends[side] for ends in self.edges] for side in (0, -1)])
        self.everything = np.array([(0, 0, 0), cells.shape])
        self._inverse = np.linalg.inv(matrices.affine(cells.axes.T, cells.origin))

    def place(self, solid: Solid) -> Instances:
        if self.cells.is_aligned and solid is self.whole.solid:
            return self.whole
        return Instances(
            solid if self.cells.is_aligned else solid.transform(self._inverse), self.whole.fineness
        )

    def window(self, solid: Solid) -> Ints:
        """The cells that the solid's box meets."""
        box = self.place(solid).box
        return np.zeros((2, 3), np.int64) if box is None else np.asarray(self._windows(box[None])[0])

    def _windows(self, boxes: Floats) -> Ints:
        """NaN, which sorts last, gives an empty one."""
        low = [ends[1:].searchsorted(at, "right") for ends, at in zip(self.edges, boxes[:, 0].T)]
        high = [ends[:-1].searchsorted(at) for ends, at in zip(self.edges, boxes[:, 1].T)]
        return np.ascontiguousarray(np.array([low, np.maximum(low, high)]).transpose(2, 0, 1))

    def parts(self, groups: Sequence[int]) -> Parts:
        """For a whole that is the union of as many solids as there are `groups`."""
        placed = self.place(self.whole.solid)
        outputs = placed.flat.members(len(groups))
        boxes = literal_boxes(placed.flat, placed.boxes, outputs)
        return Parts(placed, outputs, boxes, self._windows(boxes), np.array(groups, np.int64))

    def voxel_range(self, solid: Solid) -> VoxelRange:
        """For even cells."""
        return VoxelRange(self._start, self.cells.spacing, *self.window(solid))

    def filled(self, solid: Solid, rule: str, window: Ints) -> Bools:
        if not self.cells.is_even:
            from voxmodel.voxelize.rectilinear.descent import in_boxes

            return in_boxes(self.place(solid), self.edges, window, rule)
        return fill(
            voxels_of(self.place(solid), self.voxel_range(solid), rule), window[0], window[1] - window[0]
        )

    def shares(self, solid: Solid, window: Ints) -> Floats:
        from voxmodel.voxelize.rectilinear.descent import in_boxes

        return in_boxes(self.place(solid), self.edges, window, None)
