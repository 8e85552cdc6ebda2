"""Brackets hold the solid as it was before its transforms were rounded, and pay only where it has a surface."""

import itertools
import math

import numpy as np
import pytest

import voxmodel as vm
from tests.models import both_boxes, rigid_motion


def six_digits(matrix):
    return np.vectorize(lambda entry: float(f"{entry:.6g}"))(matrix)


def rounded(solid, matrix):
    return solid.transform(six_digits(matrix), precision=5e-6)


def shift(*vector):
    return np.c_[np.eye(3), vector]


@both_boxes
@pytest.mark.parametrize("x", [4000 / 3, 40_000 / 7, 1234.5649])
def test_a_wall_between_two_rounded_places(box, x):
    wall = rounded(box(100), shift(x, 0, 0)) - rounded(box((200, 102, 102)), shift(x + 1.5875, -1, -1))
    with pytest.warns(vm.VoxmodelWarning, match="rounded when they were written"):
        volume = vm.mass_properties(wall).volume
    assert 15875 in volume and volume.width < 6 * 1e4 * (2 * 5e-6 * x)


@both_boxes
@pytest.mark.parametrize("ducts", [1, 3])
def test_a_turn_that_walls_share_costs_only_a_share_of_the_volume(box, ducts):
    duct = (box((1000, 600, 600)) - box((1002, 599, 599)).translate((-1, 0.5, 0.5))).translate((50_000, 0, 0))
    turns = [rigid_motion(np.random.default_rng(seed), 0) for seed in range(ducts)]
    found = vm.mass_properties(vm.union(*(rounded(duct, turn) for turn in turns)))
    assert ducts * 1_199_000 in found.volume and found.volume.width < 1e-4 * found.volume.value
    assert np.mean([turn[:3, :3] @ (50_500, 300, 300) for turn in turns], axis=0) in found.centroid


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.filterwarnings("ignore:the volume's bracket spans", "ignore:.*thinner than its numbers")
def test_boxes_that_were_each_rounded_in_place(seed):
    rng = np.random.default_rng(seed)
    pose, wall = rigid_motion(rng, 10 ** rng.uniform(1, 3.5)), 10 ** rng.uniform(-1.5, 0)
    inner = pose @ np.vstack([shift(wall, wall, rng.choice([0, wall])), [0, 0, 0, 1]])
    cup = rounded(vm.box(10), pose) - rounded(vm.box((10 - 2 * wall, 10 - 2 * wall, 20)), inner)
    floor = np.linalg.solve(pose, inner)[2, 3]
    assert 1000 - (10 - 2 * wall) ** 2 * (10 - floor) in vm.mass_properties(cup).volume


def test_two_rounded_sizes_are_not_the_same_error():
    outer, inner = (
        vm.box(size, center=True).transform(np.eye(3), precision=5e-6) for size in (100.001, 99.9001)
    )
    with pytest.warns(vm.VoxmodelWarning, match="rounded"):
        volume = vm.mass_properties(outer - inner).volume
    for one, other in itertools.product((100.0005, 100.0015), (99.90005, 99.90015)):
        assert one**3 - other**3 in volume


@pytest.mark.parametrize("world", [4e4, 1e7, 1e10])
@pytest.mark.parametrize("seed", range(3))
def test_a_box_that_bounds_nothing_costs_nothing(world, seed):
    disc = vm.infinite_cylinder(1) & vm.halfspace((0, 0, 1), 0.01) & ~vm.halfspace((0, 0, 1), 0)
    pose = rigid_motion(np.random.default_rng(seed), 100) if seed else np.eye(4)
    found = vm.mass_properties(disc.transform(pose) & vm.box(world, center=True))
    assert math.pi / 100 in found.volume and found.volume.width < 1e-3 * math.pi / 100
    assert pose[:3, 3] + 0.005 * pose[:3, 2] in found.centroid and found.centroid.width.max() < 0.02


def test_a_rounded_cutter_is_charged_only_where_it_cuts():
    cutter = rounded(vm.box(3000), shift(1 / 3, -1000, -1000))
    assert 4 / 3 in vm.mass_properties(vm.box(2) - cutter, rtol=0.1).volume


def test_a_merged_film_between_unbounded_leaves_is_in_the_bracket():
    floor = vm.halfspace((0, 0, 1), 100)
    ceiling = vm.halfspace((0, 0, 1)).transform(shift(0, 0, 100.0001), precision=5e-6)
    model = (vm.infinite_cylinder(30) & ceiling & ~floor) | vm.sphere(1).translate((0, 0, 100)).translate(
        (0, 0, 5)
    )
    with pytest.warns(vm.VoxmodelWarning, match="rounded"):
        assert 4 / 3 * math.pi + 900 * math.pi * 1e-4 in vm.mass_properties(model).volume


def test_a_film_that_may_have_no_end_is_not_guaranteed():
    ceiling = vm.halfspace((0, 0, 1)).transform(shift(0, 0, 100.0001), precision=5e-6)
    with pytest.warns(vm.VoxmodelWarning) as caught:
        found = vm.mass_properties((ceiling - vm.halfspace((0, 0, 1), 100)) | vm.sphere(1))
    assert not found.guaranteed and any("without end" in str(each.message) for each in caught)
