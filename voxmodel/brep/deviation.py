"""How far a chord may be from its edge, and a triangle from its face.

On an analytic surface the distance has a formula, and is all but quadratic over a triangle that turns as little as
ours do: nowhere more than 3/2 of its largest value at the thirds of the sides. On any other, ten points of the
triangle are matched with points of the surface, and the control points bound what can happen between those.
"""

import math
from typing import NamedTuple

from voxmodel.brep.body import NONE, PLANE, SPLINE_SURFACE, Body
from voxmodel.brep.geometry import (
    UV,
    between,
    chord_error,
    curve_slopes,
    edge_at,
    is_angle,
    mixed,
    signed_distance,
    surface_at,
    surface_slopes,
)
from voxmodel.brep.slopes import SpanBounds
from voxmodel.brep.splines import domain
from voxmodel.brep.triangles import corner_uv
from voxmodel.runtime.arrays import Floats, Record
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.jit.intrinsics import stack_floats
from voxmodel.runtime.vectors import Vec, along, dot, length, row, sub

WIDEST_TURN = 0.4  # Radians, along one side.
_BETWEEN_SAMPLES = 1.5
_CHORD_PIECES = 6
_THIRDS = 3
_matches = stack_floats(_THIRDS + 1, _THIRDS + 1, 3)


class Shape(NamedTuple):
    """A body, with what it takes to put triangles on it."""

    body: Body
    bounds: SpanBounds
    steps: Floats  # By face: a step in u and one in v that stray about alike.
    planes: Floats  # By edge: two planes on which its points are put, or NaN.


@inlined
def _from_segment(point: Vec, start: Vec, end: Vec) -> float:
    side, offset = sub(end, start), sub(point, start)
    share = dot(offset, side) / dot(side, side) if dot(side, side) > 0 else 0.0
    return length(along(offset, side, -min(max(share, 0.0), 1.0)))


@subkernel
def chord_stray(shape: Shape, index: int, start: float, end: float) -> float:
    """Of the chord between two shares of an edge."""
    body, edge, most = shape.body, shape.body.edges[index], 0.0
    if edge.curve == NONE:
        return 0.0
    low, high = (
        between(edge.ends[0], edge.ends[1], min(start, end)),
        between(edge.ends[0], edge.ends[1], max(start, end)),
    )
    remainder = chord_error(
        curve_slopes(body, shape.bounds, edge.curve, low, high), (high - low) / _CHORD_PIECES, 0.0
    )
    if remainder == 0:
        return 0.0
    first, last = edge_at(body, index, start)[0], edge_at(body, index, end)[0]
    for stop in range(1, _CHORD_PIECES):
        most = max(
            most,
            _from_segment(edge_at(body, index, between(start, end, stop / _CHORD_PIECES))[0], first, last),
        )
    return most + remainder


@subkernel
def nearer_point(body: Body, face: int, point: Vec, at: UV, most: UV, found: Floats) -> None:
    """A point of the surface that is near `point`, by one step of Newton's method: its u, v and distance."""
    there, by_u, by_v = surface_at(body, face, at[0], at[1])
    miss = sub(point, there)
    found[0], found[1], found[2] = at[0], at[1], length(miss)
    uu, uv, vv = dot(by_u, by_u), dot(by_u, by_v), dot(by_v, by_v)
    if not uu * vv - uv * uv > 1e-12 * uu * vv:
        return
    du = (dot(miss, by_u) * vv - dot(miss, by_v) * uv) / (uu * vv - uv * uv)
    dv = (dot(miss, by_v) * uu - dot(miss, by_u) * uv) / (uu * vv - uv * uv)
    if length(mixed(by_u, du, by_v, dv)) < found[2] / 3:
        return
    u = _within_domain(body, face, 0, at[0] + min(max(du, -most[0]), most[0]))
    v = _within_domain(body, face, 1, at[1] + min(max(dv, -most[1]), most[1]))
    distance = length(sub(point, surface_at(body, face, u, v)[0]))
    if distance < found[2]:
        found[0], found[1], found[2] = u, v, distance


@inlined
def _within_domain(body: Body, face: int, axis: int, t: float) -> float:
    if body.surfaces[face].kind != SPLINE_SURFACE:
        return t
    low, high = domain(body.splines[body.surfaces[face].basis], body.numbers, axis)
    return t if body.splines[body.surfaces[face].basis].is_periodic[axis] else min(max(t, low), high)


@inlined
def _point_in(corners: tuple[Vec, Vec, Vec], i: int, j: int) -> Vec:
    a, b, c = corners
    return along(along(a, sub(b, a), i / _THIRDS), sub(c, a), j / _THIRDS)


@inlined
def _side_values(values: Floats) -> Vec:
    """The largest at the thirds of each side."""
    return (
        max(values[1, 0, 2], values[2, 0, 2]),
        max(values[2, 1, 2], values[1, 2, 2]),
        max(values[0, 1, 2], values[0, 2, 2]),
    )


@subkernel
def _analytic(surface: Record, corners: tuple[Vec, Vec, Vec], values: Floats) -> tuple[float, Vec]:
    for i in range(_THIRDS + 1):
        for j in range(_THIRDS + 1 - i):
            values[i, j, 2] = abs(signed_distance(surface, _point_in(corners, i, j)))
    a, b, c = _side_values(values)
    sides = _BETWEEN_SAMPLES * a, _BETWEEN_SAMPLES * b, _BETWEEN_SAMPLES * c
    return max(max(sides), 1.125 * values[1, 1, 2]), sides


@subkernel
def _free_form(
    shape: Shape, triangle: Record, corners: tuple[Vec, Vec, Vec], values: Floats
) -> tuple[float, Vec]:
    (au, av), (bu, bv), (cu, cv) = corner_uv(triangle, 0), corner_uv(triangle, 1), corner_uv(triangle, 2)
    low, high, farthest = (min(au, bu, cu), min(av, bv, cv)), (max(au, bu, cu), max(av, bv, cv)), 0.0
    most = (high[0] - low[0]) / 4, (high[1] - low[1]) / 4
    for i in range(_THIRDS + 1):
        for j in range(_THIRDS + 1 - i):
            at = (
                au + ((bu - au) * i + (cu - au) * j) / _THIRDS,
                av + ((bv - av) * i + (cv - av) * j) / _THIRDS,
            )
            nearer_point(shape.body, triangle.face, _point_in(corners, i, j), at, most, values[i, j])
            low = min(low[0], values[i, j, 0]), min(low[1], values[i, j, 1])
            high = max(high[0], values[i, j, 0]), max(high[1], values[i, j, 1])
            farthest = max(farthest, values[i, j, 2])
    du = dv = 0.0
    for i in range(_THIRDS):
        for j in range(_THIRDS - i):  # Every side of the nine small triangles is in one of these six.
            x, y, z = values[i, j], values[i + 1, j], values[i, j + 1]
            du = max(du, max(x[0], y[0], z[0]) - min(x[0], y[0], z[0]))
            dv = max(dv, max(x[1], y[1], z[1]) - min(x[1], y[1], z[1]))
    slopes, (a, b, c) = (
        surface_slopes(shape.body, shape.bounds, triangle.face, low, high, False),
        _side_values(values),
    )
    if chord_error(slopes, du, dv) > 2 * farthest:
        slopes = surface_slopes(shape.body, shape.bounds, triangle.face, low, high, True)
    return farthest + chord_error(slopes, du, dv), (
        a + chord_error(slopes, abs(bu - au) / _THIRDS, abs(bv - av) / _THIRDS),
        b + chord_error(slopes, abs(cu - bu) / _THIRDS, abs(cv - bv) / _THIRDS),
        c + chord_error(slopes, abs(au - cu) / _THIRDS, abs(av - cv) / _THIRDS),
    )


@subkernel
def measure(shape: Shape, points: Floats, triangle: Record) -> bool:
    """Sets its deviation, gap and worst side, and says whether it turns too far whatever those are."""
    body, surface, values = shape.body, shape.body.surfaces[triangle.face], _matches()
    corners = (
        row(points, triangle.vertices[0]),
        row(points, triangle.vertices[1]),
        row(points, triangle.vertices[2]),
    )
    triangle.is_stale, triangle.worst = False, NONE
    if surface.kind == PLANE:
        a, b, c = (
            signed_distance(surface, corners[0]),
            signed_distance(surface, corners[1]),
            signed_distance(surface, corners[2]),
        )
        triangle.deviation = triangle.gap = max(abs(a), abs(b), abs(c))
        return False
    if body.faces[triangle.face].is_analytic:
        deviation, sides = _analytic(surface, corners, values)
    else:
        deviation, sides = _free_form(shape, triangle, corners, values)
    gaps = values[0, 0, 2], values[_THIRDS, 0, 2], values[0, _THIRDS, 2]
    triangle.gap, highest, widest, stray = max(gaps), 0.0, WIDEST_TURN, 0.0
    for side in range(3):
        score, turn, after = (
            sides[side] - _BETWEEN_SAMPLES * (gaps[side] + gaps[(side + 1) % 3]) / 2,
            0.0,
            (side + 1) % 3,
        )
        if triangle.coedges[side] != NONE:
            own = chord_stray(
                shape,
                body.coedges[triangle.coedges[side]].edge,
                triangle.shares[side, 0],
                triangle.shares[side, 1],
            )
            score, stray = max(score, own), max(stray, own)
        for axis in range(2):
            if is_angle(surface, axis):
                turn = max(turn, abs(triangle.uv[side, axis] - triangle.uv[after, axis]))
        if turn > widest:
            widest, highest, triangle.worst = turn, math.inf, side
        elif score > highest:
            highest, triangle.worst = score, side
    triangle.deviation = max(deviation, stray + triangle.gap)
    return widest > WIDEST_TURN
