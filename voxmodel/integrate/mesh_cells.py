"""Cells that a mesh cuts, alone or with one more mesh or plane. They are integrated as sums of prisms.

A lone mesh costs a surface integral, however many triangles the cell holds. Any Boolean of two solids is a sum of 1,
each of them and their product, and the product of two prisms is again on their floors: each one's within the other.
Whatever is too close to call is left to the cell's BSP.
"""

import math

from voxmodel.engine.clipping.faces import clip_polygon
from voxmodel.engine.surfaces.dispatch import Scene
from voxmodel.engine.surfaces.record import PLANAR, TRIANGLES
from voxmodel.engine.tape import A, Tapes, truth_table
from voxmodel.engine.walk import Cell
from voxmodel.integrate.prisms import (
    AREA,
    CORNERS,
    FLOOR,
    MAGNITUDE,
    MOST_PRISMS,
    PRISMS,
    SUMS,
    Prisms,
    add_polygon,
    add_prism,
    list_beyond,
    list_triangle,
)
from voxmodel.integrate.totals import move_origin
from voxmodel.mesh.bvh import (
    Bvh,
    boxes_meet,
    corners,
    holds_unsure,
    next_leaf,
    triangle_box,
    triangles_in_cell,
)
from voxmodel.mesh.winding import winding_number
from voxmodel.runtime.arrays import EPS, Floats, Record
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.jit.intrinsics import stack_floats
from voxmodel.runtime.vectors import (
    ZERO,
    Vec,
    add,
    along,
    cross,
    dot,
    highest,
    largest_axis,
    length,
    lowest,
    perpendicular,
    row,
    scaled,
    sub,
    vec,
)

DONE, UNSUITED = -1, -2  # In place of an axis along which to halve.
_CLEAR = 8  # Times the rounding: how far the corner must be from every triangle.
_CLIPPINGS = 4  # Times the rounding: how far a clipped corner may be out of place.
_NUDGE = (
    7.549,
    5.698,
    0.0,
)  # Times the rounding. Moving walls by this puts an upright face on one side of each.
_SHALLOW = 1e-3  # The sine of an angle.
_FEW_PRISMS = 28
_sums = stack_floats(SUMS)


@inlined
def _list_whole(prisms: Prisms, size: Vec) -> None:
    list_beyond(prisms, ZERO, (size[0], 0.0, 0.0), size)


@subkernel
def _list_corner(tree: Bvh, root: int, low: Vec, size: Vec, rounding: float, prisms: Prisms) -> bool:
    """Lists the whole cell if its low corner is solid. False if a triangle is too near it."""
    if triangles_in_cell(tree, root, low, scaled((rounding, rounding, rounding), _CLEAR), tree.triangles[:0]):
        return False
    if winding_number(tree, root, low, 0.0) > 0:
        _list_whole(prisms, size)
    return True


@inlined
def _add_listed(sums: Floats, prisms: Prisms, first: int, end: int, top: float, times: float) -> float:
    area = 0.0
    for prism in prisms.each[first:end]:
        area += prism.is_face * add_polygon(sums, prisms.corners, prism.first, prism.end, top, times)
    return area


@subkernel
def _add_mesh(
    tree: Bvh, root: int, low: Vec, size: Vec, times: float, prisms: Prisms, sums: Floats
) -> tuple[int, float]:
    """Gives the number of triangles, and a bound on the perimeters of their shadows."""
    count, perimeter, end, high = 0, 0.0, tree.boxes[root].after, add(low, scaled(size, 1 + 4 * EPS))
    leaf = next_leaf(tree.boxes, root, end, low, high)
    while leaf < end:
        box = tree.boxes[leaf]
        for place in range(box.count):
            a, b, c = corners(tree.triangles, box.first + place)
            a, b, c = sub(a, low), sub(b, low), sub(c, low)
            least, most = triangle_box((a, b, c))
            if not (box.bounding >> place & 1 and boxes_meet(least, most, ZERO, size)):
                continue
            if min(least) > 0 and min(sub(size, most)) > 0:
                sums[AREA] += add_prism(sums, a, b, c, size[2], times)
            else:
                prisms.used[PRISMS] = prisms.used[CORNERS] = 0
                list_triangle(prisms, (a, b, c), size)
                sums[AREA] += _add_listed(sums, prisms, 0, prisms.used[PRISMS], size[2], times)
            count += 1
            perimeter += 2 * (min(most[0] - least[0], size[0]) + min(most[1] - least[1], size[1]))
        leaf = next_leaf(tree.boxes, leaf + 1, end, low, high)
    return count, perimeter


@subkernel
def _list_mesh(tree: Bvh, root: int, low: Vec, size: Vec, most: int, prisms: Prisms) -> int:
    """DONE, unless that would make more than `most` prisms."""
    end, high, busy, extent, count = tree.boxes[root].after, add(low, scaled(size, 1 + 4 * EPS)), ZERO, 0.0, 0
    leaf, start = next_leaf(tree.boxes, root, end, low, high), prisms.used[PRISMS]
    while leaf < end:
        box = tree.boxes[leaf]
        for place in range(box.count):
            a, b, c = corners(tree.triangles, box.first + place)
            triangle = sub(a, low), sub(b, low), sub(c, low)
            bottom, top = triangle_box(triangle)
            if box.bounding >> place & 1 and boxes_meet(bottom, top, ZERO, size):
                list_triangle(prisms, triangle, size)
                extent, count = extent + max(sub(top, bottom)), count + 1
            if prisms.used[PRISMS] > most:
                for prism in prisms.each[start : prisms.used[PRISMS]]:
                    if prism.is_face:
                        busy = add(
                            busy,
                            (
                                abs(prism.planes[FLOOR][0]),
                                abs(prism.planes[FLOOR][1]),
                                abs(prism.planes[FLOOR][2]),
                            ),
                        )
                # Halving may not part triangles that are far larger than the cell, and the BSP knows when to stop.
                is_long = extent > 2 * count * max(size)
                weights = add(busy, scaled((1.0, 1.0, 1.0), max(busy) / 2))
                return (
                    UNSUITED
                    if is_long
                    else largest_axis((weights[0] * size[0], weights[1] * size[1], weights[2] * size[2]))
                )
        leaf = next_leaf(tree.boxes, leaf + 1, end, low, high)
    return DONE


@subkernel
def _list_plane(surface: Record, low: Vec, size: Vec, rounding: float, prisms: Prisms) -> bool:
    """As one triangle that is larger than the cell. False if it is too near the corner."""
    normal, middle = row(surface.frame, 0), scaled(size, 0.5)
    height = dot(normal, low) + surface.frame[0, 3]
    if height < 0:
        _list_whole(prisms, size)
    foot = along(middle, normal, -height - dot(normal, middle))
    one = scaled(perpendicular(normal), length(size))
    other = cross(normal, one)
    list_triangle(
        prisms,
        (along(foot, one, 1.5), add(foot, along(other, one, -0.75)), sub(foot, along(other, one, 0.75))),
        size,
    )
    return bool(abs(height) > _CLEAR * rounding)


@inlined
def _height_range(prisms: Prisms, prism: Record, plane: Floats) -> tuple[float, float]:
    low, high = math.inf, -math.inf
    for corner in range(prism.first, prism.end):
        height = dot(vec(plane), row(prisms.corners, corner)) + plane[3]
        low, high = min(low, height), max(high, height)
    return low, high


@subkernel
def _add_within(
    sums: Floats, prisms: Prisms, own: Record, other: Record, top: float, times: float, rounding: float
) -> float:
    """Integrates the part of one floor that is within another prism, and gives its area with that prism's sign."""
    corners, first, end, free = prisms.corners, own.first, own.end, prisms.used[CORNERS]
    for side in range(FLOOR + 1):
        plane = other.planes[side]
        if end - first < 3:
            return 0.0
        if side == FLOOR and (not other.is_face or own.low[2] > other.high[2]):
            break
        offset = plane[3] - (side < FLOOR) * rounding * dot(vec(plane), _NUDGE)
        first, end = free, clip_polygon(corners, first, end, vec(plane), offset, free)
        free = end
    return float(other.sign * own.is_face * add_polygon(sums, corners, first, end, top, times * other.sign))


@subkernel
def _add_product(
    sums: Floats, prisms: Prisms, middle: int, top: float, times: float, rounding: float, merging: float
) -> tuple[float, float, float]:
    """Of the prisms before `middle` and the rest. Gives each side's area within the other, and the area of the
    shadow that may be misjudged, over the rounding. That is infinite if two faces nearly lie on each other."""
    own_area = other_area = strips = 0.0
    near = scaled((1.0, 1.0, 1.0), merging + 32 * rounding)
    for one in prisms.each[:middle]:
        low, high = sub(vec(one.low), near), add(vec(one.high), near)
        for other in prisms.each[middle : prisms.used[PRISMS]]:
            if not boxes_meet(
                (low[0], low[1], -math.inf), (high[0], high[1], math.inf), vec(other.low), vec(other.high)
            ):
                continue
            sides = sub(lowest(high, vec(other.high)), highest(low, vec(other.low)))
            span = sides[0] + sides[1] + 2 * near[0]
            strips += 16 * span
            if one.is_face and other.is_face and low[2] <= other.high[2] and other.low[2] <= high[2]:
                (a, b), (c, d) = (
                    _height_range(prisms, one, other.planes[FLOOR]),
                    _height_range(prisms, other, one.planes[FLOOR]),
                )
                if max(a, -b) < near[0] or max(c, -d) < near[0]:
                    sine = length(cross(vec(one.planes[FLOOR]), vec(other.planes[FLOOR])))
                    if sine < _SHALLOW or min(max(-a, b), max(-c, d)) < near[0]:
                        return 0.0, 0.0, math.inf
                    strips += 2 * span / sine
            if other.sign and (not other.is_face or (one.is_face and high[2] >= other.low[2])):
                own_area += _add_within(sums, prisms, one, other, top, times, rounding)
            if one.sign and other.is_face and other.high[2] >= low[2]:
                other_area += _add_within(sums, prisms, other, one, top, times, rounding)
    return own_area, other_area, strips


@inlined
def _lone(
    scene: Scene, surface: Record, cell: Cell, rounding: float, prisms: Prisms, sums: Floats, totals: Record
) -> int:
    low, size, times = sub(cell.centre, cell.half), scaled(cell.half, 2.0), 1.0 - 2 * (cell.tape.result & 1)
    if not _list_corner(scene.meshes, surface.root, low, size, rounding, prisms):
        return UNSUITED
    if (prisms.used[PRISMS] > 0) == (times > 0):
        _list_whole(prisms, size)
        _add_listed(sums, prisms, 0, 1, size[2], 1.0)
    count, perimeter = _add_mesh(scene.meshes, surface.root, low, size, times, prisms, sums)
    totals.rounding += (
        _CLIPPINGS * rounding * (perimeter * size[2] + sums[AREA]) + 16 * EPS * (count + 4) * sums[MAGNITUDE]
    )
    return DONE


@inlined
def _pair(
    scene: Scene, tapes: Tapes, cell: Cell, rounding: float, prisms: Prisms, sums: Floats, totals: Record
) -> int:
    low, size, middle, merging = sub(cell.centre, cell.half), scaled(cell.half, 2.0), 0, 0.0
    for leaf in range(1, 3):
        surface, middle = scene.surfaces[tapes.rows[cell.tape.base + leaf, A]], prisms.used[PRISMS]
        merging += surface.tolerance
        if surface.flags & PLANAR:
            if not _list_plane(surface, low, size, rounding, prisms):
                return UNSUITED
            continue
        outcome = _list_mesh(
            scene.meshes, surface.root, low, size, min(middle + _FEW_PRISMS, MOST_PRISMS), prisms
        )
        if outcome != DONE:
            return outcome
        if not _list_corner(scene.meshes, surface.root, low, size, rounding, prisms):
            return UNSUITED
    table, count = int(truth_table(tapes, cell.tape) & 15), prisms.used[PRISMS]
    neither, first, second, both = (
        float(table & 1),
        float(table >> 1 & 1),
        float(table >> 2 & 1),
        float(table >> 3),
    )
    one, other, strips = _add_product(
        sums, prisms, middle, size[2], neither - first - second + both, rounding, merging
    )
    if strips == math.inf:
        return UNSUITED
    whole_one = _add_listed(sums, prisms, 0, middle, size[2], first - neither)
    whole_other = _add_listed(sums, prisms, middle, count, size[2], second - neither)
    sums[AREA] = one * abs(both - second) + (whole_one - one) * abs(first - neither)
    sums[AREA] += other * abs(both - first) + (whole_other - other) * abs(second - neither)
    _list_whole(prisms, size)
    _add_listed(sums, prisms, count, count + 1, size[2], neither)
    for prism in prisms.each[:count]:
        strips += 2 * (prism.high[0] - prism.low[0] + prism.high[1] - prism.low[1])
    totals.rounding += _CLIPPINGS * rounding * (strips * size[2] + sums[MAGNITUDE] / size[2])
    totals.rounding += 16 * EPS * count * count * sums[MAGNITUDE]
    return DONE


@subkernel
def integrate_meshes(
    scene: Scene, tapes: Tapes, cell: Cell, tolerance: float, prisms: Prisms, totals: Record
) -> int:
    """For a cell with one or two leaves. If it is DONE, sets the cell's moments and adds its area."""
    rounding, meshes = tolerance, 0
    for leaf in range(1, cell.tape.leaves + 1):
        surface = scene.surfaces[tapes.rows[cell.tape.base + leaf, A]]
        rounding, meshes = max(rounding, surface.rounding_error), meshes + (surface.flags & TRIANGLES != 0)
        if not surface.flags & (TRIANGLES | PLANAR):
            return UNSUITED
    wide = add(cell.half, scaled((rounding, rounding, rounding), _CLEAR))
    for leaf in range(1, cell.tape.leaves + 1):
        surface = scene.surfaces[tapes.rows[cell.tape.base + leaf, A]]
        if not meshes or (
            surface.flags & TRIANGLES and holds_unsure(scene.meshes, surface.root, cell.centre, wide)
        ):
            return UNSUITED
    sums, prisms.used[PRISMS], prisms.used[CORNERS] = _sums(), 0, 0
    for index in range(SUMS):
        sums[index] = 0.0
    if cell.tape.size == 1:
        outcome = _lone(
            scene, scene.surfaces[tapes.rows[cell.tape.base + 1, A]], cell, rounding, prisms, sums, totals
        )
    else:
        outcome = (
            _pair(scene, tapes, cell, rounding, prisms, sums, totals) if cell.tape.leaves == 2 else UNSUITED
        )
    if outcome == DONE:
        move_origin(sums, cell.half, totals.local)
        totals.area += sums[AREA]
    return outcome
