"""Primitives with one surface each, and what plain floats can tell of them in a box."""

import functools
import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.errors import InputError
from voxmodel.runtime.matrices import affine, independence, scaling
from voxmodel.solids import primitives, shapes
from voxmodel.solids.shapes import Primitive
from voxmodel.solids.solid import Call, Solid

Box: TypeAlias = tuple[float, ...]  # The low corner, then the high one.

_CONE = shapes.shape(curved=shapes.Curved(shapes.QUADRIC, (1, 1, -1), (0, 0, 0), 0))
_ROUNDING = 1e-12
# A box is kept this far, for its size, from a curved or oblique surface: tangent faces would be slow to measure.
_CLEAR = 0.0213
_SMALLEST, _LARGEST = 1e-15, 1e15


@dataclass(frozen=True, eq=False, repr=False)
class Surface(Primitive):
    """The solid is its negative side. No particle passes a boundary surface."""

    is_boundary: bool = False

    def moved(self, matrix: Floats) -> "Surface":
        return replace(self, matrix=matrix @ self.matrix)

    @functools.cached_property
    def _rows(self) -> list[list[float]]:
        return np.linalg.inv(self.matrix)[:3].tolist()  # type: ignore[no-any-return]

    @functools.cached_property
    def plane(self) -> tuple[float, ...] | None:
        """The unit normal and the offset, such that normal·p + offset is negative inside."""
        if self.shape.curved is not None:
            return None
        row = self.shape.planes[0, :3] @ self._rows + (0, 0, 0, self.shape.planes[0, 3])
        return tuple((row / math.hypot(*row[:3]) + 0.0).tolist())

    def key(self, quantum: float) -> Hashable:
        """Equal for surfaces that are turned alike, and stand within about `quantum` of each other."""
        if self.plane is not None:
            return *self.plane[:3], round(self.plane[3] / quantum)
        curved = self.shape.curved
        assert curved is not None
        rows = (row for row, *terms in zip(self._rows, curved.squares, curved.linear) if any(terms))
        return curved, *((*row[:3], round(row[3] / math.hypot(*row[:3]) / quantum)) for row in rows)

    def _ranges(self, box: Box) -> list[tuple[float, float]]:
        """Of its own coordinates."""
        return [_range(row, box) for row in self._rows]

    def _terms(self, box: Box) -> list[tuple[float, float]]:
        """The range of each of a quadric's terms."""
        curved = self.shape.curved
        assert curved is not None
        return [_parabola(*each) for each in zip(curved.squares, curved.linear, self._ranges(box))]

    def state(self, box: Box, tolerance: float) -> bool | None:
        """Whether the box is inside, or None if it may be cut. A plane within `tolerance` of a face does not cut."""
        if self.plane is not None:
            low, high = _range(self.plane, box)
            return True if high <= tolerance else False if low >= -tolerance else None
        curved = self.shape.curved
        assert curved is not None
        if curved.is_torus:
            x, y, z = (_parabola(1, 0, ends) for ends in self._ranges(box))
            terms = [_parabola(1, 0, (math.sqrt(x[0] + y[0]) - 1, math.sqrt(x[1] + y[1]) - 1)), z]
        else:
            terms = self._terms(box)
        lows, highs = zip(*terms, (curved.constant - curved.noise, curved.constant + curved.noise))
        if sum(highs) < -_ROUNDING * sum(map(abs, highs)):
            return True
        return False if sum(lows) > _ROUNDING * sum(map(abs, lows)) else None

    def box_of(self, inside: bool, box: Box) -> Box:
        """A box around the part of `box` that is on one side. It may be turned inside out, if there is none."""
        sign, curved = (1.0 if inside else -1.0), self.shape.curved
        if curved is None:
            assert self.plane is not None
            return _behind([sign * each for each in self.plane], box)
        if not inside and min(curved.squares) >= 0:
            return box
        ranges = self._ranges(box)
        if curved.is_torus:
            minor = math.sqrt(-curved.constant)
            radii = [1 + minor, 1 + minor, minor]
        else:
            least = [min(sign * low, sign * high) for low, high in self._terms(box)]
            radii = [math.inf] * 3
            for axis, (square, linear) in enumerate(zip(curved.squares, curved.linear)):
                if sign * square > 0 and not linear:
                    room = curved.noise - sign * curved.constant - least[axis - 1] - least[axis - 2]
                    radii[axis] = math.sqrt(max(room, 0.0) / (sign * square))
        if min(radii) == math.inf:
            return box
        ranges = [
            own if radius == math.inf else (-radius * (1 + _CLEAR), radius * (1 + _CLEAR))
            for own, radius in zip(ranges, radii)
        ]
        own_box = tuple(ends[side] for side in (0, 1) for ends in ranges)
        lows, highs = zip(*(_range(row, own_box) for row in self.matrix[:3].tolist()))
        return common(box, (*lows, *highs))


def _range(row: tuple[float, ...] | list[float], box: Box) -> tuple[float, float]:
    low = high = row[3]
    for axis in range(3):
        if factor := row[axis]:
            low += factor * box[axis if factor > 0 else axis + 3]
            high += factor * box[axis + 3 if factor > 0 else axis]
    return low, high


def _parabola(square: float, linear: float, ends: tuple[float, float]) -> tuple[float, float]:
    values = [(square * end + linear) * end for end in ends]
    if square and ends[0] < -linear / (2 * square) < ends[1]:
        values.append(-linear * linear / (4 * square))
    return min(values), max(values)


def _behind(plane: list[float], box: Box) -> Box:
    found, is_oblique = list(box), sum(map(bool, plane[:3])) > 1
    for axis, factor in enumerate(plane[:3]):
        if abs(factor) > 1e-3:
            others = [0.0 if other == axis else each for other, each in enumerate(plane)]
            end = -_range(others, box)[0] / factor
            near, far = (axis, axis + 3) if factor > 0 else (axis + 3, axis)
            if is_oblique and abs(end) < _LARGEST:
                end += math.copysign(
                    _CLEAR * min(abs(end - box[near]), abs(end)) + _ROUNDING * abs(end), factor
                )
            found[far] = min(box[far], end) if factor > 0 else max(box[far], end)
    return tuple(found)


def common(one: Box, other: Box) -> Box:
    return *map(max, one[:3], other[:3]), *map(min, one[3:], other[3:])


def hull(boxes: list[Box]) -> Box:
    columns = list(zip(*boxes))
    return *map(min, columns[:3]), *map(max, columns[3:])


def _surface(primitive: Solid, matrix: Floats | None = None) -> Surface:
    assert isinstance(primitive, Primitive)
    placed = primitive.matrix if matrix is None else matrix @ primitive.matrix
    lengths = np.linalg.norm(placed[:3, :3], axis=0)
    if not (
        lengths.min() > _SMALLEST and np.abs(placed).max() < _LARGEST and independence(placed[:3, :3]) > 1e-9
    ):
        raise InputError("its sizes are 0, or too large or too small to work with")
    return Surface(primitive.shape, placed, primitive.call)


def along(axis: int, centre: ArrayLike) -> Floats:
    """Takes z to one of the axes, and the origin to `centre`."""
    return affine(np.roll(np.eye(3), axis + 1, axis=0), centre)


def plane(normal: ArrayLike, offset: float) -> Surface:
    """normal·p − offset"""
    return _surface(primitives.halfspace(normal, offset))


def ellipsoid(place: Floats) -> Surface:
    """The unit ball, under a matrix."""
    return _surface(primitives.sphere(1), place)


def cylinder(place: Floats, radius: float) -> Surface:
    """Around the z axis of `place`, as are the cone and the torus."""
    return _surface(primitives.infinite_cylinder(abs(radius)), place)


def cone(place: Floats, slope_squared: float) -> Surface:
    """With both sheets."""
    if not slope_squared > 0:
        raise InputError(f"the square of a cone's slope must be positive, not {slope_squared:g}")
    slope = math.sqrt(slope_squared)
    return _surface(Primitive(_CONE, scaling((slope, slope, 1)), Call("cone", slope)), place)


def torus(place: Floats, major: float, axial: float, radial: float) -> Surface:
    if major < 0 or min(axial, radial) <= 0:
        raise InputError("a torus needs a major radius that is not negative, and two positive minor radii")
    if major == 0:
        return ellipsoid(place @ scaling((radial, radial, axial)))
    return _surface(primitives.torus(major, radial), place @ scaling((1, 1, axial / radial)))


def quadric(coefficients: ArrayLike, place: Floats | None = None) -> Surface:
    """Ax² + By² + Cz² + Dxy + Eyz + Fzx + Gx + Hy + Jz + K"""
    a, b, c, d, e, f, g, h, j, k = np.asarray(coefficients, float).tolist()
    return _surface(primitives.quadric([[a, d, f, g], [0, b, e, h], [0, 0, c, j], [0, 0, 0, k]]), place)
