"""Whether some point of a cell is on given sides of given surfaces: a proof that none is, or such a point.

Each side is a quadratic inequality g ≤ 0, and its bounding slab clips a polytope. The sides cannot all hold if one g,
or a sum g + λ·h with λ > 0, is positive all over that (the S-procedure). So concentric, tangent and concurrent
surfaces need no small cells.
"""

import math
from typing import NamedTuple

import numpy as np

from voxmodel.engine.clipping.cell_bsp import BSP_PIECE
from voxmodel.engine.clipping.polytope import MAX_VERTICES, clip, height_range, inner_point
from voxmodel.engine.clipping.slabs import bulges
from voxmodel.engine.surfaces.dispatch import AS_COMPUTED, Scene, cell_state, patch_of
from voxmodel.engine.surfaces.patch import NO_CURVE, Patch, curve_reach, curve_times, gradient_at, slab_bounds
from voxmodel.engine.surfaces.quadric import add_square
from voxmodel.engine.surfaces.record import INSIDE, OUTSIDE
from voxmodel.engine.walk import Cell
from voxmodel.runtime.arrays import EPS, Array, Floats, Record
from voxmodel.runtime.jit import inlined, subkernel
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
    reach,
    row,
    scaled,
    store,
    sub,
    vec,
    with_component,
)

MOST_SIDES = 96
_PROJECTIONS = 24
_FAR = 1e4  # Times the size of a cell.

SIDE = np.dtype(
    [
        ("surface", "i8"),
        ("sign", "f8"),  # 1 for its inside, and −1 for its outside.
        (
            "margin",
            "f8",
        ),  # A point must be this far into that side. If negative, it may be so far short of it.
        ("value", "f8"),  # These four are g, about the cell's centre.
        ("gradient", "f8", 3),
        ("squares", "f8", 3),
        ("products", "f8", 3),
        ("bulges", "f8", 3),  # Zeros for a plane.
    ],
    align=True,
)


class Sides(NamedTuple):
    """`polytopes[n]` is what the first n sides leave of the cell."""

    sides: Array
    polytopes: Array
    heights: Floats


def new_sides() -> Sides:
    polytopes = np.empty(MOST_SIDES + 1, BSP_PIECE)
    return Sides(np.zeros(MOST_SIDES, SIDE), polytopes, np.empty(MAX_VERTICES))


@inlined
def _quadratic(side: Record) -> Patch:
    return Patch(side.value, vec(side.gradient), vec(side.squares), vec(side.products), 0.0, False)


@inlined
def is_curved(side: Record) -> bool:
    return max(vec(side.bulges)) > 0


@subkernel
def add_side(scene: Scene, room: Sides, index: int, cell: Cell) -> bool:
    """Takes in the side whose surface, sign and margin are set. False if that is proved to leave nothing."""
    side = room.sides[index]
    patch, sign = patch_of(scene, scene.surfaces[side.surface], cell.centre, cell.half), side.sign
    bend = curve_reach(patch, cell.half)
    noise = 8 * EPS * (abs(patch.value) + reach(patch.gradient, cell.half) + dot(bend, cell.half))
    # A distance becomes a value by the slope, at whichever extreme asks less of a point.
    slope = max(length(patch.gradient) - math.copysign(2 * length(bend), side.margin), 0.0)
    level = sign * patch.value + side.margin * slope - noise
    side.value = level - patch.remainder
    store(side.gradient, scaled(patch.gradient, sign))
    store(side.squares, scaled(patch.squares, sign))
    store(side.products, scaled(patch.products, sign))
    store(side.bulges, bulges(patch, cell.half) if max(bend) > 0 else NO_CURVE)

    shift, spread = slab_bounds(patch, cell.half)
    source, is_left = room.polytopes[index], False
    for vertex in range(source.count):
        height = level + sign * shift - spread + dot(vec(side.gradient), row(source.vertices, vertex))
        room.heights[vertex] = height
        is_left |= height <= 0
    if not is_left:
        return False
    if clip(source, room.heights, False, room.polytopes[index + 1]) < 0:
        room.polytopes[index + 1] = source
    return not is_ruled_out(scene, room, index, index + 1, cell)


@inlined
def extent_of(polytope: Record) -> tuple[Vec, Vec]:
    low = high = row(polytope.vertices, 0)
    for vertex in range(polytope.count):
        low, high = lowest(low, row(polytope.vertices, vertex)), highest(high, row(polytope.vertices, vertex))
    return low, high


@subkernel
def _least_by_squares(g: Patch, polytope: Record) -> float:
    """Completes the squares, largest first, and bounds each over the polytope. Tight for a convex g at a tangency."""
    low_corner, high_corner = extent_of(polytope)
    least, far = 0.0, highest(high_corner, scaled(low_corner, -1.0))
    for _ in range(3):
        axis = largest_axis((abs(g.squares[0]), abs(g.squares[1]), abs(g.squares[2])))
        pivot, form = g.squares[axis], curve_times(g, with_component(NO_CURVE, axis, 1.0))
        # Beyond this the square's centre is so far off that its terms would cancel.
        if not abs(g.gradient[axis]) < _FAR * abs(pivot) * length(far) or length(form) > 4 * abs(pivot):
            break
        form, offset = scaled(form, 1 / pivot), g.gradient[axis] / (2 * pivot)
        low, high = height_range(polytope, form, offset)
        nearest = max(low, -high, 0.0) if pivot > 0 else max(-low, high)
        least += pivot * (nearest * nearest - offset * offset) - 8 * EPS * abs(pivot) * offset * offset
        squares, products = add_square(g.squares, g.products, form, -pivot)
        g = Patch(g.value, along(g.gradient, form, -2 * pivot * offset), squares, products, 0.0, False)
    return least + height_range(polytope, g.gradient, g.value)[0] - dot(curve_reach(g, far), far)


@subkernel
def _is_positive(g: Patch, polytope: Record) -> bool:
    """By its squares, or else by its Bézier coefficients over the polytope's vertices."""
    if _least_by_squares(g, polytope) > 0:
        return True
    for one in range(polytope.count):
        u = row(polytope.vertices, one)
        level, polar = g.value + dot(g.gradient, u) / 2, along(curve_times(g, u), g.gradient, 0.5)
        for other in range(one + 1):
            if not level + dot(polar, row(polytope.vertices, other)) > 0:
                return False
    return True


@inlined
def _slope_at_surface(g: Patch, point: Vec) -> float:
    """Where the line along the gradient meets g = 0. A sphere or a cylinder has the same all over."""
    gradient = gradient_at(g, point)
    value, squared = g.value + dot(add(g.gradient, curve_times(g, point)), point), dot(gradient, gradient)
    return math.sqrt(max(squared - 4 * value * dot(gradient, curve_times(g, gradient)) / squared, 0.0))


@inlined
def _likeness(g: Patch, h: Patch) -> float:
    return dot(g.squares, h.squares) + 2 * dot(g.products, h.products)


@subkernel
def is_ruled_out(scene: Scene, room: Sides, index: int, count: int, cell: Cell) -> bool:
    """Whether a curved side cannot hold, alone or with one other, in what `count` sides leave."""
    side, polytope = room.sides[index], room.polytopes[count]
    if not is_curved(side):
        return False
    low, high = extent_of(polytope)
    centre, half = along(cell.centre, add(low, high), 0.5), scaled(sub(high, low), 0.5)
    state = cell_state(scene, scene.surfaces[side.surface], centre, half, AS_COMPUTED)
    g, point = _quadratic(side), inner_point(polytope)
    if (side.margin > 0 and state == (OUTSIDE if side.sign > 0 else INSIDE)) or _is_positive(g, polytope):
        return True
    for other in range(count):
        if other >= index and is_curved(room.sides[other]):
            continue
        h = _quadratic(room.sides[other])
        own, theirs = gradient_at(g, point), gradient_at(h, point)
        tangent = cross(own, theirs)
        # λ cancels all second-order terms, or those along the curve where the surfaces meet, or the slopes.
        for factor in (
            -_likeness(g, h) / _likeness(h, h),
            -dot(tangent, curve_times(g, tangent)) / dot(tangent, curve_times(h, tangent)),
            _slope_at_surface(g, point) / _slope_at_surface(h, point) if dot(own, theirs) < 0 else 0.0,
        ):
            if 0 < factor < math.inf:
                gradient, squares = along(g.gradient, h.gradient, factor), along(g.squares, h.squares, factor)
                products = along(g.products, h.products, factor)
                if _is_positive(
                    Patch(g.value + factor * h.value, gradient, squares, products, 0.0, False), polytope
                ):
                    return True
    return False


@subkernel
def project(scene: Scene, room: Sides, count: int, cell: Cell, point: Vec, depth: float) -> tuple[bool, Vec]:
    """Seeks a point of the cell that is `depth` further into all sides than they ask, by projecting onto the worst."""
    limits = sub(cell.half, (depth / 2, depth / 2, depth / 2))
    for _ in range(_PROJECTIONS):
        point = lowest(highest(point, scaled(limits, -1.0)), limits)
        worst, step = 0.0, NO_CURVE
        for index in range(count):
            side = room.sides[index]
            patch = patch_of(scene, scene.surfaces[side.surface], add(cell.centre, point), NO_CURVE)
            value, slope, wanted = side.sign * patch.value, length(patch.gradient), side.margin + depth
            # The slope vanishes on an axis, and the curvature then bounds the distance.
            bend = length(patch.squares) + 2 * length(patch.products)
            distance = 2 * value / (slope + math.sqrt(slope * slope + 4 * bend * abs(value)))
            if not distance + wanted / 2 <= worst:
                worst = distance + wanted / 2
                step = scaled(patch.gradient, -side.sign * (value / slope + max(wanted, 0.0)) / slope)
        if worst == 0:
            return True, point
        point = add(point, step)
        if not length(point) < math.inf:
            break
    return False, point


@subkernel
def find_point(scene: Scene, room: Sides, count: int, cell: Cell) -> tuple[bool, Vec]:
    """From the middle of the polytope, and then from towards each of its vertices."""
    polytope = room.polytopes[count]
    middle = inner_point(polytope)
    for vertex in range(-1, polytope.count):
        start = middle if vertex < 0 else along(middle, sub(row(polytope.vertices, vertex), middle), 0.7)
        is_found, point = project(scene, room, count, cell, start, 0.0)
        if is_found:
            return True, point
    return False, middle
