"""A transport model on a mesh: as parts for the engine, or where its lattices are too large, point by point."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.analysis.transport.fractions import instanced_fractions, is_upright
from voxmodel.analysis.transport.layout import Layout
from voxmodel.analysis.transport.model import (
    Groups,
    TransportModel,
    assembly_of,
    doubts_of,
    groups_at,
    layout_of,
    written_out_nodes,
)
from voxmodel.grid import Grid
from voxmodel.grid.fractions import Fractions
from voxmodel.runtime.arrays import frozen
from voxmodel.runtime.doubts import with_doubts
from voxmodel.runtime.limits import require_memory
from voxmodel.runtime.parallel.threads import checkpoint
from voxmodel.runtime.progress import Task
from voxmodel.solids import primitives
from voxmodel.solids.assembly import Assembly, By
from voxmodel.solids.bounds import OUTWARD
from voxmodel.voxelize.grids import fractions_of, plan_grid

_MANY_NODES = 100_000
_POINTS = 1 << 21


class Meshed(NamedTuple):
    """By material, void is no label, but empty space."""

    model: TransportModel
    layout: Layout
    groups: Groups
    cells: Grid

    @classmethod
    def of(
        cls,
        model: TransportModel,
        voxel: ArrayLike | None,
        resolution: int | None,
        like: object,
        padding: ArrayLike,
        by: By,
        labels: bool,
    ) -> "Meshed":
        """Unless `like` gives the cells, they cover the model's bounds."""
        low, high = model.bounds if like is None else (np.full(3, -1e15), np.full(3, 1e15))
        block = primitives.box(high - low).translate(low)
        cells = plan_grid(
            block, voxel, resolution, "center", like, False, False, padding, "part", lambda *_: None
        ).frame.cells
        crop = None if like is None else cells.bounds + 0.0137 * np.ptp(cells.bounds, axis=0) * OUTWARD
        return cls(model, layout_of(model, crop), Groups(model, by, voids=labels and by != "material"), cells)

    @property
    def is_large(self) -> bool:
        return written_out_nodes(self.layout) > _MANY_NODES

    def assembly(self) -> Assembly:
        return assembly_of(self.model, self.layout, self.groups)

    def fractions(self) -> Fractions:
        names, ids = [row.name for row in self.groups.rows], [row.id for row in self.groups.rows]
        if not (self.is_large and is_upright(self.layout, self.cells)):
            found = fractions_of(self.assembly(), None, None, self.cells, 0, "part")
            return Fractions(found.matrix, names, found.cells, ids)
        require_memory(32 * math.prod(self.cells.shape), "the matrix of fractions", "Use a larger voxel")
        matrix = instanced_fractions(self.layout, self.groups, self.cells)
        return Fractions(matrix, names, with_doubts(self.cells, doubts_of(self.model)), ids)

    def labels(self) -> Grid:
        """Of the cells' centres."""
        shape, names = self.cells.shape, [row.name for row in self.groups.rows]
        require_memory(
            3 * math.prod(shape),
            f"a grid of {' × '.join(f'{side:,}' for side in shape)}",
            "Use a larger voxel",
        )
        data, middles = (
            np.zeros(shape, np.min_scalar_type(len(names))),
            [(ends[1:] + ends[:-1]) / 2 for ends in self.cells.edges],
        )
        with Task("Voxelizing", -(-data.size // _POINTS)) as task:
            for first in range(0, data.size, _POINTS):
                indices = np.unravel_index(np.arange(first, min(first + _POINTS, data.size)), shape)
                points = (
                    self.cells.origin
                    + np.column_stack([along[at] for along, at in zip(middles, indices)]) @ self.cells.axes
                )
                data[indices] = groups_at(self.layout, self.groups, points)[0] + 1
                task.advance()
                checkpoint()
        return with_doubts(
            self.cells.with_data(frozen(data), threshold=0, names=names), doubts_of(self.model)
        )
