import numpy as np
import pytest
from scipy import ndimage

import voxmodel as vm
from tests.octree.sets import SAMPLES, Sample, assert_holds, every_connectivity, every_sample, structure


@every_sample
@every_connectivity
def test_border(sample, connectivity):
    inside = ndimage.binary_erosion(sample.data, structure(connectivity))
    assert_holds(sample.tree.border(connectivity), sample.data & ~inside, sample.low)


@every_sample
@every_connectivity
def test_steps_match_scipy(sample, connectivity):
    tree, frame = sample.tree, sample.padded(4)
    for ours, theirs in [
        (tree.dilate, ndimage.binary_dilation),
        (tree.erode, ndimage.binary_erosion),
        (tree.opening, ndimage.binary_opening),
        (tree.closing, ndimage.binary_closing),
    ]:
        assert_holds(ours(3, connectivity), theirs(frame.data, structure(connectivity), 3), frame.low)
        assert ours(0, connectivity) == tree


@every_connectivity
def test_many_steps_match_the_closed_form(connectivity):
    n, seeds = 77, np.array([[0, 0, 0], [3, -2, 5]])
    near = np.zeros((2 * n + 15,) * 3, bool)
    for seed in seeds:
        x, y, z = np.ix_(*(np.abs(np.arange(-n - 7, n + 8) - at) for at in seed))
        near |= (np.maximum(np.maximum(x, y), z) <= n) & (x + y + z <= n * {6: 1, 18: 2, 26: 3}[connectivity])
    points = vm.Octree.from_points(seeds, voxel=1)
    assert_holds(points.dilate(n, connectivity), near, np.full(3, -n - 7))
    eroded = points.complement([[-2 * n - 7] * 3, [2 * n + 8] * 3]).erode(n, connectivity)
    assert_holds(eroded, ~near, np.full(3, -n - 7))


@every_sample
def test_offset_matches_the_distance_transform(sample):
    tree, frame = sample.tree, sample.padded(10)
    outward = (
        ndimage.distance_transform_edt(~frame.data) if frame.data.any() else np.full(frame.data.shape, 99)
    )
    inward = ndimage.distance_transform_edt(frame.data)
    for distance in (0.5, 1, 1.5, 3, 9.3):
        assert_holds(tree.offset(distance), outward <= distance, frame.low)
        assert_holds(tree.offset(-distance), inward > distance, frame.low)
    assert_holds(tree.shell(2), frame.data & (inward <= 2), frame.low)


def test_a_long_offset_of_one_voxel_is_a_ball():
    x, y, z = np.ogrid[-110:111, -110:111, -110:111]
    ball = vm.Octree.from_points([[0.05, 0.05, 0.05]], voxel=0.1).offset(11)
    assert_holds(ball, x * x + y * y + z * z <= 110**2, np.full(3, -110))
    assert ball.offset(-11).count == 1 and not ball.offset(-1e9)


@every_sample
def test_exposed_faces(sample):
    frame, expected = sample.padded(1), []
    for normal in np.concatenate([np.eye(3, dtype=int), -np.eye(3, dtype=int)]):
        exposed = frame.data & ~np.roll(frame.data, -normal, axis=(0, 1, 2))
        expected += [[*index, *normal] for index in (np.argwhere(exposed) + frame.low).tolist()]
    assert sorted(np.hstack(sample.tree.faces()).tolist()) == sorted(expected)
    assert vm.Octree(sample.tree, 0.5).area == len(expected) / 4


def assert_labelled(parts, labels, low):
    sizes = np.bincount(labels.ravel())[1:]
    assert [part.count for part in parts] == sorted(sizes[sizes > 0], reverse=True)
    for part in parts[:8] + parts[-3:]:
        label = labels[tuple(part.leaves().corners[0] - low)]
        assert label
        assert_holds(part, labels == label, low)


@every_sample
@every_connectivity
def test_components(sample, connectivity):
    labels, _ = ndimage.label(sample.data, structure(connectivity))
    assert_labelled(sample.tree.components(connectivity), labels, sample.low)


@every_sample
@every_connectivity
def test_cavities(sample, connectivity):
    filled = ndimage.binary_fill_holes(sample.data, structure(connectivity))
    labels, _ = ndimage.label(filled & ~sample.data, structure(connectivity))
    assert_labelled(sample.tree.cavities(connectivity), labels, sample.low)
    assert_holds(sample.tree.fill_cavities(connectivity), filled, sample.low)


@pytest.mark.parametrize("x", [0, 3, 7])
def test_voxels_that_share_only_an_edge(x):
    tree = vm.Octree.from_points([[x, -1, 0], [x + 1, 0, 0]], voxel=1)
    assert (len(tree.components(6)), len(tree.components(18))) == (2, 1)


def test_results_do_not_depend_on_where_tiles_end(monkeypatch):
    sample = Sample(np.tile(SAMPLES["blobs"].data, (2, 2, 1)), np.array([-40, -30, -20]))
    for module in ("tiles", "stencil", "booleans"):
        monkeypatch.setattr(f"voxmodel.octree.{module}.TILE_NODES", 5)
    monkeypatch.setattr("voxmodel.octree.distance._PIECE_NODES", 64)
    tree, inward = sample.tree, ndimage.distance_transform_edt(np.pad(sample.data, 1))[1:-1, 1:-1, 1:-1]
    assert_holds(tree.border(), inward == 1, sample.low)
    assert_holds(tree.offset(-2.5), inward > 2.5, sample.low)
    assert_holds(tree.translate([3, -9, 20]), sample.data, sample.low + [3, -9, 20])
    assert_labelled(tree.components(), ndimage.label(sample.data)[0], sample.low)
