import dataclasses
import math

import numpy as np
import pytest
import trimesh

import voxmodel as vm
from voxmodel.solids.polyhedron import FLOAT32, from_mesh

FLOOR = vm.box((100, 20, 5)).translate((-10, -10, -5))
WALL = vm.box((5, 20, 20)).translate((50, -10, 0))


@pytest.mark.parametrize("turn", [0, 33])
def test_a_thin_plate_moved_through_another_in_one_stroke(turn):
    plate = vm.box((10, 10, 0.01)).rotate(turn, (1, 2, 0))
    normal = vm.box(1e-9).translate((0, 0, 1)).rotate(turn, (1, 2, 0)).bounds[0]
    found = vm.first_contact(plate, plate.translate(37.3 * normal), vm.Slide(1000 * normal))
    assert found.status == "overlap"
    assert 37.29 in found.travel
    assert found.travel.width < 20 * found.tolerance


@pytest.mark.parametrize("seed", range(8))
def test_balls_against_the_closed_form(seed):
    rng = np.random.default_rng(seed)
    direction, aside = np.linalg.qr(rng.normal(size=(3, 2))).Q.T
    miss = rng.uniform(0, 2.95) if seed % 4 else 3.01
    target = vm.sphere(2).translate(10 * direction + miss * aside)
    found = vm.first_contact(vm.sphere(1), target, vm.Slide(30 * direction))
    if miss > 3:
        assert found is None
    else:
        truth = 10 - math.sqrt(9 - miss**2)
        assert truth in found.travel
        assert truth in found.collision
        assert found.travel.width < 0.01
        assert np.linalg.norm(found.point - truth * direction) == pytest.approx(1, abs=0.01)


def test_a_ball_turned_about_an_axis():
    ball, other = vm.sphere(1).translate((15, 5, 0)), vm.sphere(1).translate((5, 15, 0))
    apart = math.degrees(2 * math.asin(0.1))
    assert 90 - apart in vm.first_contact(ball, other, vm.Turn(720, through=(5, 5, 0))).travel
    assert 270 - apart in vm.first_contact(ball, other, vm.Turn(-300, through=(5, 5, 0))).travel
    assert vm.first_contact(ball, other, vm.Turn(78, through=(5, 5, 0))) is None


def test_a_narrow_gap_beside_a_slide_takes_few_poses():
    bore = (vm.box((20, 20, 200)).translate((-10, -10, 0)) - vm.cylinder(5.02, 150)).rotate(20, (1, 0, 0))
    pin, up = (
        vm.cylinder(5, 30).rotate(20, (1, 0, 0)),
        np.array([0, -math.sin(math.pi / 9), math.cos(math.pi / 9)]),
    )
    assert vm.first_contact(pin, bore, vm.Slide(119 * up), budget=10) is None
    assert 120 in vm.first_contact(pin, bore, vm.Slide(160 * up), budget=30).travel


def rounded(solid):
    return solid.transform(np.eye(3), precision=5e-6)


def float32_block():
    mesh = trimesh.creation.box(bounds=[(0, 0, 0), (20, 20, 200)])
    return from_mesh(vm.Mesh(mesh.vertices, mesh.faces), precision=FLOAT32)


@pytest.mark.parametrize(
    ("block", "floor"),
    [
        (lambda: rounded(vm.box((20, 20, 200))), 0.05),
        (float32_block, 0.05),
        (lambda: vm.to_bsp(float32_block()), 0.05),
        (lambda: vm.box((20, 20, 200)).translate((1e7, 0, 0)).translate((-1e7, 0, 0)), 1e-4),
    ],
    ids=["six digits", "float32", "float32 within another solid", "our own rounding"],
)
def test_a_long_step_down_a_close_bore_does_not_pass_through_its_thin_floor(block, floor):
    bore = block() - vm.box((10, 10, 210 - floor)).translate((5, 5, -10))
    pin = vm.box((9.6, 9.6, 30)).translate((5.2, 5.2, 0))
    found = vm.first_contact(pin, bore, vm.Slide((0, 0, 400)), budget=150)
    assert found.travel.lower == pytest.approx(170 - floor, abs=found.tolerance)


@pytest.mark.parametrize("swapped", [False, True])
def test_a_shaft_turns_in_a_close_bore_until_its_arm_meets_a_stop(swapped):
    bearing = vm.box((30, 30, 10), center=True) - vm.cylinder(5.02, 10, center=True)
    shaft, arm = vm.cylinder(5, 60, center=True), vm.box((40, 2, 2)).translate((0, -2, 20))
    stop = vm.box((2, 10, 10)).translate((-2, 20, 15))

    def turned(moving, fixed, degrees):
        parts = [each.rotate(30, (0, 1, 0)).translate((7, 8, 9)) for each in (moving, fixed)]
        turn = vm.Turn(-degrees if swapped else degrees, (1, 0, math.sqrt(3)), (7, 8, 9))
        return vm.first_contact(*parts[:: -1 if swapped else 1], turn, budget=60)

    assert turned(shaft, bearing | stop, 360) is None
    assert 90 in turned(shaft | arm, bearing | stop, 360).travel


@pytest.mark.parametrize(
    "lopsided",
    [
        vm.cylinder(5, 2).translate((0, 0.5, 0)),
        vm.ellipsoid((5, 5.5, 5)),
        vm.torus(4.5, 1).rotate(90, (0, 1, 0)),
    ],
    ids=["cam", "ellipsoid", "ring"],
)
def test_only_what_is_round_about_the_axis_counts_as_still(lopsided):
    feeler = vm.box((5, 20, 20), center=True).translate((7.9, 0, 0))
    assert vm.first_contact(lopsided | vm.sphere(5.3), feeler, vm.Turn(-180)).status == "overlap"


def test_a_part_that_lifts_off_is_in_contact_only_at_the_start():
    found = vm.first_contact(vm.box(5), FLOOR, vm.Slide((0, 0, 50)))
    assert (found.status, found.travel.upper, found.collision) == ("contact", 0, None)


def test_a_part_that_starts_inside_another():
    found = vm.first_contact(vm.box(1).translate((0, 0, -3)), FLOOR, vm.Slide((0, 0, 50)))
    assert (found.status, found.travel.upper, found.collision.upper) == ("overlap", 0, 0)


def test_a_stroke_that_ends_in_contact():
    found = vm.first_contact(vm.box(5), WALL, vm.Slide((45, 0, 0)))
    assert (found.status, 45 in found.travel) == ("contact", True)


def test_sliding_in_contact_finds_the_stop():
    found = vm.first_contact(vm.box(5), FLOOR | WALL, vm.Slide((80, 0, 0)))
    assert (found.status, found.travel.upper, found.collision.lower) == ("overlap", 0, 0)
    assert 45 <= found.collision.upper < 45.01
    assert found.collision.value == pytest.approx(45, abs=0.01)


def test_a_short_touch_in_a_long_stroke_does_not_leap_a_wall():
    pad, wall = vm.box((5, 3, 1)).translate((0, -1, -1)), vm.box((0.3, 3, 3)).translate((3, -1, 0))
    assert 2.7 in vm.first_contact(vm.box((0.3, 1, 1)), pad | wall, vm.Slide((1000, 0, 0))).collision


def test_a_gap_that_is_lost_in_rounding_is_not_blamed_on_the_budget():
    with pytest.warns(vm.VoxmodelWarning, match="could not be told"):
        found = vm.first_contact(vm.box(1), WALL, vm.Turn(1, through=(0, 1e17, 0)))
    assert found.status == "undecided"


def test_running_out_of_poses_is_undecided_and_never_clear():
    with pytest.warns(vm.VoxmodelWarning, match="budget"):
        found = vm.first_contact(vm.box(5), WALL, vm.Slide((80, 0, 0)), budget=1)
    assert (found.status, found.travel.upper) == ("undecided", math.inf)
    assert 0 < found.travel.lower <= 45


def ball_on_a_slant():
    return vm.sphere(1), vm.sphere(2).translate((10, 2.9, 0)), vm.Slide((30, 0, 0)), 10 - math.sqrt(0.59)


def tooth_through_its_backlash():
    tooth = vm.box((4, 1, 2)).translate((8, -1, 0))
    return tooth, tooth.translate((0, 1, 0)).rotate(0.4), vm.Turn(5), 0.4


def block_onto_a_ramp():
    ramp = vm.box((60, 9, 9)).translate((0, -2, -9)).rotate(-5, (0, 1, 0))
    start = vm.box(2).translate((0, 0, 0.5))
    return start, ramp, vm.Slide((20, 0, 0)), 0.5 / math.tan(math.radians(5)) - 2


def start_within_the_tolerance():
    return vm.box(5).translate((44.9996, 0, 0)), WALL, vm.Slide((1, 0, 0)), 0.0004


@pytest.mark.filterwarnings("ignore::voxmodel.VoxmodelWarning")
@pytest.mark.parametrize("tolerance", [None, 0.01])
@pytest.mark.parametrize(
    "case", [ball_on_a_slant, tooth_through_its_backlash, block_onto_a_ramp, start_within_the_tolerance]
)
def test_the_brackets_hold_for_every_budget(case, tolerance):
    *problem, truth = case()
    for budget in range(1, 60):
        found = vm.first_contact(*problem, tolerance, budget=budget)
        assert found.travel.lower <= truth + 1e-12 and truth <= found.travel.upper, budget
        if found.status == "overlap":
            break
        assert found.status == "undecided" and "budget" in found.warnings[0]
    assert truth - 1e-12 <= found.collision.upper < truth + 0.5 and found.guaranteed


def test_a_near_miss_within_the_tolerance_does_not_hide_the_touch_that_follows():
    post = vm.box((0.01, 1, 1)).translate((10, 1.008, 0))
    found = vm.first_contact(vm.box((0.01, 1, 1)), post | WALL, vm.Slide((60, 0, 0)), 0.01)
    assert 49.99 in found.travel and 49.99 in found.collision


def test_a_contact_that_was_only_sampled_is_not_guaranteed():
    bush = vm.box((4, 4, 9), center=True) - vm.cylinder(1, 9, center=True)
    with pytest.warns(vm.VoxmodelWarning, match="only sampled"):
        found = vm.first_contact(vm.cylinder(1, 1), bush, vm.Slide((0, 0, 3)))
    assert (found.status, found.guaranteed, found.free < 0.1) == ("contact", False, True)


def test_a_brief_touch_is_proved_or_its_overlap_found():
    slider, stroke = vm.box((0.05, 1, 1)), vm.Slide((100, 0, 0))
    pad = vm.box((0.55, 3, 1)).translate((0, -1, -1))
    found = vm.first_contact(slider, pad, stroke, 0.01)
    assert (found.status, found.guaranteed, found.warnings) == ("contact", True, ())
    # Strides that double from 0.01 go from 0.31 to 0.63.
    stud = vm.box((0.05, 3, 1.5)).translate((0.45, -1, -1))
    found = vm.first_contact(slider, pad | stud, stroke, 0.01)
    assert found.status == "overlap" and 0.4 in found.collision


def test_facets_that_are_coarser_than_the_tolerance():
    block = vm.as_solid(trimesh.creation.box((4, 4, 4)))
    rough = dataclasses.replace(block, deviation=0.05).translate((0, 0, 5))
    found = vm.first_contact(rough, WALL, vm.Slide((60, 0, 0)), 0.01)
    assert found.status == "overlap"
    assert 47.95 + 1e-9 in found.travel and 48.05 in found.travel and found.travel.width < 0.5
    with pytest.warns(vm.VoxmodelWarning) as caught:
        found = vm.first_contact(rough, WALL, vm.Slide((48, 0, 0)), 0.01)
    assert (found.status, found.travel.upper) == ("undecided", math.inf)
    assert "could not be told" in str(caught[0].message)


def test_doubts_about_a_part_reach_the_result():
    doubted = dataclasses.replace(float32_block(), doubts=("a hole was closed",))
    with pytest.warns(vm.VoxmodelWarning, match="hole"):
        found = vm.first_contact(
            doubted, vm.extrude(vm.circle(5), 5).translate((40, 9, 9)), vm.Slide((40, 0, 0))
        )
    assert 15 in found.travel and not found.guaranteed


@pytest.mark.filterwarnings("ignore:the budget ran out")
def test_gears_through_their_backlash():
    gear = vm.spur_gear(2, 12, 5, backlash=0.2)
    problem = gear, gear.rotate(15).translate((24, 0, 0)), vm.Turn(10)
    # Each tooth is thinner by the backlash at the pitch circle, and the play is shared between its two flanks.
    truth = math.degrees(0.2 / 12)
    for budget in range(4, 8):
        found = vm.first_contact(*problem, 0.005, budget=budget)
        assert truth in found.travel and found.travel.lower > 0.95 * truth
