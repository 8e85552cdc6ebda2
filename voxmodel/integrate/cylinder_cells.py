"""Cells whose one curved surface is a cylinder. They are exact at any size, whichever way the cylinder points.

The flat surfaces cut the cell into convex pieces. Along the cylinder's axis nothing flows through its wall, so what
a piece has within it is a sum of prisms on the piece's own faces.
"""

import math
from typing import NamedTuple

from voxmodel.engine.clipping.cell_bsp import (
    FINISHED,
    OVERFLOW,
    Clipper,
    current_piece,
    next_piece,
    start_clipping,
)
from voxmodel.engine.clipping.faces import next_face, start_faces
from voxmodel.engine.clipping.polytope import MAX_VERTICES, add_moments, copy_face, forget_faces
from voxmodel.engine.surfaces.dispatch import Scene
from voxmodel.engine.surfaces.record import CUT, FLAT, INSIDE, QUADRATIC, own_coordinates
from voxmodel.engine.tape import A, Tapes
from voxmodel.engine.walk import Cell
from voxmodel.integrate.discs import add_within_cylinder, vector_area
from voxmodel.integrate.junctions import clipping_error
from voxmodel.integrate.prisms import AREA, SUMS
from voxmodel.integrate.totals import box_area, set_box
from voxmodel.mesh.integrals import FIRST, PRODUCT, SQUARE, VOLUME
from voxmodel.runtime.arrays import Floats, Record
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.jit.intrinsics import stack_floats
from voxmodel.runtime.vectors import Vec, cross, dot, length, row, scaled, store_row, vec

_WITHIN, _BEYOND = OVERFLOW + 1, OVERFLOW + 2  # Pieces that are solid on that side of the cylinder alone.
_ROUNDINGS = 8
_LEAST_SINE = 1e-2  # Between its own x and y. A cylinder that is squashed askew would magnify rounding.
_sums, _polygon = stack_floats(SUMS), stack_floats(MAX_VERTICES, 3)


class _Frame(NamedTuple):
    """From the cell's centre to coordinates in which the cylinder is round, of radius 1 and along z."""

    rows: tuple[Vec, Vec, Vec]
    offset: Vec
    metric: Vec


@inlined
def is_cylinder(surface: Record) -> bool:
    (a, b, c), x, y = vec(surface.squares), row(surface.frame, 0), row(surface.frame, 1)
    is_round = surface.flags & QUADRATIC != 0 and a == b > 0 == c and surface.constant < 0 == surface.noise
    return bool(
        is_round
        and vec(surface.linear) == (0.0, 0.0, 0.0)
        and length(cross(x, y)) > _LEAST_SINE * max(dot(x, x), dot(y, y))
    )


@inlined
def lone_cylinder(scene: Scene, tapes: Tapes, cell: Cell) -> int:
    """The cell's one curved leaf if that is a cylinder, and otherwise 0."""
    found = 0
    for leaf in range(1, cell.tape.leaves + 1):
        surface = scene.surfaces[tapes.rows[cell.tape.base + leaf, A]]
        if not surface.flags & FLAT:
            if found:
                return 0
            found = leaf
    return found if found and is_cylinder(scene.surfaces[tapes.rows[cell.tape.base + found, A]]) else 0


@inlined
def _frame_of(surface: Record, centre: Vec) -> _Frame:
    scale = math.sqrt(-surface.squares[0] / surface.constant)
    x, y = scaled(row(surface.frame, 0), scale), scaled(row(surface.frame, 1), scale)
    axis, (left, front, _) = cross(x, y), own_coordinates(surface, centre)
    metric = scaled((dot(x, x), dot(y, y), 2 * dot(x, y)), 1 / dot(axis, axis))
    return _Frame((x, y, scaled(axis, 1 / length(axis))), (scale * left, scale * front, 0.0), metric)


@subkernel
def _add_face(sums: Floats, frame: _Frame, polygon: Floats) -> float:
    """Overwrites the polygon."""
    for corner in range(len(polygon)):
        point = row(polygon, corner)
        store_row(
            polygon, corner, (dot(frame.rows[0], point), dot(frame.rows[1], point), dot(frame.rows[2], point))
        )
    return add_within_cylinder(sums, polygon, frame.offset, frame.metric)


@inlined
def _add_piece(piece: Record, frame: _Frame, sign: float, local: Floats) -> float:
    """Adds what is within the cylinder to the cell's moments, `sign` times. Gives the area of the wall."""
    sums, polygon = _sums(), _polygon()
    for index in range(SUMS):
        sums[index] = 0.0
    forget_faces(piece)
    for edge in range(3 * piece.count):
        count = copy_face(piece, edge, polygon)
        if count > 2:
            _add_face(sums, frame, polygon[:count])
    x, y, z = frame.rows
    shrinking = dot(x, cross(y, z))
    a, b, c = (
        scaled(cross(y, z), 1 / shrinking),
        scaled(cross(z, x), 1 / shrinking),
        scaled(cross(x, y), 1 / shrinking),
    )
    (xx, yy, zz), (xy, yz, zx), factor = vec(sums[SQUARE:]), vec(sums[PRODUCT:]), sign / shrinking
    local[VOLUME] += factor * sums[VOLUME]
    for i in range(3):
        own, following = (a[i], b[i], c[i]), (a[(i + 1) % 3], b[(i + 1) % 3], c[(i + 1) % 3])
        turned = dot((xx, xy, zx), own), dot((xy, yy, yz), own), dot((zx, yz, zz), own)
        local[FIRST + i] += factor * dot(own, vec(sums[FIRST:]))
        local[SQUARE + i] += factor * dot(turned, own)
        local[PRODUCT + i] += factor * dot(turned, following)
    return float(sums[AREA])


@inlined
def _flat_area(clipper: Clipper, faces: Record, frame: _Frame) -> float:
    area, unused, polygon = 0.0, _sums(), _polygon()
    start_faces(faces)
    while True:
        _, side, first, end = next_face(clipper, faces)
        if side == 0:
            return area
        behind, before, count = faces.behind, faces.before, min(end - first, MAX_VERTICES)
        shows_within = (behind in (INSIDE, _WITHIN)) != (before in (INSIDE, _WITHIN))
        shows_beyond = (behind in (INSIDE, _BEYOND)) != (before in (INSIDE, _BEYOND))
        for corner in range(count):
            store_row(polygon, corner, row(faces.corners, first + corner))
        whole = length(vector_area(polygon[:count]))
        within = 0.0 if shows_within == shows_beyond else _add_face(unused, frame, polygon[:count])
        area += whole * (shows_within * within + shows_beyond * (1 - within))


@subkernel
def integrate_cylinder(
    scene: Scene,
    tapes: Tapes,
    clipper: Clipper,
    faces: Record,
    cell: Cell,
    count: int,
    leaf: int,
    tolerance: float,
    totals: Record,
) -> bool:
    """To follow `bounding_slabs`. Sets the cell's moments and adds its area, unless it has too many pieces."""
    surface, work, slab = (
        scene.surfaces[tapes.rows[cell.tape.base + leaf, A]],
        clipper.work[0],
        clipper.slabs.planes[leaf],
    )
    frame, area, pieces = _frame_of(surface, cell.centre), 0.0, 0
    thickness, slab.thickness = slab.thickness, math.inf  # It is then never cut along.
    set_box(totals.local, cell.half, 0.0)
    start_clipping(clipper, cell, count, tolerance, 0.0)
    state = next_piece(scene, tapes, clipper)
    while state not in (FINISHED, OVERFLOW):
        piece, is_negated = current_piece(clipper), work.result & 1 == 1
        if state == INSIDE or (state == CUT and is_negated):
            add_moments(piece, totals.local)
        if state == CUT:
            area, pieces = (
                area + _add_piece(piece, frame, -1.0 if is_negated else 1.0, totals.local),
                pieces + 1,
            )
            work.branches[piece.branch] = ~(_BEYOND if is_negated else _WITHIN)
        state = next_piece(scene, tapes, clipper)
    slab.thickness = thickness
    if state == OVERFLOW:
        return False
    area += _flat_area(clipper, faces, frame)
    if faces.overflowed:
        return False
    totals.area += area
    rounding = _ROUNDINGS * pieces * max(tolerance, surface.rounding_error) * box_area(cell.half)
    totals.rounding += clipping_error(clipper, cell, count) + rounding
    return True
