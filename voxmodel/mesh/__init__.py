"""Triangle meshes and their algorithms."""

from voxmodel.mesh.mesh import Mesh

__all__ = ["Mesh"]
