"""Where the edges of a grid cross a solid's surface, and the tangent planes there. Lengths are in voxels."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from voxmodel.engine.lowering.model import Model
from voxmodel.engine.surfaces.dispatch import TOUCHING_CUTS, Scene, facets_of, patch_of
from voxmodel.engine.surfaces.patch import NO_CURVE
from voxmodel.engine.surfaces.record import is_faceted
from voxmodel.engine.tape import TRUE, A, TapeRef, Tapes
from voxmodel.engine.walk import Cell, Tile, Walk, has_cell, pop, push, simplify, steps
from voxmodel.mesh.bvh import corners, triangle_normal
from voxmodel.meshing.marching import OUTWARD, Contour
from voxmodel.query.points import tape_holds
from voxmodel.runtime.arrays import Array, Bools, Floats, Ints, Record
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.parallel.threads import checkpoint
from voxmodel.runtime.vectors import (
    Vec,
    add,
    along,
    dot,
    highest,
    length,
    lowest,
    row,
    scaled,
    store_row,
    sub,
)

_TILE = 1 << 15
_SHORT_RUN = 24
_CLOSE = 1e-9
_NEWTON_STEPS = 8
_MOST_FACETS = 32


class Tangents(NamedTuple):
    normals: Floats  # Outward, and of length 1; or 0 where none was found.
    surfaces: Ints


def move_to_surface(model: Model, contour: Contour, clearance: float, tangents: bool) -> Tangents:
    """Slides the points along their edges, but keeps them `clearance` from the ends. Tangents are optional."""
    count = len(contour.points) if tangents else 0
    found = Tangents(np.zeros((count, 3)), np.zeros(count, np.int64))

    def move(walk: Walk) -> None:
        _move(model.scene, walk, contour, clearance, np.empty((_MOST_FACETS, 3, 3)), found)

    _for_runs(model, len(contour.points), move)
    return found


def near_surface(model: Model, points: Floats, reach: float) -> Bools:
    """Whether the surface may pass within `reach` of each point along every axis. `reach` is at most 0.5."""
    near = np.empty(len(points), bool)
    _for_runs(model, len(points), lambda walk: _test(model.scene, walk, points, reach, near))
    return near


def _for_runs(model: Model, count: int, work: Callable[[Walk], None]) -> None:
    def descend(first: int) -> None:
        cell = Cell(NO_CURVE, NO_CURVE, model.tape, (first, min(first + _TILE, count)))
        for walk in steps(Tile(cell, model.rows)):
            work(walk)

    model.run(descend, range(0, count, _TILE), "Placing vertices")


@subkernel
def _next_run(scene: Scene, walk: Walk, points: Floats) -> tuple[TapeRef, int, int]:
    """A range of points with the tape for their edges; empty if it has been halved instead.

    Points that follow one another are near one another, so halving a range shortens its tape.
    """
    cell = pop(walk)
    first, end = cell.payload
    low = high = row(points, first)
    for index in range(first, end):
        low, high = lowest(low, row(points, index)), highest(high, row(points, index))
    centre, half = scaled(add(low, high), 0.5), add(scaled(sub(high, low), 0.5), (0.5, 0.5, 0.5))
    tape = simplify(scene, walk.tapes, cell.tape, centre, half, TOUCHING_CUTS)
    if tape.leaves <= 1 or end - first <= _SHORT_RUN:
        return tape, first, end
    push(walk, Cell(centre, half, tape, ((first + end) // 2, end)))
    push(walk, Cell(centre, half, tape, (first, (first + end) // 2)))
    return tape, first, first


@inlined
def _smooth_crossing(
    scene: Scene, surface: Record, centre: Vec, step: Vec, reach: float
) -> tuple[float, Vec]:
    offset, gradient = 0.0, NO_CURVE
    for _ in range(_NEWTON_STEPS):
        patch = patch_of(scene, surface, along(centre, step, offset), NO_CURVE)
        gradient, change = patch.gradient, patch.value / dot(patch.gradient, step)
        offset -= change
        if not abs(offset) <= reach + _CLOSE:
            break
        if abs(change) < _CLOSE and patch.remainder < math.inf:
            return offset, gradient
    return math.nan, gradient


@inlined
def _facet_crossing(
    scene: Scene, surface: Record, centre: Vec, step: Vec, reach: float, facets: Floats
) -> tuple[float, Vec]:
    count = facets_of(scene, surface, centre, _around(step, reach, surface.rounding_error), facets)
    found, normal = math.nan, NO_CURVE
    for index in range(count if count <= len(facets) else 0):
        triangle = corners(facets, index)
        facing = triangle_normal(triangle)
        offset = dot(facing, sub(triangle[0], centre)) / dot(facing, step)
        if not abs(offset) <= reach + _CLOSE or abs(offset - found) > _CLOSE:
            return math.nan, normal
        found, normal = offset, facing
    return found, normal


@inlined
def _around(step: Vec, reach: float, margin: float) -> Vec:
    return abs(step[0]) * reach + margin, abs(step[1]) * reach + margin, abs(step[2]) * reach + margin


@subkernel
def _crossing_of(
    scene: Scene, surface: Record, centre: Vec, step: Vec, reach: float, facets: Floats
) -> tuple[float, Vec]:
    """How many steps from `centre` one surface is, or NaN if that is unclear within ±reach; and its normal."""
    if is_faceted(surface):
        offset, normal = _facet_crossing(scene, surface, centre, step, reach, facets)
    else:
        offset, normal = _smooth_crossing(scene, surface, centre, step, reach)
    size = math.copysign(length(normal), dot(normal, step))
    return offset, scaled(normal, 1 / size) if 0 < abs(size) < math.inf else NO_CURVE


@inlined
def _crossing(
    scene: Scene, tapes: Tapes, tape: TapeRef, middle: Vec, step: Vec, facets: Floats
) -> tuple[float, Vec, int]:
    """Halves an edge, from solid to space, until one surface is left and can say where it crosses."""
    offset, reach, near = 0.0, 0.5, tape
    while True:
        centre = along(middle, step, offset)
        if near.leaves > 1:
            near = simplify(scene, tapes, tape, centre, _around(step, reach, 0.0), TOUCHING_CUTS)
        if near.leaves == 1:
            index = tapes.rows[near.base + 1, A]
            further, normal = _crossing_of(scene, scene.surfaces[index], centre, step, reach, facets)
            if not math.isnan(further):
                return offset + further, normal, index
        if reach < _CLOSE:
            break
        reach /= 2
        offset += reach if tape_holds(scene, tapes, near, centre) == TRUE else -reach

    # Several surfaces meet here. The one that faces the edge most squarely speaks for them.
    best, chosen = NO_CURVE, 0
    for leaf in range(1, near.leaves + 1):
        index = tapes.rows[near.base + leaf, A]
        normal = _crossing_of(scene, scene.surfaces[index], centre, step, 1000 * reach, facets)[1]
        if dot(normal, step) > dot(best, step):
            best, chosen = normal, index
    return offset, best, chosen


@kernel
def _move(
    scene: Scene, walk: Walk, contour: Contour, clearance: float, facets: Floats, found: Tangents
) -> None:
    while has_cell(walk):
        tape, first, end = _next_run(scene, walk, contour.points)
        for index in range(first, end):
            middle, step = row(contour.points, index), row(OUTWARD, contour.directions[index])
            offset, normal, surface = _crossing(scene, walk.tapes, tape, middle, step, facets)
            offset = min(max(offset, clearance - 0.5), 0.5 - clearance)
            store_row(contour.points, index, along(middle, step, offset))
            if len(found.normals):
                store_row(found.normals, index, normal)
                found.surfaces[index] = surface


@kernel
def _test(scene: Scene, walk: Walk, points: Floats, reach: float, near: Bools) -> None:
    while has_cell(walk):
        tape, first, end = _next_run(scene, walk, points)
        for index in range(first, end):
            cut = simplify(scene, walk.tapes, tape, row(points, index), (reach, reach, reach), TOUCHING_CUTS)
            near[index] = cut.leaves > 0


def renew_planes(model: Model, surfaces: Ints, points: Floats, normals: Array, offsets: Floats) -> None:
    """Makes each plane normal·p = offset that belongs to a smooth surface its tangent plane near a point."""
    _renew(model.scene, surfaces, points, normals, offsets)
    checkpoint()


@kernel
def _renew(scene: Scene, surfaces: Ints, points: Floats, normals: Floats, offsets: Floats) -> None:
    for index in range(len(points)):
        surface, point = scene.surfaces[surfaces[index]], row(points, index)
        if not is_faceted(surface) and length(row(normals, index)) > 0:
            patch = patch_of(scene, surface, point, NO_CURVE)
            steepness = length(patch.gradient)
            if 0 < steepness < math.inf and abs(patch.value) < math.inf:
                store_row(normals, index, scaled(patch.gradient, 1 / steepness))
                offsets[index] = (dot(patch.gradient, point) - patch.value) / steepness
