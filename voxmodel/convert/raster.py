"""What triangles do to the columns of a lattice, as events that sort into the order of a sweep.

A triangle is visited once, row by row, so long thin ones cost no more than their length.
"""

import math
from typing import NamedTuple

from voxmodel.classify.faces import clip_polygon
from voxmodel.mesh.boxtree import Triangle, corners, triangle_box
from voxmodel.mesh.winding import crossing, tie_break
from voxmodel.octree.nodes import BRICK, BRICK_SHIFT
from voxmodel.runtime.arrays import Floats, Ints
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.vectors import Vec, highest, lowest, store_row

# An event is (column of bricks, z, column within it, kind), packed in that order.
LEAVE, ENTER, STOP_CUTTING, START_CUTTING = range(4)
COLUMN_SHIFT, Z_SHIFT, STACK_SHIFT = 2, 8, 34
_MARGIN = 1e-6


class Strip(NamedTuple):
    """The voxels from `low` up to `high`, which are whole bricks."""

    low: tuple[int, int, int]
    high: tuple[int, int, int]


@inlined
def _centres_within(low: float, high: float, strip: Strip, axis: int) -> range:
    first, last = max(low - 0.5, strip.low[axis]), min(high - 0.5, strip.high[axis] - 1)
    return range(math.ceil(min(first, strip.high[axis])), math.floor(max(last, strip.low[axis] - 1)) + 1)


@inlined
def _add_event(events: Ints, count: int, strip: Strip, x: int, y: int, height: float, kind: int) -> int:
    """It applies to the voxels whose centres are above `height`."""
    x, y = x - strip.low[0], y - strip.low[1]
    if height >= strip.high[2] - 0.5:
        return count
    if count < len(events):
        z = math.floor(max(height + 0.5 - strip.low[2], 0.0))
        stack = (x >> BRICK_SHIFT) * (strip.high[1] - strip.low[1] >> BRICK_SHIFT) + (y >> BRICK_SHIFT)
        column = (x & BRICK - 1) * BRICK + (y & BRICK - 1)
        events[count] = stack << STACK_SHIFT | z << Z_SHIFT | column << COLUMN_SHIFT | kind
    return count + 1


@inlined
def _row_extent(triangle: Triangle, x: float) -> tuple[float, float]:
    low, high = math.inf, -math.inf
    for start, end in ((triangle[0], triangle[1]), (triangle[1], triangle[2]), (triangle[2], triangle[0])):
        if start[0] != end[0] and min(start[0], end[0]) <= x <= max(start[0], end[0]):
            y = start[1] + (x - start[0]) / (end[0] - start[0]) * (end[1] - start[1])
            low, high = min(low, y), max(high, y)
    return low, high


@inlined
def _add_crossings(triangle: Triangle, strip: Strip, slack: float, events: Ints, count: int) -> int:
    least, most = triangle_box(triangle)
    margin = _MARGIN + slack
    for x in _centres_within(least[0], most[0], strip, 0):
        low, high = _row_extent(triangle, x + 0.5)
        for y in _centres_within(low - margin, high + margin, strip, 1):
            step, height = crossing(triangle, x + 0.5, y + 0.5)
            if step:
                height = tie_break(triangle, height, slack)
                count = _add_event(events, count, strip, x, y, height, ENTER if step > 0 else LEAVE)
    return count


@inlined
def _height_range(polygon: Floats, first: int, end: int, low: float, high: float) -> tuple[float, float]:
    """The range of z over the part of a polygon where y is within [low, high]."""
    least, most, before = math.inf, -math.inf, end - 1
    for corner in range(first, end):
        y, z = polygon[corner, 1], polygon[corner, 2]
        run, rise = polygon[before, 1] - y, polygon[before, 2] - z
        if min(y, y + run) <= high and max(y, y + run) >= low:
            one = min(max((low - y) / run, 0.0), 1.0) if run else 0.0
            other = min(max((high - y) / run, 0.0), 1.0) if run else 1.0
            least, most = (
                min(least, z + one * rise, z + other * rise),
                max(most, z + one * rise, z + other * rise),
            )
        before = corner
    return least, most


@subkernel
def _add_cuts(
    triangle: Triangle, strip: Strip, radius: float, polygon: Floats, events: Ints, count: int
) -> int:
    """Marks the voxels that have some of the triangle within `radius` of their centre along every axis."""
    least, most = triangle_box(triangle)
    for corner in range(3):
        store_row(polygon, corner, triangle[corner])
    for x in _centres_within(least[0] - radius, most[0] + radius, strip, 0):
        first = clip_polygon(polygon, 0, 3, (1.0, 0.0, 0.0), -(x + 0.5 + radius), 3)
        end = clip_polygon(polygon, 3, first, (-1.0, 0.0, 0.0), x + 0.5 - radius, first)
        low, high = math.inf, -math.inf
        for corner in range(first, end):
            low, high = min(low, polygon[corner, 1]), max(high, polygon[corner, 1])
        for y in _centres_within(low - radius, high + radius, strip, 1):
            bottom, top = _height_range(polygon, first, end, y + 0.5 - radius, y + 0.5 + radius)
            if bottom <= top:
                count = _add_event(events, count, strip, x, y, bottom - radius, START_CUTTING)
                count = _add_event(events, count, strip, x, y, top + radius, STOP_CUTTING)
    return count


@kernel
def rasterize(
    triangles: Floats,
    reaches: Floats,
    strip: Strip,
    slack: float,
    radius: float,
    polygon: Floats,
    events: Ints,
) -> int:
    """Counts the events in a strip, and writes those that fit. `reaches` is each triangle's range of x.

    Voxels are marked as cut only if `radius` is not 0.
    """
    count = 0
    for index in range(len(triangles)):
        if reaches[index, 1] + radius >= strip.low[0] and reaches[index, 0] - radius <= strip.high[0]:
            triangle = corners(triangles, index)
            count = _add_crossings(triangle, strip, slack, events, count)
            if radius:
                count = _add_cuts(triangle, strip, radius, polygon, events, count)
    return count


@kernel
def measure(triangles: Floats, reaches: Floats) -> tuple[Vec, Vec]:
    """Fills `reaches`, and returns the box around all the triangles."""
    low, high = triangle_box(corners(triangles, 0))
    for index in range(len(triangles)):
        least, most = triangle_box(corners(triangles, index))
        reaches[index, 0], reaches[index, 1] = least[0], most[0]
        low, high = lowest(low, least), highest(high, most)
    return low, high
