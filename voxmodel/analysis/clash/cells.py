"""A cell of a part as convex pieces: those that are surely solid, and those that may be."""

import math
from typing import NamedTuple

import numpy as np

from voxmodel.analysis.clash.gjk import extent_along
from voxmodel.engine.clipping.cell_bsp import (
    FINISHED,
    OVERFLOW,
    Cutter,
    current_piece,
    new_cutter,
    next_piece,
    start_cutting,
)
from voxmodel.engine.clipping.polytope import make_box
from voxmodel.engine.clipping.slabs import TOO_MANY, busiest_axis, crowding, most_curved_axis, raise_walls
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


class Kit(NamedTuple):
    """Working memory, and the pieces of the last cell as ranges of `corners`."""

    cutter: Cutter
    pieces: Ints
    corners: Floats


class Cutup(NamedTuple):
    pieces: int
    walls: int  # TOO_MANY if the cell was not cut, and is one piece in doubt.
    doubt: float  # How far the pieces may be from the truth.
    axis: int  # The best along which to halve the cell.
    notes: tuple[int, int]


def new_kit() -> Kit:
    return Kit(new_cutter(), np.empty((MAX_PIECES, 3), np.int64), np.empty((MAX_CORNERS, 3)))


@inlined
def rows_of(kit: Kit, piece: int) -> slice:
    """Where a piece's corners are."""
    return slice(kit.pieces[piece, FIRST], kit.pieces[piece, END])


@inlined
def middle_of(kit: Kit, piece: int) -> Vec:
    first, end, middle = kit.pieces[piece, FIRST], kit.pieces[piece, END], (0.0, 0.0, 0.0)
    for corner in range(first, end):
        middle = along(middle, row(kit.corners, corner), 1 / (end - first))
    return middle


@inlined
def thinnest(kit: Kit, walls: int, corners: Floats) -> tuple[Vec, float, float]:
    """The normal of the wall across which a piece is thinnest, and the piece's extent along it."""
    best, least, most = (1.0, 0.0, 0.0), 0.0, math.inf
    for index in range(1, walls + 1):
        wall = kit.cutter.walls.planes[index]
        if not wall.faceted:
            low, high = extent_along(corners, vec(wall.normal))
            if high - low < most - least:
                best, least, most = vec(wall.normal), low, high
    return best, least, most


@inlined
def _keep(kit: Kit, count: int, polytope: Record, centre: Vec, state: int) -> bool:
    first = kit.pieces[count - 1, END] if count else 0
    if count == MAX_PIECES or first + polytope.count > MAX_CORNERS:
        return False
    for vertex in range(polytope.count):
        store_row(kit.corners, first + vertex, add(centre, row(polytope.vertices, vertex)))
    kit.pieces[count, FIRST], kit.pieces[count, END], kit.pieces[count, STATE] = (
        first,
        first + polytope.count,
        state,
    )
    return True


@subkernel
def keep_whole(kit: Kit, cell: Cell, state: int) -> None:
    """Makes the cell its own first piece."""
    make_box(kit.cutter.pieces[0], cell.half)
    _keep(kit, 0, kit.cutter.pieces[0], cell.centre, state)


@subkernel
def cut_up(scene: Scene, tapes: Tapes, kit: Kit, cell: Cell, rounding: float, skipped: int) -> Cutup:
    """Lists the pieces of a cell that is not empty, but for those in the state `skipped`."""
    cutter, axis, notes, state, doubt = kit.cutter, largest_axis(cell.half), cell.notes, INSIDE, 0.0
    if cell.span.result != TRUE:
        walls = raise_walls(scene, tapes, cutter.walls, cell)
        crowded, notes = crowding(cell, walls)
        axis = busiest_axis(cutter.walls, walls, cell.half)
        if not crowded:
            start_cutting(cutter, cell, walls, rounding, 0.0)
            count = 0
            while state != OVERFLOW:
                state = next_piece(scene, tapes, cutter)
                if state == FINISHED:
                    for leaf in range(1, cell.span.leaves + 1):
                        doubt = max(doubt, min(cutter.walls.planes[leaf].thickness, length(cell.half)))
                    return Cutup(
                        count, walls, doubt, most_curved_axis(cutter.walls, cell) if doubt else axis, notes
                    )
                if state != skipped and state != OVERFLOW:
                    state = (
                        state if _keep(kit, count, current_piece(cutter), cell.centre, state) else OVERFLOW
                    )
                    count += 1
        state, doubt = CUT, length(cell.half)
    keep_whole(kit, cell, state)
    return Cutup(int(state != skipped), TOO_MANY if doubt else 0, doubt, axis, notes)
