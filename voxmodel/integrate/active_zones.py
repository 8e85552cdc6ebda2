"""Active zones (Rossignac and Voelcker): where moving a surface a little could change the solid at all."""

import math

import numpy as np

from voxmodel.engine.lowering.instances import Instances
from voxmodel.engine.lowering.model import Model
from voxmodel.engine.surfaces.dispatch import TOUCHING_CUTS, Scene
from voxmodel.engine.tape import A, write_tape
from voxmodel.engine.walk import NO_PAYLOAD, Cell, Tile, Walk, has_cell, next_cell, push_halves, steps
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.jit import kernel
from voxmodel.runtime.vectors import add, highest, largest_axis, lowest, row, store_row, sub

_CELLS, _CELLS_PER_SURFACE = 4000, 8
_HALVINGS = range(6, 160, 3)


def active_zones(placed: Instances, model: Model, region: Floats, shifts: Floats) -> Floats:
    """A box around the zone of each of `model.written`, if it may be `shifts` out of place.

    The boxes are in the world and within `region`. An empty one runs from +∞ to −∞.
    """
    written, surfaces = model.written, model.scene.surfaces.copy()
    np.maximum.at(surfaces["rounding_error"], written.surfaces, shifts)
    # The tape is that of the surfaces as written, since merging cancels the films that are wanted here.
    rows, tape = write_tape(placed.flat, written.leaves, 2 * written.surfaces + 2, len(surfaces))
    (x, y, z), (dx, dy, dz) = (
        (region.mean(axis=0) - model.origin).tolist(),
        (np.ptp(region, axis=0) / 2).tolist(),
    )
    tile = Tile(Cell((x, y, z), (dx, dy, dz), tape, NO_PAYLOAD), rows)
    scene, zones = model.scene._replace(surfaces=surfaces), np.empty((len(surfaces), 2, 3))
    for halvings in _HALVINGS:
        zones[:, 0], zones[:, 1] = math.inf, -math.inf
        cells = sum(_mark_zones(scene, walk, halvings, zones) for walk in steps(tile))
        if not 0 < cells * model.cost < _CELLS + _CELLS_PER_SURFACE * len(surfaces):
            break
    return np.asarray(zones[written.surfaces] + model.origin)


@kernel
def _mark_zones(scene: Scene, walk: Walk, halvings: int, zones: Floats) -> int:
    """Counts the cells that are still cut after so many halvings."""
    count = 0
    while has_cell(walk):
        cell = next_cell(scene, walk, TOUCHING_CUTS)
        if cell.tape.leaves and cell.payload[0] < halvings:
            push_halves(walk, cell, largest_axis(cell.half), 1.0, (cell.payload[0] + 1, 0))
            continue
        count += cell.tape.leaves > 0
        for leaf in range(1, cell.tape.leaves + 1):
            zone = zones[walk.tapes.rows[cell.tape.base + leaf, A]]
            store_row(zone, 0, lowest(row(zone, 0), sub(cell.centre, cell.half)))
            store_row(zone, 1, highest(row(zone, 1), add(cell.centre, cell.half)))
    return count
