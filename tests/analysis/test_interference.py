import itertools
import math
from collections import Counter

import numpy as np
import pytest
from scipy.optimize import lsq_linear

import voxmodel as vm
from tests.models import both_boxes, mesh_box, random_tree, rigid_motion
from tests.outside import shared, shared_json
from voxmodel.solids.polyhedron import Polyhedron


def only_pair(*parts, **options):
    pairs = vm.interference(parts, **options).pairs
    assert len(pairs) <= 1
    return pairs[0] if pairs else None


def holds(estimate, truth):
    """The truth is itself rounded."""
    return estimate.lower - 1e-12 <= truth <= estimate.upper + 1e-12


def test_pegboard():
    assembly = vm.load(shared("models/pegboard.csg"), smooth=True, parts=True)
    report = vm.interference(assembly, clearance=1)
    found = {(pair.a, pair.b): pair for pair in report.pairs}
    expected = shared_json("models/reference.json", {})["pegboard.csg"]["pairs"]
    assert len(found) == len(expected) == 100
    for truth in expected:
        pair = found[truth["a"], truth["b"]]
        assert (
            pair.status == truth["status"] and truth["gap"] in pair.gap and truth["overlap"] in pair.overlap
        )
        assert pair.gap.width <= max(report.tolerance, 0.01 * truth["gap"])
        assert pair.overlap.width <= max(1e-6, 0.01 * truth["overlap"])
    assert [pair.overlap.value for pair in report.pairs] == sorted(
        (pair.overlap.value for pair in report.pairs), reverse=True
    )


@pytest.mark.parametrize(
    ("name", "parts", "contacts", "gap"), [("as1-oc-214", 18, 32, 2.5), ("dm1-id-214", 7, 6, 5)]
)
@pytest.mark.filterwarnings("ignore:.*it states densities")
def test_step_assemblies(name, parts, contacts, gap):
    report = vm.interference(vm.load(shared(f"corpus/step/{name}.stp")), clearance=gap + 1)
    statuses = Counter(pair.status for pair in report.pairs)
    assert (
        len(report.parts) == parts
        and statuses["contact"] == contacts
        and set(statuses) == {"contact", "close"}
    )
    assert gap in report.pairs[0].gap


@pytest.mark.parametrize("seed", range(20))
def test_spheres_in_random_poses(seed):
    rng = np.random.default_rng(seed)
    one, other = rng.uniform(0.5, 2, 2)
    apart = one + other + rng.choice([-0.4, -1e-3, 0, 1e-3, 0.3, 0.8])
    motion = rigid_motion(rng, 100)
    parts = [vm.sphere(one).transform(motion), vm.sphere(other).translate((apart, 0, 0)).transform(motion)]
    gap = apart - one - other
    lens = math.pi * gap**2 * (apart**2 + 2 * apart * (one + other) - 3 * (one - other) ** 2) / (12 * apart)
    for pair in (only_pair(*parts, clearance=0.5), only_pair(*parts[::-1], clearance=0.5)):
        if gap > 0.5:
            assert pair is None
            continue
        assert pair.status == ("overlap" if gap < -1e-9 else "close" if gap > 1e-9 else "contact")
        assert holds(pair.gap, max(gap, 0)) and holds(pair.overlap, lens if gap < 0 else 0)
        if pair.status == "overlap":
            assert all(vm.contains(part, pair.point) for part in parts) and pair.overlap.width <= 0.01 * lens


@both_boxes
@pytest.mark.parametrize("seed", range(12))
def test_boxes_in_random_poses(box, seed):
    rng = np.random.default_rng(seed)
    sizes, poses = rng.uniform(0.5, 2, (2, 3)), [rigid_motion(rng, 1.2) for _ in range(2)]
    edges = np.hstack([poses[0][:3, :3], -poses[1][:3, :3]])
    nearest = lsq_linear(
        edges, poses[1][:3, 3] - poses[0][:3, 3], (0, sizes.ravel()), method="bvls", tol=1e-14
    )
    gap = np.linalg.norm(nearest.fun)
    parts = [box(size).transform(pose) for size, pose in zip(sizes, poses)]
    together = rigid_motion(rng, 1000)
    for pair_of_parts in (parts, parts[::-1], [part.transform(together) for part in parts]):
        pair = only_pair(*pair_of_parts, clearance=10)
        assert pair.status == ("close" if gap > 1e-9 else "overlap") and holds(pair.gap, gap)
    found = vm.distance(*parts)
    assert holds(found, gap) and found.width < 1e-9
    assert np.linalg.norm(np.diff(found.nearest, axis=0)) == pytest.approx(gap, abs=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_no_sampled_points_are_nearer_than_the_distance(seed):
    rng = np.random.default_rng(seed)
    a, b = (random_tree(rng, 2, kinds=["wedge", "mesh", "torus", "cone", "ellipsoid"]) for _ in range(2))
    shift = np.array([4.0, 0, 0])
    points = rng.uniform(-3, 3, (100_000, 3))
    ones, others = points[a.holds(points)], points[b.holds(points)] + shift
    if len(ones) and len(others):
        from scipy.spatial import KDTree

        found = vm.distance(a.solid, b.solid.translate(shift))
        assert found.lower <= KDTree(ones).query(others)[0].min() <= found.upper + 1
        for solid, point in zip((a.solid, b.solid.translate(shift)), found.nearest):
            assert not vm.is_empty(solid & vm.sphere(1e-3).translate(point))


@both_boxes
@pytest.mark.parametrize("shift", [(1, 0, 0), (1, 1, 0), (1, 1, 1), (1, 0.3, -0.6)])
@pytest.mark.parametrize("seed", range(3))
def test_cubes_that_share_a_face_an_edge_or_a_corner(box, shift, seed):
    motion = rigid_motion(np.random.default_rng(seed), 50) if seed else np.eye(4)
    pair = only_pair(box(1).transform(motion), box(1).translate(shift).transform(motion))
    assert pair.status == "contact" and 0 in pair.overlap and 0 in pair.gap and pair.overlap.upper < 1e-9


def test_a_part_buried_in_another():
    pair = only_pair(mesh_box(10), mesh_box(1).translate((4, 4, 4)))
    assert pair.status == "overlap" and 1 in pair.overlap and 1 in vm.mass_properties(pair.region).volume


@pytest.mark.parametrize("speck", [vm.box((50, 50, 1e-3)), vm.sphere(1e-3), vm.cylinder(1e-4, 100)])
def test_a_part_thinner_than_the_tolerance_buried_in_a_block(speck):
    assert only_pair(vm.box(1000), speck.translate((100, 100, 100))).status == "overlap"


@both_boxes
def test_a_part_in_a_cavity(box):
    hollow, cube = box(10) - box(6).translate((2, 2, 2)), box(1).translate((4, 3, 4))
    assert only_pair(hollow, cube) is None
    pair = only_pair(hollow, cube, clearance=2)
    assert pair.status == "close" and 1 in pair.gap and pair.nearest[:, 1] == pytest.approx([2, 3])
    assert only_pair(hollow, cube, clearance=1) is None


@pytest.mark.parametrize(("part", "volume"), [(mesh_box(2), 8), (vm.sphere(1), 4 / 3 * math.pi)])
def test_equal_parts_in_one_place(part, volume):
    pair = only_pair(part, part)
    assert pair.status == "overlap" and volume in pair.overlap


def test_spheres_that_almost_touch():
    pair = only_pair(vm.sphere(1), vm.sphere(1).translate((2.001, 0, 0)), clearance=0.1)
    assert pair.status == "close" and 0.001 in pair.gap and pair.gap.width < 1e-4
    assert only_pair(vm.sphere(1), vm.sphere(1).translate((1.999, 0, 0))).status == "overlap"


@pytest.mark.parametrize(
    ("extra", "status"),
    [(0, "contact"), (3e-4, "contact"), (-3e-4, "contact"), (3e-3, "overlap"), (-3e-3, "close")],
)
@pytest.mark.parametrize("shape", ["flat", "pin", "ball"])
def test_fits_on_either_side_of_the_tolerance(shape, extra, status):
    make = {
        "flat": lambda r: vm.box((9, 9, 1 + r)).translate((0, 0, -1)),
        "pin": lambda r: vm.cylinder(r, 9, center=True),
        "ball": vm.sphere,
    }[shape]
    housing = (vm.box(3).translate((1, 1, 0)) if shape == "flat" else vm.box(3, center=True)) - make(1)
    motion = rigid_motion(np.random.default_rng(0))
    pair = only_pair(
        housing.transform(motion),
        make(1 + extra).transform(motion),
        clearance=1,
        tolerance=1e-3,
        budget=200_000,
    )
    assert pair.status == status and holds(pair.gap, max(-extra, 0))


def test_a_spent_budget_is_undecided_with_honest_brackets():
    ring, groove = vm.torus(1, 0.399), vm.box(3, center=True) - vm.torus(1, 0.4)
    pair = only_pair(groove, ring, clearance=0.01, budget=50)
    assert pair.status == "undecided" and 0.001 in pair.gap


def test_faceted_sweeps_are_refined_as_needed():
    twisted = vm.extrude(vm.rectangle(2, center=True), 4, twist=90)
    pair = only_pair(twisted, vm.box(9, center=True) - vm.cylinder(1.5, 20, center=True), clearance=1)
    assert pair.status == "close" and 1.5 - 2**0.5 in pair.gap and pair.gap.width < 1e-3


def test_the_overlap_of_a_large_faceted_part_is_bracketed_by_its_own_area():
    plate = Polyhedron(mesh_box((1000, 1000, 10)).mesh, deviation=1e-4)
    overlap = only_pair(plate, vm.box(2).translate((500, 500, 9))).overlap
    assert 4 in overlap and overlap.width < 0.04


def test_gears_with_backlash():
    gear = vm.spur_gear(1, 20, 5)
    pair = only_pair(gear, gear.rotate(9).translate((20.05, 0, 0)), clearance=0.5)
    assert pair.status == "close" and pair.gap.value == pytest.approx(
        0.05 * math.sin(math.radians(20)), rel=0.03
    )


def test_one_part_alone_does_not_pass_in_silence():
    with pytest.warns(vm.VoxmodelWarning, match="no two parts"):
        vm.interference(vm.box(1) | vm.sphere(1))


def test_expected_pairs_are_allowed_by_name():
    parts = [
        vm.Part(vm.box(2).translate((1.5 * index, 0, 0)), name)
        for index, name in enumerate(["a[1]", "bolt 1", "bolt 2"])
    ]
    assert not vm.interference(parts, allow=[("bolt*", "a[1]")]).passed
    assert vm.interference(parts, allow=[("bolt*", "a[1]"), ("bolt*", "bolt*")]).passed
    with pytest.warns(vm.VoxmodelWarning, match="no part is named 'nut'"):
        vm.interference(parts, allow=[("nut", "a[1]")])


def test_the_broad_phase_misses_no_pair():
    rng = np.random.default_rng(0)
    middles = rng.uniform(0, 12, (40, 3))
    report = vm.interference([vm.sphere(1).translate(middle) for middle in middles], clearance=0.5)
    near = {
        (a, b) for a, b in itertools.combinations(range(40), 2) if math.dist(middles[a], middles[b]) < 2.5
    }
    assert {(pair.a, pair.b) for pair in report.pairs} == near


def test_bad_input():
    with pytest.raises(vm.VoxmodelError, match=r"'ground'.*unbounded"):
        vm.interference([vm.box(1), vm.Part(vm.halfspace((0, 0, 1)), "ground")])
    with pytest.raises(vm.VoxmodelError, match="clearance"):
        vm.interference([vm.box(1)], clearance=-1)
    with pytest.raises(vm.VoxmodelError, match="empty"):
        vm.distance(vm.box(1), vm.sphere(1) - vm.sphere(2))


def test_the_rim_of_a_very_thin_part_is_not_lost_from_a_gap():
    disc = vm.infinite_cylinder(1).scale((2e-7, 1, 1)) & vm.box(3, center=True)
    beside = vm.box(1, center=True).translate((0, 1.5 + 1e-6, 0))
    found = vm.distance(disc.rotate(30, (0, 1, 0)), beside.rotate(30, (0, 1, 0)), tolerance=1e-4)
    assert 1e-6 in found


@pytest.mark.parametrize(
    "cube", [mesh_box(1), vm.Grid(np.ones((2, 2, 2), bool), (0, 0, 0), 0.5)], ids=["mesh", "grid"]
)
def test_facets_that_are_squashed_to_a_foil_are_not_lost(cube):
    foil = vm.as_solid(cube).scale((1, 1, 1e-7)).rotate(30, (0, 1, 0))
    beside = vm.box(1).translate((0, 1.1, -0.5))
    (pair,) = vm.interference([foil.rotate(20, (1, 2, 3)), beside.rotate(20, (1, 2, 3))], clearance=0.5).pairs
    assert pair.status == "close" and 0.1 in pair.gap


def test_a_wide_pattern_is_cropped_like_any_union():
    studs = vm.linear_pattern(vm.box(1), 20, (3, 0, 0))
    (pair,) = vm.interference([studs, vm.box(1).translate((9, 1.25, 0))], clearance=0.5).pairs
    assert pair.status == "close" and 0.25 in pair.gap


@pytest.mark.parametrize(("thickness", "away"), [(2e-6, 9e7), (3e-7, 3e4), (1e-9, 1e3), (1e-12, 1e3)])
@pytest.mark.parametrize("as_mesh", [False, True])
def test_the_rim_of_a_foil_is_never_clear_of_what_it_touches(thickness, away, as_mesh):
    corners = np.array([[1, 0, 0], [-1, 1, 0], [-1, -1, 0], [-1, 0, thickness]])
    foil = vm.hull(*corners) if as_mesh else vm.wedge((1, 1, thickness)).translate((0, -0.5, 0))
    wall = vm.box(2).translate((1, -1, -1))
    parts = [part.rotate(40, (1, 2, 3)).translate((away, 0, 0)) for part in (foil, wall)]
    (pair,) = vm.interference(parts, tolerance=1e-5).pairs
    assert pair.status in ("contact", "undecided")
    assert pair.gap.lower == 0


@pytest.mark.parametrize("thickness", [1e-3, 1e-5, 1e-6, 1e-7, 3e-8, 1e-8])
def test_a_foil_of_squashed_half_spaces_is_never_clear_of_what_it_touches(thickness):
    wedge = vm.halfspace((0, 0, -1)) & vm.halfspace((1, 0, 1), 1) & vm.box(3, center=True)
    foil, wall = wedge.scale((1, 1, thickness)), vm.box(2).translate((1, -1, -1))
    (pair,) = vm.interference([part.rotate(40, (1, 2, 3)) for part in (foil, wall)], tolerance=1e-5).pairs
    assert pair.status in ("contact", "undecided")
    assert pair.gap.lower == 0
