from math import pi

import numpy as np
import pytest
import shapely

import voxmodel as vm
from tests.solids.sweeps.measuring import assert_points, assert_volume, is_exact

ELLIPSE = vm.circle(1).scale((2, 1))


@pytest.mark.parametrize("degrees", [360, 180, 40, -250])
@pytest.mark.parametrize(
    ("profile", "area", "centroid", "exact"),
    [
        (vm.polygon([(1, 0), (4, 1), (2, 5)]), 7, 7 / 3, True),
        (vm.rectangle((2, 3)), 6, 1, True),
        ((vm.rectangle(4, center=True) - vm.circle(1)).translate((5, 1)), 16 - pi, 5, True),
        (ELLIPSE.rotate(90).translate((3, 0)), 2 * pi, 3, True),
        (vm.circle(3) & vm.rectangle(4), 9 * pi / 4, 4 / pi, True),
        (ELLIPSE.rotate(30).translate((5, 0)), 2 * pi, 5, False),
    ],
)
def test_volumes_follow_pappus(profile, area, centroid, exact, degrees):
    solid = vm.revolve(profile, degrees)
    assert is_exact(solid) == exact
    assert_volume(solid, area * centroid * abs(np.radians(degrees)))


@pytest.mark.parametrize("seed", range(4))
def test_star_shaped_polygons_hold_the_same_points_as_in_the_plane(seed):
    corners = np.random.default_rng(seed).uniform(1, 3, 14) * np.exp(2j * pi * np.arange(14) / 14) + seed
    corners = np.column_stack([corners.real, corners.imag])
    shape = shapely.Polygon(corners)

    def depth(x, y, z):
        radius, angle = np.hypot(x, y), np.degrees(np.arctan2(-y, x))
        near = shapely.contains_xy(shape, radius, z) & (angle % 360 < 250)
        far = shapely.contains_xy(shape, -radius, z) & ((angle + 180) % 360 < 250)
        return (near | far) - 0.5

    assert_points(vm.revolve(vm.polygon(corners), -250), [(-6, -6, -3), (6, 6, 3)], depth)


def test_a_circle_across_the_axis_sweeps_both_of_its_sides():
    assert_volume(vm.revolve(vm.circle(2)), 32 * pi / 3)
    # The apple of a torus of radii 1 and 2: Pappus for the whole circle counts its lemon as negative.
    lemon = 2 * pi * (2 * 3**1.5 / 3 - (4 * pi / 3 - 3**0.5))
    crossing = vm.circle(2).translate((1, 0))
    assert_volume(vm.revolve(crossing, 90), (8 * pi**2 + 2 * lemon) / 4)


@pytest.mark.parametrize("corners", [40, 400])
def test_a_polygon_on_the_axis_is_a_stack_of_frusta(corners):
    polar = np.linspace(0, pi, corners)
    radii, heights = np.sin(polar), -np.cos(polar)
    solid = vm.revolve(vm.polygon(np.column_stack([radii, heights])))
    assert is_exact(solid) == (corners == 40)
    low, high = radii[:-1], radii[1:]
    assert_volume(solid, pi / 3 * np.diff(heights) @ (low**2 + low * high + high**2))
    assert vm.contains(solid, [(0, 0, 0), (0, 0, 1.01)]).tolist() == [True, False]


def test_a_turn_of_nothing_is_refused():
    with pytest.raises(vm.InputError, match="not 0"):
        vm.revolve(ELLIPSE, 0)
