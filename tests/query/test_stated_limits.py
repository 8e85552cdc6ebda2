"""What still holds at the limits that the docs state: films, tips and rims as fine as rounding."""

import numpy as np
import pytest

import voxmodel as vm
from voxmodel.engine.lowering.instances import Instances
from voxmodel.query import extent


def test_a_face_that_merging_has_moved_is_on_the_surface_and_sharp_beyond_rounding():
    boss = vm.cylinder(1, 1)
    slab = vm.box((5, 5, 3)).translate((0, 0, -2 + 1e-15))
    points = np.array([-0.5, -0.5, 1]) + np.outer([-1e-12, 0, 1e-12], [0, 0, 1])
    assert vm.classify_points(boss | slab, points).tolist() == [vm.IN, vm.ON, vm.OUT]
    assert vm.contains(boss | slab, points[::2]).tolist() == [True, False]


def test_no_point_is_inside_the_film_between_a_cone_and_its_formula():
    formula = vm.implicit(vm.x**2 + vm.y**2 - vm.z**2)
    film = ((vm.infinite_cone(45) & vm.box(2, center=True)) - formula).rotate(144, (-15, 8, 1))
    turn = vm.box(1).rotate(144, (-15, 8, 1)).matrix[:3, :3]
    angles, heights = np.random.default_rng(0).uniform((0, 0), (7, 1), (200, 2)).T
    on_cone = np.c_[np.cos(angles), np.sin(angles), np.ones(200)] * heights[:, None]
    assert vm.IN not in vm.classify_points(film, np.vstack([[0, 0, 0], on_cone]) @ turn.T)


def test_the_film_between_voxels_and_a_formula_is_no_thicker_than_rounding():
    cube = vm.implicit(np.maximum(np.maximum(abs(vm.x), abs(vm.y)), abs(vm.z)) - 1) & vm.box(3, center=True)
    film = (vm.as_solid(vm.to_octree(vm.box(2, center=True), voxel=0.25)) ^ cube).rotate(-114, (-7, 6, 6))
    turn = vm.box(1).rotate(-114, (-7, 6, 6)).matrix[:3, :3]
    points = np.random.default_rng(0).uniform(-1, 1, (200, 3))
    on_faces = points / np.abs(points).max(axis=1, keepdims=True) @ turn.T
    assert vm.IN not in vm.classify_points(film, on_faces)
    assert not vm.contains(film, [on_faces * (1 - 1e-11), on_faces * (1 + 1e-11)]).any()


@pytest.mark.parametrize("thickness", [1e-6, 3e-7, 1e-7, 3e-8])
def test_a_point_beyond_the_rim_of_a_squashed_unbounded_leaf_is_outside(thickness):
    rod = (vm.infinite_cylinder(1) & vm.box(4, center=True)).scale((thickness, 1, 1)).rotate(40, (1, 2, 3))
    turn = vm.box(1).rotate(40, (1, 2, 3)).matrix[:3, :3]
    beyond = np.random.default_rng(0).uniform((-1, 1.01, -1), (1, 1.1, 1), (500, 3)) * (thickness, 1, 1)
    assert not vm.contains(rod, np.vstack([beyond, -beyond]) @ turn.T).any()


def test_the_tip_of_a_formula_is_on_the_surface_and_sharp_beyond_the_root_of_rounding():
    cone = vm.implicit(vm.x**2 + vm.y**2 - (vm.z - 1) ** 2) & vm.box((3, 3, 2), center=True)
    turn = vm.box(1).rotate(-139, (-13, -10, -9)).matrix[:3, :3]
    points = np.outer([1 - 1e-6, 1, 1 + 1e-6], [0, 0, 1]) @ turn.T
    states = vm.classify_points(cone.rotate(-139, (-13, -10, -9)), points)
    assert states.tolist() == [vm.IN, vm.ON, vm.OUT]


def test_a_search_for_the_extent_that_gives_up_says_so_and_a_box_avoids_it(monkeypatch):
    monkeypatch.setattr(extent, "_MOST_CELLS", 10_000)
    rods = vm.infinite_cylinder(1) & vm.infinite_cylinder(1).rotate(90, (0, 1, 0))
    bare, boxed = (
        solid.rotate(50, (3, 1, 2)).scale((1e-3, 1, 1)).rotate(40, (1, 2, 3))
        for solid in (rods, rods & vm.box(3, center=True))
    )
    with pytest.warns(vm.VoxmodelWarning, match="could not be shown"), pytest.raises(vm.UnboundedError):
        vm.tight_bounds(bare)
    assert 16 / 3 * 1e-3 in vm.mass_properties(boxed, rtol=0.05).volume


@pytest.mark.parametrize("angle", [-114.42501141491172, 20, 77])
def test_a_film_of_rounding_is_no_proof_that_a_solid_holds_something(angle, monkeypatch):
    monkeypatch.setattr(extent, "_MOST_CELLS", 10_000)
    cube = vm.implicit(np.maximum(np.maximum(abs(vm.x), abs(vm.y)), abs(vm.z)) - 1) & vm.box(3, center=True)
    voxels = vm.as_solid(vm.to_octree(vm.box(2, center=True), voxel=0.25))
    for side, may_be_empty in ((1, True), (1.001, False)):
        placed = Instances(
            (voxels.scale(side) ^ cube).scale((16, 4, 16)).rotate(angle, (-0.693, 0.63, 0.625))
        )
        assert (extent.emptiness(placed, placed.box) is not False) == may_be_empty
