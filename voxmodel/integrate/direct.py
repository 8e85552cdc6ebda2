"""Solids of one leaf whose integrals need no cells."""

import numpy as np

from voxmodel.engine.lowering.instances import Instances
from voxmodel.engine.lowering.model import Model
from voxmodel.integrate.totals import Integrals
from voxmodel.mesh import integrals
from voxmodel.mesh.self_intersection import is_own_boundary
from voxmodel.octree.contacts import exposed_faces
from voxmodel.octree.moments import moments as octree_moments
from voxmodel.runtime.arrays import EPS, Floats
from voxmodel.solids.polyhedron import Polyhedron
from voxmodel.solids.voxels import Voxels


def integrate_directly(placed: Instances, model: Model, half: Floats) -> Integrals | None:
    """For an octree, or a mesh that provably does not overlap itself; otherwise None."""
    if len(placed.flat.leaves) != 1 or model.tape.result != 2:
        return None
    leaf, radius = placed.flat.leaves[0], float(np.linalg.norm(half))
    if isinstance(leaf, Voxels):
        moments, area = _of_voxels(leaf, placed.flat.matrices[0], model.origin)
    elif isinstance(leaf, Polyhedron) and is_own_boundary(leaf.mesh):
        triangles = model.scene.meshes.triangles
        moments, area = integrals.surface_integrals(triangles), integrals.surface_area(triangles)
    else:
        return None
    exact = Integrals(
        model.origin, half, moments, np.zeros_like(moments), np.zeros_like(moments), 0.0, 0.0, area
    )
    rounding = integrals.ROUNDINGS * EPS * radius * area / 3
    return exact.widened(rounding + model.stray_volume + model.facet_volume)


def _of_voxels(leaf: Voxels, matrix: Floats, origin: Floats) -> tuple[Floats, float]:
    tree, linear = leaf.tree, matrix[:3, :3] / leaf.tree.voxel
    own, growth = octree_moments(tree), abs(np.linalg.det(linear))
    volume = own.volume * growth
    centroid = linear @ (own.centroid - tree.origin) + (matrix[:3, 3] - origin)
    second = growth * linear @ own.second @ linear.T + volume * np.outer(centroid, centroid)
    moments = np.concatenate([[volume], volume * centroid, second.diagonal(), second[[0, 1, 2], [1, 2, 0]]])
    face_areas = growth * tree.voxel**2 * np.linalg.norm(np.linalg.inv(linear), axis=1)
    return moments, float(face_areas @ np.array(exposed_faces(tree), float))
