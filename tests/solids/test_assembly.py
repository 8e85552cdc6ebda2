import pytest

import voxmodel as vm
from voxmodel.solids.assembly import Assembly, Part

PIN = vm.box((1, 1, 5))


def names(assembly):
    return [part.name for part in assembly.parts]


def test_nested_parts_are_placed_and_share_their_solid():
    axle = Assembly([Part(PIN, "wheel"), Part(PIN.translate((4, 0, 0)), "wheel")])
    cart = Assembly([Part(axle, "axle"), Part(axle.rotate(90).translate((0, 10, 0)), "axle"), PIN])
    assert names(cart) == ["axle/wheel", "axle/wheel (2)", "axle (2)/wheel", "axle (2)/wheel (2)", "part 3"]
    assert cart.parts[3].solid.bounds.round(9).tolist() == [[-1, 14, 0], [0, 15, 5]]
    assert cart.parts[2].solid.solid.solid is PIN
    assert cart.bounds.round(9).tolist() == [[-1, 0, 0], [5, 15, 5]]


def test_numbering_never_takes_a_name_that_was_given():
    given = [None, "a", "a", "a (2)", "a", "part 1"]
    assert names(Assembly(Part(PIN, name) for name in given)) == [
        *("part 1 (2)", "a", "a (3)", "a (2)", "a (4)", "part 1")
    ]


def test_unnamed_assemblies_add_no_prefix():
    inner = Assembly([Part(PIN, "pin")])
    assert names(Assembly([inner, inner])) == ["pin", "pin (2)"]


def test_density_and_colour_are_inherited_where_they_are_missing():
    inner = Assembly([Part(PIN, density=7.85), Part(PIN, color=(0, 0, 1))])
    parts = Assembly([Part(inner, density=2.7, color="#ff0000")]).parts
    assert [(part.density, part.color) for part in parts] == [(7.85, (1, 0, 0)), (2.7, (0, 0, 1))]


@pytest.mark.parametrize(
    "make",
    [
        lambda: Part(PIN, density=0),
        lambda: Part(PIN, color="red"),
        lambda: Part(PIN, color=(255, 0, 0)),
        lambda: Part(PIN, name=3),
        lambda: Part("pin.stl"),
        lambda: Assembly(PIN),
    ],
)
def test_bad_arguments(make):
    with pytest.raises(vm.InputError):
        make()


def test_a_material_supplies_the_density_unless_one_is_given():
    assert Part(PIN, material="Stainless_Steel").density == 8
    assert Part(PIN, material="aluminum").density == vm.MATERIALS["aluminium"] == 2.7
    inner = Assembly([Part(PIN, material="Inconel", density=8.2), Part(PIN, density=3), PIN])
    parts = Assembly([Part(inner, material="steel")]).rotate(10).parts
    assert [(part.material, part.density) for part in parts] == [("Inconel", 8.2), (None, 3), ("steel", 7.85)]


@pytest.mark.parametrize(("given", "meant"), [("stel", "steel"), ("Aluminum 6061", "aluminium")])
def test_an_unknown_material_suggests_the_nearest_name(given, meant):
    with pytest.raises(vm.InputError, match=f"{given}.*nearest name is '{meant}'"):
        Part(PIN, material=given)
