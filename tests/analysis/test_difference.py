import math

import numpy as np
import pytest
import trimesh

import voxmodel as vm
from tests.outside import shared
from tests.poses import posed

PLATE = vm.box((40, 20, 4))
HOLE = vm.cylinder(2, 4)


@pytest.mark.parametrize("seed", range(2))
def test_a_hole_that_moves_and_a_boss_that_is_added(seed):
    old = PLATE - HOLE.translate((8, 10, 0))
    new = (PLATE - HOLE.translate((20, 10, 0))) | vm.box(2).translate((30, 9, 4))
    found = vm.difference_report(posed(old, seed), posed(new, seed), density=2)
    assert (16 * math.pi + 8 in found.added, 16 * math.pi in found.removed, 0.016 in found.mass) == (
        True,
    ) * 3
    assert found.added.width < 1.1e-3 * found.added.value + 0.01
    expected = [("added", 16 * math.pi), ("added", 8), ("removed", 16 * math.pi)]
    assert [
        (each.change, volume in each.volume)
        for each, (_, volume) in zip(found.regions, expected, strict=True)
    ] == [(change, True) for change, _ in expected]
    assert vm.contains(posed(vm.sphere(0.05).translate((31, 10, 5)), seed), found.regions[1].centroid)


def test_the_change_in_the_centroid():
    found = vm.difference_report(vm.box(2), vm.box((4, 2, 2)))
    assert np.array([1, 0, 0]) in found.centroid


def test_nothing_changed():
    found = vm.difference_report(PLATE - HOLE, PLATE - vm.cylinder(2, 9).translate((0, 0, -1)))
    assert (found.regions, found.added.upper < 1e-6, found.removed.upper < 1e-6) == ((), True, True)


def test_a_region_within_another():
    ring = (vm.cylinder(8, 1) - vm.cylinder(7, 1)).translate((10, 10, 4))
    found = vm.difference_report(PLATE, PLATE | ring | vm.box(1).translate((10, 10, 4)))
    assert [volume in each.volume for each, volume in zip(found.regions, (15 * math.pi, 1), strict=True)] == [
        True
    ] * 2


def test_parts_added_removed_moved_and_changed():
    def assembly(**parts):
        return vm.Assembly(vm.Part(solid, name.rstrip("_")) for name, solid in parts.items())

    lump = trimesh.convex.convex_hull(np.random.default_rng(0).normal(size=(30, 3)))
    turned = lump.copy().apply_transform(
        trimesh.transformations.rotation_matrix(0.5, (0, 0, 1), lump.center_mass)
    )
    pins = [vm.cylinder(1, 3).translate((5 * at, 5, 4)) for at in (1, 2, 3)]
    cap = vm.box(2).translate((0, 30, 0))
    old = assembly(base=PLATE, pin=pins[0], pin_=pins[1], lump=lump, cap=cap, clip=cap.translate((5, 0, 0)))
    new = assembly(
        pin=pins[2],
        pin_=pins[0],
        base=PLATE - HOLE,
        lump=turned,
        lid=cap,
        nut=vm.sphere(1).translate((0, 50, 0)),
    )
    changes = {(each.old, each.new): each for each in vm.difference_report(old, new).parts}
    assert {key: each.status for key, each in changes.items()} == {
        ("base", "base"): "changed",
        ("pin (2)", "pin"): "moved",
        ("lump", "lump"): "moved",
        ("cap", "lid"): "renamed",
        ("clip", None): "removed",
        (None, "nut"): "added",
    }
    assert changes["pin (2)", "pin"].distance == pytest.approx(5)
    assert changes["lump", "lump"].angle == pytest.approx(math.degrees(0.5))
    assert 4 * math.pi in changes["base", "base"].removed


def test_a_scan_against_its_design():
    cells = np.ones((10, 10, 10), bool)
    cells[4:6, 4:6, 4:7] = False
    found = vm.difference_report(vm.box((10, 10, 9.5)), vm.Grid(cells, spacing=1))
    assert (50 in found.added, 12 in found.removed, len(found.regions)) == (True, True, 2)


def test_two_revisions_from_a_cad_program():
    old, new = (vm.load(shared(f"corpus/cad/arm_v{number}.step")) for number in (1, 2))
    with pytest.warns(vm.VoxmodelWarning, match="known only to within"):
        found = vm.difference_report(old, new)
    assert (1643.3 in found.added, 40.0 in found.removed) == (True, True)
    assert (found.added.value, found.removed.value) == pytest.approx((1643.3, 40.0), abs=0.05)
