"""A CSG tree as one polyhedron, from the polyhedra of its leaves."""

import math
from typing import NamedTuple

import numpy as np
from manifold3d import Manifold, OpType

from voxmodel.engine.lowering.instances import Instances
from voxmodel.mesh import Mesh
from voxmodel.meshing.evaluation.primitives import block, faceted, manifold_of
from voxmodel.meshing.sampling import mesh_of, mesh_of_voxels
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.matrices import affine
from voxmodel.runtime.parallel.threads import checkpoint
from voxmodel.solids.bounds import OUTWARD
from voxmodel.solids.flatten import AND, LEAF
from voxmodel.solids.polyhedron import Polyhedron
from voxmodel.solids.primitives import box
from voxmodel.solids.shapes import Primitive
from voxmodel.solids.solid import Solid
from voxmodel.solids.voxels import Voxels
from voxmodel.voxelize.cells import CellChoice

_MOST_SAMPLES, _FEWEST_SAMPLES = 640, 24  # Along a leaf that is contoured.
_CROWD = 100  # Leaves.
_MOST_GROWTH = 16  # Steps.


class Effort(NamedTuple):
    deviation: float  # Of each leaf's facets.
    # What is joined or taken away is made this much larger, so that flush faces leave no skin.
    growth: float = 0.0
    swells: bool = False  # Facets that stand for curved faces are also moved by as much as they stray.


def built(placed: Instances, region: Floats, effort: Effort) -> Manifold:
    """For a solid that lies well within `region`."""
    flat, leaves, made = placed.flat, dict[int, Manifold](), dict[tuple[int, int], Manifold]()

    def needs(literal: int, growth: int) -> list[tuple[int, int]]:
        """A literal stands here for its gate's own set if that is bounded, and otherwise for the complement."""
        operation, operands = flat.gates[literal >> 1]
        if operation == LEAF:
            return []
        if operation != AND:
            return [(each & ~1 | is_open[each >> 1], 0) for each in operands]
        own, more = -growth if literal & 1 else growth, min(abs(growth), _MOST_GROWTH) + bool(effort.growth)
        return [
            (each ^ 1, more - own) if is_open[each >> 1] != each & 1 else (each, own) for each in operands
        ]

    # A gate is open if it holds all that is far away. An unbounded leaf ends at the region, and so is not.
    is_open: list[bool] = []
    for operation, operands in flat.gates:
        states = [] if operation == LEAF else [is_open[each >> 1] != each & 1 for each in operands]
        is_open.append(operation != LEAF and (all(states) if operation == AND else states[0] != states[1]))

    def leaf(index: int, growth: int) -> Manifold:
        own = flat.leaves[index]
        if effort.swells and growth and isinstance(own, Polyhedron) and own.deviation:
            distance = math.copysign(min(1.2 * own.deviation, effort.deviation / flat.norms[index]), growth)
            return united(_swollen(own.mesh, distance)).transform(flat.matrices[index, :3])
        if index not in leaves:
            leaves[index] = _of_leaf(placed, index, region, effort.deviation)
        return _grown(leaves[index], growth * effort.growth) if growth else leaves[index]

    root = (flat.result & ~1 | is_open[flat.result >> 1], 0)
    pending = [root]
    while pending:
        key = literal, growth = pending[-1]
        if missing := [each for each in needs(*key) if each not in made]:
            pending += missing
            continue
        pending.pop()
        (operation, operands), parts = flat.gates[literal >> 1], [made[each] for each in needs(*key)]
        if operation == LEAF:
            made[key] = leaf(operands[0], growth)
        elif operation != AND:
            made[key] = (parts[0] - parts[1]) + (parts[1] - parts[0])
        else:
            is_hole = [is_open[each >> 1] != each & 1 for each in operands]
            holes, bodies = (
                [part for part, own in zip(parts, is_hole) if own == wanted] for wanted in (True, False)
            )
            holes = Manifold.batch_boolean(holes, OpType.Add)
            made[key] = Manifold.batch_boolean(bodies, OpType.Intersect) - holes if bodies else holes
        checkpoint()
    whole = block(region) - made[root] if root[0] != flat.result else made[root]
    # Leaves are right only within the region, so what is left beyond it means nothing.
    inner, own = region - np.ptp(region, axis=0) / 200 * OUTWARD, np.reshape(whole.bounding_box(), (2, 3))
    return whole if ((own - inner) * OUTWARD < 0).all() else whole ^ block(inner)


def _grown(solid: Manifold, distance: float) -> Manifold:
    if solid.is_empty():
        return solid
    low, high = np.reshape(solid.bounding_box(), (2, 3))
    factors = np.maximum(1 + 2 * distance / np.maximum(high - low, 4 * abs(distance)), 0.5)
    return solid.transform(affine(np.diag(factors), (1 - factors) * (low + high) / 2)[:3])


def _swollen(mesh: Mesh, distance: float) -> Mesh:
    """Along the normals of its vertices, to which each face adds by its angle there."""
    onward = np.roll(mesh.vertices[mesh.faces], -1, axis=1) - mesh.vertices[mesh.faces]
    onward /= np.maximum(np.linalg.norm(onward, axis=2, keepdims=True), 1e-300)
    across, normals = np.cross(np.roll(onward, 1, axis=1), onward), np.zeros_like(mesh.vertices)
    sines = np.maximum(np.linalg.norm(across, axis=2), 1e-300)
    angles = np.arctan2(sines, -(np.roll(onward, 1, axis=1) * onward).sum(axis=2))
    np.add.at(normals, mesh.faces, across * (angles / sines)[..., None])
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    return Mesh(mesh.vertices + 1.5 * distance * normals, mesh.faces)


def _of_leaf(placed: Instances, index: int, region: Floats, deviation: float) -> Manifold:
    leaf, matrix, own = placed.flat.leaves[index], placed.flat.matrices[index], placed.boxes[index]
    if (own[0] > region[1]).any() or (own[1] < region[0]).any():
        return Manifold()
    if isinstance(leaf, Polyhedron):
        return united(leaf.mesh).transform(matrix[:3])
    if isinstance(leaf, Voxels):
        cubes = mesh_of_voxels(leaf.tree, blocky=True)
        corners = (cubes.vertices - leaf.tree.origin) / leaf.tree.voxel
        corners = np.where(np.abs(corners - np.rint(corners)) < 0.01, np.rint(corners), corners)
        return manifold_of(corners, cubes.faces).transform(matrix[:3])
    if isinstance(leaf, Primitive):
        found = faceted(leaf.shape, matrix, region, deviation, len(placed.flat.leaves) >= _CROWD)
        if found is not None:
            return found
        matrix = matrix @ np.linalg.inv(leaf.matrix)
    return _contoured(leaf.transform(matrix), np.clip(own, *region), deviation)


def united(mesh: Mesh) -> Manifold:
    """Shells may overlap."""
    whole = manifold_of(mesh.vertices, mesh.faces)
    shells = whole.decompose()
    return Manifold.batch_boolean(shells, OpType.Add) if all(each.volume() > 0 for each in shells) else whole


def _contoured(solid: Solid, region: Floats, deviation: float) -> Manifold:
    size = float(np.ptp(region, axis=0).max())
    step = min(max(math.sqrt(deviation * size / 4), size / _MOST_SAMPLES), size / _FEWEST_SAMPLES)
    low, high = region = region + 2.37 * step * OUTWARD
    placed = Instances(solid & box(high - low).translate(low))
    mesh = mesh_of(placed, CellChoice.of(step, None).voxel_range(region), sharp=True)
    return manifold_of(mesh.vertices, mesh.faces).simplify(0.8 * deviation)
