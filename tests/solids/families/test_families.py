from math import cos, pi, radians, sqrt, tan

import numpy as np
import pytest
from scipy.integrate import quad

import voxmodel as vm
from tests.solids.sweeps.measuring import assert_points, assert_volume
from voxmodel.solids.flatten import flatten


def half_tooth(radius, module, teeth, backlash=0.0):
    """The angle from a tooth's middle to its flank, by the handbook formula for tooth thickness."""
    pressure = np.arccos(np.minimum(module * teeth / 2 * cos(radians(20)) / radius, 1))
    at_pitch = (pi * module / 2 - backlash) / (module * teeth)
    return at_pitch + tan(radians(20)) - radians(20) - (np.tan(pressure) - pressure)


@pytest.mark.parametrize("teeth", [9, 20, 60])
def test_a_gear_has_the_area_of_its_involute_teeth(teeth):
    root, tip = teeth - 2.5, teeth + 2
    tooth = quad(lambda r: 2 * r * half_tooth(r, 2, teeth), root, tip, points=[teeth * cos(radians(20))])[0]
    assert_volume(vm.spur_gear(2, teeth, 5), 5 * (pi * root**2 + teeth * tooth), rtol=1e-5)


def test_a_gear_holds_the_points_of_its_teeth():
    def depth(x, y, z):
        radius, angle = np.hypot(x, y), abs((np.arctan2(y, x) + pi / 12) % (pi / 6) - pi / 12)
        tooth = np.minimum(7 - radius, radius * (half_tooth(radius, 1, 12, 0.2) - angle))
        return np.minimum.reduce([np.maximum(tooth, 4.75 - radius), radius - 2, z, 3 - z])

    assert_points(vm.spur_gear(1, 12, 3, bore=4, backlash=0.2), [(-8, -8, -1), (8, 8, 4)], depth)


def thread_radius(phase, diameter, pitch):
    """The basic profile: flats of 1/8 pitch at the major diameter, and of 1/4 at the minor."""
    minor = diameter - 5 / 4 * sqrt(3) / 2 * pitch
    return np.interp(abs((phase + 0.5) % 1 - 0.5), [1 / 16, 3 / 8], [diameter / 2, minor / 2])


def thread_section(diameter, pitch):
    return (
        2
        * pi
        * quad(lambda phase: thread_radius(phase, diameter, pitch) ** 2, 0, 0.5, points=[1 / 16, 3 / 8])[0]
    )


def test_bolts_and_nuts_have_the_volume_of_the_basic_profile():
    hexagon = sqrt(3) / 2 * 13**2
    assert_volume(vm.bolt("M8", 12, shank=3.1), 5.3 * hexagon + 3.1 * 16 * pi + 8.9 * thread_section(8, 1.25))
    assert_volume(vm.nut("m8 x 1", clearance=0.1), 6.8 * (hexagon - thread_section(8.2, 1)))


def test_the_thread_is_right_handed():
    def depth(x, y, z):
        return np.minimum(thread_radius(z - np.arctan2(y, x) / (2 * pi), 6, 1) - np.hypot(x, y), 4 - z)

    assert_points(vm.bolt(6, 4), [(-3, -3, 0), (3, 3, 4.5)], depth)


def test_a_nut_fits_its_bolt_only_at_whole_pitches():
    bolt, nut = vm.bolt("M6", 8), vm.nut("M6", clearance=0.05)
    assert vm.to_octree(bolt & nut.translate((0, 0, 2)), voxel=0.1).count == 0
    assert vm.to_octree(bolt & nut.translate((0, 0, 2.5)), voxel=0.1).count > 1000


def test_patterns_place_copies_of_one_leaf():
    cube = vm.box(1)
    grid = vm.grid_pattern(cube, (3, 4, 2), (2, 3, 4))
    assert {id(leaf) for leaf in flatten(grid).leaves} == {id(cube)}
    assert grid.bounds.tolist() == [[0, 0, 0], [5, 10, 5]]
    assert repr(grid) == "grid_pattern(box(1), (3, 4, 2), (2, 3, 4))"
    assert_volume(grid, 24, rtol=1e-9)
    assert_volume(vm.linear_pattern(cube, 5, (0.5, 0, 0)), 3, rtol=1e-9)


def test_a_part_circle_ends_on_its_last_copy():
    ball = vm.sphere(1).translate((5, 0, 0))
    places = [(5, 0, 0), (0, 5, 0), (-5, 0, 0), (0, -5, 0), (0, 0, -5)]
    assert vm.contains(vm.circular_pattern(ball, 4), places).tolist() == [1, 1, 1, 1, 0]
    assert vm.contains(vm.circular_pattern(ball, 3, 180, (0, 1, 0)), places).tolist() == [1, 0, 1, 0, 1]


def test_profiles_make_patterns_too():
    holes = vm.circular_pattern(vm.circle(1).translate((7, 0)), 6) | vm.grid_pattern(
        vm.rectangle(1), (2, 2), 2
    )
    assert_volume(vm.extrude(vm.circle(10) - holes, 1), 94 * pi - 4)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: vm.spur_gear(1, 10, 1, pressure_angle=40), "come to points"),
        (lambda: vm.spur_gear(1, 10, 1, bore=8), "root diameter of 7.5"),
        (lambda: vm.bolt("M7", 10), "one of M1.6, M2"),
        (lambda: vm.bolt("M8x40", 40), "is the pitch"),
        (lambda: vm.bolt("M8", 10, shank=11), "shank"),
        (lambda: vm.nut("M8", clearance=3), "clearance"),
        (lambda: vm.linear_pattern(vm.box(1), 0, (1, 0, 0)), "at least 1"),
        (lambda: vm.grid_pattern(vm.circle(1), (2, 2, 2), 1), "three for a solid"),
    ],
)
def test_bad_parameters_are_refused(make, message):
    with pytest.raises(vm.InputError, match=message):
        make()
