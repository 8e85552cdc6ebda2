"""Small sets of voxels in dense and octree form, and the check that the two forms agree."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import ndimage

import voxmodel as vm
from voxmodel.octree.nodes import PARTIAL, TOP_LEVEL, TOP_SIDE

RANKS = {6: 1, 18: 2, 26: 3}


@dataclass
class Sample:
    data: np.ndarray
    low: np.ndarray

    @property
    def tree(self):
        return vm.Octree.from_grid(vm.Grid(self.data, self.low))

    def padded(self, margin):
        return Sample(np.pad(self.data, margin), self.low - margin)


def blobs(seed, shape=(45, 38, 50)):
    """Smooth lumps with full nodes of several sizes, and a patch of noise."""
    rng = np.random.default_rng(seed)
    data = ndimage.gaussian_filter(rng.normal(size=shape), 6) > 0
    data[:9, :12, :10] = rng.random(data[:9, :12, :10].shape) < 0.4
    return data


def _hollow():
    data = np.ones((48, 40, 40), bool)
    data[8:24, 8:32, 16:32] = data[30, 5:9, 3] = data[31, 9, 3] = data[1, 1, 1] = data[0, 0, 0] = False
    data[12:15, 12:20, 20] = True
    return data


SAMPLES = {
    "empty": Sample(np.zeros((3, 3, 3), bool), np.array([0, 0, 0])),
    "full": Sample(np.ones((32, 32, 32), bool), np.array([0, -32, 32])),
    "one voxel": Sample(np.ones((1, 1, 1), bool), np.array([-1, 0, 7])),
    "checkerboard": Sample(np.indices((12, 11, 13)).sum(axis=0) % 2 == 0, np.array([-5, -6, 3])),
    "sparse noise": Sample(np.random.default_rng(1).random((20, 19, 22)) < 0.12, np.array([-30, -9, -12])),
    "dense noise": Sample(np.random.default_rng(2).random((20, 19, 22)) < 0.8, np.array([3, 2, 1])),
    "blobs": Sample(blobs(3), np.array([-20, -17, -31])),
    "hollow": Sample(_hollow(), np.array([-16, -8, 0])),
    "bricks": Sample(
        np.kron(np.random.default_rng(4).random((6, 6, 6)) < 0.3, np.ones((8, 8, 8), bool)), np.full(3, -24)
    ),
    "at the window's wall": Sample(_hollow(), np.array([TOP_SIDE, TOP_SIDE - 40, -TOP_SIDE])),
    "far across top nodes": Sample(blobs(5), np.array([5 * TOP_SIDE - 20, -TOP_SIDE - 9, 2 * TOP_SIDE - 33])),
}

every_sample = pytest.mark.parametrize("sample", SAMPLES.values(), ids=SAMPLES)
every_connectivity = pytest.mark.parametrize("connectivity", RANKS)


def structure(connectivity):
    return ndimage.generate_binary_structure(3, RANKS[connectivity])


def assert_holds(tree, data, low):
    """`tree` is reduced, is in its canonical window, and has just the voxels of `data`."""
    assert tree.count == np.count_nonzero(data)
    assert_reduced(tree)
    if not data.any():
        assert tree.key_offset.tolist() == [-TOP_SIDE] * 3
        return
    (box,) = ndimage.find_objects(data.astype(np.uint8))
    extent = np.array([[part.start for part in box], [part.stop for part in box]]) + low
    assert tree.extent.tolist() == extent.tolist()
    assert np.array_equal(tree.to_grid().data, data[box])
    central = (extent[0] >= -TOP_SIDE) & (extent[1] <= TOP_SIDE)
    assert np.array_equal(tree.key_offset, np.where(central, -1, extent[0] // TOP_SIDE) * TOP_SIDE)


def assert_reduced(tree):
    keys, levels, masks = tree.nodes
    assert masks.any(axis=1).all() and (~masks).any(axis=1).all()
    assert len(masks) == np.count_nonzero(levels == PARTIAL)
    within = 8 ** np.maximum(levels, 0).astype(np.int64) - 1
    assert not (keys & within).any() and (keys[1:] > (keys + within)[:-1]).all()
    for level in set(levels.tolist()) - {PARTIAL, TOP_LEVEL}:
        assert np.unique(keys[levels == level] >> 3 * (level + 1), return_counts=True)[1].max() < 8


def box_tree(low, high):
    return vm.Octree.from_points([], voxel=1).complement([low, high])
