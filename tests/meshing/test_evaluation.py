import math

import numpy as np
import pytest
import trimesh

import voxmodel as vm
from tests.models import FLAT, LEAVES, random_tree
from tests.poses import posed

ROUND = [name for name in LEAVES if name not in ("gyroid", "formula", "superellipsoid")]
DUCT = vm.box((1000, 600, 600)) - vm.box((1000, 599, 599)).translate((0, 0.5, 0.5))
PIPE = vm.cylinder(50, 100) - vm.cylinder(49.9, 100)


def through_stl(mesh, folder):
    """As another program reads it: with the vertices that are in one place joined."""
    vm.save(mesh, folder / "a.stl")
    corners = trimesh.load(folder / "a.stl", process=False).triangles.reshape(-1, 3)
    vertices, faces = np.unique(corners, axis=0, return_inverse=True)
    return trimesh.Trimesh(vertices, faces.reshape(-1, 3), process=False)


@pytest.mark.parametrize(
    ("solid", "volume", "rtol", "most"),
    [
        (vm.wedge((20, 20, 1)), 200, 1e-9, 16),
        (DUCT, 1000 * (600**2 - 599**2), 1e-5, 64),
        (PIPE, 100 * math.pi * (50**2 - 49.9**2), 0.01, 5000),
    ],
    ids=["wedge", "duct", "pipe"],
)
def test_thin_parts_keep_their_volume_in_few_triangles(solid, volume, rtol, most, tmp_path):
    mesh = vm.to_mesh(posed(solid, 1), tolerance=0.01)
    assert mesh.guaranteed and len(mesh.faces) <= most
    assert mesh.to_trimesh().volume == pytest.approx(volume, rel=rtol)
    assert through_stl(mesh, tmp_path).is_watertight


def crossings(holds, rng):
    """Points on the boundary of a set, by bisection between points on either side."""
    points = rng.uniform(-2.5, 2.5, (40_000, 3))
    inside, outside = points[holds(points)][:150], points[~holds(points)]
    outside = outside[: len(inside)]
    for _ in range(30):
        is_in = holds(middle := (inside + outside) / 2)[:, None]
        inside, outside = np.where(is_in, middle, inside), np.where(is_in, outside, middle)
    return inside


@pytest.mark.parametrize("seed", range(16))
def test_random_solids_are_within_the_tolerance_both_ways(seed, tmp_path):
    rng, tolerance = np.random.default_rng(seed), 0.02
    kinds = (ROUND, FLAT, ROUND, list(LEAVES))[seed % 4]
    while not len(
        truth := crossings((model := random_tree(rng, 3, kinds=kinds, aligned=seed % 8 in (1, 2))).holds, rng)
    ):
        pass
    mesh = vm.to_mesh(model.solid, tolerance=tolerance)
    read = through_stl(mesh, tmp_path)
    assert mesh.guaranteed and read.is_watertight and read.is_winding_consistent and read.volume > 0
    own = mesh.to_trimesh()
    assert trimesh.proximity.closest_point_naive(own, truth[:60])[1].max() <= tolerance

    # Both solid and air are near each point of the mesh. Beside a knife edge, random steps may miss the solid.
    steps = rng.normal(size=(3000, 3))
    steps *= tolerance * rng.uniform(0, 1, (3000, 1)) / np.linalg.norm(steps, axis=1, keepdims=True)
    states = model.holds(trimesh.sample.sample_surface(own, 100, seed=seed)[0][:, None] + steps)
    assert (states.any(axis=1) & ~states.all(axis=1)).all()


def test_a_gap_far_thinner_than_the_tolerance_stays():
    mesh = vm.to_mesh(posed(vm.box(10) - vm.box((0.001, 10, 10)).translate((4, 0, 0)), 2), tolerance=0.1)
    assert sorted(each.volume for each in mesh.to_trimesh().split()) == pytest.approx([400, 599.9])


def test_nothing_is_left_of_a_leaf_that_reaches_beyond_the_solid():
    spike = vm.box((4, 4, 1), center=True) | vm.box((1, 1, 20), center=True)
    mesh = vm.to_mesh(spike - vm.cylinder(1, 30, center=True), tolerance=0.001)
    assert mesh.guaranteed and mesh.to_trimesh().volume == pytest.approx(16 - math.pi, rel=1e-3)


def test_voxels_are_a_leaf_like_any_other():
    cells = vm.to_octree(vm.box(4).translate((1, 2, 3)), 0.5)
    mesh = vm.to_mesh(vm.as_solid(cells) - vm.box(2).translate((1, 2, 3)), tolerance=0.01)
    assert mesh.guaranteed and mesh.to_trimesh().volume == pytest.approx(56)
    assert mesh.bounds == pytest.approx(np.array([(1, 2, 3), (5, 6, 7)]))


def test_the_contour_of_a_scan_is_simplified():
    grid = vm.to_grid(vm.sphere(5), 0.25, distance=True, padding=2)
    mesh = vm.to_mesh(grid, tolerance=0.05)
    assert len(mesh.faces) < len(vm.to_mesh(grid).faces) / 4
    assert np.abs(np.linalg.norm(mesh.vertices, axis=1) - 5).max() < 0.06


def test_a_tolerance_excludes_a_voxel_size():
    with pytest.raises(vm.VoxmodelError, match="takes the place"):
        vm.to_mesh(vm.box(1), 0.1, tolerance=0.1)


def test_a_crowd_of_balls_takes_few_triangles():
    centres = 3.0 * np.array(list(np.ndindex(5, 5, 4)))
    mesh = vm.to_mesh(vm.union(*(vm.sphere(1).translate(each) for each in centres)), tolerance=0.02)
    middles = mesh.vertices[mesh.faces].mean(axis=1)
    radii = np.linalg.norm(middles - 3 * np.rint(middles / 3), axis=1)
    assert mesh.guaranteed and 0.98 < radii.min() < radii.max() < 1
    # A flat equilateral triangle that strays by d covers 1.5·√3·d of a unit sphere.
    assert len(mesh.faces) < 3.5 * 100 * 4 * math.pi / (1.5 * 3**0.5 * 0.02)
