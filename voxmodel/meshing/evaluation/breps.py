"""A flat-faced solid's faces, from the triangles of its boundary."""

import math
from collections import defaultdict

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from voxmodel.brep.euler import EulerBuilder
from voxmodel.brep.halfedges import vector_area
from voxmodel.engine.lowering.instances import Instances, deviation_of
from voxmodel.mesh import Mesh
from voxmodel.meshing.evaluation.boundaries import evaluated, is_flat_leaf
from voxmodel.runtime.arrays import Floats, Ints, frozen
from voxmodel.runtime.errors import InputError, warn
from voxmodel.solids.flat_brep import Brep
from voxmodel.solids.polyhedron import Polyhedron
from voxmodel.solids.sheets import without_sheets
from voxmodel.solids.solid import Solid, as_solid

_EXACT = 1e-9  # Of the size.


def to_brep(solid: object) -> Brep:
    """The faces, edges, vertices and shells of a flat-faced solid, or the solid that an `EulerBuilder` holds.

    Neighbours that lie in one plane, to within the digits of a mesh, are one face.
    """
    if isinstance(solid, EulerBuilder | Brep):
        return solid if isinstance(solid, Brep) else Brep.of(solid)
    solid = without_sheets(as_solid(solid))
    placed = Instances(solid, as_triangles=True)
    if (placed.flat.refinable and deviation_of(placed)) or not all(map(is_flat_leaf, placed.flat.leaves)):
        raise InputError(
            "the solid has curved faces, and only flat ones make a b-rep. Facet it with to_mesh first"
        )
    box = placed.neighbourhood()
    digits = max((leaf.precision for leaf in placed.flat.leaves if isinstance(leaf, Polyhedron)), default=0.0)
    noise = max(_EXACT * math.dist(*box), 4 * digits * float(np.abs(box).max()))
    mesh = evaluated(solid, None, keeps_apart=False)
    for doubt in mesh.warnings:
        warn(doubt)
    return _of_mesh(mesh, noise, solid) if len(mesh.faces) else Brep(np.empty((0, 3)), (), 0, solid)


def _of_mesh(mesh: Mesh, noise: float, source: Solid) -> Brep:
    starts, ends = mesh.faces.ravel(), np.roll(mesh.faces, -1, axis=1).ravel()
    keys = starts * len(mesh.vertices) + ends
    order = keys.argsort()
    twins = order[np.searchsorted(keys, ends * len(mesh.vertices) + starts, sorter=order)]
    owners = _flat_patches(mesh.vertices[mesh.faces], twins // 3, noise).repeat(3)
    is_edge = owners != owners[twins]
    # A vertex between just two edges lies along a straight one.
    is_corner = np.bincount(starts[is_edge], minlength=len(mesh.vertices)) > 2
    loops: dict[int, list[list[int]]] = defaultdict(list)
    seen = np.zeros(len(starts), bool)
    for side in np.flatnonzero(is_edge).tolist():
        loop = []
        while not seen[side]:
            seen[side] = True
            loop.append(side)
            side += 1 if side % 3 < 2 else -2
            while not is_edge[side]:
                side = int(twins[side]) + (1 if twins[side] % 3 < 2 else -2)
        if loop:
            loops[int(owners[loop[0]])].append(loop)
            is_corner[starts[loop]] |= is_corner[starts[loop]].sum() < 3

    numbers, outlines = np.cumsum(is_corner) - 1, []
    for own in loops.values():
        own.sort(key=lambda loop: -np.linalg.norm(vector_area(mesh.vertices[starts[loop]])))
        face = []
        for loop in own:
            firsts = np.flatnonzero(is_corner[starts[loop]])
            edges = np.minimum(np.take(loop, firsts), twins[np.take(loop, np.roll(firsts, -1) - 1)])
            face.append(tuple(zip(numbers[starts[np.take(loop, firsts)]].tolist(), edges.tolist())))
        outlines.append(tuple(face))
    shells = connected_components(coo_array((np.ones(len(starts)), (starts, ends))).tocsr(), directed=False)[
        0
    ]
    genus = shells - (len(mesh.vertices) - len(mesh.faces) // 2) // 2
    return Brep(frozen(mesh.vertices[is_corner]), tuple(outlines), int(genus), source)


def _flat_patches(triangles: Floats, neighbours: Ints, noise: float) -> Ints:
    """Each grows from its largest triangle, so that a gentle curve does not pass for a plane."""
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    areas, patches = np.linalg.norm(normals, axis=1), np.full(len(triangles), -1)
    lengths, beside = np.ptp(triangles, axis=1).max(axis=1), neighbours.reshape(-1, 3).tolist()
    for seed in np.argsort(-areas, kind="stable").tolist():
        if patches[seed] >= 0:
            continue
        normal, members, patches[seed] = normals[seed] / (areas[seed] or 1.0), [seed], seed
        tilt = min(noise * lengths[seed] / (areas[seed] or 1.0), 1e-3)
        for member in members:
            for other in (each for each in beside[member] if patches[each] < 0):
                arms = triangles[other] - triangles[seed, 0]
                is_level = np.abs(arms @ normal).max() <= min(noise + tilt * np.abs(arms).max(), 8 * noise)
                if is_level and normals[other] @ normal >= -noise * lengths[other]:
                    patches[other] = seed
                    members.append(other)
    return patches
