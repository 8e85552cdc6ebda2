"""Points, derivatives and bounds of a body's curves and surfaces."""

import math

from voxmodel.brep.body import (
    CONE,
    CYLINDER,
    ELLIPSE,
    EXTRUDED,
    HYPERBOLA,
    LINE,
    NONE,
    PARABOLA,
    PLANE,
    REVOLVED,
    SPLINE_CURVE,
    SPLINE_SURFACE,
    Body,
)
from voxmodel.brep.slopes import UV as UV
from voxmodel.brep.slopes import Slopes, SpanBounds, spline_slopes
from voxmodel.brep.splines import next_knot, spline_at
from voxmodel.runtime.arrays import Record
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.vectors import ZERO, Vec, add, along, cross, dot, length, row, scaled, sub

_SMOOTH_TURN = math.pi / 3  # One quadrature rule is good for this much of a circle.


@inlined
def unit(a: Vec) -> Vec:
    size = length(a)
    return scaled(a, 1 / size) if size > 0 else a


@inlined
def between(start: float, end: float, share: float) -> float:
    return (1 - share) * start + share * end


@inlined
def mixed(a: Vec, x: float, b: Vec, y: float) -> Vec:
    return along(scaled(a, x), b, y)


@subkernel
def curve_at(body: Body, index: int, t: float) -> tuple[Vec, Vec]:
    """The point and its derivative."""
    curve = body.curves[index]
    if curve.kind == SPLINE_CURVE:
        point, slope, _ = spline_at(body.splines[curve.spline], body.numbers, t, 0.0)
        return point, slope
    x, y, dx, dy = t, 0.0, 1.0, 0.0
    if curve.kind == ELLIPSE:
        x, y = math.cos(t), math.sin(t)
        dx, dy = -y, x
    elif curve.kind == HYPERBOLA:
        x, y = math.cosh(t), math.sinh(t)
        dx, dy = y, x
    elif curve.kind == PARABOLA:
        x, y, dx, dy = t * t, t, 2 * t, 1.0
    a, b = row(curve.frame, 1), row(curve.frame, 2)
    return add(row(curve.frame, 0), mixed(a, x, b, y)), mixed(a, dx, b, dy)


@subkernel
def edge_at(body: Body, index: int, share: float) -> tuple[Vec, Vec]:
    """`share` runs from 0 to 1 along an edge, and the derivative is by that."""
    edge = body.edges[index]
    if edge.curve == NONE:
        return row(body.vertices, edge.vertices[0]), ZERO
    point, slope = curve_at(body, edge.curve, between(edge.ends[0], edge.ends[1], share))
    return point, scaled(slope, edge.ends[1] - edge.ends[0])


@subkernel
def coedge_at(body: Body, index: int, share: float) -> tuple[UV, UV]:
    """The same in a face's parameters."""
    coedge = body.coedges[index]
    point, slope = curve_at(body, coedge.pcurve, between(coedge.ends[0], coedge.ends[1], share))
    speed = coedge.ends[1] - coedge.ends[0]
    return (point[0], point[1]), (slope[0] * speed, slope[1] * speed)


@subkernel
def surface_at(body: Body, face: int, u: float, v: float) -> tuple[Vec, Vec, Vec]:
    """The point, and its derivatives by u and v."""
    surface = body.surfaces[face]
    origin, x, y, z = (
        row(surface.frame, 0),
        row(surface.frame, 1),
        row(surface.frame, 2),
        row(surface.frame, 3),
    )
    if surface.kind == PLANE:
        return add(origin, mixed(x, u, y, v)), x, y
    if surface.kind == SPLINE_SURFACE:
        return spline_at(body.splines[surface.basis], body.numbers, u, v)
    if surface.kind == EXTRUDED:
        point, slope = curve_at(body, surface.basis, u)
        return along(point, z, v), slope, z
    cos, sin = math.cos(u), math.sin(u)
    if surface.kind == REVOLVED:
        point, slope = curve_at(body, surface.basis, v)
        arm = _turned(sub(point, origin), z, cos, sin)
        return add(origin, arm), cross(z, arm), _turned(slope, z, cos, sin)
    radius, height, widening, rise = surface.radius, v, 0.0, 1.0
    if surface.kind == CONE:
        widening, rise = math.sin(surface.minor), math.cos(surface.minor)
        radius, height = radius + v * widening, v * rise
    elif surface.kind != CYLINDER:
        height, rise = surface.minor * math.sin(v), surface.minor * math.cos(v)
        radius, widening = radius + rise, -height
    outward = mixed(x, cos, y, sin)
    return (
        add(origin, mixed(outward, radius, z, height)),
        mixed(x, -radius * sin, y, radius * cos),
        mixed(outward, widening, z, rise),
    )


@inlined
def _turned(arm: Vec, axis: Vec, cos: float, sin: float) -> Vec:
    return along(mixed(arm, cos, cross(axis, arm), sin), axis, dot(arm, axis) * (1 - cos))


@inlined
def around_axis(surface: Record, point: Vec) -> tuple[Vec, float]:
    """The way from the axis to a point, and the point's height along the axis."""
    offset, axis = sub(point, row(surface.frame, 0)), row(surface.frame, 3)
    height = dot(offset, axis)
    return along(offset, axis, -height), height


@subkernel
def signed_distance(surface: Record, point: Vec) -> float:
    """From an analytic surface: negative behind a plane, and within the others. Of a cone it knows one nappe."""
    arm, height = around_axis(surface, point)
    if surface.kind == PLANE:
        return height
    beyond = length(arm) - surface.radius
    if surface.kind == CYLINDER:
        return float(beyond)
    if surface.kind == CONE:
        return float(beyond * math.cos(surface.minor) - height * math.sin(surface.minor))
    return float(math.sqrt(beyond * beyond + height * height) - surface.minor)


@subkernel
def gradient(surface: Record, point: Vec) -> Vec:
    """Of `signed_distance`."""
    (arm, height), axis = around_axis(surface, point), row(surface.frame, 3)
    if surface.kind == PLANE:
        return axis
    if surface.kind <= CONE:
        return mixed(unit(arm), math.cos(surface.minor), axis, -math.sin(surface.minor))
    return unit(mixed(unit(arm), length(arm) - surface.radius, axis, height))


@subkernel
def next_curve_break(body: Body, index: int, t: float) -> float:
    """How far on from `t` a curve is smooth enough for one quadrature rule."""
    curve = body.curves[index]
    if curve.kind == SPLINE_CURVE:
        return next_knot(body.splines[curve.spline], body.numbers, 0, t)
    return math.inf if curve.kind in (LINE, PARABOLA) else t + _SMOOTH_TURN


@subkernel
def next_surface_break(body: Body, face: int, axis: int, t: float) -> float:
    surface = body.surfaces[face]
    if surface.kind == SPLINE_SURFACE:
        return next_knot(body.splines[surface.basis], body.numbers, axis, t)
    if surface.kind == (REVOLVED if axis else EXTRUDED):
        return next_curve_break(body, surface.basis, t)
    return t + _SMOOTH_TURN if is_angle(surface, axis) else math.inf


@inlined
def is_angle(surface: Record, axis: int) -> bool:
    if axis:
        return bool(CONE < surface.kind < SPLINE_SURFACE)
    return bool(PLANE < surface.kind < SPLINE_SURFACE or surface.kind == REVOLVED)


@subkernel
def curve_slopes(body: Body, bounds: SpanBounds, index: int, low: float, high: float) -> Slopes:
    """Its parameter is u."""
    curve = body.curves[index]
    if curve.kind == SPLINE_CURVE:
        return spline_slopes(body.splines, body.numbers, bounds, curve.spline, (low, 0.0), (high, 0.0), False)
    a, b, far = length(row(curve.frame, 1)), length(row(curve.frame, 2)), max(abs(low), abs(high))
    first, second = a, 0.0
    if curve.kind == ELLIPSE:
        first = second = max(a, b)
    elif curve.kind == HYPERBOLA:
        first = second = (a + b) * math.cosh(far)
    elif curve.kind == PARABOLA:
        first, second = 2 * a * far + b, 2 * a
    return Slopes(first, second, 0.0, 0.0, 0.0, 0.0)


@subkernel
def surface_slopes(body: Body, bounds: SpanBounds, face: int, low: UV, high: UV, is_close: bool) -> Slopes:
    """Only the second derivatives and the jumps are bounded."""
    surface = body.surfaces[face]
    if surface.kind == SPLINE_SURFACE:
        return spline_slopes(body.splines, body.numbers, bounds, surface.basis, low, high, is_close)
    if surface.kind == EXTRUDED:
        return curve_slopes(body, bounds, surface.basis, low[0], high[0])
    # All others are turned about an axis.
    meridian = Slopes(1.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    if surface.kind == REVOLVED:
        meridian = curve_slopes(body, bounds, surface.basis, low[1], high[1])
    elif surface.kind > CONE:
        meridian = Slopes(surface.minor, surface.minor, 0.0, 0.0, 0.0, 0.0)
    radius = (
        length(surface_at(body, face, 0.0, (low[1] + high[1]) / 2)[1]) + meridian.u * (high[1] - low[1]) / 2
    )
    return Slopes(0.0, radius, meridian.u, meridian.uu, 0.0, meridian.u_jump)


@inlined
def chord_error(slopes: Slopes, du: float, dv: float) -> float:
    """How far linear interpolation may be from a surface, over a triangle this wide (Filip, Magedson and Markot)."""
    curving = slopes.uu * du * du + 2 * slopes.uv * du * dv + slopes.vv * dv * dv
    return curving / 8 + (slopes.u_jump * du + slopes.v_jump * dv) / 2
