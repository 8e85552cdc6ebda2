"""The distance between the convex hulls of two sets of points (Gilbert, Johnson and Keerthi).

Both ends of the bracket are witnessed, by two points and by a separating plane, so stopping early or
rounding badly can only widen it.
"""

import math

from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.jit.intrinsics import stack_floats
from voxmodel.runtime.vectors import (
    Vec,
    along,
    cross,
    dot,
    length,
    precise_cross,
    row,
    scaled,
    store_row,
    sub,
)

_MOST_STEPS = 32
_CONVERGED = 1 - 1e-12
_Weights = tuple[float, float, float, float]
_simplex = stack_floats(4, 3)


@inlined
def lowest_along(points: Floats, direction: Vec) -> Vec:
    best, least = 0, math.inf
    for index in range(len(points)):
        height = dot(row(points, index), direction)
        if height < least:
            best, least = index, height
    return row(points, best)


@inlined
def extent_along(points: Floats, normal: Vec) -> tuple[float, float]:
    low, high = lowest_along(points, normal), lowest_along(points, scaled(normal, -1.0))
    return dot(low, normal), dot(high, normal)


@subkernel
def aspect_ratio(points: Floats) -> float:
    """About how many times longer than thick their hull is, by a tetrahedron of points that are far apart."""
    start, size, height = row(points, 0), 0.0, 0.0
    first = second = (0.0, 0.0, 0.0)
    for dimension in range(3):
        height, direction = 0.0, (0.0, 0.0, 0.0)
        for index in range(1, len(points)):
            offset = sub(row(points, index), start)
            offset = along(along(offset, first, -dot(offset, first)), second, -dot(offset, second))
            if length(offset) > height:
                height, direction = length(offset), scaled(offset, 1 / length(offset))
        size = height if dimension == 0 else size
        first, second = direction, first
    return size / height if height else math.inf


@inlined
def _weights(a: Vec, b: Vec, c: Vec, d: Vec, count: int) -> _Weights:
    """Unscaled weights of the point nearest the origin in the flat through the first `count` of them."""
    if count == 1:
        return 1.0, 0.0, 0.0, 0.0
    if count == 2:
        return dot(b, sub(b, a)), dot(a, sub(a, b)), 0.0, 0.0
    if count == 3:
        normal = precise_cross(sub(b, a), sub(c, a))
        return (
            dot(normal, precise_cross(b, c)),
            dot(normal, precise_cross(c, a)),
            dot(normal, precise_cross(a, b)),
            0.0,
        )
    return dot(b, cross(c, d)), -dot(a, cross(c, d)), dot(a, cross(b, d)), -dot(a, cross(b, c))


@inlined
def _members(subset: int) -> tuple[int, int, int, int]:
    """The size of a simplex made of row 0 and the rows whose bits are set, and those rows."""
    second = 1 if subset & 1 else 2 if subset & 2 else 3
    third = 2 if subset & 3 == 3 else 3
    return 1 + (subset & 1) + (subset >> 1 & 1) + (subset >> 2), second, third, 3


@inlined
def _mixed(points: Floats, subset: int, weights: _Weights) -> Vec:
    count, second, third, fourth = _members(subset)
    point = scaled(row(points, 0), weights[0])
    for place, index in ((1, second), (2, third), (3, fourth)):
        if place < count:
            point = along(point, row(points, index), weights[place])
    return point


@inlined
def _nearest_face(gaps: Floats, older: int) -> tuple[int, _Weights]:
    """Among the faces that hold the newest point, which is row 0."""
    best, best_weights, least = 0, (1.0, 0.0, 0.0, 0.0), length(row(gaps, 0))
    for subset in range(1, 1 << older):
        count, second, third, fourth = _members(subset)
        a, b, c, d = _weights(row(gaps, 0), row(gaps, second), row(gaps, third), row(gaps, fourth), count)
        total = a + b + c + d
        weights = a / total, b / total, c / total, d / total
        if total != 0 and min(weights) >= 0:
            distance = length(_mixed(gaps, subset, weights))
            if distance < least:
                best, best_weights, least = subset, weights, distance
    return best, best_weights


@inlined
def _make_room(points: Floats, subset: int) -> None:
    """Moves the members of a face of at most three rows to rows 1 to 3."""
    _, second, third, _ = _members(subset)
    a, b, c = row(points, 0), row(points, second), row(points, third)
    store_row(points, 1, a)
    store_row(points, 2, b)
    store_row(points, 3, c)


@subkernel
def hull_distance(ones: Floats, others: Floats, enough: float) -> tuple[float, Vec, Vec]:
    """A lower bound, and a point of each hull. May stop as soon as the bound reaches `enough`."""
    gaps, mine = _simplex(), _simplex()
    for index in range(4):
        store_row(gaps, index, sub(row(ones, 0), row(others, 0)))
        store_row(mine, index, row(ones, 0))
    point, gap, bound, older = row(mine, 0), row(gaps, 0), 0.0, 1
    for _ in range(_MOST_STEPS):
        distance = length(gap)
        if distance == 0:
            break
        one = lowest_along(ones, gap)
        step = sub(one, lowest_along(others, scaled(gap, -1.0)))
        bound = max(bound, dot(step, gap) / distance)
        if bound >= min(enough, distance * _CONVERGED):
            break
        store_row(gaps, 0, step)
        store_row(mine, 0, one)
        subset, weights = _nearest_face(gaps, older)
        nearer = _mixed(gaps, subset, weights)
        if not length(nearer) < distance:
            break
        point, gap, older = _mixed(mine, subset, weights), nearer, _members(subset)[0]
        if older == 4:
            break
        _make_room(gaps, subset)
        _make_room(mine, subset)
    return bound, point, sub(point, gap)
