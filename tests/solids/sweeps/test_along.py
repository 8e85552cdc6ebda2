import pickle
from math import hypot, pi

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.interpolate import CubicSpline
from scipy.spatial import KDTree

import voxmodel as vm
from tests.solids.sweeps.measuring import assert_points, assert_volume, is_exact

BAR = vm.rectangle((2, 1), center=True)
WAVE = vm.spline([(0, 0, 0), (10, 4, 0), (20, 0, 0), (30, -4, 0), (40, 0, 0)])
TWISTY = vm.spline([(0, 0, 0), (0, 0, 10), (8, 3, 16), (10, 12, 12), (3, 18, 18)])
_ANGLES = np.arange(12) * pi / 6
LOOP = vm.spline(
    np.column_stack([12 * np.cos(_ANGLES), 9 * np.sin(_ANGLES), 3 * np.sin(2 * _ANGLES + 1)]), True
)


def length_of(curve):
    pieces = zip(curve.breaks[:-1], curve.breaks[1:])
    return sum(quad(lambda u: np.linalg.norm(curve.at(u, 1)), *piece)[0] for piece in pieces)


@pytest.mark.parametrize("path", [WAVE, TWISTY, LOOP, vm.helix(5, 3, -1.5)])
def test_tubes_and_bars_follow_pappus(path):
    assert_volume(vm.tube(path, 1), pi * length_of(path))
    assert_volume(vm.generalized_cylinder(BAR, path), 2 * length_of(path))


def test_a_tube_along_points_has_flat_ends_and_round_elbows():
    elbow = pi / 3 - 4 / 3  # A quarter of a ball, less a quarter of Steinmetz's solid.
    bent = vm.tube([(0, 0, 0), (0, 0, -10), (0, 0, -10), (0, 5, -10), (0, 10, -10)], 1)
    assert is_exact(bent)
    assert_volume(bent, 20 * pi + elbow)
    assert_volume(vm.tube([(0, 0), (9, 0), (9, 9), (0, 9), (0, 0)], 1), 36 * pi + 4 * elbow)


def test_mitres_keep_the_volume_of_the_straight_bar():
    path = [(0, 0, 0), (10, 0, 0), (13, 4, 0), (13, 4, 7)]
    assert_volume(vm.generalized_cylinder(BAR, path), 44, rtol=1e-9)
    frame = [(0, 0, 0), (8, 0, 0), (8, 6, 0), (0, 0, 0)]
    assert_volume(vm.generalized_cylinder(vm.circle(1), frame), 24 * pi)


def test_a_spring_that_touches_itself_counts_the_overlap_once():
    spring = vm.tube(vm.helix(3, 1.2, 2.5), 1)
    line = KDTree(vm.helix(3, 1.2, 2.5).at(np.linspace(0, 1, 20000)))

    def depth(x, y, z):  # The ends are at y = 0, and only there are they not round.
        return np.where(abs(y) < 1.1, 0, 1 - line.query(np.column_stack([x, y, z]))[0])

    assert_points(spring, [(-4, -4, -1), (4, 4, 4)], depth)
    assert vm.mass_properties(spring, rtol=0.02).volume.upper < 0.9 * pi * 2.5 * hypot(6 * pi, 1.2)


def test_a_tube_may_bend_more_tightly_than_its_radius():
    hairpin = vm.spline([(-4, 9), (0, 0), (4, 9)])
    line = KDTree(np.pad(hairpin.at(np.linspace(0, 1, 20000)), ((0, 0), (0, 1))))
    assert_points(
        vm.tube(hairpin, 2),
        [(-4, -2, -2), (4, 6, 2)],
        lambda *point: 2 - line.query(np.column_stack(point))[0],
    )
    with pytest.raises(vm.InputError, match="bends too tightly"):
        vm.generalized_cylinder(vm.rectangle(4, center=True), hairpin)


def test_only_the_inside_of_a_bend_limits_the_section():
    inward, coil = vm.rectangle((3, 1)), vm.helix(2, 2, 0.75)
    curvature = 2 / (4 + 1 / pi**2)
    outward = vm.generalized_cylinder(inward.mirror((1, 0)), coil, frame="frenet")
    assert_volume(outward, 3 * length_of(coil) * (1 + 1.5 * curvature))
    with pytest.raises(vm.InputError, match="bends too tightly"):
        vm.generalized_cylinder(inward, coil, frame="frenet")


def test_a_vase_has_the_integral_of_its_sections():
    heights, radii = [0, 20, 45, 60], [10, 18, 8, 12]
    wall = CubicSpline(heights, radii)
    scale = vm.spline(list(zip(heights, radii)))
    vase = vm.generalized_cylinder(vm.circle(1), [(0, 0, 0), (0, 0, 60)], scale, [1, 3])
    assert_volume(vase, quad(lambda z: pi * wall(z) * (1 + z / 30), 0, 60)[0])


def test_scales_run_along_the_arc_length():
    size = [(0, 2), (0.3, 1), (1, 0)]
    horn = vm.generalized_cylinder(vm.circle(1), TWISTY, size, size)
    assert_volume(horn, pi / 3 * (0.3 * 7 + 0.7) * length_of(TWISTY), rtol=1e-3)


@pytest.mark.parametrize("way", [1, -1])
def test_a_spline_contour_runs_either_way(way):
    contour = vm.spline([(2, 0), (0.5, 0.7), (0, 2), (-2, 0), (0, -1)][::way], closed=True)
    area = quad(lambda v: contour.at(v)[0] * contour.at(v, 1)[1], 0, 1, points=contour.knots)[0]
    assert_volume(vm.generalized_cylinder(contour, [(1, 1, 1), (4, 5, 1)]), 5 * abs(area))


def test_the_minimal_frame_solves_its_differential_equation():
    def turning(u, normal):
        velocity = TWISTY.at(u, 1)
        return -(normal @ TWISTY.at(u, 2)) * velocity / (velocity @ velocity)

    rails = vm.generalized_cylinder(BAR, TWISTY).rails
    truth = solve_ivp(turning, (0, 1), rails.values[0, 3:6], rtol=1e-12, atol=1e-13, method="DOP853")
    assert rails.at(truth.t)[:, 3:6] == pytest.approx(truth.y.T, abs=2e-8)


def test_a_closed_path_spreads_its_leftover_twist():
    skew = [(0, 0, 0), (9, 0, 0), (9, 9, 0), (9, 9, 9), (0, 0, 0)]
    for path in (skew, vm.spline(skew, closed=True)):
        rails = vm.generalized_cylinder(BAR, path).rails
        assert rails.values[-1] == pytest.approx(rails.values[0], abs=1e-12)


def test_frenet_normal_points_at_the_axis_of_a_helix():
    inward = vm.rectangle((2, 1)).translate((0, -0.5))
    coil = vm.generalized_cylinder(inward, vm.helix(5, 4, 1), frame="frenet")
    curvature = 5 / (25 + (4 / 2 / pi) ** 2)
    assert_volume(coil, 2 * hypot(10 * pi, 4) * (1 - curvature))
    assert_volume(vm.generalized_cylinder(BAR, LOOP, frame="frenet"), 2 * length_of(LOOP))


def test_a_hole_does_not_cut_the_next_coil():
    pipe = vm.generalized_cylinder(vm.circle(1) - vm.circle(0.8), vm.helix(4, 0.9, 2))
    assert vm.contains(pipe, [(-4, 0, 0.45), (-4, 0, 0.9)]).tolist() == [True, False]


def test_sweeps_can_be_pickled():
    solid = vm.tube(WAVE, 1) | vm.tube([(0, 0), (1, 0)], 1)
    assert (pickle.loads(pickle.dumps(solid)).bounds == solid.bounds).all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: vm.generalized_cylinder(BAR, WAVE, frame="frenet"), "no Frenet frame near"),
        (lambda: vm.generalized_cylinder(BAR, vm.spline([(0, 0), (1, 1)]), frame="frenet"), "no Frenet"),
        (lambda: vm.generalized_cylinder(BAR, [(0, 0), (1, 1)], frame="frenet"), "polyline has no Frenet"),
        (lambda: vm.generalized_cylinder(BAR, WAVE, frame="up"), "minimal"),
        (lambda: vm.generalized_cylinder(BAR, [(0, 0), (5, 0), (2, 0)]), r"straight back at \(5"),
        (lambda: vm.generalized_cylinder(BAR, [(0, 0), (0.1, 0), (0.1, 5)]), "too tightly"),
        (lambda: vm.generalized_cylinder(BAR, WAVE, vm.spline([5, 0.1, 0.1, 5])), "scale_x must be positive"),
        (lambda: vm.generalized_cylinder(BAR, WAVE, [(1, 1), (0, 2)]), "must increase"),
        (lambda: vm.generalized_cylinder(BAR, WAVE, np.sin), "made of numbers"),
        (lambda: vm.generalized_cylinder(BAR, LOOP, 1, [1, 2]), "scale_y must end at 1"),
        (lambda: vm.generalized_cylinder(WAVE, WAVE), "closed=True"),
        (lambda: vm.generalized_cylinder(vm.spline([(0, 0), (2, 1), (2, 0), (0, 1)], True), WAVE), "crosses"),
        (lambda: vm.tube(LOOP, 30), "too little of it beyond"),
        (lambda: vm.tube(vm.spline([(0, 0), (5, 0), (2, 0)]), 1), "straight back"),
        (lambda: vm.tube([(1, 1, 1), (1, 1, 1)], 1), "2 different points"),
        (lambda: vm.helix(1, 1, 0), "0 turns"),
    ],
)
def test_what_cannot_be_right_is_refused(make, message):
    with pytest.raises(vm.InputError, match=message):
        make()
