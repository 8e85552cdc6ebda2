"""Planes, quadrics and tori: the range of their function over a cell, and its local expansion.

The function is negative inside. Rounding here is the same as moving the surface by less than its `rounding_error`.
"""

import math

from voxmodel.engine.surfaces.patch import NO_CURVE, Patch
from voxmodel.runtime.arrays import EPS, Record
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.vectors import Vec, along, dot, reach, row, scaled, vec
from voxmodel.solids.shapes import PLANE, QUADRIC

_THIRD_ORDER = 0.385  # Above 2/(3√3), which bounds the cubic term of 2·|v + d| times |v|²/|d|³.


@inlined
def own_coordinates(surface: Record, point: Vec) -> Vec:
    frame = surface.frame
    return (
        dot(row(frame, 0), point) + frame[0, 3],
        dot(row(frame, 1), point) + frame[1, 3],
        dot(row(frame, 2), point) + frame[2, 3],
    )


@inlined
def own_reach(surface: Record, half: Vec) -> Vec:
    frame = surface.frame
    return reach(row(frame, 0), half), reach(row(frame, 1), half), reach(row(frame, 2), half)


@inlined
def _pulled_back(surface: Record, slope: Vec) -> Vec:
    frame = surface.frame
    return along(along(scaled(row(frame, 0), slope[0]), row(frame, 1), slope[1]), row(frame, 2), slope[2])


@inlined
def _quadric_at(surface: Record, u: Vec) -> tuple[float, Vec]:
    """The value, and the gradient in the surface's own coordinates."""
    a, b = vec(surface.squares), vec(surface.linear)
    halfway = a[0] * u[0] + b[0], a[1] * u[1] + b[1], a[2] * u[2] + b[2]
    slope = halfway[0] + a[0] * u[0], halfway[1] + a[1] * u[1], halfway[2] + a[2] * u[2]
    return dot(halfway, u) + surface.constant, slope


@inlined
def _least_of_parabola(square: float, slope: float, extent: float) -> float:
    if abs(slope) < 2 * square * extent:
        return -slope * slope / (4 * square)
    return (square * extent - abs(slope)) * extent


@inlined
def plane_range(surface: Record, centre: Vec, half: Vec) -> tuple[float, float]:
    normal = row(surface.frame, 0)
    value, radius = dot(normal, centre) + surface.frame[0, 3], reach(normal, half)
    return value - radius, value + radius


@subkernel
def quadric_range(surface: Record, centre: Vec, half: Vec) -> tuple[float, float]:
    """The better of two bounds: axis by axis, good for large cells; and by the tangent plane, for small."""
    value, slope = _quadric_at(surface, own_coordinates(surface, centre))
    extent, squares = own_reach(surface, half), vec(surface.squares)
    rise = reach(_pulled_back(surface, slope), half)
    # In a cell far larger than the surface, the value and the bounds by axis nearly cancel.
    high = 4 * EPS * abs(value)
    low = -high
    tangent_low, tangent_high = -rise, rise
    for axis in range(3):
        low += _least_of_parabola(squares[axis], slope[axis], extent[axis])
        high -= _least_of_parabola(-squares[axis], slope[axis], extent[axis])
        bulge = squares[axis] * extent[axis] * extent[axis]
        tangent_low += min(bulge, 0.0)
        tangent_high += max(bulge, 0.0)
    return value + max(low, tangent_low) - surface.noise, value + min(high, tangent_high) + surface.noise


@inlined
def _norm(x: float, y: float) -> float:
    return math.sqrt(x * x + y * y)


@subkernel
def torus_range(surface: Record, centre: Vec, half: Vec) -> tuple[float, float]:
    u, extent = own_coordinates(surface, centre), own_reach(surface, half)
    x, y, z = abs(u[0]), abs(u[1]), abs(u[2])
    nearest = _norm(max(x - extent[0], 0.0), max(y - extent[1], 0.0)) - 1
    farthest = _norm(x + extent[0], y + extent[1]) - 1
    low = max(nearest, -farthest, 0.0) ** 2 + max(z - extent[2], 0.0) ** 2
    high = max(-nearest, farthest) ** 2 + (z + extent[2]) ** 2
    radius = _norm(x, y)
    if radius > 0:
        value, pull = (radius - 1) ** 2 + z * z, 2 - 2 / radius
        rise = reach(_pulled_back(surface, (pull * u[0], pull * u[1], 2 * u[2])), half)
        low = max(low, value - rise - max(1 / radius - 1, 0.0) * (extent[0] ** 2 + extent[1] ** 2))
        high = min(high, value + rise + dot(extent, extent))
    return low + surface.constant, high + surface.constant


@inlined
def _add_square(squares: Vec, products: Vec, form: Vec, weight: float) -> tuple[Vec, Vec]:
    x, y, z = form
    return along(squares, (x * x, y * y, z * z), weight), along(products, (x * y, y * z, z * x), weight)


@inlined
def _curve_of(surface: Record) -> tuple[Vec, Vec]:
    squares, products = NO_CURVE, NO_CURVE
    for axis in range(3):
        squares, products = _add_square(squares, products, row(surface.frame, axis), surface.squares[axis])
    return squares, products


@subkernel
def analytic_patch(surface: Record, centre: Vec, half: Vec) -> Patch:
    if surface.kind == PLANE:
        normal = row(surface.frame, 0)
        return Patch(dot(normal, centre) + surface.frame[0, 3], normal, NO_CURVE, NO_CURVE, 0.0, True)
    u = own_coordinates(surface, centre)
    squares, products = _curve_of(surface)
    if surface.kind == QUADRIC:
        value, slope = _quadric_at(surface, u)
        convex = min(vec(surface.squares)) >= 0
        return Patch(value, _pulled_back(surface, slope), squares, products, surface.noise, convex)

    # A torus is |u|² − 2·radius + constants, and only the radius needs expanding.
    extent = own_reach(surface, half)
    radius, stray = _norm(u[0], u[1]), _norm(extent[0], extent[1])
    value = (radius - 1) ** 2 + u[2] * u[2] + surface.constant
    if radius <= 1.5 * stray:
        return Patch(value, _pulled_back(surface, scaled(u, 2.0)), squares, products, 2 * stray, True)
    pull = 2 - 2 / radius
    gradient = _pulled_back(surface, (pull * u[0], pull * u[1], 2 * u[2]))
    tangent = _pulled_back(surface, (-u[1] / radius, u[0] / radius, 0.0))
    squares, products = _add_square(squares, products, tangent, -1 / radius)
    remainder = _THIRD_ORDER * stray**3 / (radius - stray) ** 2
    return Patch(value, gradient, squares, products, remainder, radius >= 1)
