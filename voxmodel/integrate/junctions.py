"""Cut cells that hold several surfaces, or triangles: integrate the pieces, then bend their curved faces."""

import math

from voxmodel.engine.clipping.cell_bsp import (
    FINISHED,
    OVERFLOW,
    Clipper,
    current_piece,
    next_piece,
    start_clipping,
)
from voxmodel.engine.clipping.faces import next_face, start_faces
from voxmodel.engine.clipping.polytope import add_moments
from voxmodel.engine.clipping.slabs import Slabs, patch_at
from voxmodel.engine.surfaces.dispatch import Scene
from voxmodel.engine.surfaces.patch import NO_CURVE, curve_times, gradient_at
from voxmodel.engine.surfaces.record import INSIDE
from voxmodel.engine.tape import Tapes, fits_table, influence, truth_table
from voxmodel.engine.walk import Cell
from voxmodel.integrate.curvature import (
    EDGE_RULE,
    crossing_error,
    curvature_along,
    face_error,
    largest_section,
    lift,
    triangle_nodes,
)
from voxmodel.integrate.totals import ErrorBound, box_area, set_box
from voxmodel.mesh.integrals import FIRST, PRODUCT, SQUARE, VOLUME, add_point
from voxmodel.runtime.arrays import Floats, Record
from voxmodel.runtime.jit import inlined, lanes, subkernel
from voxmodel.runtime.vectors import Vec, add, along, cross, dot, length, row, sub, vec, with_component

_UNBOUNDED = ErrorBound(math.inf, math.inf, math.inf, 0.0, 0.0, 0.0)
_ON_PLANE = 1e-8
_HIDDEN_LAYERS = 4  # A merged triangle can mislead the test of a piece a few times as thick as its gap.


@inlined
def _swing(tapes: Tapes, cell: Cell, leaf: int) -> float:
    """2 if the solid may lie on either side of the leaf's surface, so that a face can be wrong twice over."""
    if not fits_table(cell.tape):
        return 2.0
    raises, lowers = influence(truth_table(tapes, cell.tape), leaf)
    return 2.0 if raises and lowers else 1.0


@subkernel
def junction_error(tapes: Tapes, slabs: Slabs, count: int, cell: Cell, enough: float) -> ErrorBound:
    """The surfaces take the place of their midplanes one at a time, so each sees only those before it as curved.

    Once the bracket is wider than `enough`, it is given as infinite.
    """
    half = cell.half
    misplaced = height = drift = spread = 0.0
    for leaf in range(1, cell.tape.leaves + 1):
        slab = slabs.planes[leaf]
        if slab.thickness == 0:
            continue
        if slab.thickness == math.inf or 2 * misplaced > enough:
            return _UNBOUNDED
        patch, normal = patch_at(slab), vec(slab.normal)
        curvature = curvature_along(patch, half, normal)
        area = largest_section(normal, slab.offset, curvature.height, half)
        misplaced += area * curvature.residual
        if not curvature.valid:
            continue
        crossed = 0.0
        for index in range(1, count + 1):
            other = slabs.planes[index]
            if index != leaf and not other.faceted:
                crossed += crossing_error(
                    slab, curvature.height, other, other.thickness if index < leaf else 0.0, half
                )
        if crossed > 0:
            misplaced += min(crossed, area * curvature.height) * _swing(tapes, cell, leaf)
        for axis in range(3):
            for side in (-1.0, 1.0):
                if 2 * misplaced > enough:
                    return _UNBOUNDED
                misplaced += abs(normal[axis]) * face_error(patch, curvature, half, axis, side)
        height, drift, spread = (
            max(height, curvature.height),
            drift + area * curvature.drift,
            spread + area * curvature.spread,
        )
    return ErrorBound(misplaced, misplaced, misplaced, height, drift, spread)


@subkernel
def _add_face(slab: Record, side: int, polygon: Floats, half: Vec, local: Floats) -> float:
    """Adds the sliver over a face to the moments, and returns the area of the surface there."""
    patch, normal = patch_at(slab), vec(slab.normal)
    curvature = curvature_along(patch, half, normal)
    apex, area = row(polygon, 0), 0.0
    for corner in range(2, len(polygon)):
        one, other = sub(row(polygon, corner - 1), apex), sub(row(polygon, corner), apex)
        base = length(cross(one, other)) / 2
        if slab.thickness == 0 or not curvature.valid:
            area += base
            continue
        point, weight = triangle_nodes(apex, one, other, base)
        height = lift(patch, curvature, point)
        middle, volume = along(point, normal, height * 0.5), side * weight * height
        local[VOLUME] += lanes.total(volume)
        for axis in range(3):
            local[FIRST + axis] += lanes.total(volume * middle[axis])
            local[SQUARE + axis] += lanes.total(volume * middle[axis] * middle[axis])
            local[PRODUCT + axis] += lanes.total(volume * middle[axis] * middle[(axis + 1) % 3])
        gradient = gradient_at(patch, along(point, normal, height))
        area += lanes.total(weight * lanes.root(dot(gradient, gradient)) / dot(gradient, normal))
    return area


@inlined
def _gap(slab: Record, point: Vec) -> float:
    """Roughly the height of a surface over a point of its midplane."""
    if slab.thickness == 0:
        return 0.0
    patch = patch_at(slab)
    return float(slab.offset - (patch.value + dot(point, curve_times(patch, point))) / length(patch.gradient))


@inlined
def _edge_plane(slabs: Slabs, count: int, own: int, start: Vec, end: Vec, half: Vec) -> tuple[int, Vec]:
    """The other midplane that an edge lies in, or 0 for a face of the cell, and its normal."""
    near = _ON_PLANE * max(half)
    for axis in range(3):
        if abs(start[axis] + end[axis]) > 2 * half[axis] - near:
            return 0, with_component(NO_CURVE, axis, 1.0)
    for index in range(1, count + 1):
        slab = slabs.planes[index]
        normal = vec(slab.normal)
        away = abs(dot(normal, start) + slab.offset) + abs(dot(normal, end) + slab.offset)
        if index != own and not slab.faceted and away < near:
            return index, normal
    return 0, NO_CURVE


@subkernel
def _polish_edges(
    slabs: Slabs, count: int, own: int, side: int, polygon: Floats, cell: Cell, totals: Record
) -> float:
    """Curvature moves the edges of a face within its plane. Returns the area so gained."""
    slab, area = slabs.planes[own], 0.0
    normal, middle = vec(slab.normal), NO_CURVE
    for corner in range(len(polygon)):
        middle = along(middle, row(polygon, corner), 1 / len(polygon))
    for corner in range(len(polygon)):
        start, end = row(polygon, corner - 1), row(polygon, corner)
        other, facing = _edge_plane(slabs, count, own, start, end, cell.half)
        thickness = slabs.planes[other].thickness if other else 0.0
        cosine, sine = dot(normal, facing), length(cross(normal, facing))
        if not 0 < thickness + slab.thickness * abs(cosine) < 2 * sine * max(cell.half):
            continue
        weight = math.copysign(length(sub(end, start)) / (2 * sine), dot(facing, sub(start, middle)))
        for share in EDGE_RULE:
            point = along(start, sub(end, start), share)
            height = _gap(slab, point)
            gained = weight * ((_gap(slabs.planes[other], point) if other else 0.0) - cosine * height)
            area += gained
            add_point(
                totals.polish, add(sub(cell.centre, vec(totals.origin)), point), side * gained * height / 2
            )
    return area


@subkernel
def integrate_junction(
    scene: Scene,
    tapes: Tapes,
    clipper: Clipper,
    faces: Record,
    cell: Cell,
    count: int,
    tolerance: float,
    totals: Record,
) -> bool:
    """Sets the cell's moments and adds its area, unless it has too many pieces."""
    set_box(totals.local, cell.half, 0.0)
    start_clipping(clipper, cell, count, tolerance, math.inf)
    while True:
        state = next_piece(scene, tapes, clipper)
        if state == FINISHED:
            break
        if state == OVERFLOW:
            return False
        if state == INSIDE:
            add_moments(current_piece(clipper), totals.local)

    area, curved = 0.0, False
    for leaf in range(1, cell.tape.leaves + 1):
        curved |= clipper.slabs.planes[leaf].thickness > 0
    start_faces(faces)
    while True:
        slab, side, first, end = next_face(clipper, faces)
        if side == 0:
            break
        polygon = faces.corners[first:end]
        area += _add_face(clipper.slabs.planes[slab], side, polygon, cell.half, totals.local)
        if curved:
            area += _polish_edges(clipper.slabs, count, slab, side, polygon, cell, totals)
    if faces.overflowed:
        return False
    totals.area += area
    totals.rounding += clipping_error(clipper, cell, count)
    return True


@inlined
def clipping_error(clipper: Clipper, cell: Cell, count: int) -> float:
    work = clipper.work[0]
    return float((count * work.tolerance + _HIDDEN_LAYERS * work.ignored) * box_area(cell.half))
