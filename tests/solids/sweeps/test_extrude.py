from math import pi

import numpy as np
import pytest

import voxmodel as vm
from tests.solids.sweeps.measuring import assert_points, assert_volume, is_exact

SQUARE = vm.rectangle(4, center=True)
PLATE = SQUARE - vm.circle(1).translate((0.5, 0))
ELL = vm.polygon([(0, 0), (3, 0), (3, 1), (1, 1), (1, 3), (0, 3)])


@pytest.mark.parametrize(("profile", "area"), [(PLATE, 16 - pi), (ELL, 5), (ELL ^ SQUARE ^ ELL, 16)])
@pytest.mark.parametrize("taper", [1, 0, 0.5, 2])
def test_even_tapers_are_exact_frusta(profile, area, taper):
    solid = vm.extrude(profile, 6, taper=taper)
    assert is_exact(solid)
    assert_volume(solid, area * 2 * (1 + taper + taper**2))


@pytest.mark.parametrize(("profile", "area"), [(SQUARE, 16), (PLATE, 16 - pi), (ELL, 5)])
@pytest.mark.parametrize("twist", [90, -400])
def test_a_twisted_prism_has_the_volume_of_a_straight_one(profile, area, twist):
    assert_volume(vm.extrude(profile, 10, twist=twist), 10 * area)


@pytest.mark.parametrize(("x", "y"), [(2, 0.5), (1, 0)])
@pytest.mark.parametrize(("profile", "area"), [(SQUARE, 16), (SQUARE.rotate(30), 16), (vm.circle(1), pi)])
def test_uneven_tapers_follow_the_prismatoid_formula(profile, area, x, y):
    solid = vm.extrude(profile, 6, taper=(x, y))
    assert is_exact(solid) == (profile is SQUARE)
    assert_volume(solid, area * (1 + (1 + x) * (1 + y) + x * y))


def test_the_profile_turns_counter_clockwise_and_is_then_scaled():
    def depth(x, y, z):
        share = z / 8 + 0.5
        point = (x / (1 + share) + 1j * y / (1 - share / 2)) * np.exp(-1j * np.radians(120) * share)
        inside = np.minimum(2 - np.maximum(abs(point.real), abs(point.imag)), abs(point - 0.5) - 1)
        return np.minimum(inside, 4 - abs(z))

    solid = vm.extrude(PLATE, 8, twist=120, taper=(2, 0.5), center=True)
    assert_points(solid, [(-5, -3, -5), (5, 3, 5)], depth)


def test_a_ring_about_the_axis_ignores_twist():
    assert is_exact(vm.extrude(vm.circle(2) - vm.circle(1), 3, twist=77))


@pytest.mark.parametrize("twist", [0, 1e-3])
def test_flush_edges_leave_no_slivers(twist):
    half = (vm.rectangle((0.3, 1)) - vm.rectangle((0.1, 1)).translate((0.2, 0))).rotate(17)
    box = vm.tight_bounds(vm.extrude(half, 1, twist=twist).rotate(-17))
    assert box == pytest.approx(np.array([(0, 0, 0), (0.2, 1, 1)]), abs=1e-4)


def test_an_empty_profile_gives_an_empty_solid():
    assert vm.is_empty(vm.extrude(SQUARE - SQUARE, 1))
    assert vm.is_empty(vm.extrude(vm.circle(1).translate((1, 0)) - SQUARE.scale(2), 1, twist=10))


def test_repr_is_the_call():
    assert repr(vm.extrude(vm.circle(2), 3, taper=0.5)) == "extrude(circle(2), 3, taper=0.5)"


def test_bad_arguments_are_refused():
    with pytest.raises(vm.InputError, match="2D shape"):
        vm.extrude(vm.box(1), 1)
    with pytest.raises(vm.InputError, match="cannot be negative"):
        vm.extrude(SQUARE, 1, taper=-1)
    with pytest.raises(vm.LimitError, match="turns"):
        vm.extrude(SQUARE, 1, twist=1e12)
