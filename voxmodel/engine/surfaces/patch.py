"""A smooth surface as one cell sees it: a quadric with a bounded remainder, and the slab that traps it."""

from typing import NamedTuple

from voxmodel.runtime.jit import inlined
from voxmodel.runtime.vectors import Vec, along, dot, reach

NO_CURVE = (0.0, 0.0, 0.0)


class Patch(NamedTuple):
    """At p from the cell's centre, the function is within `remainder` of value + gradient·p + pᵀQp."""

    value: float
    gradient: Vec
    squares: Vec  # Q's diagonal.
    products: Vec  # Qxy, Qyz, Qzx.
    remainder: float
    convex: bool  # pᵀQp is never negative.


@inlined
def curve_times(patch: Patch, p: Vec) -> Vec:
    """Q·p."""
    (xx, yy, zz), (xy, yz, zx) = patch.squares, patch.products
    return dot((xx, xy, zx), p), dot((xy, yy, yz), p), dot((zx, yz, zz), p)


@inlined
def gradient_at(patch: Patch, p: Vec) -> Vec:
    return along(patch.gradient, curve_times(patch, p), 2.0)


@inlined
def curve_reach(patch: Patch, half: Vec) -> Vec:
    """The most that each component of Q·p can be in the cell."""
    (xx, yy, zz), (xy, yz, zx) = patch.squares, patch.products
    return reach((xx, xy, zx), half), reach((xy, yy, yz), half), reach((zx, yz, zz), half)


@inlined
def slab_bounds(patch: Patch, half: Vec) -> tuple[float, float]:
    """(shift, spread): in the cell, the function is within `spread` of value + shift + gradient·p."""
    a = 2 * patch.products[0] * half[0] * half[1]
    b = 2 * patch.products[1] * half[1] * half[2]
    c = 2 * patch.products[2] * half[2] * half[0]
    # The products are at their extremes in corners, whose signs can turn any two of a, b and c.
    low, high = min(a - abs(b + c), -a - abs(b - c)), max(a + abs(b + c), -a + abs(b - c))
    for axis in range(3):
        bulge = patch.squares[axis] * half[axis] * half[axis]
        low += min(bulge, 0.0)
        high += max(bulge, 0.0)
    if patch.convex:
        low = 0.0
    return (high + low) / 2, (high - low) / 2 + patch.remainder
