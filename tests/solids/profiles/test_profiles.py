import math

import numpy as np
import pytest

import voxmodel as vm
from voxmodel.solids.profiles.outlines import outlines, signed_area, triangulate
from voxmodel.solids.profiles.primitives import even_odd

SQUARE = np.array([(0, 0), (4, 0), (4, 4), (0, 4)], float)


def area(profile):
    return sum(signed_area(ring) for rings in outlines(profile) for ring in rings)


def test_booleans_have_the_areas_of_their_parts():
    a, b = vm.rectangle(2), vm.rectangle((4, 2)).translate((1, 1))
    assert [area(each) for each in (a | b, a & b, a - b, a ^ b)] == [11, 1, 3, 10]
    assert area(vm.circle(2) & vm.rectangle(3)) == pytest.approx(math.pi, rel=2e-7)


def test_shapes_that_only_touch_have_nothing_in_common():
    touching = vm.rectangle(1) & vm.rectangle(1).translate((1, 0))
    assert outlines(touching) == []
    assert area(touching | vm.rectangle(2)) == 4


@pytest.mark.parametrize(
    ("move", "corner"),
    [
        (lambda p: p.rotate(90), (-1, 2)),
        (lambda p: p.mirror((1, 0)), (-2, 1)),
        (lambda p: p.scale((-1, 1)).translate((1, 1)), (-1, 2)),
        (lambda p: p.transform([[0, 1, 5], [1, 0, 0]]), (6, 2)),
    ],
)
def test_moves_place_corners_and_keep_rings_counter_clockwise(move, corner):
    [[ring]] = outlines(move(vm.rectangle((2, 1))))
    assert list(corner) in ring.tolist()
    assert signed_area(ring) == 2


def test_a_polygon_runs_either_way_and_may_touch_itself():
    hole = SQUARE / 2 + 1
    assert area(vm.polygon(SQUARE[::-1], [hole])) == 12
    assert area(vm.polygon([*SQUARE, SQUARE[0], hole[0], *hole[::-1]])) == 12


def test_even_odd_takes_any_rings():
    assert area(even_odd([SQUARE[[0, 2, 1, 3]]])) == 8
    assert area(even_odd([SQUARE, SQUARE + 2, SQUARE[:2]])) == 24


def test_deep_trees_need_no_recursion():
    profile = vm.rectangle(1)
    for _ in range(1500):
        profile = profile.translate((1, 0)) & vm.rectangle(2000)
    assert area(profile) == 1
    assert len(repr(profile)) < 1000


@pytest.mark.parametrize(
    "rings",
    [
        [SQUARE, (SQUARE / 2 + 1)[::-1]],
        [SQUARE, np.array([(0, 0), (1, 2), (2, 1.0)])],
        [SQUARE, np.array([(2, 0), (1, 2), (3, 2.0)])],
        [np.array([(0, 0), (1, 0), (2, 0), (3, 0), (3, 1), (3, 2), (1.5, 1.0)])],
        [SQUARE, (SQUARE + 2)[::-1] / 1.2],
    ],
)
def test_triangles_have_the_rings_as_their_boundary(rings):
    points, triangles = np.concatenate(rings), triangulate([rings])
    runs = np.zeros((len(points),) * 2)
    np.add.at(runs, (triangles, np.roll(triangles, -1, axis=1)), 1)
    for numbers in np.split(np.arange(len(points)), np.cumsum([len(ring) for ring in rings])[:-1]):
        runs[numbers, np.roll(numbers, -1)] -= 1
    assert (runs == runs.T).all()
    assert sum(signed_area(points[each]) for each in triangles) == pytest.approx(sum(map(signed_area, rings)))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: vm.polygon(SQUARE[[0, 2, 1, 3]]), r"crosses itself at \(2, 2\)"),
        (lambda: vm.polygon([(0, 0), (1, 1), (2, 2)]), "no area"),
        (lambda: vm.polygon(SQUARE, SQUARE / 2), "hole 0 must be at least three points"),
        (lambda: vm.rectangle((1, 0)), "positive"),
        (lambda: vm.circle(1).translate((1, 2, 3)), "two numbers"),
        (lambda: vm.circle(1).transform([[1, 1], [1, 1]]), "singular"),
        (lambda: vm.circle(1) | vm.sphere(1), "2D shape"),
    ],
)
def test_bad_profiles_are_refused(make, message):
    with pytest.raises(vm.InputError, match=message):
        make()
