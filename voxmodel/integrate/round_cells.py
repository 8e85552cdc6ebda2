"""Cells whose one curved surface is a cylinder or a sphere. They are exact at any size, and in any pose.

The flat surfaces cut the cell into convex pieces, and what a piece has within the curved one is a sum over its faces.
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
from voxmodel.integrate.balls import add_within_ball
from voxmodel.integrate.cylinders import add_within_cylinder, vector_area
from voxmodel.integrate.junctions import clipping_error
from voxmodel.integrate.prisms import AREA, SUMS
from voxmodel.integrate.totals import box_area, move_origin, set_box
from voxmodel.mesh.integrals import FIRST, PRODUCT, SQUARE, VOLUME
from voxmodel.runtime.arrays import EPS, Floats, Record
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.jit.intrinsics import stack_floats
from voxmodel.runtime.vectors import ZERO, Vec, cross, dot, length, row, scaled, store_row, vec

_WITHIN, _BEYOND = (
    OVERFLOW + 1,
    OVERFLOW + 2,
)  # Pieces that are solid on that side of the curved surface alone.
_ROUNDINGS = 8
_ROUND = 1e-4  # The area of a ball that is more uneven than this would be noticeably off.
_LEAST_SINE = 1e-2  # Between its own x and y. A cylinder that is squashed askew would magnify rounding.
_sums, _polygon = stack_floats(SUMS), stack_floats(MAX_VERTICES, 3)


class _Frame(NamedTuple):
    """From the cell's centre to coordinates in which the surface has radius 1, and a cylinder is along z."""

    rows: tuple[Vec, Vec, Vec]
    offset: Vec
    metric: Vec
    is_ball: bool


@inlined
def exact_error(surface: Record, half: Vec, tolerance: float) -> float:
    """What rounding costs each piece of a cell. It is infinite for a surface that has no exact way."""
    (a, b, c), x, y, z = (
        vec(surface.squares),
        row(surface.frame, 0),
        row(surface.frame, 1),
        row(surface.frame, 2),
    )
    if not (
        surface.flags & QUADRATIC
        and a == b > 0
        and surface.constant < 0 == surface.noise
        and vec(surface.linear) == ZERO
    ):
        return math.inf
    rounding = _ROUNDINGS * max(tolerance, surface.rounding_error) * box_area(half)
    if c == 0:
        return rounding if length(cross(x, y)) > _LEAST_SINE * max(dot(x, x), dot(y, y)) else math.inf
    unevenness = (
        abs(dot(y, y) - dot(x, x))
        + abs(dot(z, z) - dot(x, x))
        + abs(dot(x, y))
        + abs(dot(y, z))
        + abs(dot(z, x))
    )
    if c != a or unevenness > _ROUND * dot(x, x):
        return math.inf
    # Its terms are cones from the ball's centre, which may be far beyond the model, whose size `tolerance` tells.
    radius = math.sqrt(-surface.constant / a / dot(x, x))
    cones = _ROUNDINGS * EPS * 48 * min(length(half), radius) * (radius + length(half)) ** 2
    return float(rounding + cones * (1 + 8 * EPS * radius / tolerance) ** 2)


@inlined
def lone_curved_leaf(scene: Scene, tapes: Tapes, cell: Cell) -> int:
    """0 unless there is just one."""
    found = 0
    for leaf in range(1, cell.tape.leaves + 1):
        surface = scene.surfaces[tapes.rows[cell.tape.base + leaf, A]]
        if not surface.flags & FLAT:
            if found:
                return 0
            found = leaf
    return found


@inlined
def _frame_of(surface: Record, centre: Vec) -> _Frame:
    scale = math.sqrt(-surface.squares[0] / surface.constant)
    x, y, z = (
        scaled(row(surface.frame, 0), scale),
        scaled(row(surface.frame, 1), scale),
        scaled(row(surface.frame, 2), scale),
    )
    axis, offset = cross(x, y), scaled(own_coordinates(surface, centre), scale)
    if surface.squares[2]:
        sign = math.copysign(1.0, dot(axis, z))
        return _Frame((x, y, scaled(z, sign)), (offset[0], offset[1], sign * offset[2]), ZERO, True)
    metric = scaled((dot(x, x), dot(y, y), 2 * dot(x, y)), 1 / dot(axis, axis))
    return _Frame((x, y, scaled(axis, 1 / length(axis))), (offset[0], offset[1], 0.0), metric, False)


@subkernel
def _add_face(sums: Floats, frame: _Frame, polygon: Floats) -> float:
    """Overwrites the polygon."""
    for corner in range(len(polygon)):
        point = row(polygon, corner)
        store_row(
            polygon, corner, (dot(frame.rows[0], point), dot(frame.rows[1], point), dot(frame.rows[2], point))
        )
    if frame.is_ball:
        return add_within_ball(sums, polygon, frame.offset)
    return add_within_cylinder(sums, polygon, frame.offset, frame.metric)


@inlined
def _add_piece(piece: Record, frame: _Frame, sign: float, local: Floats) -> float:
    """Adds what is within the surface to the cell's moments, `sign` times. Gives the area of the surface."""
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
    if frame.is_ball:
        move_origin(sums, frame.offset, sums)
        sums[AREA] /= shrinking ** (2 / 3)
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
def integrate_round(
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
    totals.rounding += clipping_error(clipper, cell, count) + pieces * exact_error(
        surface, cell.half, tolerance
    )
    return True
