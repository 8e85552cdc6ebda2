import itertools
import math

import numpy as np
import pytest

import voxmodel as vm
from tests.poses import posed

POCKET = vm.box((10, 10, 9))
VEE = vm.extrude(vm.polygon([(0, 0), (1, 5), (-1, 5)]), 30, center=True)
TRAY = vm.box((100, 60, 20)) - vm.box((98.5, 57, 20)).translate((0.7, 1.5, 2))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("solid", "thinnest", "regions"),
    [
        (vm.box((10, 20, 3)), 3, 0),
        (vm.box((10, 20, 1)), 1, 0),
        (vm.cylinder(10, 20) - vm.cylinder(9, 20), 1, 0),
        (vm.cylinder(10, 20) - vm.cylinder(9.03, 20), 0.97, 1),
        (vm.cylinder(10, 20) - vm.cylinder(8, 30).translate((1.2, 0.9, -3)), 0.5, 1),
        (vm.cylinder(0.4, 20), 0.8, 1),
        (vm.box(20) - vm.cylinder(3, 30).translate((3.3, 10, -1)), 0.3, 1),
        (
            vm.box(40, center=True)
            - vm.sphere(4).translate((4.1, 0, 0))
            - vm.sphere(4).translate((-4.1, 0, 0)),
            0.2,
            1,
        ),
        (vm.box(20) - vm.sphere(5).translate((10, 10, 5.002)), 0.002, 1),
        (TRAY, 0.7, 2),
        (vm.box((20, 4, 10), center=True).translate((0, 1.6, 0)) - VEE, 0.4, 1),
        (
            vm.box((20, 20, 5)) - POCKET.translate((-0.15, -0.2, -1)) - POCKET.translate((10.15, 10.2, -1)),
            0.5,
            1,
        ),
        (vm.box(10) | vm.box(10).translate((10.1, 0, 9.9)), 10, 0),
        (vm.wedge((20, 10, 3)), 0, 1),
    ],
)
def test_the_thinnest_wall_holds_its_closed_form(solid, thinnest, regions, seed):
    found = vm.wall_report(posed(solid, seed), 1)
    assert thinnest in found.thinnest
    assert found.thinnest.width <= max(0.02 * thinnest, 4 * found.tolerance)
    assert (len(found.regions), found.passed) == (regions, not regions)


def test_a_hollow_ball():
    assert 0.5 in vm.wall_report(vm.sphere(3) - vm.sphere(2.5)).thinnest


def test_regions_have_their_place_and_their_area():
    first, second = vm.wall_report(TRAY, 1).regions
    assert (0.7 in first.thickness, 0.8 in second.thickness, first.is_proved) == (True, True, True)
    assert first.bounds.ravel() == pytest.approx([0, 1.5, 2, 0.7, 58.5, 20])
    assert (first.area, second.point[0]) == pytest.approx((57 * 18, 99.6))


def test_a_solid_with_no_opposed_faces_has_no_wall():
    found = vm.wall_report(vm.hull((1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)), 1)
    assert (found.thinnest.lower, found.point, found.passed) == (math.inf, None, True)


def test_parts_are_measured_one_by_one():
    stack = vm.Assembly(
        [vm.Part(vm.box((9, 9, 0.5)), "shim"), vm.Part(vm.box(9).translate((0, 0, 0.5)), "block")]
    )
    assert [region.part for region in vm.wall_report(stack, 1).regions] == ["shim"]
    assert vm.wall_report(stack.union(), 1).passed


def test_a_guess_does_not_pass():
    cube = vm.to_mesh(vm.box(4), 1, blocky=True)
    with pytest.warns(vm.VoxmodelWarning):
        found = vm.wall_report(vm.polyhedron(cube.vertices, cube.faces[1:]), 1)
    assert (found.regions, found.guaranteed, found.passed) == ((), False, False)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
@pytest.mark.parametrize("thickness", [None, 0.9])
def test_the_thinnest_part_is_found_wherever_it_is_listed(order, thickness):
    pipes = [vm.cylinder(10, 20) - vm.cylinder(10 - wall, 20) for wall in (0.8, 0.82, 3)]
    parts = [vm.Part(pipes[each].translate((30 * each, 0, 0)), str(each)) for each in order]
    found = vm.wall_report(vm.Assembly(parts), thickness)
    assert 0.8 in found.thinnest and found.thinnest.width < 0.012 and found.point[0] < 15
    assert {region.part for region in found.regions} == ({"0", "1"} if thickness else set())


def test_the_skin_of_a_thin_region_has_no_gaps():
    (region,) = vm.wall_report(vm.cylinder(10, 30) - vm.cylinder(1, 30), 9.5).regions
    angles = np.linspace(0, math.tau, 500)
    for radius in (1, 10):
        assert vm.contains(
            region.skin, np.c_[radius * np.cos(angles), radius * np.sin(angles), 2 + 0 * angles]
        ).all()


def test_copies_of_a_part_have_their_walls_in_their_own_places():
    cup = vm.box(10) - vm.box((8, 8, 10)).translate((1, 1, 0.5))
    parts = {"a": cup.translate((0, 20, 0)), "b": cup.rotate(90, (1, 0, 0)).translate((30, 0, 0))}
    found = vm.wall_report(vm.Assembly([vm.Part(solid, name) for name, solid in parts.items()]), 0.8)
    expected = {"a": [(1, 21, 0), (9, 29, 0.5)], "b": [(31, -0.5, 1), (39, 0, 9)]}
    assert [region.part for region in found.regions] == ["a", "b"]
    for region in found.regions:
        assert 0.5 in region.thickness and vm.contains(parts[region.part], region.point)
        assert region.bounds == pytest.approx(np.array(expected[region.part]), abs=1e-3)
        assert region.skin.bounds == pytest.approx(region.bounds, abs=0.2)
