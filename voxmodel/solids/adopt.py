"""Taking assemblies, the evaluated forms and other libraries' meshes and grids as solids."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from voxmodel.grid import Grid
from voxmodel.grid.datasets import is_pyvista_grid
from voxmodel.mesh import Mesh
from voxmodel.runtime.doubts import Doubtful
from voxmodel.runtime.errors import InputError
from voxmodel.runtime.frames import InFrame, with_frame
from voxmodel.runtime.matrices import affine, scaling
from voxmodel.solids.assembly import Assembly
from voxmodel.solids.foreign import from_cad, from_foreign
from voxmodel.solids.pieces import Polygons
from voxmodel.solids.polyhedron import Polyhedron
from voxmodel.solids.profiles.profile import Profile
from voxmodel.solids.solid import Call, Solid, union
from voxmodel.solids.sweeps.described import Described
from voxmodel.solids.voxels import Voxels

if TYPE_CHECKING:
    from voxmodel.octree.tree import Octree


def adopt(thing: object) -> Solid:
    solid = _solid_of(thing)
    if isinstance(thing, Doubtful) and not thing.guaranteed:
        solid = Described(solid, Call("as_solid", repr(thing)), doubts=thing.warnings)
    return with_frame(solid, thing.frame) if isinstance(thing, InFrame) else solid


def adopt_part(thing: object) -> Solid | Assembly:
    return from_cad(thing) or adopt(thing)


def _solid_of(thing: object) -> Solid:
    if isinstance(thing, Mesh):
        return Polygons(thing.vertices, thing.faces.ravel(), np.full(len(thing.faces), 3)).solid()
    if is_pyvista_grid(thing):
        thing = Grid.from_pyvista(thing)
    found = thing if isinstance(thing, Assembly) else from_foreign(thing)
    if found is not None:
        return found.union() if isinstance(found, Assembly) else found

    from voxmodel.octree.tree import Octree

    if isinstance(thing, Grid):
        tree = Octree.from_grid(thing.occupied)
        if not tree:
            return union()
        if thing.is_even:
            return Voxels(tree, thing.matrix @ affine(shift=tree.origin))
        return _stretched(tree, thing)
    if isinstance(thing, Octree):
        return Voxels(thing, scaling(thing.voxel, thing.origin)) if thing else union()
    if isinstance(thing, Profile):
        raise InputError("a profile is flat, and no solid: extrude or revolve it")
    raise InputError(
        f"expected a solid, an assembly, a mesh, a grid or an octree, not {type(thing).__name__}"
    )


def _stretched(tree: Octree, grid: Grid) -> Solid:
    """No matrix gives uneven cells, so their exposed faces become a polyhedron."""
    voxel, normal = tree.faces()
    across = np.abs(normal)
    first, second = np.roll(across, 1, axis=1), np.roll(across, 2, axis=1)
    start = voxel + np.maximum(normal, 0)
    quads = np.stack([start, start + first, start + first + second, start + second], axis=1)
    backward = normal.sum(axis=1) * np.linalg.det(grid.axes) < 0
    quads[backward] = quads[backward, ::-1]
    nodes = np.add(grid.shape, 1)
    used, corners = np.unique(np.ravel_multi_index(quads.reshape(-1, 3).T, nodes), return_inverse=True)
    vertices = grid.positions(np.column_stack(np.unravel_index(used, nodes)))
    return Polyhedron(Mesh(vertices, corners.reshape(-1, 4)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)))
