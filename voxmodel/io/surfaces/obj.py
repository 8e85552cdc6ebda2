"""Wavefront OBJ, with every digit."""

from voxmodel.io.atomic import replacing
from voxmodel.io.surfaces.writing import lines
from voxmodel.io.text import FilePath
from voxmodel.mesh import Mesh


def write(mesh: Mesh, path: FilePath) -> None:
    with replacing(path) as file:
        file.write(b"# voxmodel, millimetres\n")
        file.writelines(lines("v %r %r %r\n", mesh.vertices))
        file.writelines(lines("f %d %d %d\n", mesh.faces, plus=1))
