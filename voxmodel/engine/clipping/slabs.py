"""The planes that stand for a cell's surfaces: one slab for each smooth leaf, and one for each triangle."""

import math
from typing import NamedTuple

import numpy as np

from voxmodel.engine.surfaces.dispatch import Scene, facets_of, patch_of
from voxmodel.engine.surfaces.patch import Patch, curve_reach, slab_bounds
from voxmodel.engine.surfaces.record import is_faceted
from voxmodel.engine.tape import A, B, Tapes
from voxmodel.engine.walk import Cell
from voxmodel.mesh.bvh import corners, triangle_normal
from voxmodel.runtime.arrays import Array, Floats, Record
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.vectors import Vec, add, dot, largest_axis, length, scaled, store, store_row, sub, vec

MAX_SLABS = 640
TOO_MANY = MAX_SLABS + 1
_FEW_SLABS = 14

SLAB = np.dtype(
    [
        ("normal", "f8", 3),
        ("offset", "f8"),  # Its midplane is normal·p + offset = 0, with p from the cell's centre.
        ("thickness", "f8"),  # The surface is within this of the midplane; infinite if it has no clear side.
        ("tolerance", "f8"),
        ("rounding_error", "f8"),
        ("leaf", "i8"),  # The slab of the leaf that it belongs to: itself, unless it is a triangle.
        ("faceted", "?"),  # A leaf that has no plane of its own, but triangles.
        ("convex", "?"),
        ("value", "f8"),
        ("gradient", "f8", 3),
        ("squares", "f8", 3),
        ("products", "f8", 3),
        ("remainder", "f8"),
        ("first_triangle", "i4"),  # The rest is for a faceted leaf: its slabs, and a point of known winding.
        ("end_triangle", "i4"),
        ("has_anchor", "?"),
        ("winding", "i4"),
        ("anchor", "f8", 3),
    ],
    align=True,
)


class Slabs(NamedTuple):
    """Walls 1 to n are the cell's n leaves, and the triangles follow."""

    planes: Array
    triangles: Floats


def new_slabs() -> Slabs:
    return Slabs(np.empty(TOO_MANY, SLAB), np.empty((TOO_MANY, 3, 3)))


@inlined
def patch_at(slab: Record) -> Patch:
    return Patch(
        slab.value, vec(slab.gradient), vec(slab.squares), vec(slab.products), slab.remainder, slab.convex
    )


@inlined
def _set_patch(slab: Record, patch: Patch, half: Vec) -> None:
    slab.value, slab.remainder, slab.convex = patch.value, patch.remainder, patch.convex
    store(slab.gradient, patch.gradient)
    store(slab.squares, patch.squares)
    store(slab.products, patch.products)
    shift, spread = slab_bounds(patch, half)
    steepness = length(patch.gradient)
    if steepness > 1e-9 * spread / length(half):
        store(slab.normal, scaled(patch.gradient, 1 / steepness))
        slab.offset, slab.thickness = (patch.value + shift) / steepness, spread / steepness
    else:
        store(slab.normal, (1.0, 0.0, 0.0))
        slab.offset, slab.thickness = 0.0, math.inf


@subkernel
def bounding_slabs(scene: Scene, tapes: Tapes, slabs: Slabs, cell: Cell) -> int:
    """Counts the slabs of a cell, or returns TOO_MANY. Column B of each leaf is set to its slab."""
    count = cell.tape.leaves
    if cell.tape.size > 2 * MAX_SLABS or count > MAX_SLABS:
        return TOO_MANY
    for leaf in range(1, cell.tape.leaves + 1):
        entry = tapes.rows[cell.tape.base + leaf]
        surface, slab = scene.surfaces[entry[A]], slabs.planes[leaf]
        entry[B] = slab.leaf = leaf
        slab.faceted, slab.thickness, slab.tolerance = is_faceted(surface), 0.0, surface.tolerance
        slab.rounding_error = surface.rounding_error
        if not slab.faceted:
            _set_patch(slab, patch_of(scene, surface, cell.centre, cell.half), cell.half)
            continue
        first = count + 1
        found = facets_of(scene, surface, cell.centre, cell.half, slabs.triangles[first:])
        if count + found > MAX_SLABS:
            return TOO_MANY
        for index in range(first, first + found):
            triangle = corners(slabs.triangles, index)
            normal = triangle_normal(triangle)
            if length(normal) > 0:
                count += 1
                facet, unit = slabs.planes[count], scaled(normal, 1 / length(normal))
                for corner in range(3):
                    store_row(slabs.triangles[count], corner, sub(triangle[corner], cell.centre))
                store(facet.normal, unit)
                facet.offset = -dot(unit, sub(triangle[0], cell.centre))
                facet.leaf, facet.faceted, facet.thickness = leaf, False, 0.0
        slab.first_triangle, slab.end_triangle, slab.has_anchor = first, count + 1, False
    return count


@inlined
def crowding(cell: Cell, count: int) -> tuple[bool, tuple[int, int]]:
    """Whether to halve a cell before cutting it up, and the payload for its halves.

    Halving does not help where many surfaces meet, so each time that it fails, more slabs are allowed.
    """
    parents_count, patience = cell.payload
    if count < TOO_MANY and 8 * count > 7 * parents_count > 0:
        patience += 1
    return count > min(_FEW_SLABS << min(patience // 2, 8), MAX_SLABS), (count, patience)


@inlined
def bulges(patch: Patch, half: Vec) -> Vec:
    """How much of a patch's departure from a plane is due to the cell's extent along each axis."""
    x, y, z = curve_reach(patch, half)
    rest = patch.remainder / max(half)
    return (x + rest) * half[0], (y + rest) * half[1], (z + rest) * half[2]


@subkernel
def most_curved_axis(slabs: Slabs, cell: Cell) -> int:
    """The axis whose halving thins the slabs most. A cell along a straight bore stays long."""
    total = (0.0, 0.0, 0.0)
    for leaf in range(1, cell.tape.leaves + 1):
        slab = slabs.planes[leaf]
        if slab.remainder == math.inf and slab.thickness > 0:
            return largest_axis(cell.half)
        if slab.thickness > 0:
            bulge = bulges(patch_at(slab), cell.half)
            total = add(total, scaled(bulge, min(slab.thickness, length(cell.half)) / max(bulge)))
    return largest_axis(total if max(total) > 0 else cell.half)


@subkernel
def busiest_axis(slabs: Slabs, count: int, half: Vec) -> int:
    """Halving across the midplanes parts them. A cell along a faceted bore stays long."""
    if count == TOO_MANY:
        return largest_axis(half)
    total = (0.0, 0.0, 0.0)
    for index in range(1, count + 1):
        if not slabs.planes[index].faceted:
            x, y, z = vec(slabs.planes[index].normal)
            total = add(total, (abs(x) * half[0], abs(y) * half[1], abs(z) * half[2]))
    return largest_axis(total if max(total) > 0 else half)
