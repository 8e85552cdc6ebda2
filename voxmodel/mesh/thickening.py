"""A closed mesh around a sheet: a copy on each side, mitred at folds, and walls along the rim."""

import numpy as np

from voxmodel.mesh.labels import equal_rows
from voxmodel.mesh.mesh import Mesh
from voxmodel.mesh.surface import Surface, turned
from voxmodel.runtime.arrays import Floats

_FLAT = 0.01  # Normals that differ by less than about the root of this are not told apart.


def thickened(sheet: Surface, thickness: float) -> Mesh:
    """Half of it lies on each side. Where sheets branch, each branch is thickened by itself."""
    single = Surface(sheet.vertices, sheet.faces[sheet.twins.firsts[sheet.areas[sheet.twins.firsts] > 0]])
    patches, opposed = single.patches
    faces = turned(single.faces, opposed)
    corners = equal_rows(np.column_stack([faces.ravel(), patches.labels.repeat(3)]))
    surface = Surface(sheet.vertices[faces.ravel()[corners.firsts]], corners.labels.reshape(-1, 3))
    steps, count = _mitres(surface) * thickness / 2, len(surface.vertices)
    rim = surface.open_sides
    a, b = surface.starts[rim], surface.ends[rim]
    walls = np.column_stack([b, a, a + count, b, a + count, b + count]).reshape(-1, 3)
    vertices = np.vstack([surface.vertices + steps, surface.vertices - steps])
    return Mesh(vertices, np.vstack([surface.faces, surface.faces[:, ::-1] + count, walls]))


def _mitres(surface: Surface) -> Floats:
    """For each vertex, the shortest step that takes it 1 from the planes of its faces, by least squares."""
    normals = surface.normals / (2 * surface.areas[:, None])
    triangles = surface.vertices[surface.faces]
    onward, back = (np.roll(triangles, shift, axis=1) - triangles for shift in (-1, 1))
    angles = np.arctan2(2 * surface.areas[:, None], np.einsum("ijk,ijk->ij", onward, back))
    products, sums = np.zeros((len(surface.vertices), 3, 3)), np.zeros((len(surface.vertices), 3))
    np.add.at(products, surface.faces, np.einsum("ij,ik,il->ijkl", angles, normals, normals))
    np.add.at(sums, surface.faces, angles[..., None] * normals[:, None])
    return np.asarray(np.einsum("ijk,ik->ij", np.linalg.pinv(products, _FLAT, hermitian=True), sums))
