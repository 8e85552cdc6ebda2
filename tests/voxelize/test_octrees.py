import itertools
import math
import tracemalloc

import numpy as np
import pytest
import trimesh

import voxmodel as vm
from tests.models import (
    CUBE_CORNERS,
    CUBE_FACES,
    allow_empty,
    both_boxes,
    centres,
    filled,
    mesh_box,
    random_tree,
)

RULES = ["inner", "center", "outer"]
every_rule = pytest.mark.parametrize("rule", RULES)
NUDGE = (1e-5, 1e-8, 1e-11)


def dense(holds, voxel, reach=4.0):
    side = 2 * math.ceil(reach / voxel)
    origin = np.full(3, -side / 2 * voxel)
    return vm.Grid(holds(centres(origin, voxel, (side,) * 3)), origin, voxel)


@allow_empty
@pytest.mark.parametrize("seed", range(25))
def test_octrees_equal_a_dense_evaluation(seed):
    solid, holds = random_tree(np.random.default_rng(seed), 5)
    assert vm.to_octree(solid, voxel=0.09) == vm.Octree.from_grid(dense(holds, 0.09, 5))


@allow_empty
@pytest.mark.parametrize("seed", range(25))
def test_centres_on_faces_follow_the_rule_for_ties(seed):
    solid, holds = random_tree(
        np.random.default_rng(seed), 5, kinds=["box", "mesh", "wedge", "pyramid"], aligned=True
    )
    expected = dense(lambda points: holds(points - 0.05 + NUDGE), 0.1)
    assert filled(vm.to_grid(solid.translate([0.05] * 3), voxel=0.1)) == filled(expected)


@allow_empty
@pytest.mark.parametrize("aligned", [False, True])
@pytest.mark.parametrize("seed", range(15))
def test_the_rules_nest_and_keep_their_word(seed, aligned):
    rng = np.random.default_rng(50 + seed)
    solid, holds = random_tree(rng, aligned=aligned)
    voxel = 0.125 if seed % 2 else 0.11
    inner, center, outer = (vm.to_octree(solid, voxel=voxel, rule=rule) for rule in RULES)
    assert not inner - center and not center - outer
    points = rng.uniform(-3, 3, (200_000, 3))
    inside = holds(points)
    assert inside[inner.contains(points)].all() and outer.contains(points[inside]).all()


@allow_empty
@pytest.mark.parametrize("seed", range(10))
def test_inner_and_outer_are_exact_for_boxes_with_coincident_faces(seed):
    solid, holds = random_tree(np.random.default_rng(seed), 5, kinds=["box", "mesh"], aligned=True)
    fine = dense(holds, 0.1, reach=3).data.reshape(20, 3, 20, 3, 20, 3)
    for rule, data in (("inner", fine.all(axis=(1, 3, 5))), ("outer", fine.any(axis=(1, 3, 5)))):
        assert filled(vm.to_grid(solid, voxel=0.3, rule=rule)) == filled(vm.Grid(data, [-3] * 3, 0.3))


@allow_empty
@every_rule
def test_threads_do_not_change_a_bit(rule):
    solid = random_tree(np.random.default_rng(7), 8).solid
    with vm.threads(1):
        one = vm.to_octree(solid, resolution=150, rule=rule)
    with vm.threads(2):
        assert vm.to_octree(solid, resolution=150, rule=rule) == one


@both_boxes
@every_rule
@pytest.mark.parametrize(("voxel", "count"), [(0.25, 64), (0.1, 1000)])
@pytest.mark.parametrize("x", [0, 5_000_000])
def test_unit_cube(box, rule, voxel, count, x):
    cube = box(1).translate((x, 0, 0))
    grid = vm.to_grid(cube, voxel=voxel, rule=rule)
    assert vm.to_octree(cube, voxel=voxel, rule=rule).count == grid.count == grid.data.size == count
    assert grid.origin == pytest.approx((x, 0, 0))


@both_boxes
@pytest.mark.parametrize(("side", "count"), [(4, 64), (3, 27)])
def test_centred_cubes(box, side, count):
    assert vm.to_octree(box(side, center=True), voxel=1).count == count


@both_boxes
@every_rule
@pytest.mark.parametrize(("side", "shift"), [(1, 0), (0.7, -1 / 3), (123.456, 1e4 / 7)])
def test_any_cube_at_resolution_8(box, rule, side, shift):
    for cube in (box(side), box(side) & box(3 * side, center=True).rotate(10)):
        grid = vm.to_grid(cube.translate([shift] * 3), resolution=8, rule=rule)
        assert grid.shape == (8, 8, 8) and grid.data.all()


def test_octahedron_on_rows_of_centres():
    vertices = np.vstack([np.eye(3), -np.eye(3)]) * 9
    faces = [[x, y, z] if (x + y + z) % 2 else [z, y, x] for x in (0, 3) for y in (1, 4) for z in (2, 5)]
    planes = [vm.halfspace((x, y, z), 9) for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)]
    expected = filled(dense(lambda p: np.abs(p - 0.5 + NUDGE).sum(axis=-1) < 9, 1, reach=12))
    for solid in (vm.polyhedron(vertices, faces), vm.intersection(*planes)):
        assert filled(vm.to_grid(solid.translate([0.5] * 3), voxel=1)) == expected


@every_rule
def test_closed_void(rule):
    outside, void = mesh_box(10), mesh_box(6)
    shells = vm.polyhedron(
        [*outside.vertices, *void.vertices + 2], [*outside.faces, *void.faces[:, ::-1] + 8]
    )
    for solid in (shells, vm.box(10) - vm.box(6).translate((2, 2, 2))):
        grid = vm.to_grid(solid, voxel=1, rule=rule)
        assert grid.count == 784 and not grid.data[2:8, 2:8, 2:8].any()


@both_boxes
def test_plate_thinner_than_a_voxel(box):
    plate = box((10, 10, 0.2))
    assert vm.to_octree(plate, voxel=1, rule="outer").count == 100
    with pytest.warns(vm.VoxmodelWarning, match="thinner than a voxel"):
        assert vm.to_grid(plate, voxel=1).count == 0


@both_boxes
@every_rule
def test_cubes_that_share_a_face(box, rule):
    a, b = box((0.5, 1, 1)), box((0.5, 1, 1)).translate((0.5, 0, 0))
    assert vm.to_octree(a & b, voxel=1 / 3, rule=rule).count == 0
    assert vm.to_octree(a | b, voxel=1 / 3, rule=rule).count == 27


def test_inner_and_outer_of_a_sphere_are_exact():
    corners = np.abs(centres(np.full(3, -12.0), 1, (24,) * 3))
    assert (
        vm.to_octree(vm.sphere(10), voxel=1, rule="inner").count
        == (((corners + 0.5) ** 2).sum(-1) <= 100).sum()
    )
    assert (
        vm.to_octree(vm.sphere(10), voxel=1, rule="outer").count
        == (((corners - 0.5) ** 2).sum(-1) < 100).sum()
    )


def test_specks_far_smaller_than_a_voxel():
    speck = vm.sphere(1e-8).translate((0.3, 0.4, 0.5))
    assert vm.to_octree(speck | vm.box(1).translate([100] * 3), voxel=1, rule="outer").count == 2
    assert vm.to_octree(vm.box(100) - speck, voxel=1, rule="inner").count == 100**3 - 1
    assert vm.to_octree(vm.sphere(1e-9).translate([0.5] * 3), voxel=1, rule="outer").count == 1


def test_deep_trees_cost_only_their_surface():
    side = 2**21
    specks = vm.box(side) | vm.box(1).translate((-side, -side, -side))
    assert vm.to_octree(specks, voxel=1).count == side**3 + 1


def test_three_spacings():
    solid, holds = random_tree(np.random.default_rng(3), 3)
    grid = vm.to_grid(solid, voxel=(0.05, 0.1, 0.2))
    assert grid.count and np.array_equal(grid.data, holds(centres(grid.origin, grid.spacing, grid.shape)))


def test_resolution_fits_the_tight_box():
    grid = vm.to_grid(vm.sphere(5) & vm.halfspace((0, 0, -1), -3), resolution=16, rule="outer")
    assert grid.shape == (16, 16, 4) and grid.origin == pytest.approx((-4, -4, 3), abs=1e-6)


def test_mesh_reaching_far_beyond_the_solid():
    ring = mesh_box(1000, center=True) - vm.box(3, center=True)
    assert vm.to_octree(vm.box(500, center=True) - ring, resolution=12).count == 12**3


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "either voxel"),
        ({"voxel": 1, "resolution": 4}, "either voxel"),
        ({"voxel": 0}, "positive"),
        ({"voxel": math.nan}, "NaN"),
        ({"resolution": 2.5}, "whole number"),
        ({"voxel": 1, "rule": "centre"}, "rule"),
        ({"voxel": 1e-5}, "memory"),
        ({"voxel": 1e-30}, "too small"),
    ],
)
def test_bad_arguments(options, cause):
    with pytest.raises(vm.VoxmodelError, match=cause):
        vm.to_grid(vm.sphere(1), **options)


def test_octree_too_large_for_memory(monkeypatch):
    monkeypatch.setenv("VOXMODEL_MEMORY_GB", "0.05")
    with pytest.raises(vm.LimitError, match="memory"):
        vm.to_octree(vm.sphere(1), resolution=100_000)


@every_rule
@pytest.mark.parametrize("shift", [(0, 0, -60.25), (0, 0, 8.25), (-70, 0, 0), (0, 70, 0)])
def test_a_mesh_beyond_the_cells_adds_nothing(shift, rule):
    cells = vm.Grid(np.zeros((64, 64, 8), bool))
    assert vm.to_grid(mesh_box(60).translate(shift) | vm.box(3), like=cells, rule=rule).count == 27


def test_a_mesh_of_many_layers_in_many_strips():
    # Its columns have more events than there is room for at first, and their places need two passes to sort.
    heights = np.concatenate([np.arange(20), 70_000 + 3 * np.arange(20)])
    vertices = np.concatenate([CUBE_CORNERS * (20, 2100, 0.4) + (0, 0, z + 0.3) for z in heights])
    mesh = vm.polyhedron(vertices, np.concatenate([np.add(CUBE_FACES, 8 * n) for n in range(len(heights))]))
    tree = vm.to_octree(mesh, voxel=1)
    assert tree.count == 20 * 2100 * len(heights)
    assert tree == vm.to_octree(
        vm.union(*(vm.box((20, 2100, 1)).translate((0, 0, z)) for z in heights)), voxel=1
    )
    assert tree == vm.to_octree(mesh, voxel=1, rule="outer")


@pytest.mark.parametrize("gap", [1e-4, 1e-7, 1e-10])
@pytest.mark.parametrize("side", [-1, 1])
def test_centres_a_hair_from_a_surface_are_told_apart(side, gap):
    # Hundreds of whole points are exactly 45 from the origin, and thousands are on the plane.
    x, y, z = np.indices((96,) * 3) - 48
    solid = vm.sphere(45 + side * gap) & vm.halfspace(np.array([1, 2, -2]) / 3, 7 + side * gap)
    data = (x * x + y * y + z * z < 45**2 + side / 2) & (x + 2 * y - 2 * z < 21 + side / 2)
    assert vm.to_octree(solid.translate([0.5] * 3), voxel=1) == vm.Octree.from_grid(vm.Grid(data, [-48] * 3))


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_formulas_whose_parts_depend_on_any_set_of_axes(order):
    def field(*point):
        a, b, c = (point[axis] for axis in order)
        return np.maximum(np.sin(3 * a) * b, np.cos(2 * b) + a) * c - np.minimum(abs(c), b * b) + 0.123

    for formula in (
        field,
        lambda x, y, z: field(x, y, 0 * z + 1),
        lambda x, y, z: np.sin(7 * (x, y, z)[order[0]]),
    ):
        solid = (formula(vm.x, vm.y, vm.z) < 0) & vm.box(4, center=True)
        expected = dense(
            lambda points, formula=formula: formula(*np.moveaxis(points, -1, 0)) < 0, 0.1, reach=2
        )
        assert vm.to_octree(solid, voxel=0.1) == vm.Octree.from_grid(expected)


def test_a_mesh_of_too_many_layers_is_refused(monkeypatch):
    monkeypatch.setenv("VOXMODEL_MEMORY_GB", "0.01")
    plate = trimesh.creation.box((64, 64, 0.1))
    stack = trimesh.util.concatenate([plate.copy().apply_translation((0, 0, z)) for z in range(200)])
    with pytest.raises(vm.LimitError, match="layers"):
        vm.to_octree(stack, voxel=1)


def test_a_long_slanted_mesh_is_refused_before_it_takes_the_memory():
    rod = vm.as_solid(trimesh.creation.cylinder(2, 4e6, sections=20)).rotate(90, (1, 1, 0))
    tracemalloc.start()
    try:
        with pytest.raises(vm.LimitError, match="scanning"):
            vm.to_octree(rod, voxel=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 50e6
