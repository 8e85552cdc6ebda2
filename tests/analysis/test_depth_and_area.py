import math

import numpy as np
import pytest
import trimesh

import voxmodel as vm
from tests.poses import posed

BLOCK = vm.box(30, center=True)
ROD = vm.cylinder(3, 30, center=True)
ELL = vm.box((10, 4, 20)) | vm.box((4, 10, 20))


def bored(radius):
    return BLOCK - vm.cylinder(radius, 40, center=True)


def pair_of(parts, seed):
    (pair,) = vm.interference(posed(vm.Assembly(parts), seed)).pairs
    return pair


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("parts", "depth"),
    [
        ([vm.box(10), vm.box(10).translate((7, 2, 3))], 3),
        ([vm.box(10), vm.box(10).translate((9.99, 2, 3))], 0.01),
        ([vm.sphere(10), vm.sphere(6).translate((14, 0, 0))], 2),
        ([vm.sphere(10), vm.sphere(3).translate((1, 0, 0))], 6),
        ([bored(10), vm.cylinder(10.005, 20, center=True)], 0.005),
        ([bored(1.25), vm.cylinder(1.5, 10, center=True)], 0.25),
        ([ROD, ROD.rotate(90, (1, 0, 0)).translate((5, 0, 0))], 1),
        ([vm.torus(10, 2), BLOCK.translate((0, 0, 16))], 1),
        ([ELL, vm.box(50, center=True)], 8 * (2 - math.sqrt(2))),
        ([vm.box(10), vm.halfspace((1, 1, 1), 3) & vm.box(9, center=True)], 6 / (3 + math.sqrt(3))),
        ([vm.box(10) - vm.box((0.001, 20, 20)).translate((4, -1, -1)), BLOCK], 5.999),
    ],
)
def test_depth_holds_its_closed_form(parts, depth, seed):
    found = pair_of(parts, seed).depth
    assert depth in found
    assert found.width <= 0.02 * depth


@pytest.mark.parametrize("seed", range(3))
def test_the_point_is_at_the_deepest_of_several_places(seed):
    centres = np.array([(0, 0, 0), (8, 0, 0), (-9, 5, 0)])
    balls = vm.union(*(vm.sphere(radius).translate(at) for radius, at in zip((1, 1.1, 1.05), centres)))
    deepest = posed(vm.sphere(0.02).translate(centres[1]), seed)
    assert vm.contains(deepest, pair_of([balls, BLOCK], seed).point)


@pytest.mark.parametrize("seed", range(4))
def test_the_depth_of_convex_meshes_is_that_of_a_linear_program(seed):
    from scipy.optimize import linprog

    rng = np.random.default_rng(seed)
    hulls = [trimesh.convex.convex_hull(rng.normal(size=(40, 3)) + (shift, 0, 0)) for shift in (0, 2)]
    normals = np.vstack([hull.face_normals for hull in hulls])
    offsets = (normals * np.vstack([hull.triangles_center for hull in hulls])).sum(axis=1)
    best = linprog((0, 0, 0, -1), np.c_[normals, np.ones(len(normals))], offsets, bounds=(None, None))
    (pair,) = vm.interference(hulls).pairs
    assert pair.depth.lower - 1e-9 <= -2 * best.fun <= pair.depth.upper
    assert 2 * (offsets - normals @ pair.point).min() >= 0.985 * -2 * best.fun


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("parts", "area", "share"),
    [
        ([vm.box(10), vm.box(10).translate((10, 2, 3))], 56, 1e-6),
        ([ELL, vm.box(5).translate((4, 4, 0))], 50, 1e-6),
        ([BLOCK, vm.cylinder(4, 5).translate((0, 0, 15))], 16 * math.pi, 0.02),
        ([bored(5), vm.cylinder(5, 20, center=True)], 200 * math.pi, 0.1),
        ([BLOCK - vm.sphere(10), vm.sphere(10)], 400 * math.pi, 0.25),
        ([BLOCK - vm.cone(5, 15, 4), vm.cone(5, 15, 4)], math.pi * (25 + 9 * math.hypot(1, 15)), 0.2),
    ],
)
def test_contact_area_holds_its_closed_form(parts, area, share, seed):
    found = pair_of(parts, seed).area
    assert area in found
    assert found.width <= share * area
    assert found.value == pytest.approx(area, rel=min(share, 0.005))


@pytest.mark.parametrize(
    "other",
    [
        vm.box(5).translate((15, 15, 0)),
        vm.cylinder(4, 5).translate((19, 0, 0)),
        vm.sphere(4).translate((19, 0, 0)),
    ],
)
def test_a_line_or_a_point_of_contact_has_no_area(other):
    pair = pair_of([BLOCK, other], 0)
    assert (pair.status, pair.area.lower) == ("contact", 0)
    assert pair.area.value < 1e-9 and pair.area.upper < 1
    assert pair.depth.upper <= pair.tolerance


def test_without_details_the_brackets_still_hold():
    parts = [vm.box(10), vm.box(10).translate((7, 0, 0)), vm.box(10).translate((-10, 0, 0))]
    overlap, contact = vm.interference(parts, details=False).pairs
    assert 3 in overlap.depth and contact.area is None


def test_repeats_are_worked_out_once_and_keep_their_own_places():
    tiles = [vm.box((10, 10, 1)).translate((9.5 * x, 10 * y, 0)) for x in range(6) for y in range(5)]
    report = vm.interference(posed(vm.Assembly(tiles), 1))
    overlaps = [pair for pair in report.pairs if pair.status == "overlap"]
    assert (len(overlaps), len({pair.group for pair in overlaps})) == (25, 1)
    assert len(report.pairs) == 25 + 24 + 2 * 20
    assert all(
        vm.contains(pair.region, pair.point) and 0.5 in pair.depth and 5 in pair.overlap for pair in overlaps
    )


def test_a_pair_that_is_almost_a_repeat_is_checked_by_itself():
    shifts = [(0, 0, 0), (0.001, 0, 0), (0, 1, 0), (0.001 - 3e-6, 1, 0)]
    pairs = vm.interference([vm.box(0.001).translate(each) for each in shifts]).pairs
    assert [(pair.a, pair.status) for pair in pairs] == [(2, "overlap"), (0, "contact")]


def test_groups_and_their_clearances():
    row = vm.Assembly(vm.Part(vm.box(1).translate((1.2 * at, 0, 0)), name) for at, name in enumerate("aabbc"))
    report = vm.interference(row, 0.5, between=[("a", "b"), ("b", "b")])
    assert (sorted((pair.a, pair.b) for pair in report.pairs), report.checked) == ([(1, 2), (2, 3)], 5)
    report = vm.interference(row, 0.1, clearances=[("*", "b", 0.3), ("b", "c", 0)])
    assert sorted((pair.a, pair.b) for pair in report.pairs) == [(1, 2), (2, 3)]
    with pytest.raises(vm.InputError, match="nothing to check"):
        vm.interference(row, between=[("c", "c")])
