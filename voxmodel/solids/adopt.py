"""Taking the evaluated forms as solids."""

from voxmodel.mesh import Mesh
from voxmodel.runtime.errors import InputError
from voxmodel.solids.polyhedron import polyhedron
from voxmodel.solids.solid import Solid


def adopt(thing: object) -> Solid:
    if isinstance(thing, Mesh):
        return polyhedron(thing.vertices, thing.faces)
    raise InputError(f"expected a solid, a mesh, a grid or an octree, not {type(thing).__name__}")
