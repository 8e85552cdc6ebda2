"""Sweeps whose facets are made up for by their own integrals, against closed forms."""

import math

import numpy as np
import pytest

import voxmodel as vm
from tests.models import rigid_motion

PATH, LENGTH = vm.helix(20, 10, 1), math.hypot(40 * math.pi, 10)


@pytest.mark.parametrize("mirror", [1, -1])
def test_a_twisted_strip(mirror):
    matrix = rigid_motion(np.random.default_rng(0), 50) * (mirror, 1, 1, 1)
    strip = vm.extrude(vm.rectangle((20, 0.2), center=True).translate((3, 0)), 100, twist=720)
    found = vm.mass_properties(strip.transform(matrix), rtol=1e-5)
    assert 400 in found.volume and matrix[:3] @ (0, 0, 50, 1) in found.centroid
    across, yz = 200 * (9 + (400 + 0.04) / 12), -400 * 3 * 100 / (4 * math.pi)
    second = matrix[:3, :3] @ [[across, 0, 0], [0, across, yz], [0, yz, 4e6 / 12]] @ matrix[:3, :3].T
    assert (np.trace(second) * np.eye(3) - second) / 1000 in found.inertia
    x = np.linspace(-7, 13, 2001)
    assert found.area == pytest.approx(
        200 * np.trapezoid(np.hypot(1, x * 4 * math.pi / 100), x) + 40 + 8, rel=2e-3
    )


def test_a_pipe_and_a_coil_that_is_cast_in():
    found = vm.mass_properties(vm.tube(PATH, 3) - vm.tube(PATH, 2.5))
    assert math.pi * 2.75 * LENGTH in found.volume and (0, 0, 5) in found.centroid
    assert found.area == pytest.approx(math.pi * (11 * LENGTH + 5.5), rel=1e-3)
    block = vm.cylinder(30, 30).rotate(2, (1, 2, 0)).translate((0, 0, -10))
    assert math.pi * (27_000 - 9 * LENGTH) in vm.mass_properties(block - vm.tube(PATH, 3), rtol=1e-6).volume


def test_a_coil_that_is_cut_in_half():
    """It is the same when turned end for end."""
    half = vm.tube(PATH, 3) & vm.halfspace((0, 0, 1), 5)
    assert math.pi * 4.5 * LENGTH in vm.mass_properties(half).volume


@pytest.mark.parametrize("pitch", [1.0, 1.995])
def test_turns_that_overlap_count_once(pitch):
    """So slightly, in the second, that coarse facets keep apart."""
    square = vm.rectangle((1, 2), center=True)
    found = [
        vm.mass_properties(
            vm.generalized_cylinder(square, vm.helix(10, pitch, turns), frame="frenet"), rtol=2e-4
        ).volume
        for turns in (2, 3)
    ]
    assert found[1].lower - found[0].upper <= 20 * math.pi * pitch <= found[1].upper - found[0].lower
