"""Where a stretch of a ray crosses each kind of surface, and the normal there."""

import math
from typing import NamedTuple

import numpy as np

from voxmodel.engine.surfaces.analytic import analytic_patch, own_coordinates
from voxmodel.engine.surfaces.dispatch import Scene
from voxmodel.engine.surfaces.extras import Extras
from voxmodel.engine.surfaces.formula import formula_at
from voxmodel.engine.surfaces.function import BLOCK, sample_block
from voxmodel.engine.surfaces.patch import NO_CURVE
from voxmodel.engine.surfaces.record import BLOCKS, FORMULA, MESH, OPAQUE
from voxmodel.engine.surfaces.voxels import blocks_hold
from voxmodel.mesh.bvh import Bvh, corners, triangle_normal
from voxmodel.mesh.winding import crossing
from voxmodel.runtime.arrays import Array, Floats, Record
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.vectors import (
    Vec,
    add,
    along,
    box_depths,
    dot,
    largest_axis,
    reciprocal,
    row,
    scaled,
    store_row,
    sub,
    vec,
    with_component,
)
from voxmodel.solids.shapes import PLANE, QUADRIC, TORUS

_MOST_CROSSINGS = 4096  # Beyond these, the farthest are dropped.
_MOST_STEPS = 64
_REFINEMENTS = 12
_CROSSING = np.dtype([("depth", "f8"), ("leaf", "i4"), ("step", "i4"), ("facet", "i8")])
_CENTRE, _SPACING = BLOCK, BLOCK + 1  # The rows after a block's samples.


class Stretch(NamedTuple):
    origin: Vec
    direction: Vec
    start: float
    end: float


class Crossings(NamedTuple):
    """A ray is inside a leaf while its winding is positive, and each crossing adds its `step` to that."""

    found: Array  # Nearest first.
    used: Array
    winding: Array  # By leaf, at the start of the stretch.
    blocks: Floats  # A Python function's values around the cell, as a call for each ray would be too slow.


def new_crossings(scene: Scene) -> Crossings:
    functions = np.count_nonzero(scene.surfaces["kind"] == OPAQUE)
    return Crossings(
        np.empty(_MOST_CROSSINGS + 1, _CROSSING),
        np.zeros(1, np.int64),
        np.empty(len(scene.surfaces) + 1, np.int64),
        np.empty((functions, BLOCK + 2, 4)),
    )


@inlined
def _note(crossings: Crossings, stretch: Stretch, depth: float, leaf: int, step: int, facet: int) -> None:
    if depth < stretch.start:
        crossings.winding[leaf] += step
    elif depth <= stretch.end:
        found, place = crossings.found, crossings.used[0]
        crossings.used[0] = min(place + 1, _MOST_CROSSINGS)
        while place and found[place - 1].depth > depth:
            found[place] = found[place - 1]
            place -= 1
        slot = found[place]
        slot.depth, slot.leaf, slot.step, slot.facet = depth, leaf, step, facet


@inlined
def _own_direction(surface: Record, direction: Vec) -> Vec:
    frame = surface.frame
    return dot(row(frame, 0), direction), dot(row(frame, 1), direction), dot(row(frame, 2), direction)


@inlined
def _cross_plane(surface: Record, stretch: Stretch, crossings: Crossings, leaf: int) -> None:
    normal = row(surface.frame, 0)
    height, rate = dot(normal, stretch.origin) + surface.frame[0, 3], dot(normal, stretch.direction)
    crossings.winding[leaf] = rate > 0 if rate else height < 0
    if rate:
        _note(crossings, stretch, -height / rate, leaf, -1 if rate > 0 else 1, 0)


@inlined
def _cross_quadric(surface: Record, stretch: Stretch, crossings: Crossings, leaf: int) -> None:
    u = own_coordinates(surface, along(stretch.origin, stretch.direction, stretch.start))
    v, a, b, c = _own_direction(surface, stretch.direction), 0.0, 0.0, surface.constant
    for axis in range(3):
        square, linear = surface.squares[axis], surface.linear[axis]
        a += square * v[axis] * v[axis]
        b += (2 * square * u[axis] + linear) * v[axis]
        c += (square * u[axis] + linear) * u[axis]
    crossings.winding[leaf] = c < 0
    if b * b > 4 * a * c:
        larger = -(b + math.copysign(math.sqrt(b * b - 4 * a * c), b)) / 2
        step = 1 if larger > 0 else -1
        for ahead in (c / larger, larger / a):
            if ahead > 0 or (ahead == 0 and step > 0):
                _note(crossings, stretch, stretch.start + ahead, leaf, step, 0)
            step = -step


@inlined
def _sheared(point: Vec, origin: Vec, axes: tuple[int, int, int], shear: Vec) -> Vec:
    """To coordinates in which the ray is the z axis."""
    offset = sub(point, origin)
    z = offset[axes[2]]
    return offset[axes[0]] - shear[0] * z, offset[axes[1]] - shear[1] * z, shear[2] * z


@subkernel
def _cross_mesh(meshes: Bvh, surface: Record, stretch: Stretch, crossings: Crossings, leaf: int) -> None:
    """Counts from far behind the stretch, which gives the winding at its start as well."""
    origin, direction, inverse = stretch.origin, stretch.direction, reciprocal(stretch.direction)
    z = largest_axis(direction)
    x, y = ((z + 1) % 3, (z + 2) % 3) if direction[z] > 0 else ((z + 2) % 3, (z + 1) % 3)
    axes, shear = (x, y, z), (direction[x] * inverse[z], direction[y] * inverse[z], inverse[z])
    margin = surface.rounding_error, surface.rounding_error, surface.rounding_error
    index, end = surface.root + 0, meshes.boxes[surface.root].after
    while index < end:
        box = meshes.boxes[index]
        entries, leaving = box_depths(origin, inverse, sub(vec(box.low), margin), add(vec(box.high), margin))
        if max(entries) > min(leaving, stretch.end):
            index = box.after
            continue
        index += 1
        for facet in range(box.first, box.first + box.count):
            a, b, c = corners(meshes.triangles, facet)
            a, b = _sheared(a, origin, axes, shear), _sheared(b, origin, axes, shear)
            step, depth = crossing((a, b, _sheared(c, origin, axes, shear)), 0.0, 0.0)
            if step:
                _note(crossings, stretch, depth, leaf, step, facet)


@subkernel
def _cross_blocks(
    extras: Extras | None, surface: Record, stretch: Stretch, crossings: Crossings, leaf: int
) -> None:
    """Steps from one plane of the lattice to the next."""
    if extras is None:
        return
    u, v = own_coordinates(surface, stretch.origin), _own_direction(surface, stretch.direction)
    depth, facet = stretch.start, -1
    inside = False
    while depth < stretch.end:
        following, next_facet = stretch.end, -1
        for axis in range(3):
            if v[axis]:
                sign = math.copysign(1.0, v[axis])
                plane = sign * (math.floor(sign * (u[axis] + depth * v[axis]) + 1e-6) + 1)
                if depth < (plane - u[axis]) / v[axis] < following:
                    following, next_facet = (plane - u[axis]) / v[axis], axis
        middle = along(stretch.origin, stretch.direction, (depth + following) / 2)
        if blocks_hold(extras.octrees, surface, middle, 0.0) != inside:
            inside = not inside
            _note(crossings, stretch, depth if facet >= 0 else -math.inf, leaf, 2 * inside - 1, facet)
        depth, facet = following, next_facet


@subkernel
def sample_function(surface: Record, centre: Vec, half: Vec, block: Floats) -> None:
    """The block reaches one sample beyond the cell, for the normals."""
    spacing = scaled(half, 1 / 2.5)
    sample_block(surface, centre, spacing, block[:BLOCK])
    store_row(block, _CENTRE, centre)
    store_row(block, _SPACING, spacing)


@inlined
def _interpolated(block: Floats, point: Vec) -> float:
    offset, spacing = sub(point, row(block, _CENTRE)), row(block, _SPACING)
    x, y, z = offset[0] / spacing[0] + 3.5, offset[1] / spacing[1] + 3.5, offset[2] / spacing[2] + 3.5
    i, j, k = int(min(max(x, 0), 6)), int(min(max(y, 0), 6)), int(min(max(z, 0), 6))
    value = 0.0
    for corner in range(8):
        a, b, c = corner >> 2, corner >> 1 & 1, corner & 1
        weight = (x - i if a else 1 + i - x) * (y - j if b else 1 + j - y) * (z - k if c else 1 + k - z)
        value += weight * block[64 * (i + a) + 8 * (j + b) + k + c, 3]
    return value


@subkernel
def _value(extras: Extras | None, surface: Record, blocks: Floats, block: int, point: Vec) -> float:
    if extras is not None:
        if surface.kind == FORMULA:
            return formula_at(extras.programs, surface, point)
        if surface.kind == OPAQUE:
            return _interpolated(blocks[block], point)
    x, y, z = own_coordinates(surface, point)
    return float((math.sqrt(x * x + y * y) - 1) ** 2 + z * z + surface.constant)


@subkernel
def _cross_field(
    scene: Scene,
    surface: Record,
    stretch: Stretch,
    crossings: Crossings,
    leaf: int,
    block: int,
    stride: float,
) -> None:
    """Looks for a change of sign at each stride, and closes in on it by the Illinois rule."""
    origin, direction, start, end = stretch
    steps = int(min((end - start) / stride + 1, _MOST_STEPS))
    last = before = 0.0
    for step in range(steps + 1):
        depth = start + (end - start) * step / steps
        value = _value(scene.extras, surface, crossings.blocks, block, along(origin, direction, depth))
        if step == 0:
            crossings.winding[leaf] = value < 0
        elif (value < 0) != (before < 0):
            a, at_a, b, at_b = last, before, depth, value
            for _ in range(_REFINEMENTS):
                share = at_b / (at_b - at_a)
                move = (a - b) * (share if 0 <= share <= 1 else 0.5)
                if abs(move) < 1e-7 * stride:
                    break
                there = _value(
                    scene.extras, surface, crossings.blocks, block, along(origin, direction, b + move)
                )
                a, at_a = (a, at_a / 2) if (there < 0) == (at_b < 0) else (b, at_b)
                b, at_b = b + move, there
            _note(crossings, stretch, min(max(b, start), end), leaf, 1 if value < 0 else -1, block)
        last, before = depth, value


@inlined
def cross(
    scene: Scene,
    surface: Record,
    stretch: Stretch,
    crossings: Crossings,
    leaf: int,
    block: int,
    stride: float,
) -> None:
    crossings.winding[leaf] = 0
    if surface.kind == PLANE:
        _cross_plane(surface, stretch, crossings, leaf)
    elif surface.kind == QUADRIC:
        _cross_quadric(surface, stretch, crossings, leaf)
    elif surface.kind == MESH:
        _cross_mesh(scene.meshes, surface, stretch, crossings, leaf)
    elif surface.kind == BLOCKS:
        _cross_blocks(scene.extras, surface, stretch, crossings, leaf)
    else:
        _cross_field(scene, surface, stretch, crossings, leaf, block, stride)


@subkernel
def gradient_at(scene: Scene, surface: Record, blocks: Floats, facet: int, point: Vec, stride: float) -> Vec:
    """Along the normal, of any length and sign. `facet` is that of the crossing."""
    if surface.kind <= TORUS:
        return analytic_patch(surface, point, NO_CURVE).gradient
    if surface.kind == MESH:
        return triangle_normal(corners(scene.meshes.triangles, facet))
    if surface.kind == BLOCKS:
        return row(surface.frame, facet)
    gradient = NO_CURVE
    for axis in range(3):
        unit = with_component(NO_CURVE, axis, 1.0)
        step = blocks[facet, _SPACING, axis] if surface.kind == OPAQUE else 1e-3 * stride
        for move in (-step, step):
            value = _value(scene.extras, surface, blocks, facet, along(point, unit, move))
            gradient = along(gradient, unit, value / move)
    return gradient
