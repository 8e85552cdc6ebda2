import numpy as np
import pytest

import voxmodel as vm

SERVO = vm.Assembly(
    [
        vm.Part(vm.box(10), "case", material="ABS"),
        vm.Part(vm.box(10).translate((5, 0, 0)), "gear", material="steel"),
    ]
)
ARM = vm.Assembly(
    [
        vm.Part(vm.box(10).translate((0, 0, -10)), "base [v2]", density=2),
        vm.Part(SERVO, "servo"),
        vm.Part(
            vm.Assembly(
                [
                    vm.Part(SERVO.translate((50, 0, 0)), "servo"),
                    vm.Part(vm.box(10).translate((60, 0, 0)), "horn"),
                ]
            ),
            "wrist",
        ),
        vm.Part(SERVO.translate((100, 0, 0)), "servo"),
    ]
)
SERVO_MASS = 1.04 + 0.5 * 7.85


def names(assembly):
    return [part.name for part in assembly.parts]


@pytest.mark.parametrize(
    ("pattern", "count"),
    [
        ("servo", 6),
        ("servo (2)", 2),
        ("wrist", 3),
        ("wrist/servo", 2),
        ("servo/gear", 3),
        ("g?ar", 3),
        ("base [v2]", 1),
        ("wr*n", 1),
    ],
)
def test_a_pattern_picks_parts_and_sub_assemblies(pattern, count):
    assert (len(ARM.only(pattern).parts), len(ARM.exclude(pattern).parts)) == (count, 8 - count)


@pytest.mark.parametrize(("pattern", "nearest"), [("sevro", "servo"), ("HORN", "horn"), ("bas", "base")])
def test_a_pattern_that_picks_nothing_suggests_a_name(pattern, nearest):
    with pytest.raises(vm.InputError, match=f"no part matches '{pattern}'. The nearest name is '{nearest}"):
        ARM.only(pattern)


def test_a_rigid_sub_assembly_is_one_part_that_keeps_its_materials():
    rigid = ARM.rigid("servo").translate((1, 2, 3))
    assert names(rigid) == ["base [v2]", "servo", "wrist/servo", "wrist/horn", "servo (2)"]
    assert [(pair.a, pair.b, pair.status) for pair in vm.interference(rigid).pairs] == [
        (2, 3, "overlap"),
        (0, 1, "contact"),
    ]
    found = vm.mass_properties(rigid)
    assert SERVO_MASS in found.parts["wrist/servo"].mass
    assert 2 + 3 * SERVO_MASS + 0.5 in found.mass


def test_subtotals_count_overlaps_once():
    found = vm.mass_properties(ARM, subtotals=True).subtotals
    expected = {
        "servo": SERVO_MASS,
        "wrist": SERVO_MASS + 0.5,
        "wrist/servo": SERVO_MASS,
        "servo (2)": SERVO_MASS,
    }
    assert {name: each.mass.value for name, each in found.items()} == pytest.approx(expected)
    assert 2000 in found["wrist"].volume


@pytest.mark.parametrize("by", ["part", "material"])
def test_each_weighed_sub_assembly_has_its_mass(by):
    found = vm.mass_properties(
        ARM.assign("servo", mass=55).assign("horn", material="water"), by=by, subtotals=True
    )
    assert 2 + 3 * 55 + 0.5 in found.mass and 6000 in found.volume
    servo = found.subtotals["servo"]
    assert np.array([7.5, 5, 5]) in servo.centroid
    assert servo.inertia.value.diagonal() == pytest.approx(55 / 12 * np.array([200, 325, 325]))
    if by == "material":
        assert {name: each.mass.value for name, each in found.parts.items()} == pytest.approx(
            {"2 g/cm³": 2, "weighed": 165, "water": 0.5}
        )


def test_a_weighed_part_keeps_its_mass_where_it_overlaps():
    rig = vm.Assembly(
        [vm.Part(vm.box(10), density=4), vm.Part(vm.sphere(5).translate((10, 5, 5)), "ball", mass=30)]
    )
    found = vm.mass_properties(rig)
    assert 30 + 4 * (1 - np.pi / 12) in found.mass
    assert (found.parts["ball"].mass.width, np.eye(3) * 0.4 * 30 * 25 in found.parts["ball"].inertia) == (
        0,
        True,
    )
    assert 30 in vm.mass_properties(rig.parts[1]).mass


def test_what_was_weighed_together_stays_together():
    weighed = ARM.assign("servo", mass=55)
    for change in (lambda: weighed.exclude("gear"), lambda: weighed.assign("gear", density=1)):
        with pytest.raises(vm.InputError, match="weighed together"):
            change()
