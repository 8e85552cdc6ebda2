import math

import numpy as np
import pytest

import voxmodel as vm
from tests.models import mesh_box
from tests.poses import posed

ANGLE = vm.box((10, 4, 20)) | vm.box((4, 10, 20))
STEINER = 1000 + 600 + 30 * math.pi + 4 * math.pi / 3


@pytest.mark.parametrize(
    ("solid", "distance", "volume"),
    [
        (vm.box(10), 1, STEINER),
        (mesh_box(np.full(3, 10.0)), -1, 512),
        (vm.cylinder(3, 5), 1, math.pi * (80 + 18 + 3 * math.pi + 4 / 3)),
        (vm.torus(5, 1), 0.5, 2 * math.pi**2 * 5 * 1.5**2),
        (ANGLE, -1, 18 * (29 - math.pi / 4)),
        (vm.box(10) - vm.sphere(2).translate((5, 5, 5)), -1, 512 - 36 * math.pi),
    ],
    ids=["cube", "mesh", "cylinder", "torus", "angle", "cavity"],
)
def test_offsets_hold_closed_forms(solid, distance, volume):
    found = vm.mass_properties(vm.offset(posed(solid, 3), distance), rtol=3e-3).volume
    assert volume in found and found.width < 3.1e-3 * volume


def test_the_shell_of_a_cone():
    # The cone of 3 and 4 holds a ball of 1.5, so its inside is a similar cone.
    assert (
        12 * math.pi * (1 - (2 / 3) ** 3)
        in vm.mass_properties(vm.shell(vm.cone(3, 4), 0.5), rtol=0.02).volume
    )


def test_signed_distances_to_a_cylinder():
    points = np.random.default_rng(0).uniform(-5, 5, (200, 3))
    beyond = np.c_[np.hypot(*points.T[:2]) - 2, np.abs(points[:, 2]) - 3]
    truth = np.linalg.norm(beyond.clip(0), axis=1) + beyond.max(axis=1).clip(None, 0)
    assert vm.signed_distance(vm.cylinder(2, 6, center=True), points, 1e-3) == pytest.approx(truth, abs=1e-3)


def test_the_points_of_an_offset_are_those_within_the_distance():
    points = np.random.default_rng(1).uniform(-2, 4, (3000, 3))
    truth = np.linalg.norm((np.abs(points - 1) - 1).clip(0), axis=1) < 1.5
    assert (vm.contains(vm.offset(vm.box(2), 1.5), points) == truth).all()


@pytest.mark.filterwarnings("ignore:the distance is known only")
def test_the_gap_to_an_offset_of_facets_is_bracketed():
    grown = vm.offset(vm.ellipsoid((1, 1, 2)), 2)
    assert 1 in vm.distance(grown, vm.box(2, center=True).translate((5, 0, 0)), budget=20_000)
