"""Where a model ends: at cells of importance 0, and at its boundary surfaces."""

import numpy as np

from voxmodel.analysis.transport.arrangement import Arrangement
from voxmodel.engine.lowering.instances import Instances
from voxmodel.query.extent import finite_box
from voxmodel.runtime.errors import UnboundedError
from voxmodel.solids.bounds import OUTWARD
from voxmodel.solids.nearby import moved_box
from voxmodel.solids.solid import union
from voxmodel.solids.transport.regions import (
    EVERYWHERE,
    Region,
    both,
    corners,
    flat_box,
    narrowed,
    surfaces_of,
)
from voxmodel.solids.transport.surfaces import Box, common, hull
from voxmodel.solids.transport.universes import Cell, Universe

_ALL_SPACE = (-1e30,) * 3 + (1e30,) * 3
_ENDLESS = 1e18
ROUNDING = 2.0**-44  # Of a model's coordinates: more than placing its universes can move a surface.


def rounding_in(box: Box) -> float:
    return ROUNDING * max(map(abs, box))


def endless_axes(box: Box) -> str:
    return ", ".join("xyz"[axis] for axis in range(3) if max(-box[axis], box[axis + 3]) > _ENDLESS)


class Extents:
    def __init__(self) -> None:
        self._inside: dict[Universe, list[Cell]] = {}
        self._boxes: dict[Cell, Box | None] = {}
        self._not_outside: dict[Cell, Region] = {}  # Cells of importance 0 that come earlier own their space.

    def of(self, cells: list[Cell]) -> Box | None:
        """A box around them, which may be endless. None if they are empty."""
        for cell in cells:
            if cell not in self._boxes:
                self._boxes[cell] = self._of_cell(cell)
        boxes = [box for cell in cells if (box := self._boxes[cell])]
        return hull(boxes) if boxes else None

    def owned(self, cell: Cell) -> Region:
        """For a cell that is `inside`."""
        return both(cell.region, self._not_outside.get(cell, EVERYWHERE))

    def _of_cell(self, cell: Cell) -> Box | None:
        window = narrowed(_ALL_SPACE, cell.region, 0.0)
        window = window and narrowed(
            *window, 0.0
        )  # Oblique planes close in only once other sides are finite.
        if window is None or not endless_axes(window.box):
            return window and window.box
        try:
            found = finite_box(Instances(self.owned(cell).solid))
        except UnboundedError:
            inner = (
                self.of(self.inside(cell.fill))
                if isinstance(cell.fill, Universe) and cell.fill.boundaries
                else None
            )
            if inner is None:
                return window.box
            return common(
                window.box, inner if cell.matrix is None else flat_box(moved_box(corners(inner), cell.matrix))
            )
        return (
            None
            if found is None
            else common(window.box, flat_box(found + 0.01 * np.ptp(found, axis=0) * OUTWARD))
        )

    def near(self, cells: list[Cell]) -> Box:
        """A finite box around the cells, or around all their features where they have no end."""
        box = self.of(cells)
        if box is not None and not endless_axes(box):
            return box
        features = Instances(union(*surfaces_of(*(cell.region for cell in cells)))).neighbourhood()
        wide = flat_box(features + np.ptp(features, axis=0).max() * OUTWARD)
        if box is None:
            return wide
        wide = hull(
            [wide, tuple(end if abs(end) < _ENDLESS else wide[index] for index, end in enumerate(box))]
        )
        return tuple(
            end if abs(end) < _ENDLESS else 2 * far - wide[index - 3]
            for index, (end, far) in enumerate(zip(box, wide))
        )

    def inside(self, universe: Universe) -> list[Cell]:
        """Its cells, less those of importance 0 and the voids that only a boundary surface leads to."""
        if universe not in self._inside:
            cells, rest = [], EVERYWHERE
            for cell in universe.cells:
                if cell.is_outside:
                    rest = both(rest, ~cell.region)
                else:
                    cells.append(cell)
                    self._not_outside[cell] = rest
            beyond = self._beyond(universe, cells) if universe.boundaries else set()
            self._inside[universe] = [cell for cell in cells if cell not in beyond]
        return self._inside[universe]

    def _beyond(self, universe: Universe, cells: list[Cell]) -> set[Cell]:
        voids = [
            cell
            for cell in cells
            if cell.is_void and any(each.is_boundary for each in surfaces_of(cell.region))
        ]
        if len(voids) == len(cells):  # With no material to start from, the bounded cells are the model.
            voids = [cell for cell in voids if endless_axes(self.of([cell]) or _ALL_SPACE)]
            voids = voids[len(voids) == len(cells) :]
        reached = [cell for cell in cells if cell not in set(voids)]
        while voids and reached:
            box, first = self.near(reached), len(voids) + 1
            solids = [*(cell.region.solid for cell in voids), union(*(cell.region.solid for cell in reached))]
            around = Arrangement([*solids, *universe.boundaries], box, rounding_in(box))
            closed = range(first, first + len(universe.boundaries))
            reached = [
                cell for index, cell in enumerate(voids) if around.is_reached(index, first - 1, closed)
            ]
            voids = [cell for cell in voids if cell not in set(reached)]
        return set(voids)
