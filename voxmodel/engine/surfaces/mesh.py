"""Triangle meshes. Inside is where the winding number is positive."""

import functools
import itertools
import math

import numpy as np

from voxmodel.engine.lowering.leaves import RIM, LeafSet, shadows_within
from voxmodel.engine.lowering.rounding import THINNEST_SHARE
from voxmodel.engine.surfaces.contract import Kind, Lowered, Soups
from voxmodel.engine.surfaces.crossings import Crossings, Stretch, note
from voxmodel.engine.surfaces.record import (
    CUT,
    FACETED,
    FLAT,
    TRIANGLES,
)
from voxmodel.mesh.bvh import Bvh, corners, triangle_normal, triangles_in_cell
from voxmodel.mesh.placing import gather, moved_points, ordered
from voxmodel.mesh.winding import crossing, winding_number
from voxmodel.runtime.arrays import Floats, Ints, Record
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.limits import require_memory
from voxmodel.runtime.vectors import (
    Vec,
    add,
    box_depths,
    dot,
    largest_axis,
    reciprocal,
    scaled,
    sub,
    vec,
)
from voxmodel.solids.bounds import OUTWARD
from voxmodel.solids.polyhedron import Polyhedron

_BYTES_PER_TRIANGLE = 300
_EDGE_MARGIN = 1e-6  # Of a triangle's size.


def _lower(leaves: LeafSet, places: list[int]) -> Lowered:
    count = sum(len(leaves[place].faces) for place in places)
    require_memory(count * _BYTES_PER_TRIANGLE, f"a model of {count:,} triangles", "Use fewer")
    kept, numbers = _distinct(leaves, places)
    records, norms, halves = (
        leaves.records(kept),
        leaves.flat.norms[kept],
        leaves.rounding["extent"]["half"][kept],
    )
    meshes: list[Polyhedron] = [leaves[place] for place in kept]
    stored = norms * [mesh.precision and 2 * mesh.precision * np.abs(mesh.vertices).max() for mesh in meshes]
    stored = np.minimum(stored, leaves.merging / 2)
    records["tolerance"] = np.minimum(
        records["tolerance"] + stored, THINNEST_SHARE * (2 * halves.min(axis=1))
    )
    records["deviation"] = norms * [mesh.deviation for mesh in meshes]
    triangles, soups, areas = _soups(leaves, kept)
    areas, facets = RIM * areas, []
    centres = leaves.rounding["extent"]["centre"][kept]
    for soup, area, norm, centre, half, mesh in zip(soups, areas, norms, centres, halves, meshes):
        volume = norm * area * (mesh.deviation if mesh.mean_deviation is None else mesh.mean_deviation)
        if volume and _reaches_beyond(centre, half, leaves.region):
            near = shadows_within(soup, leaves.region + norm * mesh.deviation * OUTWARD)
            volume = min(volume, norm * mesh.deviation * RIM * np.linalg.norm(near, axis=1).sum())
        facets.append(volume)
    stray = records["rounding_error"] * areas
    return Lowered(
        records,
        np.array(places),
        np.array(numbers),
        stray,
        np.array(facets),
        soups=Soups(triangles, soups, [mesh.mesh for mesh in meshes]),
    )


def _reaches_beyond(centre: Floats, half: Floats, region: Floats) -> bool:
    """By enough that it pays to look for the triangles that are within it."""
    return bool((np.abs(centre - region.mean(axis=0)) + half > np.ptp(region, axis=0)).any())


def _soup(leaves: LeafSet, place: int, faces: Ints, soup: Floats) -> float:
    """Fills `soup`, and gives its area."""
    matrix = leaves.flat.matrices[place]
    vertices = moved_points(leaves[place].vertices, matrix, tuple(leaves.origin.tolist()))
    return gather(vertices, faces, bool(np.linalg.det(matrix) < 0), soup)


def _soups(leaves: LeafSet, places: list[int]) -> tuple[Floats, list[Floats], Floats]:
    """All triangles in one array, each leaf's part of that, and its area."""
    faces = [
        ordered(leaves[place].mesh).faces if leaves.needs_bvhs else leaves[place].faces for place in places
    ]
    ends = list(itertools.accumulate(map(len, faces)))
    triangles = np.empty((ends[-1], 3, 3))
    soups = [triangles[end - len(each) : end] for end, each in zip(ends, faces)]
    return triangles, soups, np.array([_soup(leaves, *each) for each in zip(places, faces, soups)])


def _distinct(leaves: LeafSet, places: list[int]) -> tuple[list[int], list[int]]:
    """As `LeafSet.distinct`, but going by the placed triangles."""

    @functools.cache
    def soup(place: int) -> Floats:
        triangles = np.empty((len(leaves[place].faces), 3, 3))
        _soup(leaves, place, leaves[place].faces, triangles)
        return triangles

    kept, numbers = list[int](), list[int]()
    known: dict[tuple[bytes, float, int], list[int]] = {}
    for place in places:
        leaf = leaves[place]
        alike = known.setdefault(
            (leaves.rounding["extent"][place].tobytes(), leaf.deviation, len(leaf.faces)), []
        )
        numbers.append(
            next((other for other in alike if np.array_equal(soup(kept[other]), soup(place))), len(kept))
        )
        if numbers[-1] == len(kept):
            alike.append(len(kept))
            kept.append(place)
    return kept, numbers


@subkernel
def _state(meshes: Bvh, surface: Record, centre: Vec, half: Vec) -> int:
    if triangles_in_cell(meshes, surface.root, centre, half, meshes.triangles[:0]):
        return CUT
    return int(winding_number(meshes, surface.root, centre, 0.0) > 0)


@inlined
def _facets(meshes: Bvh, surface: Record, centre: Vec, half: Vec, found: Floats) -> int:
    return triangles_in_cell(meshes, surface.root, centre, half, found)


@inlined
def _holds(meshes: Bvh, surface: Record, point: Vec, tolerance: float) -> bool:
    return winding_number(meshes, surface.root, point, tolerance) > 0


@inlined
def _normal(meshes: Bvh, surface: Record, facet: int) -> Vec:
    return triangle_normal(corners(meshes.triangles, facet))


@inlined
def _sheared(point: Vec, origin: Vec, axes: tuple[int, int, int], shear: Vec) -> Vec:
    """To coordinates in which the ray is the z axis."""
    offset = sub(point, origin)
    z = offset[axes[2]]
    return offset[axes[0]] - shear[0] * z, offset[axes[1]] - shear[1] * z, shear[2] * z


@inlined
def _near_hit(a: Vec, b: Vec, c: Vec) -> float:
    """Where the z axis meets a triangle or passes just by its edge; NaN if it does neither."""
    weights = b[0] * c[1] - b[1] * c[0], c[0] * a[1] - c[1] * a[0], a[0] * b[1] - a[1] * b[0]
    total = weights[0] + weights[1] + weights[2]
    if total == 0 or min(scaled(weights, 1 / total)) < -_EDGE_MARGIN:
        return math.nan
    return dot(weights, (a[2], b[2], c[2])) / total


@subkernel
def _cross(meshes: Bvh, surface: Record, stretch: Stretch, crossings: Crossings, leaf: int) -> None:
    """Counts from far behind the stretch, which gives the winding at its start as well."""
    origin, direction, inverse = stretch.origin, stretch.direction, reciprocal(stretch.direction)
    z = largest_axis(direction)
    x, y = ((z + 1) % 3, (z + 2) % 3) if direction[z] > 0 else ((z + 2) % 3, (z + 1) % 3)
    axes, shear = (x, y, z), (direction[x] * inverse[z], direction[y] * inverse[z], inverse[z])
    margin = surface.rounding_error, surface.rounding_error, surface.rounding_error
    index, end = surface.root + 0, meshes.boxes[surface.root].after
    while index < end:
        box = meshes.boxes[index]
        entries, leaving = box_depths(origin, inverse, sub(vec(box.low), margin), add(vec(box.high), margin))
        if max(entries) > min(leaving, stretch.end) or (stretch.exact and leaving < stretch.start):
            index = box.after
            continue
        index += 1
        for facet in range(box.first, box.first + box.count):
            a, b, c = corners(meshes.triangles, facet)
            a, b = _sheared(a, origin, axes, shear), _sheared(b, origin, axes, shear)
            c = _sheared(c, origin, axes, shear)
            step, depth = (0, _near_hit(a, b, c)) if stretch.exact else crossing((a, b, c), 0.0, 0.0)
            if step or stretch.exact:
                note(crossings, stretch, depth, leaf, step, facet)


KIND = Kind(
    FACETED | FLAT | TRIANGLES,
    _state,
    facets=_facets,
    holds=_holds,
    normal=_normal,
    cross=_cross,
    leaf=Polyhedron,
    lower=_lower,
)
