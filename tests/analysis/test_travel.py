import math

import numpy as np
import pytest

import voxmodel as vm

BLOCK = vm.box(30, center=True)
TRAY = vm.box((100, 12, 6)) - vm.box((90, 10, 6)).translate((0, 1, 1))
DRAWER = vm.box((20, 10, 4)).translate((0, 1, 1))


def named(**parts):
    return vm.Assembly(vm.Part(solid, name) for name, solid in parts.items())


@pytest.mark.parametrize(
    ("moving", "fixed", "motion"),
    [
        (DRAWER, TRAY, vm.Slide((60, 0, 0))),
        (vm.box((20, 4, 4)).translate((0, 0, 15)), BLOCK, vm.Turn(300)),
        (vm.cylinder(5, 40, center=True), BLOCK - vm.cylinder(5, 40, center=True), vm.Turn(300)),
    ],
)
def test_sliding_in_contact_is_proved(moving, fixed, motion):
    found = vm.first_contact(moving, fixed, motion)
    assert (found.status, found.guaranteed, found.free) == ("contact", True, motion.stroke)


@pytest.mark.parametrize("height", [0.002, 0.5])
def test_a_tiny_bump_on_a_guide_is_not_leapt_over(height):
    fin = vm.box((0.01, 10, 4)).translate((0, 1, 1))
    found = vm.first_contact(
        fin, TRAY | vm.box((0.01, 1, height)).translate((33.3, 5, 1)), vm.Slide((60, 0, 0))
    )
    assert found.status == "overlap"
    assert 33.289 < found.free <= 33.2902 and found.collision.upper < 33.31


def test_gears_through_their_backlash():
    gear = vm.spur_gear(2, 20, 5, backlash=0.2)
    found = vm.first_contact(gear, gear.rotate(9).translate((40, 0, 0)), vm.Turn(5))
    # Each gear's teeth are thinner by the backlash, and half of the play lies to each side.
    assert found.free == pytest.approx(math.degrees(0.2 / 20), abs=0.01)


def test_a_taper_pin_into_its_hole():
    pin = vm.cone(2, 10, 2.5)
    hole = vm.box((8, 8, 10)).translate((-4, -4, 0)) - pin
    found = vm.first_contact(pin.translate((0, 0, 8)), hole, vm.Slide((0, 0, -9)), tolerance=1e-3)
    assert (found.status, 8 in found.collision, 7.95 < found.free < 8.02) == ("overlap", True, True)


def test_the_least_gap_is_met_on_the_way():
    rig = named(
        arm=vm.sphere(1).translate((10, 0, 0)),
        post=vm.sphere(2).translate((0, 13.5, 0)),
        far=vm.box(1).translate((50, 0, 0)),
    )
    found = vm.free_travel(rig, "arm", vm.Turn(200))
    assert (found.passed, found.free, found.nearest[:2]) == (True, (0, 200), (0, 1))
    assert 0.5 in found.least_gap and found.least_gap.width < 0.03
    assert found.nearest.travel == pytest.approx(90, abs=2)


@pytest.mark.parametrize("seed", range(6))
def test_against_poses_that_are_sampled(seed):
    rng = np.random.default_rng(seed)
    solids = [
        vm.hull(*(rng.normal(size=(8, 3)) + 6 * np.array(at)))
        for at in ((1, 0, 0), (0, 1, 0.3), (-1, 0, -0.4))
    ]
    motion = vm.Turn(300, (0.1, 0.2, 1)) if seed % 2 else vm.Slide((-14, 3 * rng.normal(), 0))
    found = vm.free_travel(vm.Assembly(solids), "part 1", motion)
    travels = np.linspace(0, found.free[1], 25)
    gaps = np.array(
        [
            [vm.distance(motion.place(solids[0], each), other).upper for each in travels]
            for other in solids[1:]
        ]
    )
    assert gaps[:, :-1].min() > 0
    for stop in found.stops:
        assert (
            vm.mass_properties(motion.place(solids[0], stop.collision + 0.05) & solids[stop.b]).volume.lower
            > 0
        )
        assert stop.collision - stop.travel < 0.05
    apart = [row for number, row in enumerate(gaps, 1) if (0, number) not in found.touching]
    assert found.least_gap.lower <= np.min(apart) <= 1.1 * found.least_gap.upper + 0.2


def test_a_pair_that_clashes_from_the_start_is_named():
    rig = named(a=vm.box(2), b=vm.box(2).translate((1, 0, 0)), c=vm.box(2).translate((0, 5, 0)))
    found = vm.free_travel(rig, "a", vm.Slide((0, 9, 0)))
    assert (found.stuck, found.passed, found.free[1]) == (((0, 1),), False, pytest.approx(3, abs=1e-3))
    assert vm.free_travel(rig, "a", vm.Slide((0, 2, 0)), allow=[("a", "b")]).passed
