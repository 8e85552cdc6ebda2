"""An octree as a faceted surface. Its `frame` leads to voxel units, counted from its `corner`."""

import math

import numpy as np

from voxmodel.engine.lowering.leaves import LeafSet
from voxmodel.engine.surfaces.contract import Kind, Lowered
from voxmodel.engine.surfaces.crossings import Crossings, Stretch, note
from voxmodel.engine.surfaces.record import (
    CUT,
    FACETED,
    FLAT,
    own_coordinates,
    own_direction,
    own_reach,
)
from voxmodel.mesh.integrals import FIRST, MOMENTS, PRODUCT, SQUARE, VOLUME
from voxmodel.octree.bricks import Triple
from voxmodel.octree.clipped import add_clipped
from voxmodel.octree.links import MIXED, WINDOW, Links
from voxmodel.octree.lookup import box_state, is_set
from voxmodel.octree.nodes import BRICK
from voxmodel.runtime.arrays import EPS, Floats, Record, frozen
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.jit.intrinsics import stack_floats
from voxmodel.runtime.vectors import (
    Vec,
    add,
    along,
    box_depths,
    cross,
    dot,
    largest_axis,
    leading_sign,
    length,
    reciprocal,
    row,
    scaled,
    store_row,
    sub,
    vec,
)
from voxmodel.solids.voxels import Voxels

_AT_PLANE = 1e-6  # Of a voxel. Rounding may leave a ray this far short of the plane that it has reached.
_WIDEST_CELL = 8  # In voxels. A cell with more to search is reported as overflowing, and so is halved.


_own_moments, _faces = stack_floats(MOMENTS), stack_floats(3)
_NO_LINKS = Links(
    frozen(np.empty((0, 8), np.int32)), frozen(np.empty(0, np.int32)), frozen(np.empty((0, BRICK), np.uint64))
)


def _lower(leaves: LeafSet, places: list[int]) -> Lowered:
    """The links of all trees are joined."""
    kept, numbers = leaves.distinct(places, lambda leaf: id(leaf.tree))
    records, parts = leaves.records(kept), [_NO_LINKS]
    starts: dict[int, tuple[int, int]] = {}
    for record, place in zip(records, kept):
        tree = leaves[place].tree
        if id(tree) not in starts:
            starts[id(tree)] = (
                sum(len(part.parents) for part in parts),
                sum(len(part.masks) for part in parts),
            )
            parts.append(tree.links)
        record["root"], record["first_mask"] = starts[id(tree)]
        record["corner"], record["shape"] = tree.extent[0] - tree.key_offset, tree.shape
    links = parts[1] if len(parts) == 2 else Links(*(frozen(np.concatenate(each)) for each in zip(*parts)))
    stray = records["rounding_error"] * [_area(leaves[place], leaves.flat.norms[place]) for place in kept]
    return Lowered(records, np.array(places), numbers, stray, data=links)


def _area(leaf: Voxels, stretch: float) -> float:
    return leaf.tree.area * (stretch / leaf.tree.voxel) ** 2


@inlined
def _own_links(links: Links, surface: Record) -> Links:
    return Links(
        links.children[surface.root :], links.parents[surface.root :], links.masks[surface.first_mask :]
    )


@inlined
def _index(surface: Record, axis: int, coordinate: float) -> int:
    return int(math.floor(min(max(coordinate, -1.0), WINDOW)) + surface.corner[axis])


@inlined
def _voxel_at(surface: Record, u: Vec) -> Triple:
    return _index(surface, 0, u[0]), _index(surface, 1, u[1]), _index(surface, 2, u[2])


@inlined
def _voxel_box(surface: Record, centre: Vec, half: Vec) -> tuple[Triple, Triple]:
    u, extent = own_coordinates(surface, centre), own_reach(surface, half)
    x, y, z = _voxel_at(surface, add(u, extent))
    return _voxel_at(surface, sub(u, extent)), (x + 1, y + 1, z + 1)


@subkernel
def _state(links: Links, surface: Record, centre: Vec, half: Vec) -> int:
    """EMPTY, FULL and MIXED are the same numbers as OUTSIDE, INSIDE and CUT."""
    low, high = _voxel_box(surface, centre, half)
    return box_state(_own_links(links, surface), low, high)


@subkernel
def _holds(links: Links, surface: Record, point: Vec, tolerance: float) -> bool:
    nudge = own_reach(surface, (tolerance, tolerance, tolerance))
    x, y, z = own_coordinates(surface, point)
    x += nudge[0] * leading_sign(row(surface.frame, 0))
    y += nudge[1] * leading_sign(row(surface.frame, 1))
    z += nudge[2] * leading_sign(row(surface.frame, 2))
    return is_set(_own_links(links, surface), _voxel_at(surface, (x, y, z)))


@inlined
def _layers_differ(links: Links, low: Triple, high: Triple, axis: int, layer: int) -> bool:
    """Whether some voxel of the box at `layer` along `axis` differs from the one before it."""
    dx, dy, dz = int(axis == 0), int(axis == 1), int(axis == 2)
    low = layer if dx else low[0], layer if dy else low[1], layer if dz else low[2]
    high = layer + 1 if dx else high[0], layer + 1 if dy else high[1], layer + 1 if dz else high[2]
    if box_state(links, (low[0] - dx, low[1] - dy, low[2] - dz), high) != MIXED:
        return False
    for x in range(low[0], high[0]):
        for y in range(low[1], high[1]):
            for z in range(low[2], high[2]):
                if is_set(links, (x, y, z)) != is_set(links, (x - dx, y - dy, z - dz)):
                    return True
    return False


@subkernel
def _facets(links: Links, surface: Record, centre: Vec, half: Vec, found: Floats) -> int:
    """One triangle, larger than the cell, for each plane of the grid that holds an exposed face there."""
    low, high = _voxel_box(surface, centre, half)
    if (
        max(high[0] - low[0], high[1] - low[1], high[2] - low[2]) > _WIDEST_CELL
        or len(found) < 3 * _WIDEST_CELL
    ):
        return len(found) + 1
    own, u, count = _own_links(links, surface), own_coordinates(surface, centre), 0
    for axis in range(3):
        normal = row(surface.frame, axis)
        one = cross(normal, row(surface.frame, (axis + 1) % 3))
        one = scaled(one, 2 * length(half) / length(one))
        other = scaled(cross(normal, one), 1 / length(normal))
        for layer in range(low[axis] + 1, high[axis]):
            if _layers_differ(own, low, high, axis, layer):
                foot = along(centre, normal, (layer - surface.corner[axis] - u[axis]) / dot(normal, normal))
                store_row(found[count], 0, along(foot, one, 1.5))
                store_row(found[count], 1, add(foot, along(other, one, -0.75)))
                store_row(found[count], 2, sub(foot, along(other, one, 0.75)))
                count += 1
    return count


@subkernel
def _moments(links: Links, surface: Record, centre: Vec, half: Vec, moments: Floats) -> tuple[float, float]:
    """Only if the cell lies along the voxels' axes. Rounding may have turned it a little, which is charged for."""
    rows, extent = (
        (row(surface.frame, 0), row(surface.frame, 1), row(surface.frame, 2)),
        own_reach(surface, half),
    )
    axes = largest_axis(rows[0]), largest_axis(rows[1]), largest_axis(rows[2])
    scales, u = (rows[0][axes[0]], rows[1][axes[1]], rows[2][axes[2]]), own_coordinates(surface, centre)
    sides = abs(scales[0]) * half[axes[0]], abs(scales[1]) * half[axes[1]], abs(scales[2]) * half[axes[2]]
    skew = max(
        (extent[0] - sides[0]) / abs(scales[0]),
        (extent[1] - sides[1]) / abs(scales[1]),
        (extent[2] - sides[2]) / abs(scales[2]),
    )
    if (
        skew > 4 * surface.rounding_error
        or sum(axes) != 3
        or axes[0] == axes[1]
        or length(u) + max(sides) > 1e12
    ):
        return 0.0, math.inf
    own, faces = _own_moments(), _faces()
    own.fill(0.0)
    faces.fill(0.0)
    corner = int(surface.corner[0]) + 0, int(surface.corner[1]) + 0, int(surface.corner[2]) + 0
    count = add_clipped(_own_links(links, surface), corner, u, sides, own, faces)
    volume, area = 1 / abs(scales[0] * scales[1] * scales[2]), 0.0
    moments[VOLUME] = volume * own[VOLUME]
    for i in range(3):
        j, area = (i + 1) % 3, area + faces[i] * volume * abs(scales[i])
        moments[FIRST + axes[i]] = volume * own[FIRST + i] / scales[i]
        moments[SQUARE + axes[i]] = volume * own[SQUARE + i] / scales[i] ** 2
        moments[PRODUCT + (4 - axes[i] - axes[j]) % 3] = volume * own[PRODUCT + i] / (scales[i] * scales[j])
    cell_area = 8 * (half[0] * half[1] + half[1] * half[2] + half[2] * half[0])
    return area, 2 * (skew + surface.rounding_error) * (area + cell_area) + 32 * EPS * count * moments[VOLUME]


@inlined
def _normal(links: Links, surface: Record, facet: int) -> Vec:
    return row(surface.frame, facet)


@subkernel
def _cross(links: Links, surface: Record, stretch: Stretch, crossings: Crossings, leaf: int) -> None:
    """Steps from one plane between voxels to the next. A facet is known by its axis."""
    u, v = own_coordinates(surface, stretch.origin), own_direction(surface, stretch.direction)
    entries, end = box_depths(u, reciprocal(v), (-1.0, -1.0, -1.0), add(vec(surface.shape), (1.0, 1.0, 1.0)))
    depth, end, facet, inside = max(stretch.start, max(entries)), min(stretch.end, end), -1, False
    near = scaled((4.0, 4.0, 4.0), surface.rounding_error)
    while depth < end:
        following, next_facet = end, -1
        for axis in range(3):
            if v[axis]:
                sign = math.copysign(1.0, v[axis])
                plane = sign * (math.floor(sign * (u[axis] + depth * v[axis]) + _AT_PLANE))
                plane += sign * ((plane - u[axis]) / v[axis] <= depth)
                if depth < (plane - u[axis]) / v[axis] < following:
                    following, next_facet = (plane - u[axis]) / v[axis], axis
        if stretch.exact:
            if _state(links, surface, along(stretch.origin, stretch.direction, following), near) == CUT:
                note(crossings, stretch, following, leaf, 0, next_facet)
        elif (
            _holds(links, surface, along(stretch.origin, stretch.direction, (depth + following) / 2), 0.0)
            != inside
        ):
            inside = not inside
            note(crossings, stretch, depth if facet >= 0 else -math.inf, leaf, 2 * inside - 1, facet)
        depth, facet = following, next_facet


KIND = Kind(
    FACETED | FLAT,
    _state,
    facets=_facets,
    holds=_holds,
    normal=_normal,
    cross=_cross,
    moments=_moments,
    leaf=Voxels,
    lower=_lower,
    data=_NO_LINKS,
    area=_area,
)
