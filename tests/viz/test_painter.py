import itertools

import numpy as np
import pytest
from scipy import ndimage

import voxmodel as vm

OCTANTS = [(0.9 * x, 1.1 * y, 0.7 * z) for x, y, z in itertools.product((-1, 1), repeat=3)]
AXES = ["front", "back", "left", "right", "top", "bottom"]


def depth_buffer(picture, lows, side):
    """The depth and the number of the nearest cube, by testing every cube at every pixel."""
    origins, directions = (np.moveaxis(each, 2, 0)[..., None] for each in picture.camera.rays())
    near, far = -np.inf, np.inf
    for low, origin, direction in zip(lows.T, origins, directions):
        with np.errstate(divide="ignore"):
            a, b = (low - origin) / direction, (low + side - origin) / direction
        near, far = np.maximum(near, np.minimum(a, b)), np.minimum(far, np.maximum(a, b))
    depths = np.where(near < far, near, np.inf)
    return depths.min(axis=2), np.where((near < far).any(axis=2), depths.argmin(axis=2), -1)


@pytest.fixture(scope="module")
def dust():
    """Labels 1 and 2, scattered over several bricks."""
    return np.random.default_rng(5).choice(3, (19, 17, 12), p=[0.94, 0.03, 0.03])


@pytest.mark.parametrize("perspective", [False, True])
@pytest.mark.parametrize("view", OCTANTS + AXES)
def test_painting_equals_a_depth_buffer(dust, view, perspective):
    grid = vm.Grid(dust, origin=(-4, 1, -2), spacing=0.5, names=["a", "b"])
    picture = vm.render(grid, view=view, perspective=perspective, size=(54, 46))
    lows = grid.positions(np.argwhere(dust))
    (depths, nearest), (_, also_nearest) = (
        depth_buffer(picture, lows - e, 0.5 + 2 * e) for e in (1e-9, -1e-9)
    )
    clear = nearest == also_nearest  # A ray right through an edge may go either way.
    assert clear.mean() > 0.98
    np.testing.assert_allclose(picture.depth[clear], depths[clear], atol=1e-5)
    assert (picture.part == np.append(dust[dust > 0] - 1, -1)[nearest])[clear].all()
    assert (picture.part >= 0).sum() > 200


@pytest.mark.parametrize("perspective", [False, True])
def test_large_and_buried_nodes(perspective):
    tree = vm.to_octree(vm.box(70, center=True) - vm.sphere(30).translate((30, -30, 30)), voxel=1)
    picture = vm.render(tree, size=160, perspective=perspective, style="levels")
    origins, directions = picture.camera.rays()
    hits = tree.first_hit(origins, directions)
    np.testing.assert_allclose(picture.depth * np.linalg.norm(directions, axis=2), hits.distance, rtol=1e-9)
    assert np.array_equal(picture.normal, hits.normal)


def test_a_sheared_grid_is_painted_in_place(dust):
    grid = vm.Grid(dust > 0, spacing=(1, 2, 1.5), axes=[[0, 1, 0], [1, 0.3, 0], [0, 0.2, 1]])
    picture = vm.render(grid, size=90)
    origins, directions = (each @ np.linalg.inv(grid.matrix[:3, :3]).T for each in picture.camera.rays())
    distances = vm.Octree.from_grid(dust > 0).first_hit(origins, directions).distance
    np.testing.assert_allclose(picture.depth * np.linalg.norm(directions, axis=2), distances, rtol=1e-9)


@pytest.mark.parametrize("perspective", [False, True])
def test_both_modes_agree_on_the_outline_within_a_voxel(perspective):
    solid = ((vm.box(20, center=True) & vm.sphere(13)) - vm.cylinder(7, 30, center=True)).rotate(
        50, (1, 1, 0)
    )
    exact = vm.render(solid, size=200, perspective=perspective)
    painted = vm.render(solid, size=200, perspective=perspective, mode="octree", voxel=0.4)
    inside = exact.part == 0
    to_outline = ndimage.distance_transform_edt(inside) + ndimage.distance_transform_edt(~inside)
    assert 0 < to_outline[inside != (painted.part == 0)].max() * exact.camera.pixel <= 0.4


def test_estimated_normals_make_a_ball_round():
    picture = vm.render(vm.to_octree(vm.sphere(10), voxel=0.25), size=160)
    origins, directions = picture.camera.rays()
    seen = picture.part == 0
    outward = origins[seen] + picture.depth[seen, None] * directions[seen]
    cosines = (picture.normal[seen] * outward).sum(axis=1) / np.linalg.norm(outward, axis=1)
    assert np.percentile(np.degrees(np.arccos(cosines.clip(-1, 1))), 95) < 4


@pytest.mark.parametrize("size", [61, 64, 67])
def test_a_wire_thinner_than_a_pixel_shows(size):
    wire = vm.to_octree(vm.box((100, 0.05, 0.05)), voxel=0.05)
    picture = vm.render(wire, size=size, view="front")
    assert (picture.part[:, 10:50] == 0).any(axis=0).all()
