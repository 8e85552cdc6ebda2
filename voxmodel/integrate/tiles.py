"""Integrating one tile, halving its cells until each one's error is below a threshold."""

from typing import NamedTuple

import numpy as np

from voxmodel.engine.clipping.cell_bsp import Cutter, new_cutter
from voxmodel.engine.clipping.faces import FACES
from voxmodel.engine.clipping.slabs import (
    TOO_MANY,
    bulges,
    busiest_axis,
    crowding,
    most_curved_axis,
    raise_walls,
)
from voxmodel.engine.surfaces.dispatch import AS_COMPUTED, Scene, patch_of
from voxmodel.engine.surfaces.patch import curve_reach
from voxmodel.engine.surfaces.record import is_faceted
from voxmodel.engine.tape import FALSE, TRUE, A
from voxmodel.engine.walk import Cell, Tile, Walk, can_divide, has_cell, next_cell, push_halves, steps
from voxmodel.integrate.columns import column_doubt, integrate_columns, stand_upright
from voxmodel.integrate.junctions import integrate_junction, junction_doubt
from voxmodel.integrate.totals import CERTAIN, TOTALS, Doubt, box_area, box_volume, commit, set_box
from voxmodel.mesh.integrals import VOLUME
from voxmodel.runtime.arrays import Array, Floats, Record
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.vectors import largest_axis

_SETTLED = -1  # In place of an axis along which to halve.
_SAME_AXES = np.eye(3)
_SMALLEST_CELL = 64  # In units of the rounding tolerance.


class Goal(NamedTuple):
    threshold: float  # For the width of one cell's bracket.
    tolerance: float  # The distance that rounding can move a plane or a corner.
    most_cells: float  # For one tile.


class Workshop(NamedTuple):
    cutter: Cutter
    faces: Array  # One record.


def new_workshop() -> Workshop:
    return Workshop(new_cutter(), np.empty(1, FACES))


def integrate_tile(
    scene: Scene, tile: Tile, goal: Goal, workshop: Workshop, axes: Floats = _SAME_AXES
) -> Array:
    """One record of TOTALS. `axes` are the model's, as rows in the world's."""
    totals = np.zeros(1, TOTALS)
    totals["world_axes"] = axes.T
    for walk in steps(tile):
        _integrate(scene, walk, goal, workshop, totals)
    return totals


@inlined
def _give_up(totals: Record, cell: Cell) -> None:
    error = box_volume(cell.half) / 2
    set_box(totals.local, cell.half, 0.5)
    commit(totals, cell.centre, cell.half, Doubt(error, error, error, 0.0, 0.0, 0.0))


@inlined
def _settle(totals: Record, cell: Cell, doubt: Doubt) -> None:
    """Where a slab proves nothing, its wall still gives a good value, if there is no curvature to add."""
    volume, found = box_volume(cell.half), totals.local[VOLUME]
    if not doubt.under + doubt.over < volume:
        doubt = Doubt(found, volume - found, volume, 0.0, 0.0, 0.0)
    commit(totals, cell.centre, cell.half, doubt)


@inlined
def _lone_surface(
    scene: Scene, surface: Record, cell: Cell, allowed: float, faces: Record, totals: Record
) -> int:
    patch, negated = patch_of(scene, surface, cell.centre, cell.half), cell.span.result & 1 == 1
    upright = stand_upright(patch, cell.half)
    doubt = column_doubt(upright, negated)
    width, volume = doubt.under + doubt.over, box_volume(cell.half)
    if not width <= allowed and volume > allowed:
        return largest_axis(bulges(patch, cell.half) if patch.remainder < np.inf else cell.half)
    if width < volume or (upright.bend.run < np.inf and max(curve_reach(patch, cell.half)) == 0):
        integrate_columns(upright, cell.centre, negated, faces.corners, totals)
        _settle(totals, cell, doubt)
    else:
        _give_up(totals, cell)
    return _SETTLED


@subkernel
def _junction(
    scene: Scene, walk: Walk, workshop: Workshop, cell: Cell, allowed: float, tolerance: float, totals: Record
) -> tuple[int, tuple[int, int]]:
    cutter, volume = workshop.cutter, box_volume(cell.half)
    count = raise_walls(scene, walk.tapes, cutter.walls, cell)
    crowded, notes = crowding(cell, count)
    # Flat models are to be exact, so a crowded cell is halved until rounding would hide it.
    may_halve = allowed < np.inf
    if count < TOO_MANY and not (crowded and may_halve):
        doubt = junction_doubt(walk.tapes, cutter.walls, count, cell)
        width = doubt.under + doubt.over
        if min(width, volume) > allowed:
            return most_curved_axis(cutter.walls, cell), notes
        if width >= volume:
            may_halve = False
        elif integrate_junction(scene, walk.tapes, cutter, workshop.faces[0], cell, count, tolerance, totals):
            commit(totals, cell.centre, cell.half, doubt)
            return _SETTLED, notes
    if may_halve:
        return busiest_axis(cutter.walls, count, cell.half), notes
    _give_up(totals, cell)
    return _SETTLED, notes


@inlined
def integrate_cell(
    scene: Scene, walk: Walk, goal: Goal, workshop: Workshop, cell: Cell, totals: Record
) -> None:
    """Adds a cell from `next_cell` to `totals`, or pushes its halves."""
    totals.cells += 1
    axis, notes = _SETTLED, cell.notes
    if cell.span.leaves:
        is_last = totals.cells > goal.most_cells or min(cell.half) < _SMALLEST_CELL * goal.tolerance
        allowed = goal.threshold if can_divide(walk) and not is_last else np.inf
        surface = scene.surfaces[walk.tapes.rows[cell.span.base + 1, A]]
        if cell.span.size == 1 and not is_faceted(surface):
            axis = _lone_surface(scene, surface, cell, allowed, workshop.faces[0], totals)
        else:
            axis, notes = _junction(scene, walk, workshop, cell, allowed, goal.tolerance, totals)
    elif cell.span.result == TRUE:
        set_box(totals.local, cell.half, 1.0)
        commit(totals, cell.centre, cell.half, CERTAIN)
    if axis != _SETTLED:
        push_halves(walk, cell, axis, -1.0, notes)
    elif cell.span.result != FALSE:
        totals.rounding += goal.tolerance * box_area(cell.half) / 2


@kernel
def _integrate(scene: Scene, walk: Walk, goal: Goal, workshop: Workshop, sums: Array) -> None:
    while has_cell(walk):
        integrate_cell(scene, walk, goal, workshop, next_cell(scene, walk, AS_COMPUTED), sums[0])
