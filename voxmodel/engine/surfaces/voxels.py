"""An octree as a faceted surface. Its `frame` leads to voxel units, counted from its `corner`."""

import math

from voxmodel.engine.surfaces.analytic import own_coordinates, own_reach
from voxmodel.octree.bricks import Triple
from voxmodel.octree.links import MIXED, WINDOW, Links
from voxmodel.octree.lookup import box_state, is_set
from voxmodel.runtime.arrays import Floats, Record
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.vectors import (
    Vec,
    add,
    along,
    cross,
    dot,
    leading_sign,
    length,
    row,
    scaled,
    store_row,
    sub,
)

_WIDEST_CELL = 8  # In voxels. A cell with more to search is reported as overflowing, and so is halved.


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
def blocks_state(links: Links, surface: Record, centre: Vec, half: Vec) -> int:
    """EMPTY, FULL and MIXED are the same numbers as OUTSIDE, INSIDE and CUT."""
    low, high = _voxel_box(surface, centre, half)
    return box_state(_own_links(links, surface), low, high)


@subkernel
def blocks_hold(links: Links, surface: Record, point: Vec, tolerance: float) -> bool:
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
def block_facets(links: Links, surface: Record, centre: Vec, half: Vec, found: Floats) -> int:
    """One triangle, larger than the cell, for each plane of the lattice that holds an exposed face there."""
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
