"""Quadrics, in coordinates of their own in which they have no mixed terms. The function is negative inside."""

import math

from voxmodel.engine.surfaces.contract import Kind
from voxmodel.engine.surfaces.crossings import Crossings, Stretch, note
from voxmodel.engine.surfaces.patch import NO_CURVE, Patch
from voxmodel.engine.surfaces.record import (
    QUADRATIC,
    own_coordinates,
    own_direction,
    own_reach,
    pulled_back,
    state_of,
)
from voxmodel.runtime.arrays import EPS, Record
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.vectors import (
    Vec,
    along,
    dot,
    reach,
    row,
    vec,
)

_PARALLEL = 8 * EPS


@inlined
def _quadric_at(surface: Record, u: Vec) -> tuple[float, Vec]:
    """The value, and the gradient in the surface's own coordinates."""
    a, b = vec(surface.squares), vec(surface.linear)
    halfway = a[0] * u[0] + b[0], a[1] * u[1] + b[1], a[2] * u[2] + b[2]
    slope = halfway[0] + a[0] * u[0], halfway[1] + a[1] * u[1], halfway[2] + a[2] * u[2]
    return dot(halfway, u) + surface.constant, slope


@inlined
def quadric_gradient(surface: Record, point: Vec) -> Vec:
    return pulled_back(surface, _quadric_at(surface, own_coordinates(surface, point))[1])


@inlined
def _least_of_parabola(square: float, slope: float, extent: float) -> float:
    if abs(slope) < 2 * square * extent:
        return -slope * slope / (4 * square)
    return (square * extent - abs(slope)) * extent


@subkernel
def _state(_: None, surface: Record, centre: Vec, half: Vec) -> int:
    """The better of two bounds: axis by axis, good for large cells; and by the tangent plane, for small."""
    value, slope = _quadric_at(surface, own_coordinates(surface, centre))
    extent, squares = own_reach(surface, half), vec(surface.squares)
    rise = reach(pulled_back(surface, slope), half)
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
    return state_of(
        value + max(low, tangent_low) - surface.noise, value + min(high, tangent_high) + surface.noise
    )


@inlined
def add_square(squares: Vec, products: Vec, form: Vec, weight: float) -> tuple[Vec, Vec]:
    x, y, z = form
    return along(squares, (x * x, y * y, z * z), weight), along(products, (x * y, y * z, z * x), weight)


@inlined
def curve_of(surface: Record) -> tuple[Vec, Vec]:
    squares, products = NO_CURVE, NO_CURVE
    for axis in range(3):
        squares, products = add_square(squares, products, row(surface.frame, axis), surface.squares[axis])
    return squares, products


@subkernel
def quadric_patch(_: None, surface: Record, centre: Vec, half: Vec) -> Patch:
    squares, products = curve_of(surface)
    value, slope = _quadric_at(surface, own_coordinates(surface, centre))
    convex = min(vec(surface.squares)) >= 0
    return Patch(value, pulled_back(surface, slope), squares, products, surface.noise, convex)


@inlined
def _cross(_: None, surface: Record, stretch: Stretch, crossings: Crossings, leaf: int) -> None:
    u, v = own_coordinates(surface, stretch.origin), own_direction(surface, stretch.direction)
    # Start beside the quadric, or the roots for a small one far along the ray would cancel.
    lead = min(max(-dot(u, v) / dot(v, v), stretch.start), stretch.end)
    u, a, b, c, size = along(u, v, lead), 0.0, 0.0, surface.constant, 0.0
    for axis in range(3):
        square, linear = surface.squares[axis], surface.linear[axis]
        a += square * v[axis] * v[axis]
        b += (2 * square * u[axis] + linear) * v[axis]
        c += (square * u[axis] + linear) * u[axis]
        size += (abs(square) + _PARALLEL) * v[axis] * v[axis]
    a = a if abs(a) > _PARALLEL * size else 0.0
    crossings.winding[leaf] = c < 0
    if b * b > 4 * a * c:
        larger = -(b + math.copysign(math.sqrt(b * b - 4 * a * c), b)) / 2
        step = 1 if larger > 0 else -1
        for ahead in (c / larger, larger / a):
            if ahead < 0 or (ahead == 0 and step < 0):  # The sign of c has it already.
                crossings.winding[leaf] -= step
            note(crossings, stretch, lead + ahead, leaf, step, 0)
            step = -step
    elif stretch.exact and a:
        note(crossings, stretch, lead - b / (2 * a), leaf, 0, 0)


KIND = Kind(QUADRATIC, _state, patch=quadric_patch, cross=_cross, degree=2)
