"""Solids as seen from a grid's own axes."""

import numpy as np

from voxmodel.engine.lowering.instances import Instances
from voxmodel.grid import Grid
from voxmodel.octree.dense import fill
from voxmodel.runtime import matrices
from voxmodel.runtime.arrays import Bools, Floats, Ints
from voxmodel.solids.solid import Solid
from voxmodel.voxelize.cells import VoxelRange
from voxmodel.voxelize.octrees import voxels_of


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
        if box is None:
            return np.zeros((2, 3), np.int64)
        low = [ends[1:].searchsorted(at, "right") for ends, at in zip(self.edges, box[0])]
        high = [ends[:-1].searchsorted(at) for ends, at in zip(self.edges, box[1])]
        return np.array([low, np.maximum(low, high)])

    def lattice(self, solid: Solid) -> VoxelRange:
        """For even cells."""
        return VoxelRange(self._start, self.cells.spacing, *self.window(solid))

    def filled(self, solid: Solid, rule: str, window: Ints) -> Bools:
        if not self.cells.is_even:
            from voxmodel.voxelize.rectilinear.descent import in_boxes

            return in_boxes(self.place(solid), self.edges, window, rule)
        return fill(voxels_of(self.place(solid), self.lattice(solid), rule), window[0], window[1] - window[0])

    def shares(self, solid: Solid, window: Ints) -> Floats:
        from voxmodel.voxelize.rectilinear.descent import in_boxes

        return in_boxes(self.place(solid), self.edges, window, None)
