"""The moments of the part of a polytope that is within the unit ball, as a sum over its faces.

The divergence theorem is used with fields that have the factor r² − 1, which vanish on the sphere. What is left of
the sphere is its solid angle, and that is the solid angle of the parts of the faces that are outside it. In each face,
an edge adds a triangle from the foot of the ball's centre where it is inside, and a sector where it is outside.
"""

import math

from voxmodel.integrate.cylinders import vector_area
from voxmodel.integrate.prisms import AREA
from voxmodel.mesh.integrals import FIRST, PRODUCT, SQUARE, VOLUME
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.vectors import (
    Vec,
    add,
    along,
    cross,
    dot,
    length,
    perpendicular,
    row,
    scaled,
)

_Point = tuple[float, float]
_Terms = tuple[
    float, float, float, float, float
]  # Over the face: 1, then q, q·x and q·y for q = (r² − 1)/2; the angle.


@inlined
def _triangle(a: _Point, b: _Point, square: float) -> _Terms:
    """`square` is that of the radius of the ball's section."""
    area, aa, ab, bb = (
        (a[0] * b[1] - a[1] * b[0]) / 2,
        a[0] ** 2 + a[1] ** 2,
        a[0] * b[0] + a[1] * b[1],
        b[0] ** 2 + b[1] ** 2,
    )
    by_a, by_b = (
        area * ((3 * aa + 2 * ab + bb) / 60 - square / 6),
        area * ((aa + 2 * ab + 3 * bb) / 60 - square / 6),
    )
    return (
        area,
        area * ((aa + ab + bb) / 12 - square / 2),
        by_a * a[0] + by_b * b[0],
        by_a * a[1] + by_b * b[1],
        0.0,
    )


@inlined
def _sector(a: _Point, b: _Point, square: float, height: float) -> _Terms:
    """The solid angle is Van Oosterom and Strackee's for the triangle, less that of the sector."""
    turn, aa, ab, bb = (
        a[0] * b[1] - a[1] * b[0],
        a[0] ** 2 + a[1] ** 2,
        a[0] * b[0] + a[1] * b[1],
        b[0] ** 2 + b[1] ** 2,
    )
    depth = abs(height)
    solid = 2 * math.atan2(turn, (math.sqrt(aa + depth**2) + depth) * (math.sqrt(bb + depth**2) + depth) + ab)
    if square <= 0:
        return 0.0, 0.0, 0.0, 0.0, solid * math.copysign(1.0, height)
    angle, arm = math.atan2(turn, ab), square**2 * math.sqrt(square) / 15
    from_a, from_b = arm / math.sqrt(max(aa, square)), arm / math.sqrt(max(bb, square))
    solid = (solid - (1 - depth) * angle) * math.copysign(1.0, height)
    return (
        square * angle / 2,
        -square * square * angle / 8,
        from_a * a[1] - from_b * b[1],
        from_b * b[0] - from_a * a[0],
        solid,
    )


@inlined
def _plus(a: _Terms, b: _Terms) -> _Terms:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3], a[4] + b[4]


@subkernel
def add_within_ball(sums: Floats, polygon: Floats, offset: Vec) -> float:
    """As `add_within_cylinder`, but about the ball's centre."""
    normal = vector_area(polygon)
    whole = length(normal)
    if not whole > 1e-140:
        return 0.0
    normal = scaled(normal, 1 / whole)
    right = perpendicular(normal)
    up, last = cross(normal, right), add(row(polygon, -1), offset)
    height, start, terms = dot(normal, last), (dot(right, last), dot(up, last)), (0.0, 0.0, 0.0, 0.0, 0.0)
    square = (1 - height) * (1 + height)
    for corner in range(len(polygon)):
        point = add(row(polygon, corner), offset)
        end = dot(right, point), dot(up, point)
        dx, dy = end[0] - start[0], end[1] - start[1]
        size, aside = dx * dx + dy * dy + 1e-300, start[0] * dy - start[1] * dx
        nearest, spread = (
            -(start[0] * dx + start[1] * dy) / size,
            math.sqrt(max(size * square - aside * aside, 0.0)) / size,
        )
        enters, leaves = max(nearest - spread, 0.0), min(nearest + spread, 1.0)
        if enters < leaves:
            first, second = (
                (start[0] + enters * dx, start[1] + enters * dy),
                (start[0] + leaves * dx, start[1] + leaves * dy),
            )
            terms = _plus(terms, _triangle(first, second, square))
            if enters > 0:
                terms = _plus(terms, _sector(start, first, square, height))
            if leaves < 1:
                terms = _plus(terms, _sector(second, end, square, height))
        else:
            terms = _plus(terms, _sector(start, end, square, height))
        start = end
    area, weight, solid_angle = terms[0], terms[1], terms[4]
    moment = along(along(scaled(normal, height * weight), right, terms[2]), up, terms[3])
    volume = (solid_angle + height * area) / 3
    inner = (solid_angle + height * (2 * weight + area)) / 10 - volume / 2  # Of q, over the volume.
    sums[VOLUME], sums[AREA] = sums[VOLUME] + volume, sums[AREA] + solid_angle
    for axis in range(3):
        sums[FIRST + axis] += normal[axis] * weight
        sums[SQUARE + axis] += normal[axis] * moment[axis] - inner
        sums[PRODUCT + axis] += normal[axis] * moment[(axis + 1) % 3]
    return min(max(area / whole, 0.0), 1.0)
