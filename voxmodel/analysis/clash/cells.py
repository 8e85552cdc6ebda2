"""A cell of a part as convex pieces: those that are surely solid, and those that may be."""

import math
from typing import NamedTuple

import numpy as np

from voxmodel.analysis.clash.gjk import extent_along
from voxmodel.engine.clipping.cell_bsp import (
    FINISHED,
    OVERFLOW,
    Clipper,
    current_piece,
    new_clipper,
    next_piece,
    start_clipping,
)
from voxmodel.engine.clipping.polytope import make_box
from voxmodel.engine.clipping.slabs import TOO_MANY, bounding_slabs, busiest_axis, crowding, most_curved_axis
from voxmodel.engine.surfaces.dispatch import Scene
from voxmodel.engine.surfaces.record import CUT, INSIDE
from voxmodel.engine.tape import TRUE, Tapes
from voxmodel.engine.walk import Cell
from voxmodel.runtime.arrays import Floats, Ints, Record
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.vectors import Vec, add, along, largest_axis, length, row, store_row, vec

MAX_PIECES, MAX_CORNERS = 512, 8192
FIRST, END, STATE = range(3)
PATIENT = (TOO_MANY, 100)  # Notes that make any cell be cut up, however crowded.


class ClashWorkspace(NamedTuple):
    """Working memory, and the pieces of the last cell as ranges of `corners`."""

    clipper: Clipper
    pieces: Ints
    corners: Floats


class Clipped(NamedTuple):
    pieces: int
    slabs: int  # TOO_MANY if the cell was not cut, and is one piece in doubt.
    deviation: float  # How far the pieces may be from the truth.
    axis: int  # The best along which to halve the cell.
    payload: tuple[int, int]


def new_clash_workspace() -> ClashWorkspace:
    return ClashWorkspace(new_clipper(), np.empty((MAX_PIECES, 3), np.int64), np.empty((MAX_CORNERS, 3)))


@inlined
def rows_of(workspace: ClashWorkspace, piece: int) -> slice:
    """Where a piece's corners are."""
    return slice(workspace.pieces[piece, FIRST], workspace.pieces[piece, END])


@inlined
def middle_of(workspace: ClashWorkspace, piece: int) -> Vec:
    first, end, middle = workspace.pieces[piece, FIRST], workspace.pieces[piece, END], (0.0, 0.0, 0.0)
    for corner in range(first, end):
        middle = along(middle, row(workspace.corners, corner), 1 / (end - first))
    return middle


@inlined
def thinnest(workspace: ClashWorkspace, slabs: int, corners: Floats) -> tuple[Vec, float, float]:
    """The normal of the midplane across which a piece is thinnest, and the piece's extent along it."""
    best, least, most = (1.0, 0.0, 0.0), 0.0, math.inf
    for index in range(1, slabs + 1):
        slab = workspace.clipper.slabs.planes[index]
        if not slab.faceted:
            low, high = extent_along(corners, vec(slab.normal))
            if high - low < most - least:
                best, least, most = vec(slab.normal), low, high
    return best, least, most


@inlined
def _keep(workspace: ClashWorkspace, count: int, polytope: Record, centre: Vec, state: int) -> bool:
    first = workspace.pieces[count - 1, END] if count else 0
    if count == MAX_PIECES or first + polytope.count > MAX_CORNERS:
        return False
    for vertex in range(polytope.count):
        store_row(workspace.corners, first + vertex, add(centre, row(polytope.vertices, vertex)))
    workspace.pieces[count, FIRST], workspace.pieces[count, END], workspace.pieces[count, STATE] = (
        first,
        first + polytope.count,
        state,
    )
    return True


@subkernel
def keep_whole(workspace: ClashWorkspace, cell: Cell, state: int) -> None:
    """Makes the cell its own first piece."""
    make_box(workspace.clipper.pieces[0], cell.half)
    _keep(workspace, 0, workspace.clipper.pieces[0], cell.centre, state)


@subkernel
def clip_cell(
    scene: Scene, tapes: Tapes, workspace: ClashWorkspace, cell: Cell, rounding: float, skipped: int
) -> Clipped:
    """Lists the pieces of a cell that is not empty, but for those in the state `skipped`."""
    clipper, axis, payload, state, deviation = (
        workspace.clipper,
        largest_axis(cell.half),
        cell.payload,
        INSIDE,
        0.0,
    )
    if cell.tape.result != TRUE:
        slabs = bounding_slabs(scene, tapes, clipper.slabs, cell)
        crowded, payload = crowding(cell, slabs)
        axis = busiest_axis(clipper.slabs, slabs, cell.half)
        if not crowded:
            start_clipping(clipper, cell, slabs, rounding, 0.0)
            count = 0
            while state != OVERFLOW:
                state = next_piece(scene, tapes, clipper)
                if state == FINISHED:
                    for leaf in range(1, cell.tape.leaves + 1):
                        deviation = max(
                            deviation, min(clipper.slabs.planes[leaf].thickness, length(cell.half))
                        )
                    return Clipped(
                        count,
                        slabs,
                        deviation,
                        most_curved_axis(clipper.slabs, cell) if deviation else axis,
                        payload,
                    )
                if state != skipped and state != OVERFLOW:
                    state = (
                        state
                        if _keep(workspace, count, current_piece(clipper), cell.centre, state)
                        else OVERFLOW
                    )
                    count += 1
        state, deviation = CUT, length(cell.half)
    keep_whole(workspace, cell, state)
    return Clipped(int(state != skipped), TOO_MANY if deviation else 0, deviation, axis, payload)
