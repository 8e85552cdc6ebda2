"""Meshes whose volumes are known, and a measure of volume that owes nothing to the package."""

from collections import Counter

import numpy as np

import voxmodel as vm
from voxmodel.solids.solid import Transformed

CORNERS = np.array([(x, y, z) for x in (0, 1) for y in (0, 1) for z in (0, 1)], float)
QUADS = np.array([(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)])
TRIANGLES = QUADS[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def cube(size=1, at=0):
    """Twelve triangles, two for each of the faces −x, +x, −y, +y, −z, +z."""
    return (CORNERS * size + at)[TRIANGLES]


def reversed_(triangles, which=slice(None)):
    triangles = triangles.copy()
    triangles[which] = triangles[which, ::-1]
    return triangles


def soup(*triangles):
    corners = np.concatenate(triangles).reshape(-1, 3)
    return vm.Mesh(corners, np.arange(len(corners)).reshape(-1, 3))


def solid_of(*triangles):
    mesh = soup(*triangles)
    return vm.polyhedron(mesh.vertices, mesh.faces)


def unplaced(solid):
    """The polyhedron under any transforms, and their product."""
    matrix = np.eye(4)
    while isinstance(solid, Transformed):
        solid, matrix = solid.solid, matrix @ solid.matrix
    return solid, matrix


def volumes(assembly):
    return {part.name: enclosed(part.solid) for part in assembly.parts}


def enclosed(solid):
    """The integral of the winding number. Also checks that the mesh is closed."""
    solid, matrix = unplaced(solid)
    sides = Counter(map(tuple, solid.faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2).tolist()))
    assert all(sides[end, start] == count for (start, end), count in sides.items())
    return (
        np.linalg.det((solid.vertices - solid.vertices[0])[solid.faces]).sum()
        / 6
        * abs(np.linalg.det(matrix))
    )


def stl_text(*bodies, name="part"):
    lines = []
    for triangles in bodies:
        lines.append(f"solid {name}")
        for triangle in triangles.tolist():
            corners = [f"   vertex {x} {y} {z}" for x, y, z in triangle]
            lines += [" facet normal 0 0 0", "  outer loop", *corners, "  endloop", " endfacet"]
        lines.append(f"endsolid {name}")
    return "\n".join(lines) + "\n"


def stl_bytes(triangles, header=b"", count=None):
    records = np.zeros(len(triangles), [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
    records["corners"] = triangles
    count = len(triangles) if count is None else count
    return header.ljust(80) + count.to_bytes(4, "little") + records.tobytes()
