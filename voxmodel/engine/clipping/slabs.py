"""The planes that stand for a cell's surfaces: one slab for each smooth leaf, and one for each triangle."""

import math
from typing import NamedTuple

import numpy as np

from voxmodel.engine.surfaces.dispatch import Scene, facets_of, patch_of
from voxmodel.engine.surfaces.patch import Patch, curve_reach, slab
from voxmodel.engine.surfaces.record import is_faceted
from voxmodel.engine.tape import A, B, Tapes
from voxmodel.engine.walk import Cell
from voxmodel.mesh.bvh import corners, triangle_normal
from voxmodel.runtime.arrays import Array, Floats, Record
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.vectors import Vec, add, dot, largest_axis, length, scaled, store, store_row, sub, vec

MAX_WALLS = 640
TOO_MANY = MAX_WALLS + 1
_FEW_WALLS = 14

WALL = np.dtype(
    [
        ("normal", "f8", 3),
        ("offset", "f8"),  # The wall is normal·p + offset = 0, with p from the cell's centre.
        ("thickness", "f8"),  # The surface is within this of the wall; infinite if it has no clear side.
        ("tolerance", "f8"),
        ("slack", "f8"),
        ("leaf", "i8"),  # The wall of the leaf that it belongs to: itself, unless it is a triangle.
        ("faceted", "?"),  # A leaf that has no plane of its own, but triangles.
        ("convex", "?"),
        ("value", "f8"),
        ("gradient", "f8", 3),
        ("squares", "f8", 3),
        ("products", "f8", 3),
        ("remainder", "f8"),
        ("first_triangle", "i4"),  # The rest is for a faceted leaf: its walls, and a point of known winding.
        ("end_triangle", "i4"),
        ("has_anchor", "?"),
        ("winding", "i4"),
        ("anchor", "f8", 3),
    ],
    align=True,
)


class Walls(NamedTuple):
    """Walls 1 to n are the cell's n leaves, and the triangles follow."""

    planes: Array
    triangles: Floats


def new_walls() -> Walls:
    return Walls(np.empty(TOO_MANY, WALL), np.empty((TOO_MANY, 3, 3)))


@inlined
def patch_at(wall: Record) -> Patch:
    return Patch(
        wall.value, vec(wall.gradient), vec(wall.squares), vec(wall.products), wall.remainder, wall.convex
    )


@inlined
def _set_patch(wall: Record, patch: Patch, half: Vec) -> None:
    wall.value, wall.remainder, wall.convex = patch.value, patch.remainder, patch.convex
    store(wall.gradient, patch.gradient)
    store(wall.squares, patch.squares)
    store(wall.products, patch.products)
    shift, spread = slab(patch, half)
    steepness = length(patch.gradient)
    if steepness > 1e-9 * spread / length(half):
        store(wall.normal, scaled(patch.gradient, 1 / steepness))
        wall.offset, wall.thickness = (patch.value + shift) / steepness, spread / steepness
    else:
        store(wall.normal, (1.0, 0.0, 0.0))
        wall.offset, wall.thickness = 0.0, math.inf


@subkernel
def raise_walls(scene: Scene, tapes: Tapes, walls: Walls, cell: Cell) -> int:
    """Counts the walls of a cell, or returns TOO_MANY. Column B of each leaf is set to its wall."""
    count = cell.span.leaves
    if cell.span.size > 2 * MAX_WALLS or count > MAX_WALLS:
        return TOO_MANY
    for leaf in range(1, cell.span.leaves + 1):
        entry = tapes.rows[cell.span.base + leaf]
        surface, wall = scene.surfaces[entry[A]], walls.planes[leaf]
        entry[B] = wall.leaf = leaf
        wall.faceted, wall.thickness, wall.tolerance = is_faceted(surface), 0.0, surface.tolerance
        wall.slack = surface.slack
        if not wall.faceted:
            _set_patch(wall, patch_of(scene, surface, cell.centre, cell.half), cell.half)
            continue
        first = count + 1
        found = facets_of(scene, surface, cell.centre, cell.half, walls.triangles[first:])
        if count + found > MAX_WALLS:
            return TOO_MANY
        for index in range(first, first + found):
            triangle = corners(walls.triangles, index)
            normal = triangle_normal(triangle)
            if length(normal) > 0:
                count += 1
                facet, unit = walls.planes[count], scaled(normal, 1 / length(normal))
                for corner in range(3):
                    store_row(walls.triangles[count], corner, sub(triangle[corner], cell.centre))
                store(facet.normal, unit)
                facet.offset = -dot(unit, sub(triangle[0], cell.centre))
                facet.leaf, facet.faceted, facet.thickness = leaf, False, 0.0
        wall.first_triangle, wall.end_triangle, wall.has_anchor = first, count + 1, False
    return count


@inlined
def crowding(cell: Cell, count: int) -> tuple[bool, tuple[int, int]]:
    """Whether to halve a cell before cutting it up, and the notes for its halves.

    Halving does not help where many surfaces meet, so each time that it fails, more walls are put up with.
    """
    parents_count, patience = cell.notes
    if count < TOO_MANY and 8 * count > 7 * parents_count > 0:
        patience += 1
    return count > min(_FEW_WALLS << min(patience // 2, 8), MAX_WALLS), (count, patience)


@inlined
def bulges(patch: Patch, half: Vec) -> Vec:
    """How much of a patch's departure from a plane is due to the cell's extent along each axis."""
    x, y, z = curve_reach(patch, half)
    rest = patch.remainder / max(half)
    return (x + rest) * half[0], (y + rest) * half[1], (z + rest) * half[2]


@subkernel
def most_curved_axis(walls: Walls, cell: Cell) -> int:
    """The axis whose halving thins the slabs most. A cell along a straight bore stays long."""
    total = (0.0, 0.0, 0.0)
    for leaf in range(1, cell.span.leaves + 1):
        wall = walls.planes[leaf]
        if wall.remainder == math.inf and wall.thickness > 0:
            return largest_axis(cell.half)
        if wall.thickness > 0:
            bulge = bulges(patch_at(wall), cell.half)
            total = add(total, scaled(bulge, min(wall.thickness, length(cell.half)) / max(bulge)))
    return largest_axis(total if max(total) > 0 else cell.half)


@subkernel
def busiest_axis(walls: Walls, count: int, half: Vec) -> int:
    """Halving across the walls parts them. A cell along a faceted bore stays long."""
    if count == TOO_MANY:
        return largest_axis(half)
    total = (0.0, 0.0, 0.0)
    for index in range(1, count + 1):
        if not walls.planes[index].faceted:
            x, y, z = vec(walls.planes[index].normal)
            total = add(total, (abs(x) * half[0], abs(y) * half[1], abs(z) * half[2]))
    return largest_axis(total if max(total) > 0 else half)
