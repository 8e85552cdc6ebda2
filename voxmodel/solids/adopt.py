"""Taking assemblies, the evaluated forms and other libraries' meshes as solids."""

from voxmodel.grid import Grid
from voxmodel.mesh import Mesh
from voxmodel.runtime.errors import InputError
from voxmodel.runtime.matrices import scaling
from voxmodel.solids.assembly import Assembly
from voxmodel.solids.foreign import from_foreign
from voxmodel.solids.polyhedron import from_mesh
from voxmodel.solids.solid import Solid, union
from voxmodel.solids.voxels import Voxels


def adopt(thing: object) -> Solid:
    if isinstance(thing, Mesh):
        return from_mesh(thing)
    found = thing if isinstance(thing, Assembly) else from_foreign(thing)
    if found is not None:
        return found.union() if isinstance(found, Assembly) else found

    from voxmodel.octree.tree import Octree

    if isinstance(thing, Grid):
        tree = Octree.from_grid(Grid(thing.data))
        return (
            Voxels(tree, scaling(thing.spacing, thing.origin + tree.origin * thing.spacing))
            if tree
            else union()
        )
    if isinstance(thing, Octree):
        return Voxels(thing, scaling(thing.voxel, thing.origin)) if thing else union()
    raise InputError(
        f"expected a solid, an assembly, a mesh, a grid or an octree, not {type(thing).__name__}"
    )
