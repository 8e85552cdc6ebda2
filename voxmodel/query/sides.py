"""Whether some point of a cell is on given sides of given surfaces: a proof that none is, or such a point.

Each side is a quadratic inequality g ≤ 0, and its bounding slab clips a polytope. The sides cannot all hold if one g,
or a sum g + λ·h with λ > 0, is positive all over that (the S-procedure). So concentric, tangent and concurrent
surfaces need no small cells.
"""

import math
from typing import NamedTuple

import numpy as np

from voxmodel.engine.clipping.cell_bsp import BSP_PIECE
from voxmodel.engine.clipping.polytope import MAX_VERTICES, clip, inner_point
from voxmodel.engine.clipping.slabs import bulges
from voxmodel.engine.surfaces.dispatch import Scene, patch_of
from voxmodel.engine.surfaces.patch import NO_CURVE, Patch, curve_reach, curve_times, gradient_at, slab_bounds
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
    length,
    lowest,
    reach,
    row,
    scaled,
    store,
    sub,
    vec,
)

MOST_SIDES = 96
_PROJECTIONS = 24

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
    return not is_ruled_out(room, index, index + 1)


@inlined
def extent_of(polytope: Record) -> tuple[Vec, Vec]:
    low = high = row(polytope.vertices, 0)
    for vertex in range(polytope.count):
        low, high = lowest(low, row(polytope.vertices, vertex)), highest(high, row(polytope.vertices, vertex))
    return low, high


@subkernel
def _is_positive(g: Patch, polytope: Record) -> bool:
    """By the terms one at a time over the polytope's box, or else by the Bézier coefficients over its vertices."""
    low, high = extent_of(polytope)
    centre, half = scaled(add(low, high), 0.5), scaled(sub(high, low), 0.5)
    least = g.value + dot(add(g.gradient, curve_times(g, centre)), centre)
    slope = gradient_at(g, centre)
    for axis in range(3):
        square, rise = g.squares[axis], abs(slope[axis])
        least += (
            -rise * rise / (4 * square)
            if rise < 2 * square * half[axis]
            else (square * half[axis] - rise) * half[axis]
        )
        least -= 2 * abs(g.products[axis]) * half[axis] * half[(axis + 1) % 3]
    if least > 0:
        return True
    for one in range(polytope.count):
        u = row(polytope.vertices, one)
        level, polar = g.value + dot(g.gradient, u) / 2, along(curve_times(g, u), g.gradient, 0.5)
        for other in range(one + 1):
            if not level + dot(polar, row(polytope.vertices, other)) > 0:
                return False
    return True


@subkernel
def is_ruled_out(room: Sides, index: int, count: int) -> bool:
    """Whether a curved side cannot hold, alone or with one before it, in what `count` sides leave."""
    if not is_curved(room.sides[index]):
        return False
    polytope, g = room.polytopes[count], _quadratic(room.sides[index])
    if _is_positive(g, polytope):
        return True
    point = inner_point(polytope)
    for other in range(index):
        if not is_curved(room.sides[other]):
            continue
        h = _quadratic(room.sides[other])
        own, theirs = gradient_at(g, point), gradient_at(h, point)
        tangent = cross(own, theirs)
        # λ cancels all second-order terms, or those along the curve where the surfaces meet, or the gradients.
        for top, bottom in (
            (
                dot(g.squares, h.squares) + 2 * dot(g.products, h.products),
                dot(h.squares, h.squares) + 2 * dot(h.products, h.products),
            ),
            (dot(tangent, curve_times(g, tangent)), dot(tangent, curve_times(h, tangent))),
            (dot(own, theirs), dot(theirs, theirs)),
        ):
            factor = -top / bottom
            if 0 < factor < math.inf:
                total = Patch(
                    g.value + factor * h.value,
                    along(g.gradient, h.gradient, factor),
                    along(g.squares, h.squares, factor),
                    along(g.products, h.products, factor),
                    0.0,
                    False,
                )
                if _is_positive(total, polytope):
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
