"""Rays through a lone mesh, by counting windings. A ray that comes near an edge is left to the general method."""

import math
from typing import NamedTuple

import numpy as np

from voxmodel.mesh.bvh import Bvh, corners
from voxmodel.runtime.arrays import Floats, Ints
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.jit.intrinsics import stack_floats
from voxmodel.runtime.vectors import (
    Vec,
    add,
    along,
    cross,
    dot,
    perpendicular,
    reciprocal,
    row,
    scaled,
    sub,
)

UNSETTLED = -1
_MOST_HITS = 256
_hits = stack_floats(_MOST_HITS, 2)


class Rays(NamedTuple):
    """Ray i is at `points[i] + t·units[i]`, for t from `starts[i]` on."""

    points: Floats
    units: Floats
    starts: Floats


def mesh_intervals(tree: Bvh, rays: Rays, margin: float) -> tuple[Ints, Floats]:
    """How many each ray has, or UNSETTLED, and those of all the others."""
    counts, done, found = np.empty(len(rays.points), np.int64), 0, []
    while done < len(counts):
        intervals = np.empty((2 * len(counts) + _MOST_HITS, 2))
        done, used = _settle(tree, rays, done, margin, counts, intervals)
        found.append(intervals[:used])
    return counts, np.concatenate(found)


@inlined
def _seen(corner: Vec, origin: Vec, right: Vec, up: Vec) -> tuple[float, float]:
    offset = sub(corner, origin)
    return dot(offset, right), dot(offset, up)


@subkernel
def _find_hits(tree: Bvh, origin: Vec, unit: Vec, start: float, margin: float, hits: Floats) -> int:
    """Lists (depth, step of the winding number) with the farthest first, and counts them."""
    right = perpendicular(unit)
    up, inverse, wide = cross(unit, right), reciprocal(unit), (margin, margin, margin)
    above, below, index, count = add(origin, wide), sub(origin, wide), 0, 0
    while index < len(tree.boxes):
        box, near, far = tree.boxes[index], start - margin, math.inf
        for axis in range(3):
            one, other = (
                (box.low[axis] - above[axis]) * inverse[axis],
                (box.high[axis] - below[axis]) * inverse[axis],
            )
            near, far = max(near, min(one, other)), min(far, max(one, other))
        if near > far:
            index = box.after
            continue
        index += 1
        for face in range(box.first, box.first + box.count):
            a, b, c = corners(tree.triangles, face)
            (ax, ay), (bx, by), (cx, cy) = (
                _seen(a, origin, right, up),
                _seen(b, origin, right, up),
                _seen(c, origin, right, up),
            )
            weights = bx * cy - by * cx, cx * ay - cy * ax, ax * by - ay * bx
            error = margin * (abs(ax) + abs(ay) + abs(bx) + abs(by) + abs(cx) + abs(cy))
            if (min(weights) < -error) & (max(weights) > error):
                continue
            if not (min(weights) > error or max(weights) < -error):
                if (
                    min(ax, bx, cx) < margin
                    and min(ay, by, cy) < margin
                    and max(ax, bx, cx) > -margin
                    and max(ay, by, cy) > -margin
                ):
                    return UNSETTLED
                continue
            total = weights[0] + weights[1] + weights[2]
            depth = (
                dot(
                    along(
                        along(scaled(sub(a, origin), weights[0]), sub(b, origin), weights[1]),
                        sub(c, origin),
                        weights[2],
                    ),
                    unit,
                )
                / total
            )
            if count == _MOST_HITS or abs(depth - start) < margin:
                return UNSETTLED
            if depth > start:
                place, count = count, count + 1
                while place and hits[place - 1, 0] < depth:
                    hits[place, 0], hits[place, 1] = hits[place - 1, 0], hits[place - 1, 1]
                    place -= 1
                hits[place, 0], hits[place, 1] = depth, math.copysign(1.0, total)
    for place in range(1, count):
        if hits[place - 1, 0] - hits[place, 0] < margin:
            return UNSETTLED
    return count


@kernel
def _settle(
    tree: Bvh, rays: Rays, first: int, margin: float, counts: Ints, intervals: Floats
) -> tuple[int, int]:
    """Stops when it runs out of room. Gives the next ray, and the number of intervals."""
    hits, used = _hits(), 0
    for ray in range(first, len(counts)):
        if used + _MOST_HITS > len(intervals):
            return ray, used
        count = _find_hits(tree, row(rays.points, ray), row(rays.units, ray), rays.starts[ray], margin, hits)
        winding, before = 0.0, used
        for place in range(count):  # Far beyond, the winding number is 0.
            winding += hits[place, 1]
        intervals[used, 0] = rays.starts[ray]
        for place in range(count - 1, -1, -1):
            was_inside, winding = winding > 0, winding - hits[place, 1]
            if was_inside != (winding > 0):
                intervals[used, int(was_inside)] = hits[place, 0]
                used += was_inside
        counts[ray] = UNSETTLED if count == UNSETTLED else used - before
    return len(counts), used
