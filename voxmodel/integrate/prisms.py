"""A polyhedron within a cell as a signed sum of upright prisms, each reaching from a convex polygon to the top.

Whether a point is solid is told by the cell's low corner, and by the crossings on the way from there along x, then y,
then z. So each crossing of the first edge adds or takes away a box, each segment in the bottom face a prism on what
lies beyond it, and each triangle the prism above it. All lengths here are measured from that corner.
"""

import math
from typing import NamedTuple

import numpy as np

from voxmodel.engine.clipping.faces import clip_polygon
from voxmodel.mesh.bvh import Triangle, triangle_box, triangle_normal
from voxmodel.mesh.integrals import FIRST, MOMENTS, PRODUCT, SQUARE, VOLUME
from voxmodel.runtime.arrays import Array, Floats, Ints, Record
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.vectors import (
    ZERO,
    Vec,
    add,
    along,
    cross,
    determinant,
    dot,
    highest,
    length,
    lowest,
    row,
    scaled,
    store,
    store_row,
    sub,
    with_component,
)

AREA, MAGNITUDE = MOMENTS, MOMENTS + 1  # What sums have beside the moments. The second bounds their rounding.
SUMS = MOMENTS + 2
MOST_PRISMS, FLOOR = 96, 4
CLIPPING_ROOM = 192  # Corners. Rounding aside, six planes leave a triangle at most nine.
_PRISM = np.dtype(
    [
        ("first", "i8"),  # The corners of its floor, which faces down if the prism is added.
        ("end", "i8"),
        ("sign", "f8"),  # 0 if it has no width.
        ("is_face", "?"),  # Whether its floor is on the polyhedron, and not in the cell's bottom.
        ("low", "f8", 3),
        ("high", "f8", 3),
        # Its walls and floor, which it is behind. They come from its source: a clipped edge may have no direction.
        ("planes", "f8", (FLOOR + 1, 4)),
    ],
    align=True,
)
PRISMS, CORNERS = range(2)


class Prisms(NamedTuple):
    each: Array
    corners: Floats
    used: Ints


def new_prisms() -> Prisms:
    room = MOST_PRISMS + 4
    return Prisms(np.empty(room, _PRISM), np.empty(((room + 2) * CLIPPING_ROOM, 3)), np.zeros(2, np.int64))


@inlined
def _add_columns(sums: Floats, points: tuple[Vec, ...], weight: float, top: float) -> None:
    """The columns from each of `points` up to `top`, each standing on an area of `weight`."""
    for x, y, z in points:
        volume, middle = weight * (top - z), (top + z) / 2
        sums[VOLUME] += volume
        sums[FIRST], sums[FIRST + 1] = sums[FIRST] + volume * x, sums[FIRST + 1] + volume * y
        sums[FIRST + 2] += volume * middle
        sums[SQUARE], sums[SQUARE + 1] = sums[SQUARE] + volume * x * x, sums[SQUARE + 1] + volume * y * y
        sums[SQUARE + 2] += volume * (top * top + top * z + z * z) * (1 / 3)
        sums[PRODUCT] += volume * x * y
        sums[PRODUCT + 1] += volume * y * middle
        sums[PRODUCT + 2] += volume * x * middle


@inlined
def add_prism(sums: Floats, a: Vec, b: Vec, c: Vec, top: float, times: float) -> float:
    """Integrates the prism on a triangle, by a rule of degree 3, and gives the triangle's area."""
    normal, total = cross(sub(b, a), sub(c, a)), scaled(add(a, add(b, c)), 0.2)
    shadow = -times * normal[2] / 2
    _add_columns(sums, (scaled(total, 5 / 3),), shadow * (-27 / 48), top)
    _add_columns(
        sums, (along(total, a, 0.4), along(total, b, 0.4), along(total, c, 0.4)), shadow * (25 / 48), top
    )
    sums[MAGNITUDE] += abs(shadow) * top
    return length(normal) / 2


@subkernel
def add_polygon(sums: Floats, corners: Floats, first: int, end: int, top: float, times: float) -> float:
    """As `add_prism`, for a convex polygon."""
    area = 0.0
    for corner in range(first + 2, end):
        area += add_prism(
            sums, row(corners, first), row(corners, corner - 1), row(corners, corner), top, times
        )
    return area


@inlined
def _set_plane(plane: Floats, normal: Vec, point: Vec) -> None:
    store(plane, normal)
    plane[3] = -dot(normal, point)


@inlined
def _set_wall(plane: Floats, start: Vec, end: Vec, sign: float) -> None:
    """With the prism to the left of the line if `sign` is 1."""
    _set_plane(plane, (sign * (end[1] - start[1]), sign * (start[0] - end[0]), 0.0), start)


@inlined
def _keep(prisms: Prisms, first: int, end: int, sign: float, is_face: bool) -> Record:
    prism = prisms.each[prisms.used[PRISMS]]
    prisms.used[PRISMS], prisms.used[CORNERS] = prisms.used[PRISMS] + 1, end
    low = high = row(prisms.corners, first)
    for corner in range(first + 1, end):
        low, high = lowest(low, row(prisms.corners, corner)), highest(high, row(prisms.corners, corner))
    prism.first, prism.end, prism.sign, prism.is_face = first, end, sign, is_face
    store(prism.low, low)
    store(prism.high, high)
    return prism


@subkernel
def list_beyond(prisms: Prisms, start: Vec, end: Vec, size: Vec) -> None:
    """The prism on what lies beyond a segment along y. It is added if the segment runs along +x."""
    if start[0] == end[0]:
        return
    first, sign = prisms.used[CORNERS], math.copysign(1.0, end[0] - start[0])
    for place, corner in enumerate((start, (start[0], size[1], 0.0), (end[0], size[1], 0.0), end)):
        store_row(prisms.corners, first + place, corner)
    prism = _keep(prisms, first, first + 4, sign, False)
    _set_wall(prism.planes[0], start, end, sign)
    _set_plane(prism.planes[1], (-sign, 0.0, 0.0), start)
    _set_plane(prism.planes[2], (sign, 0.0, 0.0), end)
    _set_plane(prism.planes[3], ZERO, ZERO)


@inlined
def _cut(start: Vec, end: Vec, axis: int, level: float) -> Vec:
    return with_component(
        along(start, sub(end, start), (level - start[axis]) / (end[axis] - start[axis])), axis, level
    )


@inlined
def _list_segment(prisms: Prisms, start: Vec, end: Vec, size: Vec) -> None:
    """One in the plane of the bottom face, with the solid on its left."""
    if max(start[1], end[1]) <= 0:
        return
    if min(start[1], end[1]) <= 0:
        point, rises = _cut(start, end, 1, 0.0), end[1] > 0
        if 0 < point[0] < size[0]:
            rim = (size[0], 0.0, 0.0)
            list_beyond(prisms, rim if rises else point, point if rises else rim, size)
        start, end = (point, end) if rises else (start, point)
    for axis, level, sign in ((0, 0.0, -1.0), (0, size[0], 1.0), (1, size[1], 1.0)):
        start_is_out, end_is_out = sign * (start[axis] - level) > 0, sign * (end[axis] - level) > 0
        if start_is_out and end_is_out:
            return
        if start_is_out or end_is_out:
            point = _cut(start, end, axis, level)
            start, end = (point, end) if start_is_out else (start, point)
    list_beyond(prisms, start, end, size)


@subkernel
def list_triangle(prisms: Prisms, triangle: Triangle, size: Vec) -> None:
    """Up to three prisms. Both triangles at an edge cut it from its lower end, so their segments join exactly."""
    corners, first, down, up = prisms.corners, prisms.used[CORNERS], ZERO, ZERO
    end, (low, high) = first, triangle_box(triangle)
    for corner in range(3):
        last, point = triangle[corner - 1], triangle[corner]
        if (last[2] > 0) != (point[2] > 0):
            if point[2] > 0:
                up = _cut(last, point, 2, 0.0)
            else:
                down = _cut(point, last, 2, 0.0)
            store_row(corners, end, up if point[2] > 0 else down)
            end += 1
        if point[2] > 0:
            store_row(corners, end, point)
            end += 1
    for axis in range(3):
        if axis < 2 and low[axis] < 0:
            first, end = end, clip_polygon(corners, first, end, with_component(ZERO, axis, -1.0), 0.0, end)
        if high[axis] > size[axis]:
            first, end = (
                end,
                clip_polygon(corners, first, end, with_component(ZERO, axis, 1.0), -size[axis], end),
            )
    if end - first > 2:
        a, b, c = triangle
        turn, normal = (
            determinant(b[0] - a[0], b[1] - a[1], c[0] - a[0], c[1] - a[1]),
            triangle_normal(triangle),
        )
        sign = float(int(turn < 0) - int(turn > 0))
        prism, downward = (
            _keep(prisms, first, end, sign, True),
            scaled(normal, (sign or 1.0) / (length(normal) or 1.0)),
        )
        for corner in range(3):
            _set_wall(prism.planes[corner], triangle[corner - 1], triangle[corner], -sign)
        _set_plane(prism.planes[FLOOR], downward, a)
        # Where its plane is under the cell, a prism on the bottom stands for it.
        _set_wall(prism.planes[3], ZERO, ZERO, 0.0)
        if low[2] <= 0:
            _set_plane(prism.planes[3], (-downward[0], -downward[1], 0.0), down)
    if down != up:
        _list_segment(prisms, down, up, size)
