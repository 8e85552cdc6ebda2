"""Cutting a cell by its midplanes into convex pieces that are each inside or outside: a small BSP tree."""

from typing import NamedTuple

import numpy as np

from voxmodel.engine.clipping.local_winding import is_within
from voxmodel.engine.clipping.polytope import (
    MAX_VERTICES,
    POLYTOPE_FIELDS,
    clip,
    height_range,
    inner_point,
    make_box,
    next_on_cut,
)
from voxmodel.engine.clipping.slabs import TOO_MANY, Slabs, new_slabs
from voxmodel.engine.surfaces.dispatch import Scene
from voxmodel.engine.surfaces.record import CUT, INSIDE, OUTSIDE
from voxmodel.engine.tape import A, B, TapeRef, Tapes, prune
from voxmodel.engine.walk import Cell
from voxmodel.runtime.arrays import Array, Record
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.vectors import Vec, dot, row, store, store_row, vec

FINISHED, OVERFLOW = CUT + 1, CUT + 2  # What `next_piece` returns, besides OUTSIDE, INSIDE and CUT.
MAX_CUTS = 4096
_MAX_PENDING = 128
_MAX_LISTED = 1 << 15
_MAX_OUTLINE = 1 << 15
_NO_SLAB = 0

BSP_PIECE = np.dtype(
    [*POLYTOPE_FIELDS, ("tape", "i8", 4), ("first", "i8"), ("end", "i8"), ("branch", "i8")], align=True
)
_WORK = np.dtype(
    [
        ("centre", "f8", 3),
        ("tolerance", "f8"),  # A midplane that cuts a piece less deeply than this does not cut it.
        ("thin", "f8"),  # A slab no thicker than this is taken for a plane.
        ("ignored", "f8"),  # The summed depths of the layers that merged triangles have hidden.
        ("pending", "i8"),
        ("cuts", "i8"),
        ("result", "i8"),  # Of the current piece's own tape.
        ("order", "i8", _MAX_PENDING + 2),  # The stack of pieces, as places in their array.
        ("heights", "f8", MAX_VERTICES),
        ("splitter", "i2", TOO_MANY),  # By leaf: a midplane of it that cuts the current piece.
        ("level", "f8", TOO_MANY),  # By leaf: which side of its slab to cut along.
        ("listed", "i2", _MAX_LISTED),  # Each piece's triangles, from its `first` to its `end`.
        # The tree. Branch 2c is behind cut c and 2c + 1 is before it; each holds a cut, or ~state.
        ("branches", "i2", 2 * MAX_CUTS + 2),
        ("cut_slabs", "i2", MAX_CUTS),
        ("outline_ends", "i4", MAX_CUTS + 1),  # Where each cut's polygon ends in `outlines`.
        ("outlines", "f8", (_MAX_OUTLINE, 3)),
    ],
    align=True,
)


class Clipper(NamedTuple):
    slabs: Slabs
    pieces: Array
    work: Array  # One record.


def new_clipper() -> Clipper:
    return Clipper(new_slabs(), np.empty(_MAX_PENDING + 2, BSP_PIECE), _fresh_work())


def _fresh_work() -> Array:
    work = np.empty(1, _WORK)
    work["order"] = np.arange(_MAX_PENDING + 2)
    return work


@inlined
def _set_tape(piece: Record, tape: TapeRef) -> None:
    piece.tape[0], piece.tape[1], piece.tape[2], piece.tape[3] = tape


@subkernel
def start_clipping(clipper: Clipper, cell: Cell, slabs: int, tolerance: float, thin: float) -> None:
    """To follow `bounding_slabs`, which counted `slabs`."""
    work = clipper.work[0]
    store(work.centre, cell.centre)
    work.tolerance, work.thin, work.ignored = tolerance, thin, 0.0
    work.pending, work.cuts, work.outline_ends[0] = 1, 0, 0
    piece = clipper.pieces[work.order[0]]
    make_box(piece, cell.half)
    _set_tape(piece, cell.tape)
    piece.first, piece.end, piece.branch = 0, slabs - cell.tape.leaves, 2 * MAX_CUTS
    for index in range(piece.end):
        work.listed[index] = cell.tape.leaves + 1 + index


@inlined
def current_piece(clipper: Clipper) -> Record:
    """The piece that `next_piece` has just spoken of, with its vertices measured from the cell's centre."""
    return clipper.pieces[clipper.work[0].order[clipper.work[0].pending]]


@inlined
def _slab_state(work: Record, piece: Record, slab: Record) -> int:
    thickness = slab.thickness if slab.thickness > work.thin else 0.0
    low, high = height_range(piece, vec(slab.normal), slab.offset)
    if high <= work.tolerance - thickness:
        return INSIDE
    if low >= thickness - work.tolerance:
        return OUTSIDE
    if low < -thickness - work.tolerance:
        work.splitter[slab.leaf], work.level[slab.leaf] = slab.leaf, -thickness
    elif high > thickness + work.tolerance:
        work.splitter[slab.leaf], work.level[slab.leaf] = slab.leaf, thickness
    return CUT


@inlined
def _find_cutting_triangles(work: Record, piece: Record, planes: Array) -> None:
    """Finds a splitter for each faceted leaf, and strikes out the triangles met on the way that miss."""
    for index in range(piece.first, piece.end):
        slab = planes[work.listed[index]]
        if work.splitter[slab.leaf] == _NO_SLAB:
            low, high = height_range(piece, vec(slab.normal), slab.offset)
            if low < -work.tolerance and high > work.tolerance:
                work.splitter[slab.leaf], work.level[slab.leaf] = work.listed[index], 0.0
            else:
                work.listed[index] = _NO_SLAB


@inlined
def _simplify(scene: Scene, tapes: Tapes, clipper: Clipper, piece: Record) -> TapeRef:
    work, planes = clipper.work[0], clipper.slabs.planes
    tape = TapeRef(piece.tape[0], piece.tape[1], piece.tape[2], piece.tape[3])
    for index in range(piece.first, piece.end):
        work.splitter[planes[work.listed[index]].leaf] = -1  # Until shown otherwise, its leaf is settled.
    for leaf in range(1, tape.leaves + 1):
        work.splitter[tapes.rows[tape.base + leaf, B]] = _NO_SLAB
    _find_cutting_triangles(work, piece, planes)
    cutting = 0
    for leaf in range(1, tape.leaves + 1):
        entry = tapes.rows[tape.base + leaf]
        slab, state = planes[entry[B]], CUT
        if not slab.faceted:
            state = _slab_state(work, piece, slab)
        elif work.splitter[slab.leaf] == _NO_SLAB:
            surface = scene.surfaces[entry[A]]
            state = int(is_within(scene, surface, clipper.slabs, slab, vec(work.centre), inner_point(piece)))
        tapes.known[leaf] = 2 * leaf if state == CUT else state
        cutting += state == CUT
    return tape if cutting == tape.leaves else prune(tapes, tape)


@inlined
def _chosen_leaf(tapes: Tapes, clipper: Clipper, tape: TapeRef) -> int:
    """Smooth leaves go first, so that triangles that lie in their planes can be merged with them."""
    chosen = _NO_SLAB
    for leaf in range(tape.leaves, 0, -1):
        slab = tapes.rows[tape.base + leaf, B]
        if clipper.work[0].splitter[slab] and (chosen == _NO_SLAB or not clipper.slabs.planes[slab].faceted):
            chosen = slab
    return chosen


@inlined
def _list_triangles(clipper: Clipper, piece: Record, cut: int, normal: Vec, offset: float, first: int) -> int:
    """Lists from `first` on the piece's triangles that reach before a plane, and says where the list ends."""
    work, planes = clipper.work[0], clipper.slabs.planes
    end, hidden, cut_leaf = first, 0.0, planes[cut].leaf
    for index in range(piece.first, piece.end):
        slab = work.listed[index]
        if slab == _NO_SLAB or slab == cut or work.splitter[planes[slab].leaf] < 0:  # noqa: SIM109
            continue
        triangle, leaf = clipper.slabs.triangles[slab], planes[slab].leaf
        a, b, c = dot(normal, row(triangle, 0)), dot(normal, row(triangle, 1)), dot(normal, row(triangle, 2))
        high, depth = max(a, b, c) + offset, max(max(a, b, c) + offset, -offset - min(a, b, c))
        # Within one mesh only rounding is merged: its own small folds are real.
        own, others = 16 * planes[leaf].rounding_error, planes[leaf].tolerance + planes[cut_leaf].tolerance
        if depth <= (own if leaf == cut_leaf else others):
            hidden = max(hidden, depth)
        elif high > work.tolerance:
            work.listed[end] = slab
            end += 1
    work.ignored += hidden
    return end


@inlined
def _record_cut(work: Record, piece: Record, slab: int, behind: Record, first_new: int) -> None:
    """Adds a cut to the tree. Rounding may part its outline into rings, of which the longest is kept."""
    start = length = 0
    for vertex in range(first_new, behind.count):
        other, ring = next_on_cut(behind, vertex), 1
        while other != vertex:
            other, ring = next_on_cut(behind, other), ring + 1
        if ring > length:
            start, length = vertex, ring
        if 2 * length >= behind.count - first_new:
            break
    end = work.outline_ends[work.cuts]
    for index in range(length):
        store_row(work.outlines, end + index, row(behind.vertices, start))
        start = next_on_cut(behind, start)
    work.branches[piece.branch], work.cut_slabs[work.cuts] = work.cuts, slab
    work.cuts += 1
    work.outline_ends[work.cuts] = end + length


@subkernel
def _split(clipper: Clipper, leaf: int, tape: TapeRef) -> bool:
    """Replaces the current piece by its two parts, unless there is no room."""
    work, piece = clipper.work[0], current_piece(clipper)
    if (
        work.pending + 2 > _MAX_PENDING
        or work.cuts == MAX_CUTS
        or work.outline_ends[work.cuts] + MAX_VERTICES > _MAX_OUTLINE
        or piece.end + 2 * (piece.end - piece.first) > _MAX_LISTED
    ):
        return False
    cut = work.splitter[leaf]
    normal, offset = (
        vec(clipper.slabs.planes[cut].normal),
        clipper.slabs.planes[cut].offset - work.level[leaf],
    )
    for vertex in range(piece.count):
        # Vertices that lie in the plane all go to one side, whatever their rounding.
        height = dot(normal, row(piece.vertices, vertex)) + offset
        work.heights[vertex] = height if abs(height) > work.tolerance / 2 else 0.0
    first, top = piece.end, work.pending
    # The part before the midplane goes on top: it is the more likely to be settled at once.
    for side in range(2):
        part, sign = clipper.pieces[work.order[top + 1 + side]], 2.0 * side - 1
        first_new = clip(piece, work.heights, side == 1, part)
        if first_new < 0:
            return False
        if side == 0:
            _record_cut(work, piece, cut, part, first_new)
        facing = sign * normal[0], sign * normal[1], sign * normal[2]
        part.first, part.end = first, _list_triangles(clipper, piece, cut, facing, sign * offset, first)
        part.branch, first = 2 * work.cuts - 2 + side, part.end
        _set_tape(part, tape)
    order = work.order
    order[top], order[top + 1], order[top + 2] = order[top + 1], order[top + 2], order[top]
    work.pending += 2
    return True


@subkernel
def next_piece(scene: Scene, tapes: Tapes, clipper: Clipper) -> int:
    """The state of the next piece: CUT if it lies within a slab. Then FINISHED, or OVERFLOW at any time."""
    work = clipper.work[0]
    while work.pending:
        work.pending -= 1
        piece = current_piece(clipper)
        if piece.tape[0] + 2 * piece.tape[2] >= len(tapes.rows):
            return OVERFLOW
        tape = _simplify(scene, tapes, clipper, piece)
        leaf = _chosen_leaf(tapes, clipper, tape)
        if leaf == _NO_SLAB:
            state = CUT if tape.leaves else tape.result
            work.branches[piece.branch], work.result = ~state, tape.result
            return state
        if not _split(clipper, leaf, tape):
            return OVERFLOW
    return FINISHED


@subkernel
def states_found(scene: Scene, tapes: Tapes, clipper: Clipper) -> tuple[bool, bool]:
    """Whether any piece may be inside, and whether any may be outside."""
    inside = outside = False
    while not (inside and outside):
        state = next_piece(scene, tapes, clipper)
        if state == FINISHED:
            break
        inside, outside = inside or state != OUTSIDE, outside or state != INSIDE
    return inside, outside
