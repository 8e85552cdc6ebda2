import itertools
import warnings

import numpy as np
import pytest

import voxmodel as vm
from tests.octree.sets import SAMPLES, assert_holds, every_sample
from voxmodel.octree.nodes import TOP_SIDE


@every_sample
def test_whole_shifts(sample):
    for shift in [
        (0, 0, 0),
        (1, 0, 0),
        (-3, 5, 7),
        (8, -16, 64),
        (-77, 32, 1001),
        (3 * TOP_SIDE + 1, -TOP_SIDE, 4),
    ]:
        assert_holds(sample.tree.translate(shift), sample.data, sample.low + shift)


@pytest.mark.parametrize("name", ["blobs", "hollow", "far across top nodes"])
def test_all_48_turns_and_mirrors(name):
    sample, shift = SAMPLES[name], np.array([5, -16, 0])
    tree = sample.tree
    for order, signs in itertools.product(
        itertools.permutations(range(3)), itertools.product((1, -1), repeat=3)
    ):
        turn = np.eye(3, dtype=int)[list(order)] * np.array(signs)[:, None]
        data = sample.data.transpose(order)[:: signs[0], :: signs[1], :: signs[2]]
        low = np.minimum(turn @ sample.low, turn @ (sample.low + sample.data.shape)) + shift
        assert_holds(tree.transform(np.column_stack([turn, shift])), data, low)


def test_named_turns_are_exact_wherever_the_anchor_is():
    tree = vm.Octree.from_grid(vm.Grid(np.ones((1, 2, 3)), origin=(0.25, 0, 0)))
    assert tree.rotate(90).bounds.tolist() == [[-2, 0.25, 0], [0, 1.25, 3]]
    assert tree.mirror((1, -1, 0)).bounds.tolist() == [[0, 0.25, 0], [2, 1.25, 3]]
    assert tree.rotate(120, (1, 1, 1)).bounds.tolist() == [[0, 0.25, 0], [3, 1.25, 2]]
    assert tree.scale(-1).scale(-1) == tree


@every_sample
@pytest.mark.parametrize("factor", [2, 4, 16])
def test_coarsen(sample, factor):
    before = sample.low % factor
    data = np.pad(sample.data, np.column_stack([before, -(before + sample.data.shape) % factor]))
    blocks = data.reshape([n for size in data.shape for n in (size // factor, factor)])
    half = factor // 2
    expected = {
        "inner": blocks.all(axis=(1, 3, 5)),
        "outer": blocks.any(axis=(1, 3, 5)),
        "center": blocks[:, half, :, half, :, half],
    }
    for rule, coarse in expected.items():
        tree = sample.tree.coarsen(factor, rule)
        assert tree.voxel == factor
        assert_holds(tree, coarse, sample.low // factor)


@every_sample
def test_refine(sample):
    tree = sample.tree.refine(4)
    assert tree.voxel == 0.25
    assert_holds(tree, np.kron(sample.data, np.ones((4, 4, 4), bool)), 4 * sample.low)


@pytest.mark.parametrize("name", ["empty", "one voxel", "blobs"])
def test_other_maps_resample(name):
    sample = SAMPLES[name]
    matrix = np.array([[0.9, -0.41, 0.13, 2.37], [0.43, 1.11, 0, -1.19], [0, 0.29, -0.77, 0.53]]) * np.sqrt(
        1.1
    )
    cells = np.moveaxis(np.indices((120,) * 3), 0, -1) - 60
    sources = np.floor((cells + 0.5 - matrix[:, 3]) @ np.linalg.inv(matrix[:, :3]).T).astype(int) - sample.low
    expected = np.pad(sample.data, (0, 1))[*np.moveaxis(np.clip(sources, -1, sample.data.shape), -1, 0)]
    with warnings.catch_warnings(
        action="ignore", category=vm.VoxmodelWarning
    ):  # Nothing is left of one voxel.
        inner, centre, outer = (sample.tree.transform(matrix, rule) for rule in ("inner", "center", "outer"))
    assert_holds(centre, expected, np.full(3, -60))
    assert inner <= centre <= outer


def test_half_a_voxel_under_each_rule():
    cube = vm.Octree.from_grid(np.ones((4, 4, 4)))
    counts = [cube.translate([0.5, 0, 0], rule).count for rule in ("inner", "center", "outer")]
    assert counts == [48, 64, 80]
    assert cube.scale(2).count == 512


def test_a_solid_operand_gives_a_solid():
    bitten = vm.Octree.from_grid(np.ones((4, 4, 4))) - vm.box(2)
    assert isinstance(bitten, vm.Solid) and vm.to_octree(bitten, voxel=1).count == 56
