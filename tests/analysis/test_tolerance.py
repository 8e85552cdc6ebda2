"""A pair's tolerance is its own, and no verdict rests on merging, on digits or on a guess."""

import math
import warnings

import numpy as np
import pytest

import voxmodel as vm
from tests.models import both_boxes, mesh_box, rigid_motion
from voxmodel.solids.polyhedron import LocalDeviation, Polyhedron

ROUNDED_TURN = np.array([[0.866025, -0.5, 0], [0.5, 0.866025, 0], [0, 0, 1]])


def turned(solid):
    return solid.transform(ROUNDED_TURN, precision=5e-6)


def moved(solid, x=0.0, y=0.0, z=0.0):
    """By a shift that was rounded."""
    return solid.transform(np.c_[np.eye(3), [x, y, z]], precision=5e-6)


def only_pair(*parts, **options):
    (pair,) = vm.interference(parts, **options).pairs
    return pair


def with_stray_top(size, deviation):
    """A box whose top face alone stands for a curved one."""
    mesh = mesh_box(size).mesh
    is_top = (mesh.vertices[mesh.faces][:, :, 2] > 0).all(axis=1)
    return Polyhedron(mesh, deviation=deviation, local_deviation=LocalDeviation(mesh, deviation * is_top))


@pytest.mark.parametrize(("size", "tolerance"), [(1, 1e-5 * 3**0.5), (100, 1e-3 * 3**0.5), (5000, 0.01)])
def test_the_smaller_part_sets_the_tolerance(size, tolerance):
    far = Polyhedron(mesh_box(1e4).mesh, deviation=2).translate((1e5, 0, 0))
    report = vm.interference([vm.box(size), vm.box(9000).translate((size, 0, 0)), far])
    assert [pair.tolerance for pair in report.pairs] == [pytest.approx(tolerance)] == [report.tolerance]


def test_the_report_has_the_largest_tolerance_of_its_pairs():
    report = vm.interference(
        [vm.box(1).translate((-1, 0, 0)), vm.box(100), vm.box(100).translate((100, 0, 0))]
    )
    assert sorted(pair.tolerance for pair in report.pairs) == pytest.approx([1e-5 * 3**0.5, 1e-3 * 3**0.5])
    assert report.tolerance == pytest.approx(1e-3 * 3**0.5)


def test_a_large_operand_does_not_make_a_part_large():
    chip = vm.box(4000) - vm.box(4000).translate((1, 0, 0)) - vm.box(4000).translate((0, 1, 0))
    chip -= vm.box(4000).translate((0, 0, 1))
    pair = only_pair(chip, vm.box(4000).translate((0.999, 0, 0)))
    assert pair.status == "overlap" and pair.tolerance == pytest.approx(1e-5 * 3**0.5, rel=0.05)


@both_boxes
@pytest.mark.parametrize("away", [2000, 50_000, 3e6])
@pytest.mark.parametrize("lift", [0, 7])
def test_a_rounded_turn_that_both_have_hides_no_overlap(box, away, lift):
    one = turned(box((100.02, 100, 100)).translate((away, 0, 0)))
    other = turned(box(100).translate((away + 100, 0, -lift))).translate((0, 0, lift))
    pair = only_pair(one, other)
    assert (pair.status, pair.tolerance) == ("overlap", pytest.approx(1e-3 * 3**0.5, rel=0.4))
    assert pair.overlap.value == pytest.approx(200, rel=1e-4) and 200 in pair.overlap


@both_boxes
def test_a_thin_wall_far_out_under_one_turn_stays(box):
    duct = box((1000, 600, 600)) - box((1002, 599, 599)).translate((-1, 0.5, 0.5))
    pipe = box((40, 40, 800)).translate((400, 200, -100))
    parts = [turned(part.translate((50_000, 0, 0))) for part in (duct, pipe)]
    assert only_pair(*parts).overlap.value == pytest.approx(1600, rel=1e-4)


@pytest.mark.parametrize(
    ("depth", "status"), [(0, "contact"), (0.005, "contact"), (0.05, "undecided"), (1, "overlap")]
)
def test_poor_digits_widen_the_tolerance_but_excuse_no_deep_overlap(depth, status):
    parts = moved(vm.box((100 + depth, 100, 100)), 12345.6), moved(vm.box(100), 12445.6)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        report = vm.interference(parts)
    (pair,) = report.pairs
    assert (pair.status, report.passed) == (status, status == "contact")
    assert pair.tolerance == pytest.approx(5e-6 * (12345.6 + 12445.6), rel=0.02)
    assert ["digits" in str(each.message) for each in caught] == [True] * (status == "undecided")
    assert ("digits" in (pair.cause or "")) == (status == "undecided") and 1e4 * depth in pair.overlap


def test_digits_excuse_no_more_than_the_tolerance_that_was_given():
    parts = moved(vm.box((100.005, 100, 100)), 12345.6), moved(vm.box(100), 12445.6)
    with pytest.warns(vm.VoxmodelWarning, match="digits"):
        pair = only_pair(*parts, tolerance=0.001)
    assert (pair.status, pair.tolerance) == ("undecided", 0.001)


def test_a_gap_holds_what_it_was_before_rounding():
    parts = moved(vm.box(100), 1333.33), moved(vm.box(100), 1434.34)
    for found in (only_pair(*parts, clearance=2).gap, vm.distance(*parts, rtol=0.1)):
        assert 1.0001 in found and 1.0199 in found and found.width < 0.04


def test_a_clearance_below_the_tolerance_is_warned_of():
    with pytest.warns(vm.VoxmodelWarning, match="clearance of 0.001 mm is below the tolerance"):
        vm.interference([vm.box(1000), vm.box(1000).translate((1000, 0, 0))], clearance=0.001)


def test_a_skin_that_digits_leave_on_a_flush_hole_neither_clashes_nor_hides_a_gap():
    plate = vm.box((20, 20, 3.3334)) - moved(vm.cylinder(2, 3.33339), 10, 10, 1e-5)
    pin = vm.cylinder(1.9, 20).translate((10, 10, -5))
    assert only_pair(plate, pin).status == "contact"
    pair = only_pair(plate, pin, clearance=0.5)
    assert (pair.status, pair.gap.lower, pair.gap.value) == ("close", 0, pytest.approx(0.1, rel=0.01))


def test_a_skin_that_was_meant_clashes():
    plate = vm.box((20, 20, 3)) - vm.cylinder(2, 3).translate((10, 10, 1e-5))
    assert only_pair(plate, vm.cylinder(1.9, 20).translate((10, 10, -5))).status == "overlap"


def test_facets_widen_the_tolerance_only_where_they_are():
    post = with_stray_top((10, 10, 100), 0.005)
    below, above = (
        only_pair(post, vm.box(10).translate((0, 0, -10))),
        only_pair(post, vm.box(10).translate((0, 0, 100))),
    )
    assert (below.status, below.tolerance) == ("contact", pytest.approx(1e-4 * 3**0.5))
    assert (above.status, above.tolerance) == ("contact", pytest.approx(1e-4 * 3**0.5 + 0.02))
    shallow = only_pair(post, vm.box(10).translate((0, 0, -9.999)))
    assert shallow.status == "overlap" and 0.1 in shallow.overlap and shallow.overlap.width < 1e-3
    close = only_pair(post, vm.box(10).translate((0, 0, -10.002)), clearance=200)
    assert close.status == "close" and 0.002 in close.gap and close.gap.width < 1e-6


def test_coarse_facets_leave_a_touch_undecided_but_not_an_overlap_elsewhere():
    post = with_stray_top((10, 10, 100), 2)
    with pytest.warns(vm.VoxmodelWarning, match="facets are too coarse"):
        pair = only_pair(post, vm.box(10).translate((0, 0, 100)))
    assert pair.status == "undecided" and pair.tolerance <= 0.05
    clamp = vm.box(10).translate((0, 0, 100)) | vm.box((10, 10, 10.5)).translate((0, 0, -10))
    pair = only_pair(post, clamp)
    assert pair.status == "overlap" and pair.point[2] < 0.5 and pair.overlap.lower > 0 and 50 in pair.overlap


@both_boxes
@pytest.mark.parametrize("seed", range(4))
def test_one_buried_fin_is_found_in_a_wide_film(box, seed):
    """The film is a contact but for one speck of it, which samples would miss."""
    rng = np.random.default_rng(seed)
    fin = box((0.5, 1e-5, 2)).translate((*rng.uniform(-25, 25, 2), -1))
    lid, block = (
        vm.sphere(5000).translate((0, 0, 4999.9995)) & vm.box(100, center=True),
        box(100).translate((-50, -50, -100)),
    )
    motion = rigid_motion(rng, 10)
    assert only_pair(lid.transform(motion), block.transform(motion)).status == "contact"
    assert only_pair((lid | fin).transform(motion), block.transform(motion)).status == "overlap"


@both_boxes
def test_films_in_a_corner_are_a_contact(box):
    corner = box(30) - box(30).translate((10, 10, 10))
    motion = rigid_motion(np.random.default_rng(1), 10)
    cube = box(10).translate((10 - 1e-5, 10 - 2e-5, 10 - 3e-5))
    assert only_pair(corner.transform(motion), cube.transform(motion), budget=2000).status == "contact"


def test_a_shim_between_two_faces_is_a_contact():
    shim = vm.box((20, 20, 1e-4)).translate((0, 0, -5e-5))
    assert only_pair(vm.box(50).translate((-10, -10, -50)), shim, budget=2000).status == "contact"


@pytest.mark.parametrize("slope", [1e-3, 1e-6, 1e-9, 1e-11])
@pytest.mark.parametrize("kind", ["planes", "mesh and plane", "meshes"])
def test_a_knife_edge_that_a_boolean_makes_is_never_clear_of_what_it_touches(slope, kind):
    shear = np.array([[1, 0, 0], [0, 1, 0], [-slope, 0, 1]])
    block = (vm.box if kind == "planes" else mesh_box)(2).translate((-1, -1, 0))
    cutter = (mesh_box if kind == "meshes" else vm.box)(4).translate((-2, -2, 0)).transform(shear)
    wall = vm.box(2).translate((0, -1, -1))  # The blade is where x < 0, and its edge is at x = 0.
    parts = [part.rotate(40, (1, 2, 3)).translate((30, 0, 0)) for part in (block - cutter, wall)]
    pair = only_pair(*parts, tolerance=1e-6, budget=20_000)
    assert pair.status in ("contact", "undecided") and pair.gap.lower == 0


def test_a_part_whose_shape_was_guessed_passes_only_by_name():
    mesh = mesh_box(1).mesh
    with pytest.warns(vm.VoxmodelWarning, match="hole"):
        parts = [
            vm.Part(vm.polyhedron(mesh.vertices, mesh.faces[1:]), "scan"),
            vm.Part(vm.box(1).translate((3, 0, 0))),
        ]
        report, allowed = vm.interference(parts), vm.interference(parts, allow=[("scan", "*")])
        found = vm.distance(*(part.solid for part in parts))
    assert (report.pairs, report.unproved, report.passed) == ((), (0,), False)
    assert (allowed.passed, allowed.guaranteed) == (True, False)
    assert not found.guaranteed and vm.distance(vm.box(1), vm.sphere(1).translate((5, 0, 0))).guaranteed


def test_a_gear_on_a_small_shaft_is_refined_until_it_is_decided():
    gear = vm.spur_gear(1, 20, 5) - vm.cylinder(1, 20, center=True)
    pair = only_pair(gear, vm.cylinder(1, 8).translate((0, 0, -1)))
    assert (pair.status, pair.tolerance) == ("contact", pytest.approx(1e-5 * math.hypot(2, 2, 8)))


@pytest.mark.parametrize("seed", range(12))
def test_a_sliver_between_triangles_that_are_nearly_in_one_plane_closes_no_gap(seed):
    motion = rigid_motion(np.random.default_rng(seed), 4e5)
    mesh = mesh_box((88, 84, 56)).mesh
    corners = [(mesh.vertices + (x, 0, 0)) @ motion[:3, :3].T + motion[:3, 3] for x in (0, 88.02)]
    found = vm.distance(vm.polyhedron(corners[0], mesh.faces), vm.polyhedron(corners[1].round(6), mesh.faces))
    assert 0.02 - 5e-4 < found.lower < 0.02 + 1e-6 and 0.02 - 1e-6 < found.upper < 0.02 + 5e-4
