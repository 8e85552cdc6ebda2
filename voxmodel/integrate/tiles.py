"""Integrating one tile, halving its cells until each one's error is below a threshold."""

from typing import NamedTuple

import numpy as np

from voxmodel.engine.clipping.cell_bsp import Clipper, new_clipper
from voxmodel.engine.clipping.faces import FACES
from voxmodel.engine.clipping.slabs import (
    TOO_MANY,
    bounding_slabs,
    bulges,
    busiest_axis,
    crowding,
    most_curved_axis,
)
from voxmodel.engine.surfaces.dispatch import AS_COMPUTED, Scene, own_moments, patch_of
from voxmodel.engine.surfaces.patch import curve_reach
from voxmodel.engine.surfaces.record import TRIANGLES, is_faceted
from voxmodel.engine.tape import FALSE, TRUE, A, fits_table
from voxmodel.engine.walk import Cell, Tile, Walk, can_divide, has_cell, next_cell, push_halves, steps
from voxmodel.integrate.columns import column_error, integrate_columns, stand_upright
from voxmodel.integrate.junctions import integrate_junction, junction_error
from voxmodel.integrate.mesh_cells import DONE, UNSUITED, integrate_meshes
from voxmodel.integrate.prisms import Prisms, new_prisms
from voxmodel.integrate.round_cells import exact_error, integrate_round, lone_curved_leaf
from voxmodel.integrate.totals import EXACT, TOTALS, ErrorBound, box_area, box_volume, commit, set_box
from voxmodel.mesh.integrals import MOMENTS, VOLUME
from voxmodel.runtime.arrays import Array, Floats, Record
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.jit.intrinsics import stack_floats
from voxmodel.runtime.vectors import largest_axis

_SAME_AXES = np.eye(3)
_NEGLIGIBLE = 0.02  # Of the error that is allowed. Below this, a slab is as good as the dearer exact way.
_SMALLEST_CELL = 64  # In units of the rounding tolerance.
_whole = stack_floats(MOMENTS)


class Goal(NamedTuple):
    threshold: float  # For the width of one cell's bracket.
    tolerance: float  # The distance that rounding can move a plane or a corner.
    most_cells: float  # For one tile.


class Workspace(NamedTuple):
    clipper: Clipper
    faces: Array  # One record.
    prisms: Prisms


def new_workspace() -> Workspace:
    return Workspace(new_clipper(), np.empty(1, FACES), new_prisms())


def integrate_tile(
    scene: Scene,
    tile: Tile,
    goal: Goal,
    workspace: Workspace,
    axes: Floats = _SAME_AXES,
    origin: Floats | float = 0.0,
) -> Array:
    """One record of TOTALS, about `origin`. `axes` are the model's, as rows in the world's."""
    totals = np.zeros(1, TOTALS)
    totals["world_axes"], totals["origin"] = axes.T, origin
    for walk in steps(tile):
        _integrate(scene, walk, goal, workspace, totals)
    return totals


@inlined
def _give_up(totals: Record, cell: Cell) -> None:
    error = box_volume(cell.half) / 2
    set_box(totals.local, cell.half, 0.5)
    commit(totals, cell.centre, cell.half, ErrorBound(error, error, error, 0.0, 0.0, 0.0))


@inlined
def _settle(totals: Record, cell: Cell, bound: ErrorBound) -> None:
    """Where a slab proves nothing, its midplane still gives a good value, if there is no curvature to add."""
    volume, found = box_volume(cell.half), totals.local[VOLUME]
    if not bound.under + bound.over < volume:
        bound = ErrorBound(found, volume - found, volume, 0.0, 0.0, 0.0)
    commit(totals, cell.centre, cell.half, bound)


@inlined
def _pays_to_be_exact(surface: Record, cell: Cell, width: float, allowed: float, tolerance: float) -> bool:
    """`width` is that of the bracket that slabs give."""
    wanted = min(allowed, box_volume(cell.half))
    return not width <= _NEGLIGIBLE * wanted and exact_error(surface, cell.half, tolerance) < wanted


@inlined
def _lone_surface(
    scene: Scene, surface: Record, cell: Cell, allowed: float, tolerance: float, faces: Record, totals: Record
) -> int:
    patch, negated = patch_of(scene, surface, cell.centre, cell.half), cell.tape.result & 1 == 1
    upright = stand_upright(patch, cell.half)
    bound = column_error(upright, negated)
    width, volume = bound.under + bound.over, box_volume(cell.half)
    if _pays_to_be_exact(surface, cell, width, allowed, tolerance):
        return UNSUITED
    if not width <= allowed and volume > allowed:
        return largest_axis(bulges(patch, cell.half) if patch.remainder < np.inf else cell.half)
    if width < volume or (
        upright.curvature.inverse_slope < np.inf and max(curve_reach(patch, cell.half)) == 0
    ):
        integrate_columns(upright, cell.centre, negated, faces.corners, totals)
        _settle(totals, cell, bound)
    else:
        _give_up(totals, cell)
    return DONE


@inlined
def _lone_facets(scene: Scene, surface: Record, cell: Cell, totals: Record) -> int:
    local = totals.local
    area, error = own_moments(scene, surface, cell.centre, cell.half, local)
    if error == np.inf:
        return UNSUITED
    if cell.tape.result & 1:
        whole = _whole()
        set_box(whole, cell.half, 1.0)
        for index in range(MOMENTS):
            local[index] = whole[index] - local[index]
    totals.area, totals.rounding = totals.area + area, totals.rounding + error
    commit(totals, cell.centre, cell.half, EXACT)
    return DONE


@subkernel
def _junction(
    scene: Scene,
    walk: Walk,
    workspace: Workspace,
    cell: Cell,
    allowed: float,
    tolerance: float,
    totals: Record,
) -> tuple[int, tuple[int, int]]:
    clipper, volume = workspace.clipper, box_volume(cell.half)
    count = bounding_slabs(scene, walk.tapes, clipper.slabs, cell)
    crowded, payload = crowding(cell, count)
    # Flat models are to be exact, so a crowded cell is halved until rounding would hide it.
    may_halve = allowed < np.inf
    if count < TOO_MANY and not (crowded and may_halve):
        bound = junction_error(
            walk.tapes, clipper.slabs, count, cell, allowed if volume > allowed else np.inf
        )
        width = bound.under + bound.over
        leaf = lone_curved_leaf(scene, walk.tapes, cell)
        surface = scene.surfaces[walk.tapes.rows[cell.tape.base + max(leaf, 1), A]]
        if (
            leaf
            and _pays_to_be_exact(surface, cell, width, allowed, tolerance)
            and integrate_round(
                scene, walk.tapes, clipper, workspace.faces[0], cell, count, leaf, tolerance, totals
            )
        ):
            commit(totals, cell.centre, cell.half, EXACT)
            return DONE, payload
        if min(width, volume) > allowed:
            return most_curved_axis(clipper.slabs, cell), payload
        if width >= volume:
            may_halve = False
        elif integrate_junction(
            scene, walk.tapes, clipper, workspace.faces[0], cell, count, tolerance, totals
        ):
            commit(totals, cell.centre, cell.half, bound)
            return DONE, payload
    if may_halve:
        return busiest_axis(clipper.slabs, count, cell.half), payload
    _give_up(totals, cell)
    return DONE, payload


@inlined
def integrate_cell(
    scene: Scene, walk: Walk, goal: Goal, workspace: Workspace, cell: Cell, totals: Record
) -> None:
    """Adds a cell from `next_cell` to `totals`, or pushes its halves."""
    totals.cells += 1
    axis, payload = DONE, cell.payload
    if cell.tape.leaves:
        is_last = totals.cells > goal.most_cells or min(cell.half) < _SMALLEST_CELL * goal.tolerance
        allowed = goal.threshold if can_divide(walk) and not is_last else np.inf
        surface = scene.surfaces[walk.tapes.rows[cell.tape.base + 1, A]]
        axis = UNSUITED
        if cell.tape.size == 1 and not is_faceted(surface):
            axis = _lone_surface(scene, surface, cell, allowed, goal.tolerance, workspace.faces[0], totals)
        elif cell.tape.size == 1 and not surface.flags & TRIANGLES:
            axis = _lone_facets(scene, surface, cell, totals)
        elif cell.tape.leaves <= 2 and fits_table(cell.tape):
            axis = integrate_meshes(scene, walk.tapes, cell, goal.tolerance, workspace.prisms, totals)
            if axis == DONE:
                commit(totals, cell.centre, cell.half, EXACT)
        if axis == UNSUITED or (axis != DONE and allowed == np.inf):
            axis, payload = _junction(scene, walk, workspace, cell, allowed, goal.tolerance, totals)
    elif cell.tape.result == TRUE:
        set_box(totals.local, cell.half, 1.0)
        commit(totals, cell.centre, cell.half, EXACT)
    if axis != DONE:
        push_halves(walk, cell, axis, -1.0, payload)
    elif cell.tape.result != FALSE:
        totals.rounding += goal.tolerance * box_area(cell.half) / 2


@kernel
def _integrate(scene: Scene, walk: Walk, goal: Goal, workspace: Workspace, sums: Array) -> None:
    while has_cell(walk):
        integrate_cell(scene, walk, goal, workspace, next_cell(scene, walk, AS_COMPUTED), sums[0])
