"""The moments and the exposed faces of the voxels within a box whose sides need not be whole."""

import math

import numpy as np

from voxmodel.mesh.integrals import FIRST, PRODUCT, SQUARE, VOLUME
from voxmodel.octree.bricks import Triple, layers, slide
from voxmodel.octree.links import (
    EMPTY,
    FINISHED,
    FULL,
    MIXED,
    Cell,
    Links,
    brick_of,
    cell_at,
    cell_near,
    clipped,
    is_void,
    next_cell,
)
from voxmodel.octree.lookup import in_window
from voxmodel.octree.moments import sum_along, sum_products
from voxmodel.octree.nodes import BRICK
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.jit.simd_words import Brick, has_voxels, repeated, voxels_in
from voxmodel.runtime.vectors import Vec, add, highest, lowest, scaled, sub, with_component


@inlined
def _add_boxes(moments: Floats, brick: Brick, first: Vec, sides: Vec) -> None:
    """A box with these sides for each voxel, whose middle is at `first` plus the voxel's place in the brick."""
    count, volume = voxels_in(brick), sides[0] * sides[1] * sides[2]
    sums = sum_along(brick, 0), sum_along(brick, 1), sum_along(brick, 2)
    moments[VOLUME] += volume * count
    for i in range(3):
        j, total = (i + 1) % 3, count * first[i] + sums[i]
        moments[FIRST + i] += volume * total
        moments[SQUARE + i] += volume * (
            first[i] * (total + sums[i]) + sum_products(brick, i, i) + count * sides[i] ** 2 / 12
        )
        moments[PRODUCT + i] += volume * (first[j] * total + first[i] * sums[j] + sum_products(brick, i, j))


@inlined
def _band(axis: int, part: int, low: float, high: float) -> tuple[Brick, float, float]:
    """Along one axis, a box has a cut layer, whole layers, and another cut layer. Gives the voxels of one of
    those, the middle of what is kept of each voxel, and its length."""
    first, last = math.floor(low), math.floor(high)
    if part == 1:
        return layers(axis, first + 1, last), 0.5, 1.0
    layer = last if part else first
    start, end = max(low - layer, 0.0), min(high - layer, 1.0)
    return layers(axis, layer, layer + (part == 0 or first < last)), (start + end) / 2, end - start


@inlined
def _brick_at(links: Links, near: Cell, corner: Triple) -> Brick:
    if not in_window(corner):
        return repeated(0)
    return brick_of(links.masks, cell_near(links, near, corner).link)


@subkernel
def _add_brick(
    links: Links, cell: Cell, low: Vec, high: Vec, shift: Vec, moments: Floats, faces: Floats
) -> None:
    """`low` and `high` are measured from the brick's corner, and that is at `shift`."""
    brick, (x, y, z) = brick_of(links.masks, cell.link), cell.corner
    for axis in range(3):
        dx, dy, dz = BRICK * (axis == 0), BRICK * (axis == 1), BRICK * (axis == 2)
        before, after = (
            _brick_at(links, cell, (x - dx, y - dy, z - dz)),
            _brick_at(links, cell, (x + dx, y + dy, z + dz)),
        )
        bottoms, tops = brick & ~slide(before, brick, axis, BRICK - 1), brick & ~slide(brick, after, axis, 1)
        first, end, i, j = math.ceil(low[axis]), math.ceil(high[axis]), (axis + 1) % 3, (axis + 2) % 3
        faces[axis] += _count(bottoms & layers(axis, first, end), i, j, low, high)
        faces[axis] += _count(tops & layers(axis, first - 1, end - 1), i, j, low, high)
    if max(low) <= 0 and min(high) >= BRICK:
        _add_boxes(moments, brick, add(shift, (0.5, 0.5, 0.5)), (1.0, 1.0, 1.0))
        return
    for part in range(27):
        (a, x_middle, width), (b, y_middle, depth) = (
            _band(0, part // 9, low[0], high[0]),
            _band(1, part // 3 % 3, low[1], high[1]),
        )
        c, z_middle, height = _band(2, part % 3, low[2], high[2])
        if has_voxels(brick & a & b & c):
            _add_boxes(
                moments, brick & a & b & c, add(shift, (x_middle, y_middle, z_middle)), (width, depth, height)
            )


@subkernel
def _count(voxels: Brick, i: int, j: int, low: Vec, high: Vec) -> float:
    """Each by the share of it that is within the box along two axes."""
    if max(low[i], low[j]) <= 0 and min(high[i], high[j]) >= BRICK:
        return float(voxels_in(voxels))
    total = 0.0
    for part in range(9 if has_voxels(voxels) else 0):
        (a, _, width), (b, _, depth) = (
            _band(i, part // 3, low[i], high[i]),
            _band(j, part % 3, low[j], high[j]),
        )
        total += voxels_in(voxels & a & b) * width * depth
    return total


@subkernel
def _add_cube(
    links: Links, cell: Cell, low: Vec, high: Vec, shift: Vec, moments: Floats, faces: Floats
) -> None:
    """As `_add_brick`, for a full cube."""
    side = float(BRICK << cell.level)
    start, end = highest(low, (0.0, 0.0, 0.0)), lowest(high, (side, side, side))
    if min(sub(end, start)) > 0:
        one_voxel = layers(0, 0, 1) & layers(1, 0, 1) & layers(2, 0, 1)
        _add_boxes(moments, one_voxel, add(shift, scaled(add(start, end), 0.5)), sub(end, start))
    for face in range(6):
        axis, plane = face >> 1, side * (face & 1)
        if not low[axis] <= plane < high[axis]:
            continue
        # What is not solid in the layer beyond the face.
        i, j, layer = (axis + 1) % 3, (axis + 2) % 3, plane - 1 + (face & 1)
        least, most = with_component(start, axis, layer), with_component(end, axis, layer + 1)
        if min(sub(most, least)) <= 0:
            continue
        faces[axis] += (end[i] - start[i]) * (end[j] - start[j])
        first, last = clipped(_whole(cell.corner, least, 0), _whole(cell.corner, most, 1))
        other = cell if is_void(first, last) else cell_near(links, cell, first)
        while other.link != FINISHED and not is_void(first, last):
            offset = _difference(other.corner, cell.corner)
            near, far, size = sub(least, offset), sub(most, offset), float(BRICK << other.level)
            if other.link == FULL:
                faces[axis] -= (min(far[i], size) - max(near[i], 0.0)) * (
                    min(far[j], size) - max(near[j], 0.0)
                )
            elif other.link != EMPTY:
                faces[axis] -= _count(
                    brick_of(links.masks, other.link) & layers(axis, int(near[axis]), int(far[axis])),
                    i,
                    j,
                    near,
                    far,
                )
            other = next_cell(links, other, first, last)


@inlined
def _whole(corner: Triple, point: Vec, upward: int) -> Triple:
    x, y, z = (
        (np.ceil(point[0]), np.ceil(point[1]), np.ceil(point[2]))
        if upward
        else (np.floor(point[0]), np.floor(point[1]), np.floor(point[2]))
    )
    return corner[0] + int(x), corner[1] + int(y), corner[2] + int(z)


@inlined
def _difference(one: Triple, other: Triple) -> Vec:
    return float(one[0] - other[0]), float(one[1] - other[1]), float(one[2] - other[2])


@subkernel
def add_clipped(links: Links, corner: Triple, centre: Vec, half: Vec, moments: Floats, faces: Floats) -> int:
    """In voxels, for a box whose `centre` is measured from voxel `corner`. The moments are about that centre, and the
    faces are counted across each axis. Gives the number of nodes."""
    low, high, one = sub(centre, half), add(centre, half), (1.0, 1.0, 1.0)
    first, last = clipped(_whole(corner, sub(low, one), 0), _whole(corner, add(high, one), 1))
    if is_void(first, last):
        return 0
    cell, count = cell_at(links, first), 0
    while cell.link != FINISHED:
        offset = _difference(cell.corner, corner)
        if cell.link >= MIXED:
            _add_brick(links, cell, sub(low, offset), sub(high, offset), sub(offset, centre), moments, faces)
        elif cell.link == FULL:
            _add_cube(links, cell, sub(low, offset), sub(high, offset), sub(offset, centre), moments, faces)
        cell, count = next_cell(links, cell, first, last), count + (cell.link != EMPTY)
    return count
