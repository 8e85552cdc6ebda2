import itertools
import pickle
from fractions import Fraction

import numpy as np
import pytest

import voxmodel as vm
from tests.octree.sets import SAMPLES, assert_holds, box_tree, every_sample
from voxmodel.octree.dense import fill
from voxmodel.octree.moments import moments
from voxmodel.octree.nodes import TOP_SIDE


@every_sample
def test_grids_and_points_go_there_and_back(sample):
    tree = sample.tree
    assert_holds(tree, sample.data, sample.low)
    centres = np.argwhere(sample.data) + sample.low + 0.5
    assert sorted(tree.to_points().tolist()) == centres.tolist()
    twice = np.random.default_rng(0).permutation(np.concatenate([centres, centres + 0.3]))
    assert_holds(vm.Octree.from_points(twice, voxel=1), sample.data, sample.low)
    assert pickle.loads(pickle.dumps(tree)) == tree


@every_sample
def test_fill_crops_and_pads(sample):
    padded = sample.padded(3)
    window = padded.data[1:, 4:-2, :-4]
    assert np.array_equal(fill(sample.tree, padded.low + [1, 4, 0], window.shape), window)


def test_a_grid_keeps_its_place():
    grid = vm.Grid(np.ones((2, 3, 4)), origin=(0.03, 1, -2), spacing=0.1)
    tree = vm.Octree.from_grid(grid)
    assert tree.shape == (2, 3, 4) and tree.volume == pytest.approx(0.024)
    assert tree.bounds == pytest.approx(grid.bounds)
    with pytest.raises(vm.InputError, match="cubes"):
        vm.Octree.from_grid(vm.Grid(np.ones((2, 2, 2)), spacing=(1, 1, 2)))


def test_a_full_cube_is_one_leaf():
    tree = vm.Octree.from_grid(np.ones((8, 8, 8)))
    assert (len(tree.leaves()), tree.count, tree.border().count) == (1, 512, 296)


def test_nothing_expands_a_huge_cube():
    side = TOP_SIDE
    cube = box_tree([0] * 3, [side] * 3)
    assert cube.count == 2**69 and cube.area == 6 * side**2 and cube.nbytes < 100
    bitten = cube - box_tree([5, 6, 7], [6, 7, 8])
    assert bitten.count == 2**69 - 1
    assert [part.count for part in bitten.components()] == [2**69 - 1]
    assert [void.count for void in bitten.cavities()] == [1] and bitten.fill_cavities() == cube
    assert bitten.rotate(90).translate([side // 2, 0, 0]).count == 2**69 - 1
    assert bitten.coarsen(4, "outer") == cube == cube.refine(2)
    assert bitten.section("z", 7).count == side**2 - 1
    assert np.diag(moments(cube).second).tolist() == [side**5 / 12] * 3
    with pytest.raises(vm.LimitError, match="memory"):
        cube.to_grid()


def test_a_result_too_large_is_refused(monkeypatch):
    monkeypatch.setenv("VOXMODEL_MEMORY_GB", "0.05")
    with pytest.raises(vm.LimitError, match="memory"):
        box_tree([0] * 3, [2**20] * 3).border()


def test_voxels_too_far_apart_are_refused():
    with pytest.raises(vm.LimitError, match="too far apart"):
        vm.Octree.from_points([[0, 0, 0], [1e8, 0, 0]], voxel=1)
    with pytest.raises(vm.LimitError, match="too far apart"):
        SAMPLES["one voxel"].tree.dilate(1e30)
    with pytest.raises(vm.LimitError, match="from the origin"):
        vm.Octree.from_points([[1e30, 0, 0]], voxel=1)


@pytest.mark.parametrize("name", [name for name in SAMPLES if name != "empty"])
def test_moments_are_correctly_rounded(name):
    sample = SAMPLES[name]
    found = moments(vm.Octree(sample.tree, 0.25, (1, 2, 3)))
    cells = np.argwhere(sample.data)
    count, sums = len(cells), cells.sum(axis=0).tolist()
    assert found.volume == count / 64
    for i, j in itertools.product(range(3), repeat=2):
        centre = Fraction(sums[i], count) + int(sample.low[i]) + Fraction(1, 2)
        assert found.centroid[i] == float(centre / 4 + i + 1)
        spread = (
            int(cells[:, i] @ cells[:, j])
            - Fraction(sums[i] * sums[j], count)
            + Fraction(count * (i == j), 12)
        )
        assert found.second[i, j] == float(spread / 4**5)


def test_large_trees_are_the_same_on_any_number_of_threads():
    def results():
        ball = vm.to_octree(vm.sphere(300), voxel=1)
        cut = ball - ball.translate([101, 30, -7])
        return [cut, cut.border(26), cut.rotate(90), cut.coarsen(), *cut.dilate(2).components()]

    with vm.threads(1):
        alone = results()
    with vm.threads(3):
        assert results() == alone


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda tree: tree.border(8), "6, 18 or 26"),
        (lambda tree: tree.dilate(-1), "whole number"),
        (lambda tree: tree.offset(np.nan), "NaN"),
        (lambda tree: tree.shell(0.5), "thinner than one voxel"),
        (lambda tree: tree.coarsen(3), "power of two"),
        (lambda tree: tree.rotate(90, rule="nearest"), "rule"),
        (lambda tree: tree.scale(0), "singular"),
        (lambda tree: tree.section("w", 0), "axis"),
        (lambda tree: tree.neighbors(5), "number of one of the 1 leaves"),
        (lambda tree: tree.neighbors(0, (0, 0, 0)), "direction"),
        (lambda tree: tree.complement([[1, 1, 1], [0, 0, 0]]), "low corner"),
        (lambda tree: tree.classify_boxes([1, 2, 3]), "shape"),
        (lambda tree: tree.first_hit([0, 0, 0], [0, 0, 0]), "zero"),
        (lambda tree: tree.first_hit(np.ones((2, 3)), np.ones((3, 3))), "do not fit"),
        (lambda tree: tree.intersects(vm.sphere(1)), "to_octree"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(vm.InputError, match=message):
        call(SAMPLES["one voxel"].tree)
