"""Which of many regions hold each of some points."""

import numpy as np

from voxmodel.engine.lowering.model import Model
from voxmodel.engine.regions import output_of, prune_regions, simplify_regions
from voxmodel.engine.surfaces.dispatch import TOUCHING_CUTS, Scene, holds_point
from voxmodel.engine.surfaces.patch import NO_CURVE
from voxmodel.engine.tape import A, B
from voxmodel.engine.walk import Cell, Tile, Walk, can_divide, has_cell, pop, push, steps
from voxmodel.query.points import box_of_points, partition
from voxmodel.runtime.arrays import Floats, Ints
from voxmodel.runtime.jit import kernel
from voxmodel.runtime.vectors import largest_axis, row

NONE = -1
_TILE = 1 << 16
_SHORT_TAPE, _FEW_POINTS = 4, 8


def regions_at(model: Model, points: Floats) -> Ints:
    """For each point, the first two of the model's outputs that hold it, or NONE."""
    local, order, found = points - model.origin, np.arange(len(points)), np.full((len(points), 2), NONE)

    def locate(first: int) -> None:
        cell = Cell(NO_CURVE, NO_CURVE, model.tape, (first, min(first + _TILE, len(local))))
        for walk in steps(Tile(cell, model.rows)):
            _locate(model.scene, walk, local, order, found)

    model.run(locate, range(0, len(local), _TILE), "Locating points")
    return found


@kernel
def _locate(scene: Scene, walk: Walk, points: Floats, order: Ints, found: Ints) -> None:
    """A cell's payload is its range of `order`."""
    tapes = walk.tapes
    while has_cell(walk):
        cell = pop(walk)
        first, end = cell.payload
        centre, half = box_of_points(points, order, first, end)
        tape = simplify_regions(scene, tapes, cell.tape, centre, half, TOUCHING_CUTS, False)
        if tape.leaves > _SHORT_TAPE and end - first > _FEW_POINTS and can_divide(walk):
            axis = largest_axis(half)
            middle = partition(points, order, first, end, axis, centre[axis])
            if first < middle < end:
                push(walk, Cell(centre, half, tape, (first, middle)))
                push(walk, Cell(centre, half, tape, (middle, end)))
                continue
        for index in order[first:end]:
            for leaf in range(1, tape.leaves + 1):
                tapes.known[leaf] = holds_point(
                    scene, scene.surfaces[tapes.rows[tape.base + leaf, A]], row(points, index)
                )
            holding = prune_regions(tapes, tape, False)
            for place in range(min(holding.result, 2)):
                found[index, place] = output_of(tapes, holding, place, B)
