import numpy as np
import pytest
import pyvista
import trimesh

import voxmodel as vm

WEDGE = vm.Mesh(
    np.array([[0, 0, 0], [1, 0, 0], [0, 2, 0], [0, 0, 3]]) + np.array([0.1, -20 / 3, 1e-7]),
    [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]],
)
TRIANGLES = WEDGE.vertices[WEDGE.faces]


@pytest.mark.parametrize("suffix", ["stl", "obj", "ply", "3mf", "glb", "vtp"])
def test_another_library_and_our_own_reader_get_the_same_triangles(tmp_path, suffix):
    path, error = tmp_path / f"wedge.{suffix}", 1e-6 if suffix in ("stl", "glb") else 0
    vm.save(WEDGE, path)
    if suffix == "vtp":
        theirs = pyvista.read(path)
        triangles = theirs.points[theirs.regular_faces]
    else:
        triangles = trimesh.load_mesh(path).triangles * (1000 if suffix == "glb" else 1)
    assert triangles == pytest.approx(TRIANGLES, rel=0, abs=error)
    assert vm.as_solid(vm.load(path)).bounds == pytest.approx(WEDGE.bounds, abs=1e-6)


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("strips", [False, True])
def test_polygons_and_strips_from_vtk_are_read(tmp_path, binary, strips):
    box = pyvista.Box((0, 1, 0, 2, 0, 3))
    (box.triangulate().strip() if strips else box).save(tmp_path / "box.vtp", binary=binary)
    assert vm.load(tmp_path / "box.vtp").mesh.to_trimesh().volume == pytest.approx(6)


def test_vertices_that_float32_would_weld_stay_apart(tmp_path):
    touching = WEDGE.vertices + np.array([1 + 1e-12, 0, 0])
    vm.save(vm.Mesh([*WEDGE.vertices, *touching], [*WEDGE.faces, *WEDGE.faces + 4]), tmp_path / "two.stl")
    assert len(trimesh.load_mesh(tmp_path / "two.stl").vertices) == 8


def test_what_a_format_cannot_hold_is_reported(tmp_path):
    with pytest.warns(vm.VoxmodelWarning, match="float32"):
        vm.save(vm.Mesh(WEDGE.vertices + 1e6, WEDGE.faces), tmp_path / "far.stl")
    for thing, words in (
        (vm.Mesh(WEDGE.vertices * 1e40, WEDGE.faces), "float32"),
        (vm.Mesh([], []), "no triangles"),
        (vm.box(1), r"to_mesh\(\)"),
    ):
        with pytest.raises(vm.FileError, match=words):
            vm.save(thing, tmp_path / "bad.stl")
    assert not (tmp_path / "bad.stl").exists()


def test_meshes_go_to_pyvista_and_trimesh():
    assert WEDGE.to_pyvista().volume == pytest.approx(1) == WEDGE.to_trimesh().volume
