"""What triangles do to the columns of a grid, as events in the bricks where they happen.

A triangle is visited once, row by row, so long thin ones cost no more than their length.
"""

import math
from typing import NamedTuple

from voxmodel.engine.clipping.faces import clip_polygon
from voxmodel.mesh.bvh import Triangle, corners, triangle_box
from voxmodel.mesh.winding import crossing, tie_break
from voxmodel.octree.nodes import BRICK, BRICK_SHIFT, unsigned
from voxmodel.runtime.arrays import Array, Floats, Ints
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.vectors import Vec, highest, lowest, store_row

# An event is (stack of bricks, brick within it, kind, z within the brick, column within it, sign), packed.
LEAVE, ENTER, STOP_CUTTING, START_CUTTING = 0, 1, 1024, 1025
COLUMN_SHIFT, Z_SHIFT, PLACE_SHIFT = 1, 7, 11
_MARGIN = 1e-6


class Strip(NamedTuple):
    """The voxels from `low` up to `high`, which are whole bricks."""

    low: tuple[int, int, int]
    high: tuple[int, int, int]
    height_bits: int  # Enough to number the bricks of a stack.


@inlined
def _centres_within(low: float, high: float, strip: Strip, axis: int) -> range:
    start, end = float(strip.low[axis]), float(strip.high[axis])
    first, last = min(max(low - 0.5, start), end), max(min(high - 0.5, end - 1), start - 1)
    return range(math.ceil(first), math.floor(last) + 1)


@inlined
def _add_event(events: Ints, count: int, strip: Strip, x: int, y: int, height: float, kind: int) -> int:
    """It applies to the voxels whose centres are above `height`."""
    x, y = x - strip.low[0], y - strip.low[1]
    level = height + 0.5 - strip.low[2]  # Tested as rounded, so that no event strays into the next stack.
    if not level < strip.high[2] - strip.low[2]:
        return count
    if count < len(events):
        z = int(max(level, 0.0))
        stack = (x >> BRICK_SHIFT) * (strip.high[1] - strip.low[1] >> BRICK_SHIFT) + (y >> BRICK_SHIFT)
        place = (stack << strip.height_bits) + (z >> BRICK_SHIFT)
        column = (x & BRICK - 1) * BRICK + (y & BRICK - 1)
        voxel = (z & BRICK - 1) << Z_SHIFT | column << COLUMN_SHIFT
        events[unsigned(count)] = place << PLACE_SHIFT | voxel | kind
    return count + 1


@inlined
def _in_order(a: Vec, b: Vec) -> tuple[Vec, Vec]:
    return (a, b) if a[0] <= b[0] else (b, a)


@inlined
def _slope(start: Vec, end: Vec) -> float:
    return (end[1] - start[1]) / (end[0] - start[0]) if end[0] > start[0] else 0.0


@inlined
def _add_crossings(triangle: Triangle, strip: Strip, rounding_error: float, events: Ints, count: int) -> int:
    """The edges narrow each row down to a few columns, which then get the exact test."""
    left, right = _in_order(triangle[0], triangle[1])
    (left, middle), margin = _in_order(left, triangle[2]), _MARGIN + rounding_error
    middle, right = _in_order(middle, right)
    across, before, after = _slope(left, right), _slope(left, middle), _slope(middle, right)
    for x in _centres_within(left[0], right[0], strip, 0):
        one, run = left[1] + (x + 0.5 - left[0]) * across, x + 0.5 - middle[0]
        other = middle[1] + run * (before if run < 0 else after)
        for y in _centres_within(min(one, other) - margin, max(one, other) + margin, strip, 1):
            step, height = crossing(triangle, x + 0.5, y + 0.5)
            if step:
                height = tie_break(triangle, height, rounding_error)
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
    triangles: Floats, strip: Strip, rounding_error: float, radius: float, polygon: Floats, events: Ints
) -> int:
    """Counts the events in a strip, and writes those that fit.

    Voxels are marked as cut only if `radius` is not 0.
    """
    count = 0
    for index in range(len(triangles)):
        triangle = corners(triangles, index)
        count = _add_crossings(triangle, strip, rounding_error, events, count)
        if radius:
            count = _add_cuts(triangle, strip, radius, polygon, events, count)
    return count


@kernel
def deal(reaches: Floats, window: Strip, width: int, radius: float, places: Ints, chosen: Array) -> None:
    """Lists each triangle for the strips, 2**`width` voxels wide, that it reaches.

    Strip s is written from `places[s]` on, which moves along. With no room in `chosen`, this only counts.
    """
    for index in range(len(reaches)):
        rows = _centres_within(reaches[index, 0] - radius, reaches[index, 1] + radius, window, 0)
        if rows.start < rows.stop:
            first, last = rows.start - window.low[0], rows.stop - 1 - window.low[0]
            for strip in range(first >> width, (last >> width) + 1):
                if len(chosen):
                    chosen[places[strip]] = index
                places[strip] += 1


@kernel
def measure(triangles: Floats, reaches: Floats) -> tuple[Vec, Vec]:
    """Fills `reaches`, and returns the box around all the triangles."""
    low, high = triangle_box(corners(triangles, 0))
    for index in range(len(triangles)):
        least, most = triangle_box(corners(triangles, index))
        reaches[index, 0], reaches[index, 1] = least[0], most[0]
        low, high = lowest(low, least), highest(high, most)
    return low, high
