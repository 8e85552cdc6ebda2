"""The fractions of many parts, or their labels on uneven cells, from one descent to blocks of cells."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from voxmodel.engine.regions import numbers_of, region_tape, simplify_regions
from voxmodel.engine.tape import FALSE, TapeRef, Tapes, cut_out, new_tapes
from voxmodel.engine.walk import NO_PAYLOAD, Cell, Tile
from voxmodel.runtime.arrays import Array, Floats, Ints
from voxmodel.runtime.parallel.jobs import stream_job
from voxmodel.runtime.vectors import Vec
from voxmodel.voxelize.cells import slices_of
from voxmodel.voxelize.grid_frame import Parts
from voxmodel.voxelize.rectilinear.descent import BoxJob, Cube, Faceting


class Share(NamedTuple):
    """What one part has of a box of cells. The first part listed owns what several share."""

    part: int
    box: Ints
    values: Array  # With no dimensions if it has all of them.


class PartsJob(BoxJob):
    """With no `rule`, it gives fractions. At least one part must have cells."""

    def __init__(self, parts: Parts, edges: list[Floats], rule: str | None) -> None:
        windows = parts.windows[parts.has_cells]
        window = np.array([windows[:, 0].min(axis=0), windows[:, 1].max(axis=0)])
        super().__init__(parts.placed, edges, window, rule, parts.outputs)
        self._windows, self._part_boxes, self._edges = parts.windows, parts.boxes, edges
        flat, written = parts.placed.flat, self.model.written
        by_leaf = np.bincount(written.leaves, written.facet_volumes, len(flat.leaves))
        self._facet_volumes = flat.sums(by_leaf, parts.outputs)

    def faceting(self, volumes: Floats) -> Faceting:
        return Faceting(volumes, self._facet_volumes, self._part_boxes)

    def _simplified(self, tapes: Tapes, tape: TapeRef, centre: Vec, half: Vec, touching: int) -> TapeRef:
        return simplify_regions(self.model.scene, tapes, tape, centre, half, touching, True)

    def volume_of(self, share: Share) -> float:
        x, y, z = (np.diff(ends[low : high + 1]) for ends, low, high in zip(self._edges, *share.box))
        return float(share.values @ z @ y @ x if share.values.ndim else x.sum() * y.sum() * z.sum())

    def stream(self, take: Callable[[list[Share]], None]) -> None:
        """Hands over the shares of each cube, in any order and from any thread."""
        cubes = list(self.cubes(self._window, self.block))
        for cube in cubes:
            if cube.is_full:
                take(self.shares(cube))
        label = "Measuring cells" if self._rule is None else "Voxelizing"
        with self.model.threads():
            stream_job(
                self.shares, [cube for cube in cubes if not cube.is_full], label, lambda _, found: take(found)
            )

    def shares(self, cube: Cube) -> list[Share]:
        tape, found = cube.tile.cell.tape, []
        parts = numbers_of(cube.tile.rows, tape).tolist()
        if cube.is_full:
            return [Share(parts[0], cube.box, np.array(1.0))]
        tapes, taken = new_tapes(tape.size, 4 * tape.size + 1), np.zeros(cube.box[1] - cube.box[0])
        tapes.rows[: tape.size + 1] = cube.tile.rows
        for index, (part, box) in enumerate(zip(parts, np.clip(self._windows[parts], *cube.box))):
            rows, own = cut_out(tapes, region_tape(tapes, tape, index, self._rule is None))
            if own.result == FALSE or (box[0] == box[1]).any():
                continue
            integrator = self._integrator.for_part(float(np.ptp(self._part_boxes[part], axis=0).prod()))
            values = self._values(
                Tile(Cell(*self._within(box).place(), own, NO_PAYLOAD), rows), box, integrator
            )
            # Each fraction has its own small error. They add without rounding, so this keeps every sum within 1.
            before = taken[slices_of(box - cube.box[0])]
            values = np.minimum(values, 1 - before)
            before += values
            found.append(Share(part, box, values))
        return found
