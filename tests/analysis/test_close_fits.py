"""Gaps between faces that follow each other, between meshes, and to tubes. Small budgets show that none crawls."""

import math

import numpy as np
import pytest
import trimesh

import voxmodel as vm
from tests.models import mesh_box, rigid_motion


def posed(seed, *solids):
    matrix = rigid_motion(np.random.default_rng(seed), 20) if seed else np.eye(4)
    return [solid.transform(matrix) for solid in solids]


def assert_gap(one, other, truth, budget=20_000):
    for found in (vm.distance(one, other, budget=budget), vm.distance(other, one, budget=budget)):
        assert found.lower - 1e-12 <= truth <= found.upper + 1e-12
        assert found.width <= max(0.011 * truth, 7e-4)  # The default tolerance.
        assert math.dist(*found.nearest) <= found.upper + 1e-12


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("play", "off"), [(0.02, 0), (0.02, 0.001), (0.02, 0.015), (0.5, 0.1), (4, 0)])
def test_a_ball_in_its_socket_and_a_pin_in_its_bore(seed, play, off):
    block = vm.box(40, center=True)
    for make in (vm.sphere, lambda radius: vm.cylinder(radius, 5 * radius, center=True)):
        inner = make(10).translate((0.6 * off, 0.8 * off, 0))
        assert_gap(*posed(seed, inner, block - make(10 + play)), play - off)


@pytest.mark.parametrize("seed", range(3))
def test_ellipsoids_and_cones_that_are_alike(seed):
    block = vm.box(40, center=True)
    assert_gap(*posed(seed, vm.ellipsoid((4, 6, 8)), block - vm.ellipsoid((4.2, 6.3, 8.4))), 0.2, 10**6)
    seat = block - vm.cone(20, 40).translate((0, 0, -21))
    assert_gap(*posed(seed, vm.cone(10, 10, 5).translate((0, 0, -1.5)), seat), 0.5 / math.sqrt(5), 10**6)


@pytest.mark.parametrize("seed", range(3))
def test_a_spring_around_a_rod_and_beside_another(seed):
    spring = vm.tube(vm.helix(6, 3, 10), 0.9)
    assert_gap(*posed(seed, spring, vm.cylinder(5, 40).translate((0, 0, -5))), 0.1, 100_000)
    assert_gap(
        *posed(seed, spring.scale(2), vm.tube(vm.spline([(0, 0, -9), (0, 0, 30), (0, 0, 70)]), 3)), 7.2
    )


def test_the_flat_end_of_a_tube_is_no_ball():
    hook = vm.tube(vm.helix(6, 0.01, 0.25), 1)
    assert_gap(
        hook, vm.box((4, 2, 4)).translate((4, -2.5, -2)), 0.5 - math.sin(math.atan(0.01 / (12 * math.pi)))
    )


@pytest.mark.parametrize("seed", range(6))
def test_meshes_against_their_nearest_corner(seed):
    rng, ball = np.random.default_rng(seed), trimesh.creation.icosphere(3)
    corners = ball.vertices * rng.uniform(0.9, 1.1, (len(ball.vertices), 1))
    lump, wall = vm.polyhedron(corners, ball.faces), mesh_box((9, 9, 1)).translate((-4, -4, 1.5))
    found = vm.distance(*posed(seed, lump, wall | mesh_box((1, 1, 1)).translate((5, 5, 5))))
    assert found.lower - 1e-13 <= 1.5 - corners[:, 2].max() <= found.upper + 1e-13
    assert found.width < 1e-6


def test_a_mesh_that_is_buried_has_no_gap_and_one_in_a_cavity_has():
    outer, inner = mesh_box((9, 9, 9)), mesh_box((3, 3, 3)).translate((3, 3, 3))
    speck = mesh_box((1, 1, 1)).translate((4, 4, 4.25))
    assert_gap(outer, speck, 0)
    assert_gap(outer, speck.translate((20, 0, 0)) | speck, 0)
    hollow = vm.polyhedron(
        np.vstack([outer.vertices, 3 + outer.vertices / 3]),
        np.vstack([outer.faces, 8 + outer.faces[:, ::-1]]),
    )
    assert_gap(hollow, speck, 0.75)
    assert_gap(hollow, inner, 0)


@pytest.mark.parametrize(("size", "pitch"), [("M8", 1.25), ("M5", 0.8)])
@pytest.mark.parametrize("turn", [0, 77])
def test_a_nut_screwed_along_its_bolt(size, pitch, turn):
    bolt, rise = vm.bolt(size, 12), pitch * (3 + turn / 360)
    nut = vm.nut(size).rotate(turn).translate((0, 0, rise))
    (pair,) = vm.interference(posed(turn, bolt, nut), details=False).pairs
    assert pair.status == "contact"
    (pair,) = vm.interference([bolt, nut.translate((0, 0, 0.01))], details=False).pairs
    assert pair.status == "overlap"
    assert vm.is_empty(bolt & vm.nut(size).rotate(180, (1, 0, 0)).translate((0, 0, 11 * pitch)))
    assert not vm.is_empty(bolt & nut.mirror((0, 1, 0)))
