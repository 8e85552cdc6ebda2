"""The part of a convex polygon that is within a unit cylinder along z, and the prism between that and z = 0.

The part is a polygon of chords, plus a segment of an ellipse on each chord that stands for an arc. All heights come
from points of the polygon, so one that is nearly upright loses no digits.
"""

import math

import numpy as np

from voxmodel.engine.clipping.polytope import MAX_VERTICES
from voxmodel.integrate.prisms import AREA, add_prism
from voxmodel.mesh.integrals import FIRST, PRODUCT, SQUARE, VOLUME
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.jit import inlined, lanes, subkernel
from voxmodel.runtime.jit.intrinsics import stack_floats
from voxmodel.runtime.vectors import (
    ZERO,
    Vec,
    add,
    along,
    cross,
    dot,
    row,
    scaled,
    store_row,
    sub,
)

_NODES, _WEIGHTS = (np.ascontiguousarray(each) for each in np.polynomial.legendre.leggauss(lanes.WIDTH))
_WIDEST_ARC = math.pi / 4  # Over this, Gauss's rule errs by less than rounding does.
_chords = stack_floats(3 * MAX_VERTICES, 3)


@inlined
def _sine(angle: float) -> float:
    """For at most π/8. It is a series, so that it works on lanes."""
    square = angle * angle
    tail = 1 - square * (1 / 110) * (1 - square * (1 / 156))
    return angle * (
        1
        - square
        * (1 / 6)
        * (1 - square * (1 / 20) * (1 - square * (1 / 42) * (1 - square * (1 / 72) * tail)))
    )


@inlined
def _turn(start: Vec, end: Vec, offset: Vec) -> float:
    """The angle between two points, seen from the axis."""
    (x, y, _), (dx, dy, _) = add(start, offset), sub(end, start)
    return math.atan2(x * dy - y * dx, x * (x + dx) + y * (y + dy))


@inlined
def _add_segment(sums: Floats, start: Vec, end: Vec, outward: Vec, half: float, metric: Vec) -> Vec:
    """For an arc of twice the angle `half`, whose middle is along `outward` from its chord. Gives its vector area."""
    angles, sine = lanes.load(_NODES) * abs(half), _sine(abs(half))
    sines, cosine = _sine(angles), math.sqrt(1 - sine * sine)
    cosines = lanes.root(1 - sines * sines)
    steps, depths = lanes.load(_WEIGHTS) * half, (sine - sines) * (sine + sines) / (cosines + cosine)
    chord = sub(end, start)
    feet, weights = along(scaled(add(start, end), 0.5), chord, sines * (0.5 / sine)), steps * cosines * depths
    for share in (0.5 - 12**-0.5, 0.5 + 12**-0.5):
        x, y, z = along(feet, outward, depths * share)
        volume = weights * z * 0.5
        moments = volume * x, volume * y, volume * z * 0.5
        sums[VOLUME] += lanes.total(volume)
        for axis, (first, square, product) in enumerate(
            ((moments[0], x, y), (moments[1], y, z * 0.5), (moments[2], z * (2 / 3), x))
        ):
            sums[FIRST + axis] += lanes.total(first)
            sums[SQUARE + axis] += lanes.total(first * square)
            sums[PRODUCT + axis] += lanes.total(first * product)
    # The wall under the arc.
    turned = sines * math.copysign(1.0, half)
    x, y = cosines * outward[0] - turned * outward[1], cosines * outward[1] + turned * outward[0]
    widths = lanes.root(metric[0] * x * x + metric[1] * y * y + metric[2] * x * y)
    sums[AREA] += lanes.total(steps * widths * (feet[2] + depths * outward[2]))
    return scaled(cross(outward, chord), abs(lanes.total(weights)) / (2 * sine))


@subkernel
def _add_arc(
    sums: Floats, polygon: Floats, normal: Vec, start: Vec, end: Vec, angle: float, offset: Vec, metric: Vec
) -> Vec:
    """With the triangles from the polygon's first corner. Gives the vector area."""
    apex, pieces, area = row(polygon, 0), int(abs(angle) / _WIDEST_ARC) + 1, ZERO
    low, high = _heights(polygon)
    half = angle / (2 * pieces)
    sine = _sine(half)
    cosine, (x, y, _), last = math.sqrt(1 - sine * sine), add(start, offset), start
    for piece in range(pieces):
        middle_x, middle_y = cosine * x - sine * y, cosine * y + sine * x
        x, y = cosine * middle_x - sine * middle_y, cosine * middle_y + sine * middle_x
        point = end if piece == pieces - 1 else _lifted(apex, normal, x - offset[0], y - offset[1], low, high)
        area = along(area, cross(sub(last, apex), sub(point, apex)), 0.5)
        add_prism(sums, apex, last, point, 0.0, 1.0)
        if abs(half) > 1e-12:
            steepest = 4 * (high - low) / (half * half)
            slope = -(normal[0] * middle_x + normal[1] * middle_y) / normal[2] if normal[2] else 0.0
            outward = middle_x, middle_y, min(max(slope, -steepest), steepest)
            area = add(area, _add_segment(sums, last, point, outward, half, metric))
        last = point
    return area


@inlined
def _heights(polygon: Floats) -> tuple[float, float]:
    low, high = math.inf, -math.inf
    for corner in range(len(polygon)):
        low, high = min(low, polygon[corner, 2]), max(high, polygon[corner, 2])
    return low, high


@inlined
def _lifted(apex: Vec, normal: Vec, x: float, y: float, low: float, high: float) -> Vec:
    rise = -(normal[0] * (x - apex[0]) + normal[1] * (y - apex[1])) / normal[2] if normal[2] else 0.0
    return x, y, min(max(apex[2] + rise, low), high)


@inlined
def vector_area(polygon: Floats) -> Vec:
    apex, area = row(polygon, 0), ZERO
    for corner in range(2, len(polygon)):
        area = along(area, cross(sub(row(polygon, corner - 1), apex), sub(row(polygon, corner), apex)), 0.5)
    return area


@subkernel
def add_within_cylinder(sums: Floats, polygon: Floats, offset: Vec, metric: Vec) -> float:
    """Adds the prism, which counts if it is behind the polygon, and gives the share of the polygon that is within.

    A point is at its coordinates plus `offset` from the axis. At (x, y) from that, a unit of the wall has the
    true area √(metric·(x², y², xy)).
    """
    chords, count, outside = _chords(), 0, 0.0  # Rows of start, end, and the angle of the arc before them.
    for corner in range(len(polygon)):
        start, end = row(polygon, corner - 1), row(polygon, corner)
        (x, y, _), step = add(start, offset), sub(end, start)
        square = step[0] * step[0] + step[1] * step[1]
        enters, leaves = 0.0, 1.0 if x * x + y * y < 1 else 0.0
        if square > 1e-200:
            nearest, aside = -(x * step[0] + y * step[1]) / square, x * step[1] - y * step[0]
            spread = math.sqrt(max(square - aside * aside, 0.0)) / square
            enters, leaves = max(nearest - spread, 0.0), min(nearest + spread, 1.0)
        if not enters < leaves:
            outside += _turn(start, end, offset)
            continue
        first, last = along(start, step, enters), end if leaves == 1 else along(start, step, leaves)
        store_row(chords, 3 * count, first)
        store_row(chords, 3 * count + 1, last)
        chords[3 * count + 2, 0] = outside + (_turn(start, first, offset) if enters else 0.0)
        count, outside = count + 1, _turn(last, end, offset) if leaves < 1 else 0.0
    if count == 0 and abs(outside) < math.pi:
        return 0.0
    apex, normal, area = row(polygon, 0), vector_area(polygon), ZERO
    if count == 0:  # It is all round the cylinder.
        low, high = _heights(polygon)
        point = _lifted(apex, normal, 1 - offset[0], -offset[1], low, high)
        area = _add_arc(sums, polygon, normal, point, point, math.copysign(math.tau, outside), offset, metric)
    for chord in range(count):
        before, first, last = (
            row(chords, 3 * ((chord or count) - 1) + 1),
            row(chords, 3 * chord),
            row(chords, 3 * chord + 1),
        )
        if before != first:
            angle = chords[3 * chord + 2, 0] + (0.0 if chord else outside)
            area = add(area, _add_arc(sums, polygon, normal, before, first, angle, offset, metric))
        area = along(area, cross(sub(first, apex), sub(last, apex)), 0.5)
        add_prism(sums, apex, first, last, 0.0, 1.0)
    return min(max(dot(area, normal) / (dot(normal, normal) + 1e-300), 0.0), 1.0)
