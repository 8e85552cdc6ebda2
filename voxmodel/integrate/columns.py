"""The usual cut cell, which holds one smooth surface: integrate columns along the axis nearest its normal."""

import math
from typing import NamedTuple

from voxmodel.engine.clipping.faces import clip_polygon
from voxmodel.engine.surfaces.patch import Patch, gradient_at
from voxmodel.integrate.curvature import (
    EDGE_RULE,
    Curvature,
    curvature_along,
    face_error,
    largest_section,
    lift,
    triangle_nodes,
)
from voxmodel.integrate.totals import ErrorBound
from voxmodel.mesh.integrals import FIRST, PRODUCT, SQUARE, VOLUME, add_point
from voxmodel.runtime.arrays import Floats, Record
from voxmodel.runtime.jit import inlined, lanes, subkernel
from voxmodel.runtime.vectors import (
    Vec,
    add,
    along,
    dot,
    largest_axis,
    length,
    row,
    scaled,
    store_row,
    sub,
    vec,
)

_UP = (0.0, 0.0, 1.0)
_ON_FACE = 1 - 1e-9


class Upright(NamedTuple):
    """A cell turned so that its z was `axis`, and mirrored by `sign` so that the surface's inside is below."""

    patch: Patch
    half: Vec
    curvature: Curvature
    axis: int
    sign: float


@inlined
def _turned(a: Vec, axis: int) -> Vec:
    return a if axis == 2 else (a[1], a[2], a[0]) if axis == 0 else (a[2], a[0], a[1])


@inlined
def stand_upright(patch: Patch, half: Vec) -> Upright:
    axis = largest_axis(patch.gradient)
    (x, y, z), (xy, yz, zx) = _turned(patch.gradient, axis), _turned(patch.products, axis)
    sign, squares = math.copysign(1.0, z), _turned(patch.squares, axis)
    patch = Patch(
        patch.value, (x, y, abs(z)), squares, (xy, sign * yz, sign * zx), patch.remainder, patch.convex
    )
    half = _turned(half, axis)
    return Upright(patch, half, curvature_along(patch, half, _UP), axis, sign)


@inlined
def column_error(cell: Upright, negated: bool) -> ErrorBound:
    patch, half, curvature = cell.patch, cell.half, cell.curvature
    offset = (patch.value + curvature.shift) * curvature.inverse_slope
    shadow = largest_section(scaled(patch.gradient, curvature.inverse_slope), offset, curvature.height, half)
    residual = shadow * curvature.residual
    # Cutting columns off at the top can only lower the volume, and at the bottom only raise it.
    top, bottom = face_error(patch, curvature, half, 2, 1.0), face_error(patch, curvature, half, 2, -1.0)
    under, over = (bottom, top) if negated else (top, bottom)
    misplaced = residual + top + bottom
    return ErrorBound(
        residual + under,
        residual + over,
        misplaced,
        curvature.height,
        shadow * curvature.drift,
        shadow * curvature.spread,
    )


@inlined
def _polish_rim(cell: Upright, side: float, polygon: Floats, centre: Vec, polish: Floats) -> float:
    """The surface meets the cell's top and bottom beside where its midplane does. Returns the area so gained."""
    patch, half, curvature = cell.patch, cell.half, cell.curvature
    slope = math.sqrt(patch.gradient[0] ** 2 + patch.gradient[1] ** 2) * curvature.inverse_slope
    if not (curvature.valid and 0 < curvature.height < 2 * slope * max(half[0], half[1])):
        return 0.0
    area = 0.0
    for corner in range(len(polygon)):
        start, end = row(polygon, corner - 1), row(polygon, corner)
        if abs(start[2] + end[2]) < _ON_FACE * 2 * half[2]:
            continue
        weight, volume = math.copysign(length(sub(end, start)) / (2 * slope), -start[2]), 0.0
        for share in EDGE_RULE:
            point = along(start, sub(end, start), share)
            height = lift(patch, curvature, point)
            area += weight * height
            volume += weight * height * height / 2
        x, y, z = scaled(add(start, end), 0.5)
        add_point(polish, add(centre, _turned((x, y, cell.sign * z), (4 - cell.axis) % 3)), side * volume)
    return area * math.sqrt(1 + slope * slope)


@subkernel
def integrate_columns(cell: Upright, centre: Vec, negated: bool, corners: Floats, totals: Record) -> None:
    """Sets the cell's moments, and adds its area."""
    patch, half, curvature = cell.patch, cell.half, cell.curvature
    for corner in range(4):
        x, y = half[0] * (1 - (corner + 1 & 2)), half[1] * (1 - (corner & 2))
        z = (
            -(patch.value + curvature.shift + patch.gradient[0] * x + patch.gradient[1] * y)
            * curvature.inverse_slope
        )
        store_row(corners, corner, (x, y, z))
    # The midplane's polygon comes first, and then the part of the base where columns run from end to end.
    sign = -1.0 if negated else 1.0
    outward, inward, floor = (0.0, 0.0, sign), (0.0, 0.0, -sign), -sign * half[2]
    plane_start = clip_polygon(corners, 0, 4, outward, -half[2], 4)
    plane_end = clip_polygon(corners, 4, plane_start, inward, -half[2], plane_start)
    full_end = plane_end
    if max(sign * corners[0, 2], sign * corners[1, 2], sign * corners[2, 2], sign * corners[3, 2]) > half[2]:
        full_end = clip_polygon(corners, 0, 4, inward, half[2], plane_end)

    volume = area = nothing = lanes.spread(0.0)
    first = squares = products = (nothing, nothing, nothing)
    for start, end, on_plane in ((plane_start, plane_end, True), (plane_end, full_end, False)):
        for corner in range(start + 2, end):
            apex = row(corners, start)
            one, other = sub(row(corners, corner - 1), apex), sub(row(corners, corner), apex)
            (x, y, z), weight = triangle_nodes(
                apex, one, other, abs(one[0] * other[1] - one[1] * other[0]) / 2
            )
            if not on_plane:
                z = lanes.spread(-floor)
            elif curvature.valid:
                z += lift(patch, curvature, (x, y, z))
                normal = gradient_at(patch, (x, y, z))
                area += weight * lanes.root(dot(normal, normal)) / normal[2]
            else:
                area += weight * (length(patch.gradient) * curvature.inverse_slope)
            height, middle = sign * (z - floor), (z + floor) * 0.5
            column = weight * height
            moment = scaled((x, y, middle), column)
            volume += column
            first = add(first, moment)
            own = column * height * height * (1 / 12)
            squares = add(squares, (moment[0] * x, moment[1] * y, moment[2] * middle + own))
            products = add(products, (moment[0] * y, moment[1] * middle, moment[2] * x))

    totals.area += lanes.total(area) + _polish_rim(
        cell, sign, corners[plane_start:plane_end], sub(centre, vec(totals.origin)), totals.polish
    )
    local, z, x, y = totals.local, cell.axis, (cell.axis + 1) % 3, (cell.axis + 2) % 3
    local[VOLUME] = lanes.total(volume)
    local[FIRST + x], local[FIRST + y], local[FIRST + z] = _totals(first, 1.0, cell.sign)
    local[SQUARE + x], local[SQUARE + y], local[SQUARE + z] = _totals(squares, 1.0, 1.0)
    local[PRODUCT + x], local[PRODUCT + y], local[PRODUCT + z] = _totals(products, cell.sign, cell.sign)


@inlined
def _totals(sums: Vec, second_sign: float, third_sign: float) -> Vec:
    return lanes.total(sums[0]), second_sign * lanes.total(sums[1]), third_sign * lanes.total(sums[2])
