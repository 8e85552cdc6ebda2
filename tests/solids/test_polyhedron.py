import subprocess
import sys

import numpy as np
import pytest

import voxmodel as vm
from tests.meshes import CORNERS, QUADS, enclosed


def test_faces_of_mixed_sizes():
    outline = [(0, 0), (3, 0), (3, 1), (1, 1), (1, 3), (0, 3)]
    vertices = [(x, y, z) for z in (0, 2) for x, y in outline]
    walls = [[k, (k + 1) % 6, (k + 1) % 6 + 6, k + 6] for k in range(6)]
    assert enclosed(vm.polyhedron(vertices, [range(5, -1, -1), range(6, 12), *walls])) == pytest.approx(10)


def test_unused_vertices_are_dropped():
    solid = vm.polyhedron([(99, 99, 99), *CORNERS], QUADS + 1)
    assert solid.mesh.bounds.tolist() == [[0, 0, 0], [1, 1, 1]]


@pytest.mark.parametrize(
    ("vertices", "faces", "words"),
    [
        (CORNERS, [[0, 1, 2], [0, 1, 2, 8]], "face 1 uses vertex 8"),
        (CORNERS, [[0, 1, -1]], "face 0 uses vertex -1"),
        (CORNERS, [[0, 1, 2.5]], "uses vertex 2.5"),
        (CORNERS, [[0, 1, 2], [0, 1]], "face 1 needs at least 3"),
        (CORNERS, [0, 1, 2], "lists of vertex numbers"),
        (CORNERS, [[[0, 1], [1, 2], [2, 3]]], "lists of vertex numbers"),
        (CORNERS, [], "no triangles"),
        (CORNERS * np.nan, QUADS, "NaN"),
        (CORNERS[:, :2], QUADS, "shape"),
    ],
)
def test_bad_arguments(vertices, faces, words):
    with pytest.raises(vm.InputError, match=words):
        vm.polyhedron(vertices, faces)


def test_a_clean_mesh_needs_no_slow_library():
    script = (
        f"import sys, voxmodel; voxmodel.polyhedron({CORNERS.tolist()}, {QUADS.tolist()});"
        "assert not {'scipy.spatial', 'trimesh', 'pyvista'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
