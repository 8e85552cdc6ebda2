"""The geometry that the window draws, which needs no display."""

import math

import numpy as np
import pytest

import voxmodel as vm
from tests.models import mesh_box
from voxmodel.viz.planes import Plane
from voxmodel.viz.window.model import WindowModel

ACROSS_Z = Plane(np.array([0, 0, 0.3]), np.array([0.0, 0, 1]))


def test_a_cut_through_a_thin_tube_is_a_whole_ring():
    window_model = WindowModel(vm.cylinder(10, 2) - vm.cylinder(9.85, 2), None)
    cap = window_model.surface_of(window_model.parts[0]).cap(ACROSS_Z)
    assert cap.area == pytest.approx(math.pi * (10**2 - 9.85**2), rel=0.01)


def test_a_mesh_is_shown_as_it_is():
    window_model = WindowModel(mesh_box((1, 2, 3)).mirror((1, 0, 0)), None)
    skin = window_model.surface_of(window_model.parts[0]).skin
    assert skin.n_cells == 12
    assert (((skin.points - (-0.5, 1, 1.5)) * skin.point_data["Normals"]).sum(axis=1) > 0).all()


def test_an_octree_is_shown_by_its_leaves():
    tree = vm.to_octree(vm.box(8) | vm.box(1).translate((9, 0, 0)), voxel=1)
    window_model = WindowModel(tree, None)
    cubes = window_model.parts[0].cubes(window_model.voxel)
    assert sorted(cubes.skin["level"]) == [0] * 6 + [3] * 6
    assert cubes.skin.area == pytest.approx(6 * 65)
    assert cubes.cap(ACROSS_Z).area == pytest.approx(65)


def test_an_uneven_grid_keeps_its_cells_and_its_materials():
    grid = vm.Grid(np.array([[[1]], [[2]]]), edges=([0, 1, 4], [0, 1], [0, 1]), names=["bone", "fat"])
    window_model = WindowModel(grid, None)
    areas = {part.name: part.cubes(window_model.voxel).skin.area for part in window_model.parts}
    assert areas == pytest.approx({"bone": 6, "fat": 14})


def test_a_clash_report_has_its_overlaps():
    parts = [vm.Part(vm.box(2), "a"), vm.Part(vm.box(2).translate((1.5, 0, 0)), "b")]
    window_model = WindowModel(vm.interference(parts), None)
    (overlap,) = window_model.marks
    assert overlap.name == "overlap of a and b"
    assert window_model.surface_of(overlap).cap(ACROSS_Z).area == pytest.approx(1, rel=0.01)


def test_an_edit_keeps_other_surfaces_and_updates_the_voxels():
    def model(radius):
        return vm.Assembly([vm.box(4).translate((5, 0, 0)), vm.box(4) - vm.sphere(radius)])

    before = WindowModel(model(1), None)
    kept = before.surface_of(before.parts[0])
    before.parts[1].cubes(0.25)
    after = WindowModel(model(2), None, before)
    assert after.surface_of(after.parts[0]) is kept
    assert after.parts[1].cubes(0.25).tree == vm.to_octree(vm.box(4) - vm.sphere(2), 0.25)


@pytest.mark.parametrize(
    ("thing", "words"), [(vm.box(1) - vm.box(2), "empty"), (vm.halfspace((0, 0, 1)), "unbounded"), (3, "int")]
)
def test_what_cannot_be_shown(thing, words):
    with pytest.raises(vm.InputError, match=words):
        WindowModel(thing, None)


def test_a_slice_of_a_grid_lies_at_the_section():
    data = np.arange(0.5, 10)[None, None] * np.ones((4, 4, 1))
    values = WindowModel(vm.Grid(data, origin=(0, 0, -7)), None).values
    (cut,) = values.slices(ACROSS_Z, None)
    assert cut.points[:, 2] == pytest.approx(0.5)
    assert cut.cell_data["color"] == pytest.approx(255 * 7 / 9, abs=1.5)


def test_a_wall_far_thinner_than_a_voxel_is_shown():
    window_model = WindowModel(vm.box(1000) - vm.box((1000, 999, 999)).translate((0, 0.5, 0.5)), None)
    cap = window_model.surface_of(window_model.parts[0]).cap(Plane(np.full(3, 300.0), np.array([1.0, 0, 0])))
    assert cap.area == pytest.approx(1000**2 - 999**2, rel=1e-3)
