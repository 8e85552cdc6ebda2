"""Three-vectors as tuples, which compiled code keeps in registers."""

import math
from typing import TypeAlias

from voxmodel.runtime.arrays import Array
from voxmodel.runtime.jit import inlined
from voxmodel.runtime.jit.intrinsics import fma

_NEARLY_ZERO = 1e-30

Vec: TypeAlias = tuple[float, float, float]

NEGLIGIBLE_SLOPE = 1e-8
ZERO = (0.0, 0.0, 0.0)
SKEW = (0.7548776662466927, 0.5698402909980532, 0.3247179572447460)  # No model lies across this.


@inlined
def vec(array: Array) -> Vec:
    return array[0], array[1], array[2]


@inlined
def row(array: Array, index: int) -> Vec:
    return array[index, 0], array[index, 1], array[index, 2]


@inlined
def store(array: Array, a: Vec) -> None:
    array[0], array[1], array[2] = a


@inlined
def store_row(array: Array, index: int, a: Vec) -> None:
    array[index, 0], array[index, 1], array[index, 2] = a


@inlined
def add(a: Vec, b: Vec) -> Vec:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inlined
def sub(a: Vec, b: Vec) -> Vec:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def scaled(a: Vec, factor: float) -> Vec:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inlined
def along(start: Vec, step: Vec, distance: float) -> Vec:
    return start[0] + step[0] * distance, start[1] + step[1] * distance, start[2] + step[2] * distance


@inlined
def dot(a: Vec, b: Vec) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def reach(normal: Vec, half: Vec) -> float:
    """The most that normal·p can be, for p in the box ±half."""
    return abs(normal[0]) * half[0] + abs(normal[1]) * half[1] + abs(normal[2]) * half[2]


@inlined
def length(a: Vec) -> float:
    return math.sqrt(dot(a, a))


@inlined
def cross(a: Vec, b: Vec) -> Vec:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def determinant(a: float, b: float, c: float, d: float) -> float:
    """a·d − b·c to two units in the last place however much cancels, so its sign is exact (Kahan)."""
    product = b * c
    return fma(a, d, -product) + fma(-b, c, product)


@inlined
def precise_cross(a: Vec, b: Vec) -> Vec:
    """A cross product that stays perpendicular to the edges of a needle-thin triangle."""
    return (
        determinant(a[1], a[2], b[1], b[2]),
        determinant(a[2], a[0], b[2], b[0]),
        determinant(a[0], a[1], b[0], b[1]),
    )


@inlined
def lowest(a: Vec, b: Vec) -> Vec:
    return min(a[0], b[0]), min(a[1], b[1]), min(a[2], b[2])


@inlined
def highest(a: Vec, b: Vec) -> Vec:
    return max(a[0], b[0]), max(a[1], b[1]), max(a[2], b[2])


@inlined
def largest_axis(a: Vec) -> int:
    """The axis of the component that is largest in magnitude."""
    x, y, z = abs(a[0]), abs(a[1]), abs(a[2])
    return 0 if x >= y and x >= z else 1 if y >= z else 2


@inlined
def with_component(a: Vec, axis: int, value: float) -> Vec:
    return value if axis == 0 else a[0], value if axis == 1 else a[1], value if axis == 2 else a[2]


@inlined
def perpendicular(a: Vec) -> Vec:
    """A unit vector at right angles to it."""
    across = cross(a, with_component(ZERO, (largest_axis(a) + 1) % 3, 1.0))
    return scaled(across, 1 / length(across))


@inlined
def leading_sign(a: Vec) -> float:
    """The sign of the first component that is more than rounding noise beside the others."""
    noise = NEGLIGIBLE_SLOPE * (abs(a[0]) + abs(a[1]) + abs(a[2]))
    leading = a[0] if abs(a[0]) > noise else a[1] if abs(a[1]) > noise else a[2]
    return 1.0 if leading > 0 else -1.0


@inlined
def reciprocal(direction: Vec) -> Vec:
    """Finite, so that a ray along a face is on one side of it."""
    x, y, z = direction
    return 1 / (x or _NEARLY_ZERO), 1 / (y or _NEARLY_ZERO), 1 / (z or _NEARLY_ZERO)


@inlined
def box_depths(origin: Vec, inverse: Vec, low: Vec, high: Vec) -> tuple[Vec, float]:
    """When a ray comes between each pair of a box's faces, and when it first leaves one."""
    a, b = sub(low, origin), sub(high, origin)
    x, y, z = a[0] * inverse[0], a[1] * inverse[1], a[2] * inverse[2]
    u, v, w = b[0] * inverse[0], b[1] * inverse[1], b[2] * inverse[2]
    return (min(x, u), min(y, v), min(z, w)), min(max(x, u), max(y, v), max(z, w))
