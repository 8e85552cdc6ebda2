"""Classifying batches of points. They are sorted into cells, so that each meets only the surfaces near it."""

import math
import weakref
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from voxmodel.engine.clipping.cell_bsp import Clipper, new_clipper, start_clipping, states_found
from voxmodel.engine.clipping.slabs import TOO_MANY, bounding_slabs
from voxmodel.engine.lowering.instances import Instances
from voxmodel.engine.lowering.model import Model, lower
from voxmodel.engine.surfaces.dispatch import TOUCHING_CUTS, Scene, holds_point, patch_of
from voxmodel.engine.surfaces.patch import NO_CURVE
from voxmodel.engine.surfaces.record import is_faceted
from voxmodel.engine.tape import A, TapeRef, Tapes, prune
from voxmodel.engine.walk import Cell, PerThread, Tile, Walk, can_divide, has_cell, pop, push, simplify, steps
from voxmodel.mesh.probes import distances_to
from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import EPS, Array, Bools, Floats, Ints
from voxmodel.runtime.errors import warn
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.vectors import (
    Vec,
    add,
    along,
    cross,
    dot,
    highest,
    largest_axis,
    length,
    lowest,
    row,
    scaled,
    sub,
    with_component,
)
from voxmodel.solids.bounds import OUTWARD
from voxmodel.solids.cad.solid import lone_cad
from voxmodel.solids.counting import placed_node_count
from voxmodel.solids.expansion import expanded, has_lattices, nodes_within, one_of_each
from voxmodel.solids.nearby import Cropper
from voxmodel.solids.polyhedron import Polyhedron, placed_vertices
from voxmodel.solids.refinable import COARSE, FINE
from voxmodel.solids.solid import Solid, as_solid

IN, ON, OUT = 1, 0, -1

_TILE = 1 << 16
_SHORT_TAPE = 6
_FEW_POINTS = 4
_NEIGHBOURHOOD = 1000  # In units of rounding.
_PROBES = 8
_MOST_NODES, _NODES_PER_POINT, _BATCH = 200_000, 100, 2000
_NEAR = 1e-4  # Of the coordinates. Rounded transforms move no element further.
_PROBE_ANGLE = 1e-4
_MOST_FOR_COARSE, _MOST_REFINED = 100_000, 100  # Points.

_models: weakref.WeakKeyDictionary[Solid, Model] = weakref.WeakKeyDictionary()
_asked: weakref.WeakSet[Solid] = weakref.WeakSet()


def contains(solid: object, points: ArrayLike) -> Bools:
    """Which of `points`, of shape (..., 3), are in the solid.

    A point on the surface is judged like a voxel's centre: as if moved an infinitesimal step along +x, then
    +y, then +z. So adjoining solids never share or lose one.
    """
    return _for_solid(as_solid(solid), arrays.points_of(points), lambda: None).astype(bool)


def classify_points(solid: object, points: ArrayLike) -> NDArray[np.int8]:
    """`IN` (1), `ON` (0) or `OUT` (−1) for each of `points`, of shape (..., 3). ON is to within rounding."""
    return _for_solid(as_solid(solid), arrays.points_of(points), PerThread(new_clipper).get)


def states_of(model: Model, points: Floats) -> NDArray[np.int8]:
    return _for_points(model, points, PerThread(new_clipper).get)


def model_of(thing: object) -> Model:
    """Kept for as long as the solid lives, since points and rays often come one at a time."""
    solid = as_solid(thing)
    model = _models.get(solid)
    if model is None:
        placed = Instances(solid, FINE)
        for doubt in placed.doubts:
            warn(doubt)
        model = _models[solid] = lower(placed, placed.neighbourhood())
    return model


def _for_solid(solid: Solid, points: Floats, clipper: Callable[[], Clipper | None]) -> NDArray[np.int8]:
    if solid not in _models and (found := _for_free_form(solid, points, clipper)) is not None:
        return found
    if solid in _models or not has_lattices(solid) or placed_node_count(solid, _MOST_NODES) <= _MOST_NODES:
        return _for_points(model_of(solid), points, clipper)
    # Of a large lattice, only the elements near the points are written out.
    for doubt in Instances(one_of_each(solid)).doubts:
        warn(doubt)
    rows = points.reshape(-1, 3)
    results, pending = np.empty(len(rows), np.int8), [np.arange(len(rows))] if len(rows) else []
    while pending:
        own = rows[batch := pending.pop()]
        window = np.array([own.min(axis=0), own.max(axis=0)]) + _NEAR * np.abs(own).max() * OUTWARD
        if len(batch) > 1 and nodes_within(solid, window) > _NODES_PER_POINT * min(len(batch), _BATCH):
            pending += np.array_split(batch[own[:, np.ptp(own, axis=0).argmax()].argsort()], 2)
            continue
        placed = Instances(expanded(solid, window), FINE)
        results[batch] = _for_points(lower(placed, placed.neighbourhood()), own, clipper)
    return results.reshape(points.shape[:-1])


def _for_free_form(
    solid: Solid, points: Floats, clipper: Callable[[], Clipper | None]
) -> NDArray[np.int8] | None:
    """A CAD part gets fine facets only around the points that need them. None if they are many, or it has no need."""
    if lone_cad(solid) is None or points.size > 3 * _MOST_FOR_COARSE:
        return None
    placed, rows = Instances(solid, COARSE), points.reshape(-1, 3)
    meshes = [(leaf, index) for index, leaf in enumerate(placed.flat.leaves) if isinstance(leaf, Polyhedron)]
    if not placed.flat.refinable or len(meshes) != 1 or solid in _asked:
        return None
    _asked.add(solid)  # One who asks again may ask often, and is better off with all the facets.
    mesh, index = meshes[0]
    reach = 2 * mesh.deviation * float(placed.flat.norms[index])
    near = np.flatnonzero(
        distances_to(placed_vertices(mesh, placed.flat.matrices[index])[mesh.faces], rows) <= reach
    )
    if len(near) > _MOST_REFINED:
        return None
    for doubt in placed.doubts:
        warn(doubt)
    results = _for_points(lower(placed, placed.neighbourhood()), rows, clipper)
    for point in near:
        portion = Instances(Cropper().near(solid, rows[point] + reach * OUTWARD), FINE)
        results[point] = _for_points(lower(portion, portion.neighbourhood()), rows[point, None], clipper)[0]
    return results.reshape(points.shape[:-1])


def _for_points(model: Model, points: Floats, clipper: Callable[[], Clipper | None]) -> NDArray[np.int8]:
    local = (points - model.origin).reshape(-1, 3)
    results, order = np.empty(len(local), np.int8), np.arange(len(local))

    def classify(first: int) -> None:
        cell = Cell(NO_CURVE, NO_CURVE, model.tape, (first, min(first + _TILE, len(local))))
        for walk in steps(Tile(cell, model.rows)):
            _classify(model.scene, walk, local, order, clipper(), results)

    model.run(classify, range(0, len(local), _TILE), "Classifying points")
    return results.reshape(points.shape[:-1])


@subkernel
def tape_holds(scene: Scene, tapes: Tapes, tape: TapeRef, point: Vec) -> int:
    for leaf in range(1, tape.leaves + 1):
        tapes.known[leaf] = holds_point(scene, scene.surfaces[tapes.rows[tape.base + leaf, A]], point)
    return prune(tapes, tape).result


@subkernel
def _sides_near(
    scene: Scene, tapes: Tapes, clipper: Clipper, tape: TapeRef, point: Vec, rounding_error: float
) -> tuple[bool, bool]:
    """Whether there is solid, and whether there is space, right beside a point. Surfaces count as flat."""
    radius = _NEIGHBOURHOOD * rounding_error
    cell = Cell(point, (radius, radius, radius), tape, (0, 0))
    count = bounding_slabs(scene, tapes, clipper.slabs, cell)
    if count == TOO_MANY:
        return True, True
    start_clipping(clipper, cell, count, 4 * rounding_error, rounding_error)
    return states_found(scene, tapes, clipper)


@inlined
def _parts_further_off(
    scene: Scene, tapes: Tapes, clipper: Clipper, tape: TapeRef, point: Vec, rounding_error: float
) -> bool:
    """Tangent surfaces part only a little way along them: looks there for a boundary that reaches the point."""
    for leaf in range(1, tape.leaves + 1):
        surface = scene.surfaces[tapes.rows[tape.base + leaf, A]]
        if is_faceted(surface):
            continue
        patch = patch_of(scene, surface, point, NO_CURVE)
        curve, steepness = length(patch.squares) + length(patch.products), length(patch.gradient)
        if curve == 0 or steepness == 0:
            continue
        radius, normal = steepness / curve, scaled(patch.gradient, 1 / steepness)
        one = cross(normal, with_component(NO_CURVE, (largest_axis(normal) + 1) % 3, 1.0))
        one = scaled(one, max(_PROBE_ANGLE * radius, math.sqrt(100 * rounding_error * radius)) / length(one))
        for probe in range(_PROBES):
            angle = 2 * math.pi * probe / _PROBES + 0.1
            beside = along(along(point, one, math.cos(angle)), cross(normal, one), math.sin(angle))
            there = patch_of(scene, surface, beside, NO_CURVE)
            beside = along(beside, there.gradient, -there.value / dot(there.gradient, there.gradient))
            near = simplify(
                scene, tapes, tape, beside, (rounding_error, rounding_error, rounding_error), TOUCHING_CUTS
            )
            if near.leaves and _sides_near(scene, tapes, clipper, near, beside, rounding_error) == (
                True,
                True,
            ):
                return True
    return False


@subkernel
def _state(scene: Scene, tapes: Tapes, clipper: Clipper, tape: TapeRef, point: Vec) -> int:
    rounding_error = 4 * EPS * length(point)
    tape = simplify(
        scene, tapes, tape, point, (rounding_error, rounding_error, rounding_error), TOUCHING_CUTS
    )
    if tape.leaves == 0:
        return IN if tape.result else OUT
    for leaf in range(1, tape.leaves + 1):
        surface = scene.surfaces[tapes.rows[tape.base + leaf, A]]
        rounding_error = max(rounding_error, surface.rounding_error)
        if tape.size == 1 and not is_faceted(surface):
            return ON
    solid, space = _sides_near(scene, tapes, clipper, tape, point, rounding_error)
    if (solid and space) or _parts_further_off(scene, tapes, clipper, tape, point, rounding_error):
        return ON
    return IN if solid else OUT


@inlined
def partition(points: Floats, order: Ints, first: int, end: int, axis: int, middle: float) -> int:
    for index in range(first, end):
        order[index], order[first] = order[first], order[index]
        first += points[order[first], axis] < middle
    return first


@inlined
def box_of_points(points: Floats, order: Ints, first: int, end: int) -> tuple[Vec, Vec]:
    """Its centre and half sides, with room for their rounding."""
    low = high = row(points, order[first])
    for index in range(first, end):
        low, high = lowest(low, row(points, order[index])), highest(high, row(points, order[index]))
    centre, half = scaled(add(low, high), 0.5), scaled(sub(high, low), 0.5)
    margin = 8 * EPS * (length(centre) + length(half))
    return centre, add(half, (margin, margin, margin))


@kernel
def _classify(
    scene: Scene, walk: Walk, points: Floats, order: Ints, clipper: Clipper | None, results: Array
) -> None:
    """A cell's payload are its range of `order`. With no `clipper`, only tells which points are contained."""
    while has_cell(walk):
        cell = pop(walk)
        first, end = cell.payload
        centre, half = box_of_points(points, order, first, end)
        tape = simplify(scene, walk.tapes, cell.tape, centre, half, TOUCHING_CUTS)
        if tape.leaves > _SHORT_TAPE and end - first > _FEW_POINTS and can_divide(walk):
            axis = largest_axis(half)
            middle = partition(points, order, first, end, axis, centre[axis])
            if first < middle < end:
                push(walk, Cell(centre, half, tape, (first, middle)))
                push(walk, Cell(centre, half, tape, (middle, end)))
                continue
        for index in order[first:end]:
            if clipper is None:
                results[index] = tape_holds(scene, walk.tapes, tape, row(points, index))
            else:
                results[index] = _state(scene, walk.tapes, clipper, tape, row(points, index))
