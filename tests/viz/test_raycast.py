import numpy as np
import pytest
import trimesh

import voxmodel as vm

VIEW = (31, 23)


def shot(thing, **options):
    return vm.render(thing, **{"size": 96, "view": VIEW, "mode": "csg", "marks": False} | options)


def points_shown(picture):
    origins, directions = picture.camera.rays()
    seen = picture.part >= 0
    return origins[seen] + picture.depth[seen, None] * directions[seen], picture.normal[seen]


def sphere_depths(picture, centre, radius):
    """Infinite for a miss. Also gives how far each ray passes from the rim, in pixels."""
    origins, directions = picture.camera.rays()
    squares = (directions**2).sum(axis=2)
    closest = ((centre - origins) * directions).sum(axis=2) / squares
    miss = np.linalg.norm(origins + closest[..., None] * directions - centre, axis=2)
    depths = closest - np.sqrt(np.maximum(radius**2 - miss**2, 0) / squares)
    return np.where(miss < radius, depths, np.inf), np.abs(miss - radius) / picture.camera.pixel


@pytest.mark.parametrize("perspective", [False, True])
@pytest.mark.parametrize("centre", [(1, -2, 3), (5e6, 0, 0)])
def test_sphere_matches_the_closed_form(perspective, centre):
    picture = shot(vm.sphere(7).translate(centre), perspective=perspective)
    np.testing.assert_allclose(picture.depth, sphere_depths(picture, centre, 7)[0], rtol=0, atol=1e-6)
    points, normals = points_shown(picture)
    assert len(points) > 3000
    np.testing.assert_allclose(normals, (points - centre) / 7, atol=1e-6)


@pytest.mark.parametrize(
    ("field", "tolerance"),
    [(vm.x**2 + vm.y**2 + vm.z**2 - 49, 1e-5), (lambda x, y, z: np.sqrt(x * x + y * y + z * z) - 7, 0.03)],
    ids=["formula", "function"],
)
def test_fields_give_the_same_sphere(field, tolerance):
    bound = {} if isinstance(field, vm.Formula) else {"lipschitz": 1}
    picture = shot(vm.implicit(field, bounds=[[-8] * 3, [8] * 3], **bound))
    depths, from_rim = sphere_depths(picture, (0, 0, 0), 7)
    assert (np.isfinite(depths) == (picture.part == 0))[from_rim > 0.2].all()
    points, normals = points_shown(picture)
    np.testing.assert_allclose(np.linalg.norm(points, axis=1), 7, atol=tolerance)
    np.testing.assert_allclose(normals, points / 7, atol=tolerance)


def test_torus_matches_the_closed_form():
    points, normals = points_shown(shot(vm.torus(10, 3)))
    ring = points * [1, 1, 0] * 10 / np.hypot(points[:, :1], points[:, 1:2])
    assert len(points) > 2000
    np.testing.assert_allclose(points - ring, 3 * normals, atol=1e-5)


def block(size):
    corners = np.indices((2, 2, 2)).reshape(3, -1).T * size
    faces = [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
    return vm.polyhedron(corners, faces)


def voxel_block(size):
    return vm.as_solid(vm.Octree.from_grid(np.ones(size, bool)))


def crowd():
    rng = np.random.default_rng(3)
    balls = [vm.sphere(rng.uniform(1, 3)).translate(rng.uniform(0, 10, 3)) for _ in range(30)]
    return vm.difference(vm.box(10), *balls) ^ vm.cone(4, 14).rotate(40, (1, 1, 0))


@pytest.mark.parametrize(
    "make",
    [
        crowd,
        lambda: (block((8, 6, 5)).rotate(20, (1, 2, 3)) - vm.sphere(5)) | vm.torus(5, 1),
        lambda: vm.as_solid(vm.to_octree(vm.sphere(5), voxel=1)).rotate(25, (1, 0, 1)) - vm.cylinder(2, 9),
    ],
    ids=["crowd", "mesh", "octree"],
)
def test_depths_are_where_single_rays_enter(make):
    solid = make()
    picture = shot(solid, perspective=True)
    origins, directions = picture.camera.rays()
    pixels = [(row, column) for row in range(15, 85, 7) for column in range(15, 85, 7)]
    entries = [
        vm.classify_ray(solid, origins[each], directions[each])[:, 0].min(initial=np.inf) for each in pixels
    ]
    assert np.isfinite(entries).sum() > 25
    np.testing.assert_allclose([picture.depth[each] for each in pixels], entries, rtol=1e-7)


@pytest.mark.parametrize("plate", [vm.box, block, voxel_block])
@pytest.mark.parametrize("turn", [0, 37])
def test_a_flush_hole_is_open_with_no_speckle(plate, turn):
    solid = plate((20, 20, 3)) - vm.cylinder(6, 3).translate((10, 10, 0))
    sin, cos = np.sin(np.radians(turn)), np.cos(np.radians(turn))
    picture = shot(solid.rotate(turn, (1, 0, 0)), view=(0, -sin, cos))
    x, y, _ = np.moveaxis(picture.camera.rays()[0] @ [[1, 0, 0], [0, cos, -sin], [0, sin, cos]] - 10, 2, 0)
    assert np.array_equal(picture.part == 0, (np.hypot(x, y) > 6) & (np.maximum(abs(x), abs(y)) < 10))
    assert np.ptp(picture.depth[picture.part == 0]) < 1e-9


def test_a_close_up_from_within_a_cavity():
    walls = vm.box(100, center=True) - vm.sphere(40)
    picture = shot(walls | vm.sphere(1), box=[[-2] * 3, [2] * 3], perspective=True)
    radii = np.linalg.norm(points_shown(picture)[0], axis=1).reshape(96, 96)
    np.testing.assert_allclose(radii, np.where(np.isfinite(sphere_depths(picture, (0, 0, 0), 1)[0]), 1, 40))


def test_the_first_part_owns_a_shared_face():
    a, b = vm.box(10).rotate(20, (1, 2, 3)), vm.box((20, 10, 10)).rotate(20, (1, 2, 3))
    picture, alone = (shot(each, box=[[-5] * 3, [20] * 3]) for each in (vm.Assembly([a, b]), a))
    shared = np.isclose(alone.depth - alone.camera.distance, picture.depth - picture.camera.distance) & (
        alone.part == 0
    )
    assert shared.sum() > 500
    assert (picture.part[shared] == 0).all()
    assert (picture.part[~shared] != 0).all()


def test_a_cheap_box_far_too_large_does_not_spoil_the_framing():
    lens = vm.sphere(100).translate((57.6,) * 3) & vm.sphere(100).translate((-57.6,) * 3)
    rows, _ = np.nonzero(shot(lens, view=(1, 1, 1)).part == 0)
    assert 50 < np.ptp(rows) < 90


@pytest.mark.parametrize("perspective", [False, True])
@pytest.mark.parametrize("view", ["iso", "top", (20, 5)])
def test_packets_and_spans_find_what_single_rays_do(view, perspective):
    """See-through parts are cast one ray at a time."""
    ring = trimesh.creation.torus(3, 1)
    solid = (
        (vm.box(5, center=True) ^ vm.sphere(3))
        - vm.cylinder(1, 9, center=True)
        - vm.cone(2, 9).rotate(80, (1, 1, 0))
    )
    solid = (solid - vm.polyhedron(ring.vertices, ring.faces)) | vm.polyhedron(
        ring.vertices + (6, 0, 0), ring.faces
    )
    solid_one, glass = (
        vm.render(solid, size=300, view=view, perspective=perspective, opacity=each) for each in (1, 0.5)
    )
    assert np.isclose(solid_one.depth, glass.depth, rtol=0, atol=1e-7).mean() > 0.9999
    assert (np.abs(solid_one.normal - glass.normal).max(axis=2) < 1e-5).mean() > 0.999
