import math

import numpy as np
import pytest
from scipy.special import beta

import voxmodel as vm
from tests.models import centres, rigid_motion
from voxmodel import x, y, z

BALL = 4 / 3 * math.pi
ROOM = [(-1.2, -1.1, -1.3), (1.1, 1.3, 1.2)]


def distance_to_ball(x, y, z):
    return np.sqrt(x * x + y * y + z * z) - 1


@pytest.mark.parametrize(("n", "e"), [(1, 1), (0.5, 0.5), (0.2, 1), (1, 0.3), (1.5, 0.8), (2, 2), (2.5, 1)])
def test_superellipsoid_by_the_beta_function(n, e):
    solid = vm.superellipsoid((1, 2, 3), n, e).transform(rigid_motion(np.random.default_rng(0)))
    assert 2 * 6 * n * e * beta(n / 2 + 1, n) * beta(e / 2, e / 2) in vm.mass_properties(solid).volume


def test_supertoroid_by_pappus():
    section = 2 * 0.5 * beta(0.25, 1.25)
    assert 2 * math.pi * 3 * section in vm.mass_properties(vm.supertoroid(3, 1, vertical=0.5)).volume


@pytest.mark.parametrize(
    ("lattice", "area"), [(vm.gyroid, 3.091), (vm.schwarz_p, 2.345), (vm.schwarz_d, 3.838)]
)
def test_lattices(lattice, area):
    cell = vm.box(10).translate((1, 2, 3))
    assert 500 in vm.mass_properties(lattice(10) & cell).volume
    # A thin sheet has the area of the minimal surface times its thickness.
    sheet = vm.mass_properties(lattice(10, thickness=0.3) & cell, rtol=1e-2)
    assert sheet.volume.value == pytest.approx(area * 100 * 0.3, rel=0.01)


def test_blobs():
    assert BALL * 8 in vm.mass_properties(vm.blobs([(1, 2, 3)], 2)).volume
    middles, radii = np.array([(0, 0, 0), (2.2, 0, 0), (1, 1.5, 0.3)]), np.array([1, 1, 0.5])
    grid = vm.to_grid(vm.blobs(middles, radii, sharpness=1.5), voxel=0.05)
    apart = ((centres(grid.origin, grid.spacing, grid.shape)[..., None, :] - middles) ** 2).sum(axis=-1)
    assert np.array_equal(grid.data, np.exp(1.5 * (1 - apart / radii**2)).sum(axis=-1) > 1)


def test_a_comparison_is_a_solid_whose_bounds_are_found():
    ball = x**2 + y**2 + (z - 30) ** 2 <= 4
    assert 8 * BALL in vm.mass_properties(ball).volume
    assert vm.tight_bounds(ball) == pytest.approx(np.array([(-2, -2, 28), (2, 2, 32)]), abs=1e-6)
    assert vm.is_empty(ball - (x**2 + y**2 + (z - 30) ** 2 <= 4))


def test_where_a_formula_is_undefined_is_outside():
    dome = (z < np.sqrt(1 - x**2 - y**2)) & vm.box(4).translate((-2, -2, -1))
    assert BALL / 2 + math.pi in vm.mass_properties(dome).volume


def test_a_pole():
    assert 1 + math.log(4) in vm.mass_properties((y < 1 / x) & vm.box((2, 2, 1)), rtol=0.05).volume


def test_a_long_sum_needs_no_recursion():
    total = x**2 + y**2 + z**2
    for _ in range(3000):
        total = total + 1e-4
    assert vm.contains(total < 1.3, [(0.99, 0, 0), (1.01, 0, 0)]).tolist() == [True, False]


@pytest.mark.parametrize("turn", [0, 25])
def test_lattice_voxels_equal_numpy(turn):
    grid = vm.to_grid((vm.schwarz_p(3, level=0.1) & vm.sphere(4)).rotate(turn), voxel=0.11)
    cos, sin = math.cos(math.radians(turn)), math.sin(math.radians(turn))
    points = centres(grid.origin, grid.spacing, grid.shape) @ [[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]
    expected = (np.cos(points * 2 * math.pi / 3).sum(axis=-1) < 0.1) & (np.linalg.norm(points, axis=-1) < 4)
    assert np.array_equal(grid.data, expected)


def test_a_function_with_a_lipschitz_bound_is_guaranteed():
    solid = vm.implicit(distance_to_ball, ROOM, lipschitz=1).scale(2)
    found = vm.mass_properties(solid, rtol=0.2)
    assert (
        found.guaranteed
        and 8 * BALL in found.volume
        and found.volume.value == pytest.approx(8 * BALL, rel=3e-3)
    )
    assert vm.to_octree(solid, voxel=0.07) == vm.to_octree(vm.sphere(2), voxel=0.07)


def test_a_function_without_one_is_flagged():
    with pytest.warns(vm.VoxmodelWarning, match="no lipschitz bound"):
        found = vm.mass_properties(vm.implicit(distance_to_ball, ROOM), rtol=0.01)
    assert not found.guaranteed and found.volume.value == pytest.approx(BALL, rel=3e-3)


def test_a_function_that_fails_halfway():
    calls = []

    def fragile(x, y, z):
        calls.append(1)
        return distance_to_ball(x, y, z) / (1 // (len(calls) < 300))

    with pytest.raises(vm.VoxmodelError, match="ZeroDivisionError"):
        vm.mass_properties(vm.implicit(fragile, ROOM, lipschitz=1))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: math.sin(x), "numpy.sin"),
        (lambda: np.floor(x), "floor cannot be used"),
        (lambda: max(x, y), "numpy.maximum"),
        (lambda: 0 <= np.sqrt(x) <= 1, "truth value"),
        (lambda: x / 0, "zero"),
        (lambda: x + math.nan, "NaN"),
        (lambda: vm.implicit(distance_to_ball), "needs bounds"),
        (lambda: vm.implicit(distance_to_ball, ROOM, lipschitz=0.5), "slope"),
        (lambda: vm.implicit(lambda x, y, z: math.sin(x), ROOM), "arrays"),
        (lambda: vm.mass_properties(vm.gyroid(1)), "unbounded"),
    ],
)
def test_bad_input(make, cause):
    with pytest.raises(vm.VoxmodelError, match=cause):
        make()


def test_a_formula_far_from_the_origin_is_found():
    assert BALL in vm.mass_properties((x - 1e6) ** 2 + y * y + z * z < 1, rtol=0.01).volume
    assert 1e18 * BALL in vm.mass_properties(x * x + y * y + z * z < 1e12, rtol=0.01).volume
    both = np.minimum((x - 1e6) ** 2, x * x) + y * y + z * z < 1
    assert vm.tight_bounds(both)[:, 0] == pytest.approx([-1, 1e6 + 1], abs=0.01)


def test_a_formula_that_is_zero_over_a_region():
    room = vm.box(2, center=True)
    for half, ends in ((np.maximum(x, 0) > 0, [2, 3]), (np.maximum(x, 0) <= 0, [1, 2])):
        assert 4 in vm.mass_properties(half & room, rtol=0.1).volume
        assert vm.to_octree(half & room, voxel=0.25).count == 256
        assert vm.classify_ray(half & room, (-2, 0, 0), (1, 0, 0)) == pytest.approx(np.array([ends]))
