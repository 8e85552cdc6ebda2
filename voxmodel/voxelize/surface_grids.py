"""Grids by the rule "surface", and of sheets and points."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.grid import Grid
from voxmodel.mesh import Mesh
from voxmodel.octree import dense
from voxmodel.octree.boxes import box_of
from voxmodel.octree.moves import shifted
from voxmodel.octree.tree import Octree
from voxmodel.query.extent import tight_box
from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import frozen
from voxmodel.runtime.doubts import with_doubts
from voxmodel.runtime.errors import InputError, warn
from voxmodel.runtime.limits import require_memory
from voxmodel.runtime.matrices import affine
from voxmodel.solids.assembly import Assembly, By, group_colors, grouped
from voxmodel.solids.polyhedron import placed_mesh
from voxmodel.solids.solid import Solid, as_solid, union
from voxmodel.solids.sweeps.described import with_doubt_about
from voxmodel.voxelize.cells import CellChoice, blank
from voxmodel.voxelize.grid_frame import GridFrame
from voxmodel.voxelize.grids import cells_like, padded
from voxmodel.voxelize.octrees import place, voxels_of
from voxmodel.voxelize.surfaces import range_around, sheet_voxels, sheets_to_fill, surface_between


class SurfaceGrid:
    """The cells, and for each part those of them that it fills, as an octree of their indices."""

    def __init__(
        self,
        model: Assembly,
        voxel: ArrayLike | None,
        resolution: int | None,
        rule: str,
        like: object,
        padding: ArrayLike,
    ) -> None:
        if like is not None and (voxel is not None or resolution is not None):
            raise InputError("give either voxel, resolution or like")
        given = None if like is None else cells_like(like)
        self._model = model = model.in_frame(given.frame if given else None)
        self._choice = CellChoice.of(voxel if given is None else given.spacing, resolution)
        split = [sheets_to_fill(part.solid, rule) for part in model.parts]
        whole = place(union(*(rest for rest, _ in split)), self._choice)
        for doubt in whole.doubts:
            warn(doubt)
        cells = (
            given
            or range_around(
                self._choice, tight_box(whole), [mesh for _, each in split for mesh in each]
            ).cells
        )
        margins = [arrays.whole(each, "padding") for each in arrays.per_axis(padding, "padding")]
        cells = cells if given is None else padded(cells, margins)
        self.trees = [self._voxels(cells, rest, sheets, rule) for rest, sheets in split]
        if given is None:
            ends = np.concatenate(
                [tree.extent for tree in self.trees if tree] or [np.zeros((1, 3), np.int64)]
            )
            low, high = ends.min(axis=0) - margins, ends.max(axis=0) + margins
            cells = Grid(blank(high - low), cells.positions(low), cells.spacing)
            self.trees = [Octree(shifted(tree, -low), 1.0) for tree in self.trees]
        frame = model.frame or (given.frame if given else None)
        self.cells = with_doubts(cells.with_data(blank(cells.shape), frame=frame), whole.doubts)

    def _voxels(self, cells: Grid, solid: Solid, sheets: list[Mesh], rule: str) -> Octree:
        # With a cell more on each side, a solid that the grid cuts off gets no surface there.
        frame = GridFrame(padded(cells, [1, 1, 1]), place(solid, self._choice))

        def filled(rule: str) -> Octree:
            if cells.is_even:
                return Octree(voxels_of(frame.place(solid), frame.voxel_range(solid), rule), 1.0)
            return Octree.from_grid(frame.filled(solid, rule, frame.everything))

        tree = surface_between(filled("outer"), filled("inner")) if rule == "surface" else filled(rule)
        if not cells.is_aligned:
            inverse = np.asarray(np.linalg.inv(affine(cells.axes.T, frame.cells.origin)), float)
            sheets = [placed_mesh(mesh, inverse) for mesh in sheets]
        tree = Octree(shifted(tree, np.full(3, -1)), 1.0) & Octree(
            box_of(np.zeros(3, np.int64), np.array(cells.shape)), 1.0
        )
        return tree | sheet_voxels(sheets, [ends[1:-1] for ends in frame.edges]) if all(cells.shape) else tree

    def grid(self, labels: bool, by: By) -> Grid:
        shape, corner = self.cells.shape, np.zeros(3, np.int64)
        require_memory(3 * math.prod(shape), f"a grid of shape {shape}", "Use a larger voxel or an octree")
        if not labels:
            return self.cells.with_data(frozen(dense.fill(self.trees[0], corner, np.array(shape))))
        names, groups = grouped(self._model, by)
        data = np.zeros(shape, np.min_scalar_type(len(names)))
        for tree, group in zip(self.trees[::-1], groups[::-1]):
            low, high = tree.extent
            data[tuple(map(slice, low, high))][dense.fill(tree, low, high - low)] = group + 1
        return self.cells.with_data(frozen(data), names=names, colors=group_colors(self._model, groups))

    def assembly(self) -> Assembly:
        """Each part as a solid of its cells."""
        solids = (as_solid(tree).transform(self.cells.matrix) for tree in self.trees)
        return Assembly(
            replace(part, solid=with_doubt_about(solid, self.cells.warnings))
            for part, solid in zip(self._model.parts, solids)
        )
