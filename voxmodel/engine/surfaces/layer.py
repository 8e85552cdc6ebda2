"""The points within a distance of some triangles.

The distance to one triangle is convex. So in a cell it is above its tangent plane, and most so at a corner.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from voxmodel.engine.lowering.leaves import LeafSet
from voxmodel.engine.surfaces.contract import Kind, Lowered
from voxmodel.engine.surfaces.patch import NO_CURVE, Patch
from voxmodel.engine.surfaces.record import CUT, own_coordinates, own_direction, pulled_back, state_of
from voxmodel.mesh.bvh import BOX, Bvh, build_bvhs, corners
from voxmodel.mesh.nearest import square_to_box, step_from_triangle
from voxmodel.runtime.arrays import EPS, Array, Floats, Record
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.vectors import Vec, add, dot, length, reach, scaled, sub, vec
from voxmodel.solids.layer import Layer


class Layers(NamedTuple):
    boxes: Array
    triangles: Floats


@functools.lru_cache(maxsize=4)
def _hierarchy(layers: tuple[Layer, ...]) -> tuple[Bvh, Array]:
    return build_bvhs([layer.triangles for layer in layers])


def _lower(leaves: LeafSet, places: list[int]) -> Lowered:
    kept, numbers = leaves.distinct(places, id)
    layers, norms = [leaves[place] for place in kept], leaves.flat.norms[kept]
    distinct = tuple(dict.fromkeys(layers))
    records, (tree, roots) = leaves.records(kept), _hierarchy(distinct)
    records["root"] = [roots[distinct.index(layer)] for layer in layers]
    records["constant"] = [layer.distance for layer in layers]
    # Every job makes room for rounding, so the triangles' own error goes with that.
    records["rounding_error"] += norms * [layer.deviation for layer in layers]
    strays = records["rounding_error"] * norms**2 * [layer.area for layer in layers]
    return Lowered(records, np.array(places), numbers, strays, data=Layers(*tree))


@subkernel
def _nearest(layers: Layers, root: int, point: Vec) -> tuple[int, Vec]:
    """The triangle, and the step from it to the point."""
    boxes, node = layers.boxes, root
    while boxes[node].count == 0:  # Going down the nearer side gives a good first guess.
        other = boxes[node + 1].after
        node = (
            node + 1 if square_to_box(boxes[node + 1], point) <= square_to_box(boxes[other], point) else other
        )
    best = boxes[node].first
    step, node = step_from_triangle(corners(layers.triangles, best), point), root
    while node < boxes[root].after:
        box = boxes[node]
        if square_to_box(box, point) >= dot(step, step):
            node = box.after
            continue
        for index in range(box.first, box.first + box.count):
            own = step_from_triangle(corners(layers.triangles, index), point)
            if dot(own, own) < dot(step, step):
                best, step = index, own
        node += 1
    return best, step


@inlined
def _radius(surface: Record, half: Vec) -> float:
    """Of the cell, in the layer's own coordinates."""
    (x, y, z), most = half, 0.0
    for corner in ((x, y, z), (-x, y, z), (x, -y, z), (x, y, -z)):
        most = max(most, length(own_direction(surface, corner)))
    return most


@subkernel
def _patch_from(layers: Layers, surface: Record, point: Vec, half: Vec, nearest: int, step: Vec) -> Patch:
    distance, radius, boxes = length(step), _radius(surface, half), layers.boxes
    unit = scaled(step, 1 / distance) if distance > 0 else (1.0, 0.0, 0.0)
    if radius == 0 or distance <= radius:
        return Patch(
            distance - surface.constant, pulled_back(surface, unit), NO_CURVE, NO_CURVE, 2 * radius, False
        )
    above = below = 0.0
    for corner in range(8):
        signs = (corner >> 1 & 2) - 1, (corner & 2) - 1, (corner << 1 & 2) - 1
        arm = own_direction(surface, (signs[0] * half[0], signs[1] * half[1], signs[2] * half[2]))
        there = length(step_from_triangle(corners(layers.triangles, nearest), add(point, arm)))
        above = max(above, there - distance - dot(unit, arm))
    level, node = dot(unit, point) - distance, surface.root
    while node < boxes[surface.root].after:
        box = boxes[node]
        # What lies behind the plane through the nearest point is no nearer than that plane.
        height = (
            dot(unit, scaled(add(vec(box.low), vec(box.high)), 0.5))
            + reach(unit, sub(vec(box.high), vec(box.low))) / 2
        )
        if height - level <= below or math.sqrt(square_to_box(box, point)) >= distance + 2 * radius - below:
            node = box.after
            continue
        for index in range(box.first, box.first + box.count):
            a, b, c = triangle = corners(layers.triangles, index)
            height = max(dot(unit, a), dot(unit, b), dot(unit, c)) - level
            if height > below:
                own = step_from_triangle(triangle, point)
                turn = pulled_back(surface, sub(scaled(own, 1 / length(own)), unit))
                below = max(below, min(height, distance - length(own) + reach(turn, half)))
        node += 1
    remainder = (above + below) / 2 + 8 * EPS * (distance + length(point))
    value = distance - surface.constant + (above - below) / 2
    return Patch(value, pulled_back(surface, unit), NO_CURVE, NO_CURVE, remainder, False)


@subkernel
def _patch(layers: Layers, surface: Record, centre: Vec, half: Vec) -> Patch:
    point = own_coordinates(surface, centre)
    nearest, step = _nearest(layers, surface.root, point)
    return _patch_from(layers, surface, point, half, nearest, step)


@subkernel
def _state(layers: Layers, surface: Record, centre: Vec, half: Vec) -> int:
    point, radius = own_coordinates(surface, centre), _radius(surface, half)
    nearest, step = _nearest(layers, surface.root, point)
    state = state_of(length(step) - surface.constant - radius, length(step) - surface.constant + radius)
    if state != CUT or radius > length(step):
        return state
    patch = _patch_from(layers, surface, point, half, nearest, step)
    spread = reach(patch.gradient, half) + patch.remainder
    return state_of(patch.value - spread, patch.value + spread)


KIND = Kind(
    0, _state, patch=_patch, leaf=Layer, lower=_lower, data=Layers(np.empty(0, BOX), np.empty((0, 3, 3)))
)
