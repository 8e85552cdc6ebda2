"""Tori of major radius 1 about their own z axis: (√(x² + y²) − 1)² + z² + constant, which is negative inside."""

import math
from typing import NamedTuple

from voxmodel.engine.surfaces.contract import Kind
from voxmodel.engine.surfaces.crossings import Crossings, Stretch, note
from voxmodel.engine.surfaces.patch import Patch
from voxmodel.engine.surfaces.quadric import add_square, curve_of
from voxmodel.engine.surfaces.record import (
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
    length,
    reach,
    scaled,
)

_THIRD_ORDER = 0.385  # Above 2/(3√3), which bounds the cubic term of 2·|v + d| times |v|²/|d|³.
_MOST_STEPS = 100


@inlined
def _norm(x: float, y: float) -> float:
    return math.sqrt(x * x + y * y)


@subkernel
def _state(_: None, surface: Record, centre: Vec, half: Vec) -> int:
    u, extent = own_coordinates(surface, centre), own_reach(surface, half)
    x, y, z = abs(u[0]), abs(u[1]), abs(u[2])
    nearest = _norm(max(x - extent[0], 0.0), max(y - extent[1], 0.0)) - 1
    farthest = _norm(x + extent[0], y + extent[1]) - 1
    low = max(nearest, -farthest, 0.0) ** 2 + max(z - extent[2], 0.0) ** 2
    high = max(-nearest, farthest) ** 2 + (z + extent[2]) ** 2
    radius = _norm(x, y)
    if radius > 0:
        value, pull = (radius - 1) ** 2 + z * z, 2 - 2 / radius
        rise = reach(pulled_back(surface, (pull * u[0], pull * u[1], 2 * u[2])), half)
        low = max(low, value - rise - max(1 / radius - 1, 0.0) * (extent[0] ** 2 + extent[1] ** 2))
        high = min(high, value + rise + dot(extent, extent))
    return state_of(low + surface.constant, high + surface.constant)


@subkernel
def _patch(_: None, surface: Record, centre: Vec, half: Vec) -> Patch:
    u = own_coordinates(surface, centre)
    squares, products = curve_of(surface)
    # A torus is |u|² − 2·radius + constants, and only the radius needs expanding.
    extent = own_reach(surface, half)
    radius, stray = _norm(u[0], u[1]), _norm(extent[0], extent[1])
    value = (radius - 1) ** 2 + u[2] * u[2] + surface.constant
    if radius <= 1.5 * stray:
        return Patch(value, pulled_back(surface, scaled(u, 2.0)), squares, products, 2 * stray, True)
    pull = 2 - 2 / radius
    gradient = pulled_back(surface, (pull * u[0], pull * u[1], 2 * u[2]))
    tangent = pulled_back(surface, (-u[1] / radius, u[0] / radius, 0.0))
    squares, products = add_square(squares, products, tangent, -1 / radius)
    remainder = _THIRD_ORDER * stray**3 / (radius - stray) ** 2
    return Patch(value, gradient, squares, products, remainder, radius >= 1)


class _Line(NamedTuple):
    """The points u + s·v, for a unit v at right angles to u. Along it the torus is s⁴ + p·s² + q·s + r."""

    u: Vec
    v: Vec
    constant: float
    p: float
    q: float


@inlined
def _value(line: _Line, s: float, of_slope: bool) -> float:
    """The quartic's slope; or else the torus's own function, which loses fewer digits than the quartic."""
    if of_slope:
        return (4 * s * s + 2 * line.p) * s + line.q
    x, y, z = along(line.u, line.v, s)
    return (_norm(x, y) - 1) ** 2 + z * z + line.constant


@subkernel
def _root(line: _Line, a: float, b: float, of_slope: bool) -> float:
    """By the Illinois rule, where there is at most one. NaN if there is none."""
    at_a, at_b = _value(line, a, of_slope), _value(line, b, of_slope)
    if (at_a < 0) == (at_b < 0):
        return math.nan
    for _ in range(_MOST_STEPS):
        if at_b == 0 or abs(b - a) <= EPS * (1 + abs(b)):
            break
        s = b + (a - b) * at_b / (at_b - at_a)
        there = _value(line, s, of_slope)
        a, at_a = (a, at_a / 2) if (there < 0) == (at_b < 0) else (b, at_b)
        b, at_b = s, there
    return b


@subkernel
def _cross(_: None, surface: Record, stretch: Stretch, crossings: Crossings, leaf: int) -> None:
    """The quartic's inflections part its turning points, and those part its roots."""
    u, v = own_coordinates(surface, stretch.origin), own_direction(surface, stretch.direction)
    lead, speed = -dot(u, v) / dot(v, v), length(v)
    u, v, radius = along(u, v, lead), scaled(v, 1 / speed), 1.01 * (1 + math.sqrt(-surface.constant))
    start, end = max((stretch.start - lead) * speed, -radius), min((stretch.end - lead) * speed, radius)
    if not start < end:
        return
    p = 2 * (dot(u, u) + 1 + surface.constant) - 4 * (v[0] * v[0] + v[1] * v[1])
    line = _Line(u, v, surface.constant, p, -8 * (u[0] * v[0] + u[1] * v[1]))
    inflection, inside, low = math.sqrt(max(-p / 6, 0.0)), _value(line, start, False) < 0, start
    crossings.winding[leaf] = inside
    for limit in (-inflection, inflection, end):
        high = min(max(limit, low), end)
        turn = _root(line, low, high, True)
        for stop in (turn, high):
            if stop > low:
                root, low = _root(line, low, stop, False), stop
                if not math.isnan(root):
                    inside = not inside
                    note(crossings, stretch, lead + root / speed, leaf, 2 * inside - 1, 0)


KIND = Kind(0, _state, patch=_patch, cross=_cross, degree=4)
