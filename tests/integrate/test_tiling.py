"""Patterns are integrated one period at a time, and turned parts in their own axes."""

import itertools
import math

import numpy as np
import pytest

import voxmodel as vm
from voxmodel.engine.lowering.instances import Instances
from voxmodel.engine.lowering.model import lower
from voxmodel.integrate.tiling import Tiling, domain_for
from voxmodel.runtime.matrices import rotation

TURN = rotation(37, np.array([1, 2, 3]) / math.sqrt(14))[:3, :3]
SHIFT = np.array([40.0, -300.0, 7.0])


def layout_of(solid):
    placed = Instances(solid)
    frame = domain_for(placed, placed.box)
    return Tiling(lower(frame.placed, frame.box), frame, 1e-3)


def block(size, corner, sign=1):
    """A term of a sum of bodies: its volume, its centre, and its second moments about that."""
    size = np.array(size, float)
    return sign * size.prod(), corner + size / 2, sign * size.prod() * np.diag(size**2) / 12


def rod(radius, height, foot, sign=1):
    volume = sign * math.pi * radius**2 * height
    return volume, np.add(foot, (0, 0, height / 2)), volume * np.diag([radius**2 / 4] * 2 + [height**2 / 12])


def assert_measures(solid, terms, turned, rtol=1e-4):
    volume = sum(term[0] for term in terms)
    centroid = sum(size * centre for size, centre, _ in terms) / volume
    second = sum(own + size * np.outer(at - centroid, at - centroid) for size, at, own in terms)
    if turned:
        solid = solid.transform(TURN).translate(SHIFT)
        centroid, second = TURN @ centroid + SHIFT, TURN @ second @ TURN.T
    found = vm.mass_properties(solid, density=1000, rtol=rtol)
    assert volume in found.volume
    assert found.volume.width <= rtol * volume
    assert centroid in found.centroid
    assert np.trace(second) * np.eye(3) - second in found.inertia
    assert found.inertia.width.max() < 100 * rtol * np.trace(second)
    return found


def perforated(radius_at=lambda i, j: 1.5, nudge_at=lambda i, j: 0.0):
    holes = [
        (radius_at(i, j), (3 + 5 * i + nudge_at(i, j), 4 + 7 * j, 0)) for i in range(14) for j in range(11)
    ]
    solid = vm.difference(
        vm.box((90, 80, 2)), *(vm.cylinder(radius, 2).translate(at) for radius, at in holes)
    )
    return solid, [block((90, 80, 2), 0), *(rod(radius, 2, at, -1) for radius, at in holes)]


@pytest.mark.parametrize("turned", [False, True])
def test_a_perforated_plate(turned):
    solid, terms = perforated()
    assert layout_of(solid.transform(TURN) if turned else solid).weights.max() > 100
    area = 2 * (90 * 80 + 170 * 2) + 154 * 2 * math.pi * 1.5 * (2 - 1.5)
    assert assert_measures(solid, terms, turned).area == pytest.approx(area, rel=1e-3)


@pytest.mark.parametrize("change", [0.5, 1e-3, 1e-6])
def test_one_odd_hole_is_not_taken_for_the_others(change):
    solid, terms = perforated(radius_at=lambda i, j: 1.5 + change * ((i, j) == (5, 6)))
    assert layout_of(solid).weights.max() < layout_of(perforated()[0]).weights.max()
    assert_measures(solid, terms, turned=False, rtol=1e-7)


def test_the_same_surfaces_in_another_logic_are_not_a_repeat():
    solid, terms = perforated()
    assert_measures(
        solid | vm.cylinder(1.5, 2).translate((28, 46, 0)), [*terms, rod(1.5, 2, (28, 46, 0))], False
    )


def test_an_irregular_pattern_is_integrated_whole():
    solid, terms = perforated(radius_at=lambda i, j: 1.5 if (i + j) % 2 else 1 + (14 * j + i) / 200)
    assert not layout_of(solid).is_periodic
    assert_measures(solid, terms, turned=False, rtol=1e-3)


def test_a_pattern_with_flat_faces_stays_exact():
    corners = [np.multiply(at, (3, 2.5, 2.2)) for at in itertools.product(range(7), range(6), range(8))][5:]
    solid = vm.union(*(vm.box((2, 1, 1.5)).translate(at) for at in corners))
    assert layout_of(solid).is_periodic
    assert_measures(solid, [block((2, 1, 1.5), at) for at in corners], turned=False, rtol=1e-10)


@pytest.mark.parametrize(
    ("solid", "terms"),
    [
        (vm.cylinder(1e-3, 1e3), [rod(1e-3, 1e3, (0, 0, 0))]),
        (vm.cylinder(10, 10) - vm.cylinder(9.99, 10), [rod(10, 10, (0, 0, 0)), rod(9.99, 10, (0, 0, 0), -1)]),
    ],
    ids=["wire", "foil tube"],
)
def test_thin_parts_turned_off_the_axes(solid, terms):
    assert_measures(solid, terms, turned=True)


def test_turning_a_part_does_not_widen_the_bracket_of_its_centroid():
    upright, turned = (vm.mass_properties(vm.cone(3, 6, 2.9).transform(turn)) for turn in (np.eye(3), TURN))
    per_volume = [each.centroid.width.max() / each.volume.width for each in (upright, turned)]
    assert per_volume[1] < 1.5 * per_volume[0]
