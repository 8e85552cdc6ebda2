from math import acos, pi, sqrt

import numpy as np
import pytest
from scipy.spatial import Delaunay

import voxmodel as vm
from tests.solids.sweeps.measuring import assert_points, assert_volume, is_exact


def test_flat_things_have_an_exact_hull():
    roofed = vm.hull(vm.box(2), (1, 1, 5), np.indices((3, 3, 3)).reshape(3, -1).T)
    assert is_exact(roofed)
    assert_volume(roofed.rotate(20, (1, 2, 3)), 12, rtol=1e-9)


def test_random_points():
    points = np.random.default_rng(3).normal(size=(60, 3))
    cells = Delaunay(points)
    assert_points(
        vm.hull(points), [(-2,) * 3, (2,) * 3], lambda *p: cells.find_simplex(np.column_stack(p)) + 0.5
    )


def test_round_things_follow_steiner():
    rounded = vm.hull(vm.grid_pattern(vm.sphere(1), (2, 2, 2), (4, 5, 6)))
    assert_volume(rounded, 120 + 148 + 15 * pi + 4 * pi / 3)
    assert_volume(vm.hull(vm.linear_pattern(vm.cylinder(2, 30), 2, (5, 0, 0))), 30 * (4 * pi + 20))
    assert_volume(vm.hull(vm.torus(3, 1).scale((1, 1, 2))), 2 * (18 * pi + 3 * pi**2 + 4 * pi / 3))


def test_the_hull_of_a_faceted_sweep():
    dome = vm.generalized_cylinder(vm.circle(1), [(0, 0, 0), (0, 0, 3)], [1, 0.5, 1], [1, 0.5, 1])
    assert_volume(vm.hull(dome), 3 * pi)


def test_profiles_keep_true_circles():
    belt = vm.hull(vm.circle(3), vm.circle(1).translate((6, 0)), vm.circle(1), (1, 0))
    wrap = acos(2 / 6)
    area = 9 * (pi - wrap) + wrap + 4 * sqrt(32)
    assert is_exact(vm.extrude(belt, 1))
    assert_volume(vm.extrude(belt, 1), area, rtol=1e-4)
    drop = vm.hull(vm.circle(1).scale((2, 1)), (4, 0))
    assert_volume(vm.extrude(drop, 1), 2 * (sqrt(3) + 2 * pi / 3), rtol=1e-4)
    assert_volume(vm.extrude(vm.hull(vm.rectangle(2) - vm.rectangle(1)), 1), 3.5, rtol=1e-9)


@pytest.mark.parametrize(
    ("things", "message"),
    [
        ((vm.box(2) - vm.sphere(1),), "difference or an intersection"),
        ((vm.circle(2) - vm.rectangle(1),), "difference or an intersection"),
        ((vm.circle(1), vm.circle(1).scale((1, 2))), "one shape"),
        ((vm.halfspace((0, 0, 1)),), "bounded"),
        (([(0, 0, 0), (1, 0, 1), (0, 1, 1), (1, 1, 2)],), "one plane"),
        (([(0, 0), (1, 1)],), "one line"),
        ((vm.circle(1), vm.sphere(1)), "either"),
        ((), "either"),
    ],
)
def test_what_has_no_known_hull_is_refused(things, message):
    with pytest.raises(vm.InputError, match=message):
        vm.hull(*things)
