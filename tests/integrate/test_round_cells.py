"""Cells with one cylinder or sphere are exact, so such models get brackets as narrow as flat ones do."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import voxmodel as vm


def beside_a_cube(solid):
    """The cube keeps the cells on the world's axes."""
    return vm.mass_properties(vm.box(1).translate((20, 0, 0)) | vm.box(1).translate((20, 2, 0)) | solid)


@pytest.mark.parametrize("tilt", [0, 1e-13, 1e-9, 1e-5, 1e-2, 0.7, math.pi / 2 - 1e-10])
@pytest.mark.parametrize("seed", range(4))
def test_a_rod_in_any_pose(seed, tilt):
    rng = np.random.default_rng(seed)
    radius, height, middle = rng.uniform(0.05, 3), rng.uniform(0.1, 12), rng.uniform(-3, 3, 3)
    turn = Rotation.from_euler("zxz", (rng.uniform(0, 6), tilt, seed * rng.uniform(0, 6))).as_matrix()
    found = beside_a_cube(vm.cylinder(radius, height, center=True).transform(np.column_stack([turn, middle])))
    volume = math.pi * radius**2 * height
    assert volume + 2 in found.volume
    assert found.volume.width < 1e-7
    assert found.area == pytest.approx(2 * math.pi * radius * (radius + height) + 12, rel=1e-7)
    volumes, middles = np.array([volume, 1, 1]), np.array([middle, (20.5, 0.5, 0.5), (20.5, 2.5, 0.5)])
    centroid = volumes @ middles / volumes.sum()
    assert centroid in found.centroid
    second = volume * turn @ np.diag([radius**2 / 4, radius**2 / 4, height**2 / 12]) @ turn.T + np.eye(3) / 6
    second += (middles - centroid).T * volumes @ (middles - centroid)
    assert (np.trace(second) * np.eye(3) - second) / 1000 in found.inertia


@pytest.mark.parametrize("seed", range(6))
def test_a_slanted_oval_bore_through_a_plate(seed):
    rng = np.random.default_rng(seed)
    a, b, lean = *rng.uniform(0.5, 2, 2), rng.uniform(-0.8, 0.8, 2)
    bore = vm.cylinder(1, 10, center=True).transform([[a, 0, lean[0]], [0, b, lean[1]], [0, 0, 1]])
    found = beside_a_cube(vm.box((10, 10, 2), center=True) - bore)
    assert 202 - 2 * math.pi * a * b in found.volume
    assert found.volume.width < 1e-7
    angles = np.arange(2000) * math.tau / 2000
    wall = np.linalg.norm(
        np.cross(np.column_stack([-a * np.sin(angles), b * np.cos(angles), 0 * angles]), (*lean, 1)), axis=1
    )
    assert found.area == pytest.approx(292 - 2 * math.pi * a * b + 2 * math.tau * wall.mean(), rel=1e-5)


@pytest.mark.parametrize("depth", [1e-9, 1e-4, 0.3, 1, 1.7, 2 - 1e-9])
def test_a_flat_on_a_shaft(depth):
    shaft = (vm.cylinder(1, 5) & vm.halfspace((1, 0, 0), 1 - depth)).rotate(40, (1, 2, 3))
    angle = math.acos(1 - depth)
    found = beside_a_cube(shaft)
    assert 2 + 5 * (math.pi - angle + math.sin(2 * angle) / 2) in found.volume
    assert found.area == pytest.approx(
        12 + 2 * (math.pi - angle) * 6 + math.sin(2 * angle) + 10 * math.sin(angle), rel=1e-4
    )


@pytest.mark.parametrize("depth", [1e-3, 0.3, 1, 1.7, 2 - 1e-9, 3])
@pytest.mark.parametrize("seed", range(4))
def test_a_cap_of_a_ball(seed, depth):
    rng = np.random.default_rng(seed)
    radius, middle = rng.uniform(0.1, 8), rng.uniform(-3, 3, 3)
    turn = Rotation.random(rng=rng).as_matrix() * (-1) ** seed if seed else np.eye(3)
    cap = vm.sphere(radius) & vm.halfspace((0, 0, -1), radius * (depth - 1))
    found = beside_a_cube(cap.transform(np.column_stack([turn, middle])))
    low, (nodes, weights) = radius * max(1 - depth, -1), np.polynomial.legendre.leggauss(4)
    z = (radius + low) / 2 + nodes * (radius - low) / 2
    discs = weights * (radius - low) / 2 * math.pi * (radius**2 - z**2)
    volumes = np.array([*discs, 1, 1])
    middles = np.vstack([middle + np.outer(z, turn[:, 2]), (20.5, 0.5, 0.5), (20.5, 2.5, 0.5)])
    centroid = volumes @ middles / volumes.sum()
    second = discs @ (radius**2 - z**2) / 4 * turn[:, :2] @ turn[:, :2].T + np.eye(3) / 6
    second += (middles - centroid).T * volumes @ (middles - centroid)
    assert volumes.sum() in found.volume
    assert found.volume.width < 1e-6
    assert centroid in found.centroid
    assert (np.trace(second) * np.eye(3) - second) / 1000 in found.inertia
    assert found.area == pytest.approx(12 + math.pi * (radius - low) * (3 * radius + low), rel=1e-6)


@pytest.mark.parametrize("radius", [1e2, 1e4, 1e6])
def test_a_small_block_under_a_great_ball(radius):
    found = vm.mass_properties(
        vm.cylinder(1, 2).translate((0, 0, -1)) & vm.sphere(radius).translate((0, 0, -radius))
    )
    sag = 1 / (radius + math.sqrt(radius**2 - 1))
    assert math.pi * (1 - sag) + math.pi * sag**2 * (radius - sag / 3) in found.volume
